"""The twin as a BACnet device: under another stack, and under our own bridge and controller."""

import json
import os
import random
import socket
import subprocess
from pathlib import Path

import pytest

from building.clock import rfc3339
from building.site import example_text, load_site
from building.site.bacnet import host_and_port
from building.weather import read_weather
from controller.core import Controller
from controller.history.store import Store
from simulator.trace import Trace, read_trace
from simulator.twin import Twin
from simulator.world import World
from tests.support.processes import cli, need, wait_for
from tests.support.sites import JANUARY_S, ZONES
from zonewise.lifetime import free_port
from zonewise.loop import run_loop

PEER = Path(__file__).with_name("peer")


def serve(processes, broker, *flags):
    address = f"127.0.0.1:{free_port()}"
    server = processes.zonewise("bacnet serve --listen", address, "--broker", broker.url, *flags)
    wait_for(lambda: "connected to" in server.log.read_text())
    return address


def test_an_independent_stack_reads_writes_and_relinquishes(processes, mosquitto):
    node = need("node")
    if not (PEER / "node_modules").exists():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"run npm install in {PEER}")
    address, seen = serve(processes, mosquitto), processes.listen(mosquitto)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:  # none of this may stop it
        for size in range(0, 60, 2):
            frame = b"\x81\x0a\x00" + bytes([size + 6, 1, 4]) + random.Random(size).randbytes(size)
            udp.sendto(frame, host_and_port(address))
    seen.send("sensor/Z0001/temperature", 20.5)
    seen.send("clock", {"time": rfc3339(JANUARY_S)}, qos=1).wait_for_publish(10)
    done = subprocess.run(
        [node, PEER / "peer.cjs", address, str(free_port())], capture_output=True, timeout=60
    )
    assert json.loads(done.stdout or pytest.fail(done.stderr.decode())) == {
        "name": ["Z0001/temperature"],
        "room": [20.5],
        "setpoints": [21, 22.5, 19, 22.5, 21],
        "refused": [True, True],
    }


def over_mqtt_alone(site):
    """But for the forecast, which BACnet does not carry."""
    steps, controller = [], Controller(site, Store(None))
    controller.forecasts.subscriptions = ()
    twin = Twin(World(site, read_weather(), JANUARY_S), on_step=steps.append)
    run_loop(twin, controller, 96)
    return Trace.join(steps)


def test_a_day_through_bacnet_is_as_comfortable_and_a_killed_controller_lets_go(
    processes, tmp_path
):
    """The twin and the controller have a broker each, so that only BACnet joins them."""
    near, far, site = processes.mosquitto(), processes.mosquitto(), tmp_path / "site.toml"
    text = example_text("home").replace('obey = "flux"', 'warmup_days = 1\nobey = "temperature"')
    site.write_text(text := text.replace("horizon_steps = 48", "horizon_steps = 12"))
    address = serve(processes, far, "--site", site)
    cli("bacnet discover", address, "--out", tmp_path / "points.toml")
    (mapped := tmp_path / "mapped.toml").write_text(text + (tmp_path / "points.toml").read_text())
    controller, seen = processes.controller(near, "--site", mapped, "--clock", "bus")
    processes.zonewise("bacnet bridge --clock device --site", mapped, "--broker", near.url)

    run = (
        "--site",
        site,
        "--broker",
        far.url,
        "--start",
        "2026-01-15",
        "--trace",
        tmp_path / "day.csv",
    )
    processes.zonewise("twin --speed max --timeout 20", *run)
    wait_for(lambda: len(seen.on("/schedule")) > 96 and steps_in(tmp_path / "day.csv") > 96, 300)
    controller.kill()
    wait_for(lambda: read_trace(tmp_path / "day.csv").on_thermostat[-1].all(), 60)

    day, alone = read_trace(tmp_path / "day.csv"), over_mqtt_alone(load_site(site))
    assert not day.on_thermostat[:96].any()
    assert day.outside_band_k[:96].mean() == pytest.approx(alone.outside_band_k.mean(), abs=0.005)
    assert day.heating_w_m2[:96].mean() == pytest.approx(alone.heating_w_m2.mean(), rel=0.1)
    assert seen.on("/heartbeat")[-1]["zones"] == list(ZONES)


def steps_in(trace):
    return trace.read_text().count("\n") - 1 if trace.exists() else 0
