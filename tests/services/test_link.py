import os
import ssl
import subprocess
import sys
import threading

import pytest

from building.bus.address import broker_from_url
from building.bus.link import Link
from building.bus.topics import Message
from tests.support.processes import cli, need, wait_for


def test_nothing_is_saved_up_while_the_broker_is_down(processes, mosquitto):
    link = Link(broker_from_url(mosquitto.url), {"t": 0})
    link.open()
    mosquitto.stop()
    wait_for(lambda: not link.connected)
    assert link.publish([Message("t", b"old")] * 35_040) == []
    mosquitto.start()
    wait_for(lambda: link.connected)
    link.publish([Message("t", b"new")])
    assert [message.payload for message in link.receive(10)] == [b"new"]
    link.close()


def test_a_wait_ends_when_it_is_woken_and_loses_nothing(processes, mosquitto):
    link, batches = Link(broker_from_url(mosquitto.url), {"t": 0}), []
    link.open()
    threading.Thread(target=lambda: batches.append(link.receive(3600)), daemon=True).start()
    link.wake()
    assert wait_for(lambda: batches) == [[]]
    link.wake()
    link.publish([Message("t", b"after")])
    assert [message.payload for message in wait_for(lambda: link.receive(10))] == [b"after"]
    link.close()


def test_tls_with_a_private_ca_and_a_client_certificate(processes, tmp_path):
    def certificate(name, *more):
        files = "-keyout", tmp_path / f"{name}.key", "-out", tmp_path / f"{name}.pem"
        words = f"req -x509 -newkey rsa:2048 -nodes -subj /CN={name}".split()
        subprocess.run([need("openssl"), *words, *files, *more], check=True, capture_output=True)

    certificate("ca")
    signed = "-CA", tmp_path / "ca.pem", "-CAkey", tmp_path / "ca.key"
    for name in ("server", "client"):
        certificate(name, *signed, "-addext", "subjectAltName=IP:127.0.0.1")
    broker = processes.mosquitto(
        f"allow_anonymous true\nrequire_certificate true\ncafile {tmp_path}/ca.pem\n"
        f"certfile {tmp_path}/server.pem\nkeyfile {tmp_path}/server.key"
    )

    def check(status, **files):
        env = os.environ | {f"ZONEWISE_MQTT_{k}_FILE": str(tmp_path / v) for k, v in files.items()}
        return cli(
            "check --seconds 0.1",
            "--broker",
            broker.url.replace("mqtt", "mqtts"),
            status=status,
            env=env,
        )

    assert "not trusted" in check(2).stderr
    assert "client certificate" in check(2, CA="ca.pem").stderr
    assert "never heard" in check(1, CA="ca.pem", CERT="client.pem", KEY="client.key").stdout


@pytest.mark.parametrize("scheme", ["mqtts", "wss"])
def test_a_ca_made_by_mosquittos_own_recipe_is_trusted(processes, tmp_path, monkeypatch, scheme):
    for words in (
        "req -new -x509 -newkey rsa:2048 -nodes -subj /CN=ca -keyout ca.key -out ca.crt",
        "req -new -newkey rsa:2048 -nodes -subj /CN=localhost -keyout server.key -out server.csr",
        "x509 -req -in server.csr -CA ca.crt -CAkey ca.key -CAcreateserial -out server.crt",
    ):
        subprocess.run(
            [need("openssl"), *words.split()], cwd=tmp_path, check=True, capture_output=True
        )
    files = f"certfile {tmp_path}/server.crt\nkeyfile {tmp_path}/server.key"
    if scheme == "wss":
        port = processes.websocket_mosquitto(files).websocket_port
    else:
        port = processes.mosquitto(f"allow_anonymous true\n{files}").port
    lenient = ssl.create_default_context

    def as_in_python_3_13(**options):
        context = lenient(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", as_in_python_3_13)
    monkeypatch.setenv("ZONEWISE_MQTT_CA_FILE", str(tmp_path / "ca.crt"))
    link = Link(broker_from_url(f"{scheme}://localhost:{port}"), {"t": 0})
    link.open()
    assert link.connected
    link.close()


def test_a_signal_that_outlasts_the_wait_does_not_hang_the_link():
    script = """
import signal, time
from building.bus.address import Broker
from building.bus.link import Link
never_opened = Link(Broker("127.0.0.1", 0), {})
signal.signal(signal.SIGALRM, lambda *_: time.sleep(0.2))
signal.setitimer(signal.ITIMER_REAL, 0.02)
print(never_opened.receive(0.1))
"""
    assert subprocess.check_output([sys.executable, "-c", script], timeout=60) == b"[]\n"
