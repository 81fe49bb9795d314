import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from building.weather import read_weather
from controller.core import Controller
from controller.health.status import status_of
from controller.history.store import Store, from_json, to_json
from controller.supervision.back_off import margins_k
from controller.supervision.people import Exposure
from controller.supervision.promise import Promise
from simulator.faults import Fault
from simulator.replay import Recording
from simulator.trace import Trace
from simulator.twin import Twin
from simulator.world import World
from tests.controller.planning.test_presence import SUNDAY_S, bench_at, column, planned
from tests.support.bench import Bench
from tests.support.sites import JANUARY_S, JULY_S, home, office, with_fluxes
from zonewise.loop import run_loop

BAND_C, EVERYWHERE = np.array([[21.0] * 3, [24.0] * 3]), np.ones(3, dtype=bool)


def exposure(air_c, occupied=EVERYWHERE):
    air_c, occupied = (np.broadcast_to(each, (15, 3)) for each in (air_c, occupied))
    return Exposure(air_c, occupied, np.zeros_like(occupied))


def after(promise, air_c, step=0, occupied=EVERYWHERE, steerable=EVERYWHERE):
    promise.expect(JULY_S + 900 * step, BAND_C)
    promise.review(JULY_S + 900 * (step + 1), exposure(air_c, occupied), steerable)
    return promise


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 10_000), st.floats(0.1, 1.3))
def test_the_bound_holds_whatever_the_rooms_do(seed, needed):
    rng, promise = np.random.default_rng(seed), Promise(home())
    for step in range(1500):
        after(promise, np.where(promise.back_off < needed * rng.random(3), 25.0, 23.0), step)
    report = promise.report()
    assert 0 < report.outside_share - report.beyond_plant_share <= report.bound < 0.028


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 10_000), st.floats(0.1, 1.3), st.floats(0.2, 0.9))
def test_the_bound_holds_when_people_are_in_for_parts_of_steps(seed, needed, in_share):
    rng, promise = np.random.default_rng(seed), Promise(home())
    for step in range(1000):
        air_c = np.where(promise.back_off < needed * rng.random((15, 3)), 25.0, 23.0)
        after(promise, air_c, step, occupied=rng.random((15, 3)) < in_share)
    report = promise.report()
    assert report.occupied_steps == pytest.approx(3000 * in_share, rel=0.05)
    assert 0 < report.outside_share - report.beyond_plant_share <= report.bound < 0.08


def test_a_promise_is_strained_at_first_after_a_miss_and_while_half_of_it_is_used():
    promise, strained = Promise(home()), {}
    assert promise.strained.all()
    for step in range(400):
        missed = [False, step == 300, step < 3]
        strained[step] = after(promise, np.where(missed, 25.0, 23.0), step).strained.tolist()
    assert strained[250] == [False, False, True]
    assert strained[320] == [False, True, False]
    assert strained[399] == [False] * 3


def test_only_an_occupied_room_past_the_tolerance_adds_care():
    promise = after(Promise(home()), [24.25, 24.35, 30], occupied=np.array([True, True, False]))
    assert promise.back_off == pytest.approx([0, 0.098, 0])
    assert promise.outside_shares() == [0, 1, None]


def test_a_step_is_judged_once():
    promise = after(Promise(home()), 25.0)
    promise.review(JULY_S + 900, exposure(25.0), EVERYWHERE)
    assert promise.report().occupied_steps == 3


def test_plant_that_does_not_obey_is_counted_apart_and_adds_no_care():
    promise = after(Promise(home()), 25.0, steerable=~EVERYWHERE)
    assert (promise.back_off.max(), promise.report().beyond_plant_share) == (0, 1)


def test_care_and_counts_outlive_a_restart_with_a_zone_less():
    saved = from_json(to_json(after(Promise(home()), [22, 25, 22]).dump()))
    saved["zones"] = ["gone", "Z0003", "Z0001"]
    promise = Promise(home())
    promise.restore(saved)
    assert (promise.back_off.round(3).tolist(), promise.outside_shares()) == (
        [0, 0, 0.098],
        [0, None, 1],
    )


def test_a_promise_that_was_stored_without_arrivals_is_restored_whole():
    saved = {
        "zones": ["Z0001", "Z0002", "Z0003"],
        "start_s": JULY_S,
        "rows": np.array([[0, 0.094, 0], [-np.inf] * 3, *BAND_C]),
        "days": [20649],
        "counts": np.array([[[4.0, 4, 4], [0, 1, 0], [0, 0, 0]]]),
    }
    promise = Promise(home())
    promise.restore(from_json(to_json(saved)))
    assert (promise.back_off.tolist(), promise.outside_shares()) == ([0, 0.094, 0], [0, 0.25, 0])
    promise.review(JULY_S + 900, exposure(22.0), EVERYWHERE)
    report = promise.report()
    assert (report.occupied_steps, report.arrivals, report.arrivals_outside_share) == (15, 0, None)


def test_plant_that_is_too_small_is_counted_apart_and_raises_an_alarm():
    site = home(heating=[{"max_w_m2": 2}], twin={"warmup_days": 0, "initial_c": 20})
    someone = Recording(0, 900, np.full((1, 3), 0.5), repeats=True)
    twin, controller = (
        Twin(World(site, read_weather(), JANUARY_S, recording=someone)),
        Controller(site, Store(None)),
    )
    run_loop(twin, controller, 14)
    status = status_of(controller, twin.now_s)
    assert (status.comfort.promised_share, status.comfort.outside_share) == (0.02, 1)
    assert status.comfort.beyond_plant_share == pytest.approx(2 / 13)
    assert "promise_unreachable" in {alarm.code for alarm in status.alarms}


def test_shadow_mode_promises_nothing():
    bench = Bench(shadow=True)
    for _ in range(3):
        bench.step(19.0)
    assert bench.status.comfort.outside_share is None


def test_full_care_holds_the_band_all_the_time():
    bench = bench_at(SUNDAY_S)
    for step in range(11):
        after(bench.core.promise, 25.0, step)
    assert column(planned(bench, air_c=22), "in_use").all()


def test_care_starts_a_scheduled_band_earlier():
    band_c = np.array(office().step_bands_c(JANUARY_S, 48))
    aimed_c = band_c[0] + margins_k(office(), band_c, np.array([0, 1 / 3, 1]))[0]
    assert ((aimed_c >= 21).argmax(axis=0) + 1).tolist() == [4 * 6, 4 * 5, 4 * 3]


def test_a_thermostat_gets_a_margin_only_after_earlier_starts():
    band_c, back_off = np.array(home().step_bands_c(JULY_S, 4)), np.array([0, 0.5, 1])
    found = [
        margins_k(site, band_c, back_off)[1, 0].tolist()
        for site in (with_fluxes(office()), office())
    ]
    assert found == [[0, 0.5, 1], [0, 0, 1]]


def outside_share_with_a_wrong_model(adapts):
    comfort = {"vacant": None, "periods": [], "max_outside_share": 0.02 if adapts else 1}
    site = with_fluxes(office(comfort=comfort, blinds=[{}], twin={"warmup_days": 1}))
    site = site.model_copy(
        update={"zones": tuple(z.model_copy(update={"usual_max_people": 0.1}) for z in site.zones)}
    )
    wrong = {"window_shgc": 2, "wall_conductivity": 1.4, "window_u": 1.4, "forecast_sun": 0.5}
    faults = tuple(Fault(kind=kind, value=value) for kind, value in wrong.items())
    someone = Recording(0, 900, np.ones((1, 3)), repeats=True)
    world, steps = World(site, read_weather(), JANUARY_S, recording=someone, faults=faults), []
    run_loop(Twin(world, on_step=steps.append), Controller(site, Store(None)), 96 * 2)
    return Trace.join(steps[96:]).outside_share()


def test_adapting_mends_most_of_what_a_wrong_model_does_to_the_rooms():
    adapting, not_adapting = map(outside_share_with_a_wrong_model, (True, False))
    assert adapting < 0.05 < 0.1 < not_adapting
