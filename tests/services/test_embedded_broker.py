import socket
from types import SimpleNamespace

import pytest

from tests.support.processes import wait_for
from zonewise.lifetime import free_port


@pytest.fixture
def broker(processes):
    port = free_port()
    process = processes.zonewise(f"broker --port {port}")
    wait_for(lambda: "listening" in process.log.read_text())
    return SimpleNamespace(port=port)


def test_a_client_that_speaks_mqtt_5_is_told_so_and_not_left_waiting(broker):
    # With a session expiry among its properties, and the client's name "me".
    body = b"\x00\x04MQTT\x05\x00\x00\x14" + b"\x05\x11\x00\x00\x00\x3c" + b"\x00\x02me"
    with socket.create_connection(("127.0.0.1", broker.port), timeout=30) as connection:
        connection.sendall(bytes([0x10, len(body)]) + body)
        assert connection.makefile("rb").read() == b"\x20\x02\x00\x01"


def test_a_new_client_gets_the_retained_messages_that_it_asks_for_and_no_others(processes, broker):
    first = processes.listen(broker, "zonewise/home/#")
    for topic in ("status", "schedule"):
        first.send(topic, {}, retain=True)
    wait_for(lambda: len(first.messages) == 2)

    second = processes.listen(broker, "zonewise/home/schedule")
    first.send("schedule", "last")
    wait_for(lambda: "last" in second.on("/schedule"))
    assert [topic for topic, _ in second.messages] == ["zonewise/home/schedule"] * 2
