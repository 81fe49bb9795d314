import os
import signal
import subprocess
import sys

import psutil

from benchmarks.soak import flood, soak
from tests.support import ROOT, ZONES, cli, need, wait_for


def start_controller(processes, broker, *arguments, state="state"):
    seen = processes.listen(broker)
    process = processes.zonewise(
        "controller", "--broker", broker.url, "--state", processes.directory / state, *arguments
    )
    wait_for(lambda: any(status["state"] == "online" for status in seen.on("/status")))
    return process, seen


def test_three_processes_close_the_loop_on_mosquitto(mosquitto, tmp_path):
    result = cli(
        "demo",
        "--days",
        0.5,
        "--start",
        "2026-01-15",
        "--broker",
        mosquitto.url,
        "--out",
        tmp_path / "out",
        "--json",
    )
    assert (result["steps"], result["fallback_steps"], result["methods"]) == (
        48,
        0,
        {"incremental": 48},
    )
    assert result["violation_rate"] < 0.05
    assert result["heating_kwh"] > 5 > result["cooling_kwh"]
    assert (tmp_path / "out" / "demo.png").read_bytes().startswith(b"\x89PNG")


def test_ctrl_c_leaves_no_process(processes, tmp_path):
    demo = processes.zonewise("demo", "--history-days", 0, "--days", 30, "--out", tmp_path / "out")
    wait_for((tmp_path / "out" / "trace.csv").exists)
    children = psutil.Process(demo.pid).children(recursive=True)
    demo.send_signal(signal.SIGINT)
    assert (demo.wait(30), len(children)) == (130, 3)
    assert not any(child.is_running() for child in children)


def test_mosquitto_pub_alone_gets_setpoints_also_after_a_broker_restart(processes, mosquitto):
    def publish(zone, *more):
        topic = f"zonewise/home/sensor/{zone}/temperature"
        subprocess.run(
            [
                need("mosquitto_pub"),
                "-h",
                "127.0.0.1",
                "-p",
                str(mosquitto.port),
                "-t",
                topic,
                "-m",
                "20.5",
                *more,
            ],
            check=True,
        )

    publish("Z0002", "--retain")
    controller, seen = start_controller(processes, mosquitto)
    publish("Z0001")
    assert wait_for(lambda: seen.on("setpoint/Z0001"))[-1]["mode"] != "fallback"
    assert wait_for(lambda: seen.on("setpoint/Z0002"))[-1]["mode"] == "fallback"
    assert wait_for(lambda: seen.on("/heartbeat"))[0]["zones"] == list(ZONES)

    mosquitto.stop()
    mosquitto.start()
    wait_for(
        lambda: len(seen.subscriptions) == 2 == controller.log.read_text().count("connected to")
    )
    publish("Z0002")
    wait_for(lambda: seen.on("setpoint/Z0002")[-1]["mode"] != "fallback")
    controller.terminate()
    assert controller.wait(10) == 0
    wait_for(lambda: seen.on("/status")[-1]["state"] == "offline")


def test_nothing_is_saved_up_while_the_broker_is_down(processes, mosquitto):
    from building.bus.address import broker_from_url
    from building.bus.link import Link
    from building.bus.topics import Message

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


def test_a_second_controller_is_refused(processes, mosquitto, tmp_path):
    first, seen = start_controller(processes, mosquitto)
    for state, said in (("state", "on this store"), ("other", "for the site")):
        assert (
            said
            in cli(
                "controller", "--broker", mosquitto.url, "--state", tmp_path / state, status=2
            ).stderr
        )
    assert (first.poll(), seen.on("/status")[-1]["state"]) == (None, "online")


def test_a_recorded_run_replays_to_the_same_setpoints(processes, mosquitto, tmp_path):
    controller, _ = start_controller(
        processes, mosquitto, "--clock", "bus", "--record", tmp_path / "run"
    )
    cli("twin", "--broker", mosquitto.url, "--speed", "max", "--steps", 8)
    controller.terminate()
    controller.wait(10)
    assert cli("replay", tmp_path / "run", "--json") == {
        "steps": 8,
        "different_steps": 0,
        "first_difference": None,
    }
    cli("replay", tmp_path / "run", "--site", "paper", status=1)


def test_an_outside_controller_drives_the_twin_which_can_also_time_out(processes, mosquitto):
    twin = "twin", "--broker", mosquitto.url, "--speed", "max", "--steps", 3, "--json", "--timeout"
    assert cli(*twin, 0.05)["timeouts"] == 3
    processes.start(
        sys.executable, ROOT / "examples" / "proportional_controller.py", mosquitto.port
    )
    assert cli(*twin, 30)["timeouts"] == 0


def test_a_short_soak_and_flood(processes):
    faults, _ = soak(processes, steps=48, upsets=2)
    assert not any(faults.values()), faults
    assert len(flood(processes, seconds=3)[0]) == 3


def test_tls_with_a_private_ca_and_a_client_certificate(processes, tmp_path):
    def certificate(name, *more):
        files = "-keyout", tmp_path / f"{name}.key", "-out", tmp_path / f"{name}.pem"
        subprocess.run(
            [
                need("openssl"),
                "req",
                "-x509",
                "-newkey",
                "rsa:2048",
                "-nodes",
                "-subj",
                f"/CN={name}",
                *files,
                *more,
            ],
            check=True,
            capture_output=True,
        )

    certificate("ca")
    for name in ("server", "client"):
        certificate(
            name,
            "-CA",
            tmp_path / "ca.pem",
            "-CAkey",
            tmp_path / "ca.key",
            "-addext",
            "subjectAltName=IP:127.0.0.1",
        )
    broker = processes.mosquitto(
        f"allow_anonymous true\nrequire_certificate true\ncafile {tmp_path}/ca.pem\n"
        f"certfile {tmp_path}/server.pem\nkeyfile {tmp_path}/server.key"
    )

    def check(status, **files):
        env = os.environ | {f"ZONEWISE_MQTT_{k}_FILE": str(tmp_path / v) for k, v in files.items()}
        return cli(
            "check",
            "--broker",
            broker.url.replace("mqtt", "mqtts"),
            "--seconds",
            0.1,
            status=status,
            env=env,
        )

    assert "not trusted" in check(2).stderr
    assert "client certificate" in check(2, CA="ca.pem").stderr
    assert "never heard" in check(1, CA="ca.pem", CERT="client.pem", KEY="client.key").stdout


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
