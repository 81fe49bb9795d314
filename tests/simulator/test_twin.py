import json
import os
import tomllib

import numpy as np
import pytest

from building.bus.messages import Setpoint
from building.bus.topics import Message
from building.clock import at
from building.weather import read_weather
from controller.core import Controller
from controller.history.store import Store
from simulator.faults import Fault
from simulator.occupants import record
from simulator.trace import Trace
from simulator.twin import Twin
from simulator.world import World, make_plant
from tests.support.bench import output
from tests.support.sites import JANUARY_S, JULY_S, ROOT, home
from zonewise.loop import run_loop

WEATHER = read_weather()


def twin_of(seed=0, faults=(), external=(), **settings):
    world = World(home(twin={"warmup_days": 1} | settings), WEATHER, JANUARY_S, seed, faults=faults)
    steps = []
    twin = Twin(world, on_step=steps.append, external=external)
    twin.step(JANUARY_S)
    return twin, steps


def command(twin, **fields):
    setpoint = Setpoint(time=at(JANUARY_S), valid_until=at(JANUARY_S + 3600), **fields)
    twin.receive(Message.of("zonewise/home/setpoint/Z0001", setpoint))


def test_a_seed_repeats_a_run():
    first, again, other = (twin_of(seed)[0].step(JANUARY_S + 36_000) for seed in (1, 1, 2))
    assert first == again != other


def test_people_keep_weekday_and_weekend_habits():
    people = record(World(home(), WEATHER, 0).occupants(), JULY_S, 70 * 96).reshape(10, 7, 96, 3)
    assert (people[:, :, 12] == [2, 1, 0]).all()
    assert people[:, 3:5, 42].sum(axis=-1).mean() > 3 * people[:, :3, 42].sum(axis=-1).mean()


def test_it_obeys_fluxes_until_they_expire():
    twin, steps = twin_of()
    command(twin, cooling_w_m2=500)
    twin.step(JANUARY_S + 7200)
    trace = Trace.join(steps)
    assert trace.cooling_w_m2[:, 0].tolist() == [100] * 4 + [0] * 4
    assert trace.air_c[3, 0] < 19 < 20.9 < trace.air_c[-1, 0]


def test_it_obeys_temperatures_when_told_to():
    twin, steps = twin_of(obey="temperature")
    command(twin, heating_setpoint_c=23, cooling_setpoint_c=24)
    twin.step(JANUARY_S + 3600)
    assert steps[-1].air_c[0] == pytest.approx(23, abs=0.05)


def readings(**fault):
    faults = (Fault(target="Z0001/temperature", start_hours=0.01, **fault),) if fault else ()
    sent = twin_of(faults=faults, temperature_noise_k=0)[0].step(JANUARY_S + 3600)
    return [
        tuple(json.loads(m.payload).values()) for m in sent if m.topic.endswith("Z0001/temperature")
    ]


def test_sensor_and_message_faults():
    clean = readings()
    assert readings(kind="dropout") == []
    assert {value for value, _ in readings(kind="stuck", value=5)} == {5}
    assert readings(kind="bias", value=2)[0][0] == pytest.approx(clean[0][0] + 2)
    assert np.std([value for value, _ in readings(kind="noise", value=1)]) > 0.3
    assert readings(kind="delay", value=10) == clean[:-2]
    assert readings(kind="repeat")[::2] == clean
    times = [time for _, time in readings(kind="reorder")]
    assert times != sorted(times)


def test_actuator_faults_a_crowd_and_an_outside_actuator():
    faults = (
        Fault(kind="actuator_lag", target="Z0001/cooling", value=30),
        Fault(kind="actuator_stuck", target="Z0002/heating", value=9),
        Fault(kind="crowd", target="Z0003", value=10),
    )
    twin, steps = twin_of(faults=faults, external=("Z0003/heating", "Z0003/temperature"))
    command(twin, cooling_w_m2=50)
    twin.receive(Message("zonewise/home/rig/Z0003/heating/actual", b"33"))
    topics = {message.topic for message in twin.step(JANUARY_S + 900)}
    assert 5 < steps[0].cooling_w_m2[0] < 20
    assert (*steps[0].heating_w_m2[1:], steps[0].people[2] >= 10) == (9, 33, True)
    assert "zonewise/home/rig/Z0003/temperature" in topics
    assert "zonewise/home/sensor/Z0003/temperature" not in topics


def test_energyplus_needs_about_the_heat_that_the_network_does():
    if not os.environ.get("CI"):
        pytest.importorskip("pyenergyplus")
    world, heat_w_m2 = World(home(twin={"warmup_days": 2}), WEATHER, JANUARY_S), []
    for kind in ("rc", "energyplus"):
        plant, steps = make_plant(world, kind, 86_400), []
        Twin(world, plant, steps.append).step(JANUARY_S + 86_400)
        plant.close()
        assert Trace.join(steps).violation_rate() < 0.1
        heat_w_m2.append(Trace.join(steps).heating_w_m2.mean())
    assert heat_w_m2[1] == pytest.approx(heat_w_m2[0], rel=0.5)
    assert heat_w_m2[1] != pytest.approx(heat_w_m2[0], rel=0.001)


def device_twin(**changes):
    site = home(twin={"devices": True, "warmup_days": 0}, **changes)
    return Twin(World(site, read_weather(), JANUARY_S), on_step=(steps := []).append), steps


def test_the_twin_s_relay_refuses_a_run_that_is_too_short():
    relay = output("heating", words={"on": "ON", "off": "OFF"})
    twin, steps = device_twin(heating=[{"max_w_m2": 60, "min_on_minutes": 10}], outputs=[relay])
    twin.receive(Message("heating", b"ON"))
    twin.step(JANUARY_S + 60)
    twin.receive(Message("heating", b"OFF"))
    twin.step(JANUARY_S + 900)
    assert steps[0].heating_w_m2[0] == pytest.approx(60 * 10 / 15)


def test_the_twin_s_heat_pump_serves_only_the_mode_that_it_is_told():
    outputs = [
        output("mode"),
        output("heating", unit="%"),
        output("cooling", zone="Z0002", unit="%"),
    ]
    twin, steps = device_twin(heating=[{"max_w_m2": 60, "changeover_minutes": 0}], outputs=outputs)
    for topic in ("heating", "cooling"):
        twin.receive(Message(topic, b"10"))
    for step, mode in enumerate((b"heat", b"cool", b"off"), 1):
        twin.receive(Message("mode", mode))
        twin.step(JANUARY_S + 900 * step)
    assert [(s.heating_w_m2[0], s.cooling_w_m2[1]) for s in steps] == [(6, 0), (0, 10), (0, 0)]


def test_the_twin_plays_the_example_maps_so_that_the_controller_hears_every_point():
    for path in (ROOT / "examples" / "maps").glob("*.toml"):
        twin, _ = device_twin(planning={"horizon_steps": 4}, **tomllib.loads(path.read_text()))
        run_loop(twin, controller := Controller(twin.site, Store(None)), 3)
        controller.inbox.tick(twin.now_s)
        faults = {
            name: p.fault for name, p in controller.inbox.status(twin.now_s).items() if p.fault
        }
        assert not faults, path
        assert not any(np.isnan(device.number) for device in twin.actuators.devices.all)
