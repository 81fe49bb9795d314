import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.history.store import Origin, Store
from controller.history.transfer import seed_counts
from controller.planning.planner import Planner
from controller.planning.scenarios import ScenarioSet
from controller.scenario.after_the_fact import risk_bound
from controller.scenario.calibrated import discardable, size_of
from tests.support.bench import Bench
from tests.support.sites import JANUARY_S, home
from zonewise.problems import settled_problem

BAD_DAY = "2025-12-25"  # 21 days before the start


def with_one_count_of(count, days=40, **history):
    store, site = Store(None), home(history=history)
    people = np.random.default_rng(0).integers(0, 2, (96 * days, 3)).astype(float)
    people[-21 * 96, 0] = count
    seed_counts(store, site, JANUARY_S - 86_400 * days, people, Origin.IMPORTED)
    bench = Bench(site, store)
    return bench, bench.step(21.5)


@pytest.mark.parametrize("count", [255, 30, 10])
def test_no_past_day_pushes_the_present_room_out_of_its_band(count):
    bench, sent = with_one_count_of(count)
    room = sent["schedule"]["steps"][0]["zones"]["Z0001"]
    assert (room["cooling_w_m2"], room["heating_w_m2"] > 0) == (0, True)
    assert any(BAD_DAY in alarm.message for alarm in bench.status.alarms)


def test_an_impossible_day_is_left_out_and_counted_as_broken():
    _, clean = with_one_count_of(1)
    _, sent = with_one_count_of(255)
    certificate = sent["schedule"]["certificate"]
    assert sent["schedule"]["history"]["left_out_days"] == [BAD_DAY]
    assert (certificate["left_out"], sent["schedule"]["mode"]) == (1, "optimal")
    assert certificate["scenarios"] == clean["schedule"]["certificate"]["scenarios"]
    charged = risk_bound(certificate["support"] + 1, certificate["scenarios"], 1e-4)
    assert certificate["risk_bound"] == pytest.approx(charged)


@pytest.mark.parametrize("count", [255, 10])
def test_an_excluded_day_raises_no_alarm_and_still_counts(count):
    bench, sent = with_one_count_of(count, excluded_days=[BAD_DAY])
    assert {alarm.code for alarm in bench.status.alarms} == {"no_forecast"}
    assert sent["schedule"]["history"]["left_out_days"] == [BAD_DAY]


def test_a_day_left_out_puts_off_the_certificate_by_no_more_than_is_said():
    schedule = with_one_count_of(255, days=110)[1]["schedule"]
    assert not schedule["certificate"]["certified"]
    later = with_one_count_of(255, days=110 + schedule["history"]["days_needed"])[1]["schedule"]
    assert (later["certificate"]["certified"], later["certificate"]["left_out"]) == (True, 1)


@given(st.integers(0, 3), st.integers(0, 10_000))
def test_leaving_scenarios_out_gives_the_margin_that_huge_ones_would(left_out, seed):
    rng = np.random.default_rng(seed)
    scores = rng.random(200)
    assert discardable(200 + left_out, 0.1, 1e-4) >= left_out
    huge = size_of(np.append(scores, np.full(left_out, 1e9)), 0.1, 1e-4)
    assert size_of(scores, 0.1, 1e-4, left_out).value == huge.value


PLANNER = Planner(home(planning={"horizon_steps": 12}))


@settings(max_examples=25)
@given(st.integers(0, 10_000), st.floats(-15, 35), st.floats(100, 2000))
def test_a_relaxed_plan_keeps_the_likely_room_in_its_band(seed, outdoor_c, crowd_w_m2):
    rng = np.random.default_rng(seed)
    gains_w_m2 = np.zeros((15, 12, 3))
    gains_w_m2[0, rng.integers(12) :, rng.integers(3)] = crowd_w_m2
    weather = np.full(12, outdoor_c), np.zeros(1)
    problem = settled_problem(PLANNER.predictor, JANUARY_S, *weather)
    plan = PLANNER.plan(problem, ScenarioSet(gains_w_m2))
    assert plan.relaxed
    assert 20.95 < plan.unoccupied_c.min() <= plan.unoccupied_c.max() < 24.05
