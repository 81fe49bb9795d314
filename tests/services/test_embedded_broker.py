from types import SimpleNamespace

from tests.support.processes import wait_for
from zonewise.lifetime import free_port


def test_a_new_client_gets_the_retained_messages_that_it_asks_for_and_no_others(processes):
    broker = SimpleNamespace(port=free_port())
    process = processes.zonewise(f"broker --port {broker.port}")
    wait_for(lambda: "listening" in process.log.read_text())
    first = processes.listen(broker, "zonewise/home/#")
    for topic in ("status", "schedule"):
        first.send(topic, {}, retain=True)
    wait_for(lambda: len(first.messages) == 2)

    second = processes.listen(broker, "zonewise/home/schedule")
    first.send("schedule", "last")
    wait_for(lambda: "last" in second.on("/schedule"))
    assert [topic for topic, _ in second.messages] == ["zonewise/home/schedule"] * 2
