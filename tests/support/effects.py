"""What a site does, in forms that can be compared, and small sites that use every key."""

import json
from datetime import UTC, datetime
from functools import cache

import numpy as np

from building.bus.topics import Message
from building.clock import DAY_S, HOUR_S, rfc3339
from building.thermal import ThermalModel
from building.weather import read_weather
from controller.core import Controller
from controller.health.status import status_of
from controller.history.store import Origin, Store
from controller.history.transfer import seed_counts
from controller.savings.blocks import block_of
from controller.web.board import Board
from simulator.energyplus.model import epjson
from simulator.faults import Fault
from simulator.twin import Twin
from simulator.world import World
from tests.support.sites import JANUARY_S

NOW_S = JANUARY_S + 11 * HOUR_S
_DATES = {"first_day": "2026-01-10", "last_day": "2026-01-20"}
_PERIOD = {"days": ["mon", "thu"], "start": "13:00", "end": "15:00"}
_SLAB = {
    "thickness_m": 0.1,
    "conductivity_w_mk": 1,
    "density_kg_m3": 900,
    "specific_heat_j_kgk": 900,
}
_PLANT = {"max_w_m2": 200, "efficiency": 3}


def _output(quantity, zone="a", **keys):
    return {"quantity": quantity, "zone": zone, "topic": f"{zone}/{quantity}"} | keys


FULL = {
    "name": "x",
    "location": {"latitude_deg": 36, "longitude_deg": -80, "timezone": "America/New_York"},
    "comfort": {
        "min_c": 21,
        "max_c": 24,
        "holidays_as": "thu",
        "vacant": {"min_c": 20, "max_c": 25},
        "periods": [_PERIOD | _DATES | {"zones": ["a"], "min_c": 22, "max_c": 23.5}],
    },
    "planning": {
        "step_minutes": 60,
        "horizon_steps": 4,
        "objective": "cost",
        "temperature_weight": 0.1,
    },
    "tariff": {
        "carbon_kg_per_kwh": 0.3,
        "carbon_price_per_kg": 0.1,
        "periods": [_PERIOD | _DATES | {"price_per_kwh": 3}],
    },
    "history": {"holidays": ["2026-01-13"], "day_types": "separate"},
    "zones": [
        {"id": "a", "floor_area_m2": 20, "occupancy_sensor": "presence"},
        {
            "id": "b",
            "floor_area_m2": 20,
            "lumped": {
                "air_j_k": 1e6,
                "to_outdoors_w_k": 30,
                "mass_j_k": 5e6,
                "air_to_mass_w_k": 99,
                "deep_mass_j_k": 9e6,
                "mass_to_deep_w_k": 50,
                "aperture_m2": 6,
            },
        },
    ],
    "constructions": {
        "wall": {"layers": [_SLAB, {"resistance_m2k_w": 1}, _SLAB]},
        "slab": {"layers": [_SLAB]},
    },
    "elements": [
        {
            "zone": "a",
            "far_side": "outdoors",
            "construction": "wall",
            "area_m2": 30,
            "azimuth_deg": 180,
            "window": {"area_m2": 3, "u_w_m2k": 2, "shgc": 0.5},
        },
        {"zone": "a", "far_side": "ground", "construction": "slab", "area_m2": 20},
        {"zone": "a", "far_side": "adiabatic", "construction": "wall", "area_m2": 20},
    ],
    "blinds": [{"travel_kwh": 0.5}],
    "heating": [_PLANT],
    "cooling": [_PLANT],
    "inputs": [
        {"quantity": "temperature", "zone": "a", "topic": "t", "path": "one"},
        {"quantity": "temperature", "zone": "a", "topic": "t", "path": "two"},
    ],
    "outputs": [
        _output("heating_setpoint", "b", unit="degC", readback_topic="echo", on_release=16),
        _output("cooling_setpoint", "b", unit="degC"),
        _output("heating", unit="%"),
        _output("enable"),
    ],
    "home_assistant": {"discovery": True},
    "savings": {"measure": True},
    "twin": {"warmup_days": 0, "plant_step_s": 300},
}
UNMAPPED = FULL | {"inputs": [], "outputs": []}
BY_EFFORT = UNMAPPED | {
    "planning": FULL["planning"] | {"objective": "effort", "temperature_weight": 9}
}
SUMMER = {"fixed_weather": {"outdoor_c": 30, "facade_irradiance_w_m2": 40}}


def physics(site):
    model, zones = ThermalModel(site, 3600), len(site.zones)
    facades = model.network.facades
    sun_w_m2 = np.array([100 + each.azimuth_deg + each.tilt_deg for each in facades])
    state_c = model.step(
        np.full(model.states, 20.0), 0.0, sun_w_m2, np.ones((zones, 3)) / 2, np.ones(zones)
    )
    return state_c.round(9).tolist()


def calendar(site):
    times_s = JANUARY_S + HOUR_S * np.arange(-240.0, 240)
    band_c = np.array(site.band_c(times_s))
    plain = [block_of(site, day) for day in range(30)]
    return (
        band_c.tolist(),
        site.vacant_band_c(band_c).tolist(),
        site.price_per_kwh(times_s).tolist(),
        plain,
    )


def energyplus(site):
    layered = site.model_copy(update={"zones": site.zones[:1]})
    return epjson(layered, datetime(2026, 1, 1, tzinfo=UTC), 1)


@cache
def _weather():
    return read_weather()


def twin(site):
    """What it publishes, first under its own thermostat and then under a setpoint."""
    faults = (Fault(kind="bias", target="a/temperature", value=-2),)
    world = Twin(World(site, _weather(), NOW_S - 6 * HOUR_S, faults=faults))
    sent, times = world.step(NOW_S - 4 * HOUR_S), (world.now_s, NOW_S)
    asked = dict(zip(("time", "valid_until"), map(rfc3339, times), strict=True))
    world.receive(
        Message("zonewise/x/setpoint/a", json.dumps(asked | {"heating_w_m2": 9}).encode())
    )
    return sent + world.step(NOW_S - 2 * HOUR_S)


def controller(site, steps=5, days=60):
    """All that it sends and shows, over some hours of made-up readings."""
    store, rng = Store(None), np.random.default_rng(0)
    people = rng.poisson(0.7, (days * DAY_S // site.step_s, len(site.zones))).astype(float)
    seed_counts(store, site, NOW_S - days * DAY_S, people, Origin.IMPORTED)
    core, seen = Controller(site, store), []
    for step in range(steps):
        now_s, air_c = NOW_S + step * site.step_s, (21, 20.4, 21.3, 23.9, 22.5)[step % 5]
        air_c += 2 * bool(site.fixed_weather)
        payloads = {
            "t": {"one": air_c, "two": air_c + 0.3, "at": now_s - 60, "word": "warm"},
            "echo": {"value": 21 + 4 * (step == 3), "other": 19},
            **{f"zonewise/x/sensor/{zone}/temperature": air_c for zone in "ab"},
            **{f"zonewise/x/sensor/{zone}/occupancy": 1 + step % 2 for zone in "ab"},
            "zonewise/x/sensor/outdoor/temperature": -5,
        }
        for topic, payload in payloads.items():
            core.receive(Message(topic, json.dumps(payload).encode()), now_s - 120)
        seen += core.step(now_s)
        seen.append(status_of(core, now_s).model_dump(exclude={"store"}))
    facts = Board(core, simulated_time=False).facts
    return seen, core.announced.messages(), core.release(now_s), facts
