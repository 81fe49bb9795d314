"""Motion is evidence of presence: the hold, hours that are never vacant, and who is counted."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from building.clock import DAY_S, HOUR_S, rfc3339
from building.errors import InputError
from building.series.holding import Held
from building.site.fabric import Zone
from building.weather import read_weather
from controller.core import Controller
from controller.history.store import Origin, Store
from controller.history.transfer import seed_counts
from controller.readings.motion import with_hold
from controller.web.board import Board
from controller.web.metrics import BoardCollector
from simulator.faults import Fault, read_faults
from simulator.replay import Recording
from simulator.trace import Trace
from simulator.twin import Twin
from simulator.world import World
from tests.controller.planning.test_presence import (
    SUNDAY_S,
    VACANT,
    bench_at,
    column,
    planned,
    sensing,
)
from tests.support.bench import Bench, brief
from tests.support.processes import cli
from tests.support.sites import JANUARY_S, ROOT, ZONES
from zonewise.loop import run_loop
from zonewise.worlds import without_fabric

SENSOR = "sensor/Z0001/occupancy"
SHORT = {"planning": {"horizon_steps": 8}}
MAY_BE_SILENT = [{"quantity": "occupancy", "zone": "Z0001", "max_age_minutes": 1440}]
SLEEP = {"start": "22:00", "end": "06:00", "vacant": False, "zones": ["Z0001"]}


def motion_bench(**zone_keys):
    """On a Sunday night, when nobody is expected."""
    zones = [zone | zone_keys for zone in sensing("presence")]
    return bench_at(SUNDAY_S, 20, zones=zones, inputs=MAY_BE_SILENT, **SHORT)


def play(bench, steps, motion, air_c=lambda minute: 22.0):
    """Send the first zone's readings of each minute; None is silence. Returns its setpoints."""
    first_s, heat_to_c = bench.now_s, []
    for minute in range(15 * steps + 1):
        bench.now_s = first_s + 60 * minute
        bench.send("sensor/Z0001/temperature", air_c(minute))
        if (seen := motion(minute)) is not None:
            bench.send(SENSOR, seen)
        if minute % 15 == 0:
            sent = bench.step(zones=ZONES[1:], people=0)
            heat_to_c.append(sent["setpoint/Z0001"]["heating_setpoint_c"])
    return np.array(heat_to_c)


# Someone sits still from minute 0, and is last seen at minute 90.
SITTING = {
    "every minute": lambda m: m <= 90 and m % 10 == 0,
    "on change": lambda m: {0: True, 1: False}.get(m % 10) if m <= 91 else None,
    "only true": lambda m: True if m <= 90 and m % 10 == 0 else None,
    "one long true": {0: True, 91: False}.get,
}


@pytest.mark.parametrize("motion", SITTING.values(), ids=SITTING)
def test_someone_who_sits_still_keeps_the_band_until_the_hold_has_run_out(motion):
    bench = motion_bench()
    heat_to_c = play(bench, 11, motion)
    assert (heat_to_c[:8] >= 21).all()
    assert (heat_to_c[9:] == 15).all()
    assert bench.status.comfort.occupied_steps in (7, 8)
    assert bench.status.comfort.arrivals <= 1


@pytest.mark.parametrize(("minutes", "steps_held"), [(0, 1), (20, 3), (60, 5)])
def test_the_hold_is_as_long_as_the_site_says(minutes, steps_held):
    heat_to_c = play(motion_bench(hold_minutes=minutes), 6, lambda m: m == 0)
    assert (heat_to_c >= 21).sum() == steps_held


def test_a_sensor_that_falls_silent_for_too_long_leaves_the_room_its_band():
    bench = bench_at(SUNDAY_S, 20, zones=sensing("presence"), **SHORT)
    assert play(bench, 5, {0: False}.get).tolist()[-2:] == [15, 21]


def test_the_hold_follows_a_true_that_outlasted_the_sensors_max_age():
    bench = bench_at(SUNDAY_S, 20, zones=sensing("presence"), **SHORT)
    heat_to_c = play(bench, 9, SITTING["one long true"])
    assert (heat_to_c[:8].min(), heat_to_c[9]) == (21, 15)


def people_shown(bench):
    board = Board(bench.core, simulated_time=False)
    board.post(bench.status)
    return board.overview().past.zones["Z0001"].people


def test_the_hold_outlasts_a_restart_and_the_store_keeps_the_raw_readings(tmp_path):
    site = brief(zones=sensing("presence"))
    before = Bench(site, Store(tmp_path))
    play(before, 4, lambda m: m % 10 == 0)
    after = Bench(site, Store(tmp_path), before.now_s)
    after.step(zones=ZONES[1:])
    assert people_shown(after)[-5:] == [1] * 5
    assert after.core.history.grid.following(JANUARY_S)[:5, 0].tolist() == [1] * 5
    stored = Store(tmp_path).held("Z0001/occupancy").values
    assert stored.tolist() == [m % 10 == 0 for m in range(61)]


def test_imported_motion_gives_the_usual_hours(tmp_path):
    text = (ROOT / "building" / "site" / "examples" / "home.toml").read_text("utf-8")
    site_file, log = tmp_path / "site.toml", tmp_path / "motion.csv"
    site_file.write_text(
        text.replace('id = "Z0001"', 'id = "Z0001"\noccupancy_sensor = "presence"')
    )
    times_s = np.arange(JANUARY_S - 16 * DAY_S, JANUARY_S, 120)
    seen = (abs((times_s - JANUARY_S) % DAY_S - 5 * HOUR_S) < HOUR_S) & (times_s % 1080 == 0)
    rows = (f"{rfc3339(at_s)},{on:d}" for at_s, on in zip(times_s, seen.tolist(), strict=True))
    log.write_text("\n".join(["time,occupancy", *rows]))
    cli("history import --zone Z0001", log, "--site", site_file, "--state", tmp_path)
    site = brief(comfort=VACANT, zones=sensing("presence"), planning={"horizon_steps": 24})
    in_use = column(planned(Bench(site, Store(tmp_path))), "in_use")
    assert (in_use[:4].any(), in_use[4 * 4 + 2 :].all()) == (False, True)


@settings(max_examples=50, deadline=None, derandomize=True)
@given(
    st.lists(st.tuples(st.integers(1, 60), st.booleans()), max_size=30),
    st.integers(1, 90),
)
def test_the_hold_is_an_off_delay(changes, hold_minutes):
    minutes = np.cumsum([0, *(gap for gap, _ in changes), 1])
    on = np.array([False, *(state for _, state in changes), False])
    zone = Zone(id="a", floor_area_m2=9, occupancy_sensor="presence", hold_minutes=hold_minutes)
    held = with_hold(zone, Held(60.0 * minutes, 1.0 * on, np.full(len(on), 2.0 * HOUR_S)))
    raw = np.repeat(on, np.diff(minutes, append=minutes[-1] + 120))
    expected = [raw[max(0, m - hold_minutes) : m + 1].any() for m in range(len(raw))]
    assert held.step_means(0, len(raw), 60).tolist() == expected


def test_nobody_is_set_back_in_hours_that_are_never_vacant():
    bench = bench_at(SUNDAY_S - 3 * HOUR_S, 20, comfort=VACANT | {"periods": [SLEEP]})
    sent = planned(bench)
    assert np.flatnonzero(column(sent, "band_min_c") == 21).tolist() == list(range(3, 4 * 9))
    assert {step["zones"]["Z0002"]["band_min_c"] for step in sent["schedule"]["steps"]} == {15}


def test_a_later_period_or_going_away_makes_those_hours_vacant_again():
    weekend = {"days": ["sat", "sun"], "vacant": True}
    later = bench_at(SUNDAY_S, 20, comfort=VACANT | {"periods": [SLEEP, weekend]}, **SHORT)
    away = bench_at(SUNDAY_S, 20, comfort=VACANT | {"periods": [SLEEP]}, **SHORT)
    away.send("command/away", {"days": 3})
    assert [planned(b)["setpoint/Z0001"]["heating_setpoint_c"] for b in (later, away)] == [15, 15]


@pytest.mark.parametrize("fabric", [True, False])
def test_the_promise_counts_a_sleeper_whom_no_sensor_sees(fabric):
    site = brief(comfort=VACANT | {"periods": [SLEEP]})
    bench = Bench(site if fabric else without_fabric(site))
    play(bench, 4, lambda m: 0, lambda m: 19 + m / 40)
    comfort = bench.status.comfort
    assert (comfort.occupied_steps, comfort.outside_share, comfort.arrivals) == (4, 1, 0)


def test_the_promise_counts_the_time_between_the_ends_of_steps():
    bench = Bench(brief())
    play(bench, 2, lambda m: 1, lambda m: 20.5 if 5 <= m % 15 < 10 else 21.0)
    assert bench.status.comfort.outside_share == pytest.approx(1 / 3)


def test_a_spike_between_the_ends_of_steps_is_no_miss():
    bench = Bench(brief())
    play(bench, 2, lambda m: 1, lambda m: 35.0 if m == 7 else 22.0)
    assert (bench.status.comfort.occupied_steps, bench.status.comfort.outside_share) == (2, 0)


def test_a_band_that_narrows_at_the_end_of_a_step_does_not_count_before_then():
    bench = Bench(brief(comfort={"periods": [{"start": "22:00", "end": "00:30", "min_c": 18}]}))
    play(bench, 2, lambda m: 1, lambda m: 20.0 + m / 30)
    assert (bench.status.comfort.occupied_steps, bench.status.comfort.outside_share) == (2, 0)


def test_an_arrival_in_a_step_that_was_planned_vacant_is_counted_and_shown():
    bench = motion_bench(hold_minutes=0)
    heat_to_c = play(
        bench, 4, lambda m: m % 30 >= 20, lambda m: float(np.interp(m, [20, 30], [19.4, 21.4]))
    )
    comfort = bench.status.comfort
    assert heat_to_c[1] == 15
    assert (comfort.outside_share, comfort.arrivals, comfort.arrivals_outside_share) == (
        pytest.approx(7 / 20),
        2,
        0.5,
    )
    board = Board(bench.core, simulated_time=False)
    board.post(bench.status)
    metrics = {each.name: each.samples for each in BoardCollector(board).collect()}
    assert metrics["zonewise_comfort_arrivals_outside_ratio"][0].value == 0.5
    resumed = Bench(bench.site, bench.core.writer.store, bench.now_s)
    resumed.step(zones=ZONES[1:], people=0)
    assert resumed.status.comfort.arrivals_outside_share == 0.5


@pytest.mark.parametrize(("hold_minutes", "is_comfortable"), [(20, True), (0, False)])
def test_the_twins_motion_sensor_chills_a_room_only_without_the_hold(hold_minutes, is_comfortable):
    zones = [zone | {"hold_minutes": hold_minutes} for zone in sensing("presence")]
    twin = {"obey": "temperature", "warmup_days": 1, "sample_period_s": 60}
    site, store, steps = brief(comfort=VACANT, zones=zones, twin=twin), Store(None), []
    seed_counts(store, site, JANUARY_S - 20 * DAY_S, np.zeros((20 * 96, 3)), Origin.IMPORTED)
    someone = Recording(0, 900, np.ones((1, 3)), repeats=True)
    faults = (Fault(kind="motion", value=0.2, start_hours=0.1),)
    world = World(site, read_weather(), JANUARY_S, recording=someone, faults=faults)
    run_loop(Twin(world, on_step=steps.append), Controller(site, store), 24)
    assert (Trace.join(steps).outside_share() <= 0.02) == is_comfortable


@pytest.mark.parametrize(
    ("keys", "error"),
    [('value = 0.1\ntarget = "Z0001/temperature"', "cannot strike"), ("value = 10", "a share")],
)
def test_a_motion_fault_takes_a_share_and_an_occupancy_sensor(tmp_path, keys, error):
    (script := tmp_path / "faults.toml").write_text(f'[[faults]]\nkind = "motion"\n{keys}')
    with pytest.raises(InputError, match=error):
        read_faults(script, brief())
