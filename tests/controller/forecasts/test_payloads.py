"""Generated payloads, on every topic that the core subscribes to."""

import contextlib
import json
import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from building.bus.payloads import PayloadError
from building.bus.topics import Message
from building.clock import rfc3339
from controller.pacing import BusPacer
from tests.support.bench import Bench
from tests.support.sites import JANUARY_S, ROOT, home

NUMBER = st.floats() | st.integers(-(10**400), 10**400) | st.floats(-100, 100) | st.floats(0, 1)
TIME = (
    NUMBER
    | st.floats(JANUARY_S - 1e5, JANUARY_S + 1e6).map(rfc3339)
    | st.floats(JANUARY_S - 1e5, JANUARY_S + 1e6)
    | st.datetimes().map(lambda time: f"{time.isoformat()}+14:00")
)
WORD = st.sampled_from(["on", "off", "", "unavailable", "\ud800", "Z0001"]) | st.text(max_size=5)
ANYTHING = st.recursive(
    st.none() | st.booleans() | NUMBER | WORD,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORD, inner, max_size=3),
    max_leaves=5,
)


def some_of(required=(), **fields):
    wanted = {name: fields.pop(name) for name in required}
    return st.fixed_dictionaries(wanted, optional={k: v | ANYTHING for k, v in fields.items()})


def series(**fields):
    entry = some_of(("time", next(iter(fields))), time=TIME, **fields)
    return some_of(["series"], series=st.lists(entry, max_size=4))


FLUXES = dict.fromkeys(["blind_closed", "heating_w_m2", "cooling_w_m2"], NUMBER)
MAPPED = dict.fromkeys(["local_temperature", "current_heating_setpoint", "occupancy"], NUMBER)
COLUMN = st.lists(NUMBER | st.none(), min_size=2, max_size=2)
HOURLY = some_of(
    ("time", "temperature_2m"),
    time=st.lists(TIME | st.just("2026-01-15T06:00"), min_size=2, max_size=2),
    temperature_2m=COLUMN,
    shortwave_radiation=COLUMN,
)
CONTENT = st.one_of(
    ANYTHING,
    some_of(value=NUMBER, time=TIME, **FLUXES, **MAPPED),
    some_of(minutes=NUMBER, min_c=NUMBER, max_c=NUMBER, **FLUXES),
    series(temperature_c=NUMBER, ghi_w_m2=NUMBER, dni_w_m2=NUMBER),
    series(price_per_kwh=NUMBER, carbon_kg_per_kwh=NUMBER),
    some_of(("utc_offset_seconds", "hourly"), utc_offset_seconds=NUMBER, hourly=HOURLY),
    some_of(revision=NUMBER, switched_off=st.lists(WORD), zones=st.lists(WORD)),
)
PAYLOAD = CONTENT.map(lambda content: json.dumps(content).encode()) | st.binary(max_size=20)

ZIGBEE = tomllib.loads((ROOT / "examples" / "maps" / "zigbee2mqtt.toml").read_text())
SHORT = {"horizon_steps": 4}


@pytest.mark.parametrize("site", [home(planning=SHORT), home(planning=SHORT, **ZIGBEE)])
def test_no_payload_on_any_topic_raises_or_stops_control(site):
    bench = Bench(site)
    core, pacer = bench.core, BusPacer(bench.core, lambda _: None)

    @settings(max_examples=200)
    @given(PAYLOAD, st.booleans(), st.booleans())
    def feed(payload, retain, backlog):
        for topic in core.subscriptions:
            core.receive(Message(topic, payload, retain, backlog), bench.now_s)
        with contextlib.suppress(PayloadError):
            pacer.notice(Message(core.topics.clock, payload), 0)
        for topic in core.operator.switch_topics:
            bench.send("!" + topic, b"on")
        sent = bench.step()["setpoint/Z0001"]
        assert 0 <= sent["heating_w_m2"] <= 100
        assert 8 <= sent["heating_setpoint_c"] < sent["cooling_setpoint_c"] <= 30
        assert np.isfinite(core.estimator.kalman.mean).all()
        assert bench.status.model_dump_json()
        assert "unreadable" not in bench.status.rejected  # the last resort was never needed

    feed()


def test_a_forecast_for_an_impossible_time_is_rejected_and_counted():
    bench = Bench()
    reply = {"utc_offset_seconds": 0, "hourly": {"time": [1e20], "temperature_2m": [5]}}
    bench.send("forecast/weather", reply, retain=True)
    assert bench.step()["setpoint/Z0001"]["mode"] == "optimal"
    assert bench.status.rejected == {"bad_time": 1}


def test_not_even_a_bug_in_a_reader_ends_control(monkeypatch):
    bench = Bench()
    monkeypatch.setattr(bench.core.forecasts, "receive", lambda _: 1 / 0)
    bench.send("forecast/weather", {})
    assert bench.step()["setpoint/Z0001"]["mode"] == "optimal"
    assert bench.status.rejected == {"unreadable": 1}


def test_of_a_burst_of_bare_readings_the_last_is_current():
    bench = Bench()
    for air_c in [15] * 620 + [26] * 80:
        bench.now_s += 1e-4
        bench.send("sensor/Z0001/temperature", air_c)
    assert bench.step(zones=())["setpoint/Z0001"]["heating_w_m2"] == 0
