import json
import logging
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from building.clock import rfc3339
from building.site.schema import FixedWeather
from building.weather import read_weather
from controller.core import Controller
from controller.history.grid import OccupancyGrid
from controller.history.store import Origin, Store
from controller.history.transfer import seed_counts
from controller.pacing import WallPacer
from controller.planning.planner import Planner
from controller.planning.qp import SolveError
from simulator.faults import Fault
from simulator.replay import Recording
from simulator.trace import Trace
from simulator.twin import Twin
from simulator.world import World
from tests.support import JANUARY_S, JULY_S, ZONES, Bench, home, real_data
from zonewise.loop import run_loop, seed_history

Z1 = "setpoint/Z0001"


def with_history(days):
    store = Store(None)
    people = np.random.default_rng(0).integers(0, 2, (96 * days, 3)).astype(float)
    seed_counts(store, home(), JANUARY_S - 86_400 * days, people, Origin.IMPORTED)
    return Bench(store=store)


def test_it_controls_without_history_and_the_bound_tightens_with_it():
    plans = [with_history(days).step(21.0) for days in (0, 1, 10, 30, 110)]
    certificates = [plan["schedule"]["certificate"] for plan in plans]
    assert all(
        plan[Z1]["heating_w_m2"] > 0 and len(plan["schedule"]["steps"]) == 48 for plan in plans
    )
    assert [c["method"] for c in certificates] == ["prior", *["after_the_fact"] * 3, "calibrated"]
    assert [c["certified"] for c in certificates] == [False] * 4 + [True]
    assert (np.diff([c["risk_bound"] for c in certificates]) < 0).all()


@pytest.mark.parametrize("start", ["2025-10-04T20:00+10:00", "2026-04-04T20:00+11:00"])
def test_steps_and_windows_across_a_change_of_clocks(start):
    now_s = datetime.fromisoformat(start).timestamp()
    site = home(location={"timezone": "Australia/Sydney"})
    steps = Bench(site, now_s=now_s).step()["schedule"]["steps"]
    assert set(np.diff([datetime.fromisoformat(s["time"]).timestamp() for s in steps])) == {900}
    grid = OccupancyGrid(site, now_s - 5 * 86_400, 960)
    grid.people[:] = np.arange(960)[:, None]
    later_s = datetime.fromisoformat(start[:16]).replace(tzinfo=site.timezone, day=7).timestamp()
    starts_s = grid.first_s + 900 * grid.windows(later_s).people[:, 0, 0]
    assert len(starts_s) >= 7
    assert {datetime.fromtimestamp(s, site.timezone).strftime("%H:%M") for s in starts_s} == {
        "20:00"
    }


def test_missing_days_drop_their_windows_and_shift_nothing():
    grid = OccupancyGrid(home(), JULY_S, 961)
    grid.people[:] = (np.arange(961) // 96)[:, None]
    grid.people[3 * 96 : 5 * 96] = np.nan
    assert grid.windows(JULY_S + 864_000).people[:, 0, 0].tolist() == [9, 8, 7, 6, 5, 2, 1, 0]


@pytest.mark.parametrize("air_c", [19.0, 21.0])
def test_an_unreachable_floor_heats_at_once_and_says_relaxed(air_c):
    sent = Bench(home(heating=[{"max_w_m2": 2}])).step(air_c, outdoor_c=-20)
    assert sent[Z1]["mode"] == "relaxed"
    assert sent[Z1]["heating_w_m2"] > 1
    assert not sent["schedule"]["certificate"]["certified"]


def time_out(*_):
    raise SolveError("timed out")


def test_failed_solves_give_the_last_plan_and_then_comfort_setpoints(monkeypatch):
    bench = Bench(home(planning={"horizon_steps": 4}))
    planned = [
        step["zones"]["Z0001"]["heating_w_m2"] for step in bench.step(21.0)["schedule"]["steps"]
    ]
    monkeypatch.setattr(Planner, "plan", time_out)
    rest = [bench.step(21.0)[Z1] for _ in range(3)]
    assert [s["heating_w_m2"] for s in rest] == pytest.approx(planned[1:], abs=1e-3)
    last = bench.step(18.0)[Z1]
    assert {s["mode"] for s in [*rest, last]} == {"fallback"}
    assert (last["heating_setpoint_c"], last["cooling_setpoint_c"], last["heating_w_m2"] > 20) == (
        21,
        24,
        True,
    )


def test_after_a_time_out_a_restarted_process_gives_the_same_plan(monkeypatch, tmp_path):
    bench = Bench(store=Store(tmp_path))
    bench.step()
    with monkeypatch.context() as patch:
        patch.setattr(Planner, "plan", time_out)
        bench.step()
    (tmp_path / "copy").mkdir()
    bench.core.journal.store.backup(tmp_path / "copy" / "zonewise.sqlite")
    fresh = Bench(store=Store(tmp_path / "copy"), now_s=bench.now_s).step(21.2)[Z1]
    assert fresh == pytest.approx(bench.step(21.2)[Z1], abs=1e-3)
    assert (fresh["seq"], fresh["mode"]) == (3, "optimal")


def test_short_forecasts_are_extended_and_flagged():
    bench = Bench()
    hours = [rfc3339(JANUARY_S + 3600 * h) for h in range(12)]
    bench.send(
        "forecast/weather",
        {"series": [{"time": t, "temperature_c": 0, "ghi_w_m2": 0} for t in hours]},
    )
    bench.send(
        "forecast/price", {"series": [{"time": t, "price_per_kwh": 0.5} for t in hours[:11]]}
    )
    schedule = bench.step()["schedule"]
    assert (schedule["weather"], schedule["prices"]) == ("extended", "extended")
    assert [step["price_per_kwh"] for step in schedule["steps"]] == [0.5] * 44 + [0.12] * 4
    assert {"no_forecast", "no_prices"} <= {alarm.code for alarm in bench.status.alarms}


def test_a_forecast_can_come_from_a_file(tmp_path):
    path = tmp_path / "prices.json"
    bench = Bench(home(inputs=[{"quantity": "price_forecast", "file": str(path)}]))
    assert (list(bench.core.forecasts.on_file()), bench.core.rejections.total) == ([], 1)
    path.write_text(json.dumps({"series": [{"time": rfc3339(JANUARY_S), "price_per_kwh": 2}]}))
    bench.core.receive(*bench.core.forecasts.on_file(), bench.now_s)
    assert bench.step()["schedule"]["steps"][0]["price_per_kwh"] == 2


def test_open_meteo_is_read_as_it_comes():
    bench = Bench(now_s=datetime.fromisoformat("2025-02-24T00:00+01:00").timestamp())
    bench.send("forecast/weather", real_data("weather/open-meteo.json").read_bytes())
    schedule = bench.step(outdoor_c=-15.4)["schedule"]
    assert (schedule["weather"], schedule["steps"][0]["outdoor_c"]) == ("forecast", -15.35)


def test_bad_payloads_are_counted_logged_once_and_survived(caplog):
    bench = Bench()
    with caplog.at_level(logging.WARNING):
        for payload in (b"unavailable", b"unknown", b"None", b"", b"nan", b"\xff\xfe", b"21.0"):
            bench.send("sensor/Z0001/temperature", payload)
    assert len(caplog.records) == 1
    assert bench.step(zones=ZONES[1:])[Z1]["mode"] == "optimal"
    assert (bench.status.rejected, bench.status.points["Z0001/temperature"].value) == (
        {"missing": 6},
        21,
    )


def test_limits_on_values_size_nesting_rate_and_time(caplog):
    bench = Bench()
    for payload in (
        68,
        -250,
        b"1" * 20_000,
        b"[" * 5000,
        {"value": 22, "time": "2099-01-01T00:00Z"},
        *[22] * 700,
    ):
        bench.send("sensor/Z0001/temperature", payload)
    assert "°F" in caplog.text
    assert bench.core.rejections.by_kind == {
        "implausible": 2,
        "too_large": 1,
        "too_deep": 1,
        "future": 1,
        "too_fast": 100,
    }


FUZZED = Bench()
KEYS = st.sampled_from(
    ["value", "time", "series", "utc_offset_seconds", "hourly", "temperature_2m", "min_c"]
)
JSON = st.recursive(
    st.none() | st.floats() | st.integers() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner),
)


@given(JSON)
def test_no_payload_on_any_topic_stops_control(content):
    for topic in FUZZED.core.subscriptions:
        if "enable" not in topic:
            FUZZED.send("!" + topic, content)
    assert np.isfinite(FUZZED.step()[Z1]["heating_w_m2"])


def test_a_dead_sensor_costs_only_its_zone_unless_it_may_be_silent():
    bench = Bench(
        home(inputs=[{"quantity": "temperature", "zone": "Z0002", "max_age_minutes": 180}])
    )
    bench.step()
    for _ in range(8):
        sent = bench.step(zones=["Z0003"])
    assert [sent[f"setpoint/{zone}"]["mode"] for zone in ZONES] == [
        "fallback",
        "optimal",
        "optimal",
    ]


def test_a_day_old_retained_reading_is_not_fresh():
    bench = Bench()
    old = {"value": 22, "time": rfc3339(JANUARY_S - 86_400)}
    bench.send("sensor/Z0001/temperature", old, retain=True)
    assert bench.step(zones=ZONES[1:])[Z1]["mode"] == "fallback"


def test_overrides_change_the_band_expire_and_are_not_obeyed_when_retained():
    bench = Bench()
    bench.send("command/Z0001/override", {"blind_closed": 0.5}, retain=True)
    assert bench.step()[Z1]["mode"] == "optimal"
    bench.send("command/Z0001/override", {"min_c": 23.2, "minutes": 15})
    bench.send("command/Z0002/override", {"heating_w_m2": 7, "minutes": 15})
    bench.send("command/Z0003/enable", b"off")
    sent = bench.step()
    assert sent["schedule"]["steps"][0]["zones"]["Z0001"]["predicted_min_c"] >= 23.2
    assert (sent["setpoint/Z0002"]["heating_w_m2"], sent["schedule"]["commanded"]) == (
        7,
        ["Z0001", "Z0002"],
    )
    sent = bench.step()
    assert (
        sent["setpoint/Z0002"]["mode"],
        sent["schedule"]["steps"][0]["zones"]["Z0001"]["band_min_c"],
    ) == ("optimal", 21)


def test_shadow_mode_writes_nothing():
    assert list(Bench(shadow=True).step()) == ["schedule"]


def test_devices_get_their_own_units_and_a_rounded_echo_is_no_override():
    outputs = [
        {"quantity": "blind", "zone": "Z0001", "topic": "open", "unit": "%", "invert": True},
        {
            "quantity": "blind",
            "zone": "Z0002",
            "topic": "closed",
            "unit": "%",
            "template": '{"p": $value}',
        },
        {
            "quantity": "heating_setpoint",
            "zone": "Z0002",
            "topic": "f",
            "unit": "degF",
            "step": 0.5,
        },
        {
            "quantity": "heating_setpoint",
            "zone": "Z0001",
            "topic": "valve",
            "unit": "degC",
            "readback_topic": "echo",
        },
    ]
    bench = Bench(home(outputs=outputs, comfort={"min_c": 18.9}))
    for zone in ZONES[:2]:
        bench.send(
            f"command/{zone}/override", {"blind_closed": 0.3, "heating_w_m2": 0, "minutes": 600}
        )
    bench.send("!echo", 20)
    sent = bench.step()
    assert (sent["open"], sent["closed"], sent["f"], sent["valve"]) == (70, {"p": 30}, 66, 18.9)
    bench.send("!echo", 19.0)
    assert bench.step()["valve"] == 18.9
    bench.send("!echo", 23.0)
    assert "valve" not in bench.step()


def test_a_full_disk_costs_history_but_not_control(tmp_path):
    bench = Bench(store=Store(tmp_path))
    database = bench.core.journal.store.db
    database.execute("PRAGMA max_page_count = 1")  # SQLite then answers "database or disk is full"
    assert [bench.step()[Z1]["mode"] for _ in range(3)] == ["optimal"] * 3
    assert "store_failing" in {alarm.code for alarm in bench.status.alarms}
    database.execute("PRAGMA max_page_count = 100000")
    bench.step()
    assert len(bench.core.journal.store.held("Z0001/temperature").values) == 4


def test_a_jumping_wall_clock_keeps_control_and_history():
    bench = with_history(110)
    pacer = WallPacer(bench.core, lambda: bench.now_s)
    for jump_s in (20 * 365 * 86_400, -20 * 365 * 86_400):
        bench.now_s += jump_s
        assert pacer.due(0) == bench.now_s
        sent = bench.step()
        assert sent[Z1]["mode"] == "optimal"
    assert sent["schedule"]["certificate"]["certified"]


def test_home_assistant_templates_render_the_real_payloads():
    from jinja2 import Template

    from controller.outputs.home_assistant import discovery

    bench = Bench(home(home_assistant={"discovery": True}))
    payloads = bench.step() | {"status": json.loads(bench.status.model_dump_json())}
    (message,) = discovery(bench.site)
    shown = {
        key: Template(c["value_template"]).render(
            value_json=payloads[c["state_topic"].removeprefix("zonewise/home/")]
        )
        for key, c in json.loads(message.payload)["components"].items()
    }
    assert message.topic == "homeassistant/device/zonewise_home/config"
    assert (shown["enable"], shown["certified"], shown["Z0001_mode"]) == ("ON", "OFF", "optimal")
    assert all(shown.values())


@pytest.mark.parametrize("doubled", [False, True])
def test_the_audit_alarms_when_occupancy_doubles_and_comfort_recovers(doubled):
    site = home(
        planning={"objective": "effort", "step_minutes": 60, "horizon_steps": 12},
        twin={"warmup_days": 1},
    )
    # Steady heat keeps the upper limit binding, whatever the day's weather.
    hot = FixedWeather(outdoor_c=35, facade_irradiance_w_m2=150)
    site = site.model_copy(update={"fixed_weather": hot})
    # 400 days of history and 10 to run, with counts drawn afresh each hour.
    people = np.random.default_rng(0).uniform(0, 1, (410 * 24, 3)) * site.usual_max_people
    people[401 * 24 :] *= 2 if doubled else 1
    recording = Recording(JULY_S - 4 * 3600 - 400 * 86_400, 3600, people)
    world = World(site, read_weather(), JULY_S, recording=recording)
    store, steps, alarms, certified = Store(None), [], [], []
    seed_history(store, world, 400)
    controller = Controller(site, store)

    def watch():
        alarms.append(controller.audit.tally.alarm)
        certified.append(controller.schedule.certificate.certified)

    run_loop(Twin(world, on_step=steps.append), controller, 24 * 9, watch)
    assert any(alarms) == doubled
    assert not any(np.array(alarms) & np.array(certified))
    assert (Trace.join(steps[24:48]).violation_rate() > 0.2) == doubled
    assert Trace.join(steps[-72:]).violation_rate() < 0.05


def test_wrong_walls_and_forecasts_are_absorbed_by_the_learnt_margin():
    faults = [
        Fault(kind=kind, value=1.3) for kind in ("wall_conductivity", "window_u", "window_shgc")
    ]
    world = replace(
        World(home(), read_weather(), JULY_S),
        faults=(*faults, Fault(kind="forecast_temperature", value=-2)),
    )
    store, steps = Store(None), []
    seed_history(store, world, 130)
    run_loop(Twin(world, on_step=steps.append), Controller(world.site, store), 144)
    assert Trace.join(steps).violation_rate() <= 0.05
