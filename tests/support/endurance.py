"""Runs over Mosquitto with crashes and broker restarts, or under a flood of readings."""

import json
import time
from datetime import datetime

import numpy as np
import psutil

from controller.history.store import Store
from simulator.trace import read_trace
from tests.support.processes import wait_for
from tests.support.sites import JULY_S, ZONES


def rss_mb(process):
    return psutil.Process(process.pid).memory_info().rss / 1e6


def soak(processes, steps, upsets):
    """`upsets` kills of the controller and as many broker restarts, in the run's first half."""
    directory = processes.directory
    broker = processes.mosquitto(
        f"allow_anonymous true\npersistence true\npersistence_location {directory}/"
    )
    seen = processes.listen(broker, "zonewise/home/setpoint/+")
    arguments = "--broker", broker.url, "--state", directory / "state", "--clock", "bus"
    controller = processes.zonewise("controller", *arguments)
    wait_for(lambda: "connected" in controller.log.read_text())
    trace = directory / "trace.csv"
    twin = processes.zonewise(
        "twin --speed max", "--broker", broker.url, "--steps", steps, "--trace", trace
    )

    def reach(step):
        wait_for(lambda: trace.exists() and trace.read_bytes().count(b"\n") > step, 600)

    for upset, step in enumerate(np.linspace(2, steps // 2, 2 * upsets)):
        reach(step)
        if upset % 2:
            broker.stop()
            broker.start()
        else:
            controller.kill()
            controller.wait()
            controller = processes.zonewise("controller", *arguments)
    reach(0.6 * steps)
    memory_mb = [rss_mb(controller)]
    twin.wait(1200)
    memory_mb.append(rss_mb(controller))
    time.sleep(0.5)
    controller.terminate()

    statuses = twin.returncode, controller.wait(20)
    store, expected_s = Store(directory / "state"), JULY_S + 300 * np.arange(3 * steps + 1)
    stored = [store.held(f"{zone}/temperature").times_s for zone in ZONES]
    setpoints = [json.loads(payload) for _, payload in seen.messages]
    times_s = [datetime.fromisoformat(s["time"]).timestamp() for s in setpoints]
    until_s = [datetime.fromisoformat(s["valid_until"]).timestamp() for s in setpoints]
    inputs = np.array(
        [[s["blind_closed"], s["heating_w_m2"], s["cooling_w_m2"]] for s in setpoints]
    )
    faults = {
        "failed processes": np.count_nonzero(statuses),
        "readings lost or doubled": sum(len(np.setxor1d(t, expected_s)) for t in stored),
        "expired setpoints": np.sum(until_s <= np.maximum.accumulate(times_s)),
        "setpoints out of range": np.sum((inputs < 0) | (inputs > [0.9, 100, 100])),
        "fallback setpoints": sum(s["mode"] == "fallback" for s in setpoints),
        "steps without control": read_trace(trace).on_thermostat.any(axis=1).sum(),
    }
    return {name: int(count) for name, count in faults.items()}, memory_mb


def flood(processes, seconds, per_second=2000):
    """Sends a tick each second amid the flood. Returns the wait for each setpoint, and memory."""
    broker = processes.mosquitto()
    seen, sender = (
        processes.listen(broker, "zonewise/home/setpoint/Z0001"),
        processes.listen(broker, "none"),
    )
    controller = processes.zonewise(
        "controller --clock bus", "--broker", broker.url, "--state", processes.directory / "flood"
    )
    wait_for(lambda: "connected" in controller.log.read_text())
    waits_s, memory_mb, started = [], [], time.monotonic()
    for second in range(seconds):
        now_s = JULY_S + 900 * second
        for count in range(per_second):
            sender.send(
                f"sensor/{ZONES[count % 3]}/temperature",
                {"value": 23, "time": now_s - 900 * count / per_second},
            )
        ticked = time.monotonic()
        sender.send("clock", {"time": now_s})
        wait_for(lambda ticks=second + 1: len(seen.messages) >= ticks)
        waits_s.append(time.monotonic() - ticked)
        memory_mb.append(rss_mb(controller))
        time.sleep(max(0, started + second + 1 - time.monotonic()))
    return waits_s, memory_mb, seconds * per_second / (time.monotonic() - started)
