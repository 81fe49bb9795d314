"""What outlives a restart of the controller, its broker or Home Assistant."""

import os
import shutil
import signal
import sqlite3
import time
from contextlib import closing

import pytest

from building.clock import rfc3339
from building.site import write_site
from controller.history.store import FILE_NAME, Store
from tests.support.processes import need, wait_for, zonewise_command
from tests.support.sites import home

VALVE = {
    "quantity": "heating_setpoint",
    "zone": "Z0001",
    "topic": "zonewise/valve/set",
    "unit": "degC",
    "readback_topic": "zonewise/valve",
    "on_release": 16,
}


def with_valve(processes, broker):
    path = processes.directory / "site.toml"
    write_site(home(outputs=[VALVE], home_assistant={"discovery": True}), path, "")
    return processes.controller(broker, "--site", path)


def written(seen):
    seen.send("!zonewise/valve", 21)
    seen.send("sensor/Z0001/temperature", 21)
    return wait_for(lambda: seen.on("valve/set"))


def test_a_clean_restart_resumes_at_once(processes, mosquitto):
    controller, seen = with_valve(processes, mosquitto)
    written(seen)
    controller.terminate()
    wait_for(lambda: seen.on("valve/set")[-1] == 16)
    controller.wait(10)
    seen.send("!zonewise/valve", 16, qos=1).wait_for_publish(10)
    _, seen = with_valve(processes, mosquitto)
    assert wait_for(lambda: seen.on("valve/set"), 10)[-1] >= 21


@pytest.mark.parametrize("who", ["Home Assistant", "the broker"])
def test_a_valve_set_by_hand_is_not_written_again_when_others_restart(processes, mosquitto, who):
    controller, seen = with_valve(processes, mosquitto)
    written(seen)
    seen.send("!zonewise/valve", 26, qos=1).wait_for_publish(10)
    wait_for(lambda: seen.send("command/ping", b"") and echo_of(seen) == 26)
    if who == "the broker":
        controller.send_signal(signal.SIGSTOP)  # so that the listener is back first
        mosquitto.stop()
        mosquitto.start()
        wait_for(lambda: len(seen.subscriptions) == 2)
    writes, setpoints = len(seen.on("valve/set")), len(seen.on("setpoint/Z0001"))
    controller.send_signal(signal.SIGCONT)
    seen.send("!homeassistant/status", b"online")
    wait_for(lambda: len(seen.on("setpoint/Z0001")) > setpoints)
    schedules = len(seen.on("/schedule"))
    seen.send("command/Z0002/override", {})  # a new plan, which comes after any old write
    wait_for(lambda: seen.online_status()["zones"]["Z0001"]["override_until"])
    assert len(seen.on("/schedule")) > schedules
    assert len(seen.on("valve/set")) == writes


def echo_of(seen):
    return seen.online_status()["points"]["Z0001/heating_setpoint"]["value"]


def commanded(seen):
    before = len(seen.on("/heartbeat"))
    seen.send("sensor/Z0002/temperature", 21)
    wait_for(lambda: len(seen.on("/heartbeat")) > before)
    return seen.on("/schedule")[-1]["commanded"]


def test_an_off_that_came_while_we_were_down_is_obeyed(processes, mosquitto):
    controller, seen = processes.controller(mosquitto)
    controller.terminate()
    controller.wait(10)
    seen.send("command/Z0001/enable", b"off", qos=1).wait_for_publish(10)
    assert commanded(processes.controller(mosquitto)[1]) == ["Z0002", "Z0003"]


def test_an_off_outlives_the_store(processes, mosquitto, tmp_path):
    controller, seen = processes.controller(mosquitto)
    seen.send("command/Z0001/enable", b"off")
    wait_for(lambda: seen.on("/switches"))
    controller.terminate()
    controller.wait(10)
    shutil.rmtree(tmp_path / "state")
    assert commanded(processes.controller(mosquitto)[1]) == ["Z0002", "Z0003"]


def test_a_read_only_folder_costs_history_but_not_control(processes, mosquitto, tmp_path):
    Store(state := tmp_path / "state").close()
    for path in (state / FILE_NAME, state):
        path.chmod(0o555)
    # Root is above permissions, unless it gives that up.
    mortal = [need("setpriv"), "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    seen = processes.listen(mosquitto)
    processes.start(
        *mortal, *zonewise_command("controller --broker", mosquitto.url, "--state", state)
    )
    (alarm,) = (
        a for a in wait_for(lambda: seen.on("/status"))[-1]["alarms"] if "store" in a["code"]
    )
    assert "write to the state directory" in alarm["advice"]
    assert len(commanded(seen)) == 3
    state.chmod(0o755)


def test_readings_outlive_a_locked_store_and_a_kill(processes, mosquitto, tmp_path):
    controller, seen = processes.controller(mosquitto)
    first_s, path = time.time() - 500, tmp_path / "state" / FILE_NAME
    with closing(sqlite3.connect(path, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        for second in range(60):  # more than a broker sends without their being acknowledged
            seen.send(
                "sensor/Z0001/occupancy", {"value": 1, "time": rfc3339(first_s + second)}, qos=1
            )
        seen.send("sensor/Z0001/occupancy", {"value": 2, "time": rfc3339(first_s + 60)}, qos=1)
        wait_for(lambda: seen.send("command/ping", b"") and count_of(seen) == 2)
        controller.kill()
        controller.wait()
    processes.controller(mosquitto)
    with closing(Store(path.parent)) as store:
        wait_for(lambda: len(store.held("Z0001/occupancy").values) == 61, 10)


def count_of(seen):
    return seen.online_status()["points"]["Z0001/occupancy"]["value"]
