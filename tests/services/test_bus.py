import subprocess
import sys

from tests.support.endurance import flood, soak
from tests.support.processes import cli, need, wait_for
from tests.support.sites import ROOT


def test_mosquitto_pub_alone_gets_setpoints_also_after_a_broker_restart(processes, mosquitto):
    def publish(zone, *more):
        topic = f"zonewise/home/sensor/{zone}/temperature"
        words = f"-h 127.0.0.1 -p {mosquitto.port} -t {topic} -m 20.5".split()
        subprocess.run([need("mosquitto_pub"), *words, *more], check=True)

    publish("Z0002", "--retain")
    controller, seen = processes.controller(mosquitto)
    publish("Z0001")
    assert wait_for(lambda: seen.on("setpoint/Z0001"))[-1]["mode"] != "fallback"
    assert wait_for(lambda: seen.on("setpoint/Z0002"))[-1]["mode"] == "fallback"
    assert wait_for(lambda: seen.on("/heartbeat"))[0]["zones"] == ["Z0001"]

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


def test_a_second_controller_is_refused(processes, mosquitto, tmp_path):
    first, seen = processes.controller(mosquitto)
    for state, said in (("state", "on this store"), ("other", "for the site")):
        assert (
            said
            in cli(
                "controller", "--broker", mosquitto.url, "--state", tmp_path / state, status=2
            ).stderr
        )
    assert (first.poll(), seen.on("/status")[-1]["state"]) == (None, "online")


def test_a_recorded_run_replays_to_the_same_setpoints(processes, mosquitto, tmp_path):
    controller, _ = processes.controller(mosquitto, "--clock", "bus", "--record", tmp_path / "run")
    cli("twin --speed max --steps 8", "--broker", mosquitto.url)
    controller.terminate()
    controller.wait(10)
    assert cli("replay --json", tmp_path / "run") == {
        "steps": 8,
        "different_steps": 0,
        "first_difference": None,
    }
    cli("replay --site paper", tmp_path / "run", status=1)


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
