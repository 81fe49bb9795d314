from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.history.grid import OccupancyGrid
from controller.history.store import from_json, to_json
from controller.outputs.thermostats import temperature_setpoints_c
from controller.planning.planner import Planner
from controller.planning.scenarios import ScenarioSet
from controller.supervision.audit import Audit
from tests.support.sites import JULY_S, home
from zonewise.problems import settled_problem

STEPS, THERMOSTATS = 24, {"obey": "temperature"}
SLOW_FLOOR = {"max_w_m2": 100, "thermostat": True, "lag_minutes": 180}
VALVE = {"quantity": "heating", "zone": "Z0001", "topic": "valve", "unit": "%"}


def crowds(rng, count, most_w_m2=60):
    """Each stays all day, and wavers a little."""
    return rng.uniform(0, most_w_m2, (count, 1, 1)) + rng.uniform(0, 4, (count, STEPS, 3))


def plan_for(gains_w_m2, closed_loop=True, method=None, **changes):
    planner = Planner(home(planning={"horizon_steps": STEPS, "objective": "effort"}, **changes))
    problem = settled_problem(
        planner.predictor, JULY_S, np.full(STEPS, 35.0), np.array(100.0), air_c=23.8
    )
    scenarios = ScenarioSet(gains_w_m2[40:], gains_w_m2[:40])
    return planner, planner.plan(replace(problem, closed_loop=closed_loop), scenarios, method)


CROWDS = crowds(np.random.default_rng(0), 400, 50)


@pytest.mark.parametrize(("twin", "policy"), [({}, "affine"), (THERMOSTATS, "thermostat")])
def test_feedback_certifies_a_crowd_that_no_fixed_inputs_could_serve(twin, policy):
    fixed, reacting = (plan_for(CROWDS, closed_loop, twin=twin)[1] for closed_loop in (False, True))
    assert (fixed.relaxed, fixed.certificate.policy) == (True, "fixed")
    assert (reacting.certificate.certified, reacting.certificate.policy) == (True, policy)


def test_a_thermostat_is_given_no_margin_and_incremental_answers_first():
    _, plan = plan_for(CROWDS, twin=THERMOSTATS)
    assert (plan.certificate.method, plan.certificate.support) == ("incremental", 0)
    np.testing.assert_allclose([plan.lowest_c, plan.highest_c], 24, atol=1e-6)


def test_a_thermostat_with_too_small_a_plant_is_not_certified():
    _, plan = plan_for(CROWDS, twin=THERMOSTATS, cooling=[{"max_w_m2": 35}])
    assert not plan.certificate.certified


@pytest.mark.parametrize(
    ("changes", "policy"),
    [
        ({"cooling": [{"max_w_m2": 100, "shared": True}]}, "fixed"),
        ({"twin": THERMOSTATS, "outputs": [VALVE]}, "thermostat, affine"),
        ({"tariff": {"peak_cap_kw": 50}}, "fixed"),
        ({"heating": [{"max_w_m2": 100, "thermostat": True}]}, "affine"),  # for the coolers
        ({"cooling": [], "heating": [SLOW_FLOOR]}, "fixed"),
    ],
)
def test_the_certificate_names_only_the_feedback_that_the_plant_can_give(changes, policy):
    assert plan_for(CROWDS / 5, **changes)[1].certificate.policy == policy


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 10_000), st.booleans(), st.sampled_from([0, 5, 100]), st.integers(40, 70))
def test_every_scenario_of_a_plan_stays_in_the_band_when_simulated(seed, prompt, heating, cooling):
    gains_w_m2 = crowds(np.random.default_rng(seed), 60, 15)
    plant = {"heating": [{"max_w_m2": heating}] * bool(heating), "cooling": [{"max_w_m2": cooling}]}
    planner, plan = plan_for(gains_w_m2, twin=THERMOSTATS if prompt else {}, **plant)
    model, limits = planner.predictor.model, planner.site.input_limits
    assert not plan.relaxed
    for scenario in gains_w_m2[40::4]:
        state_c = model.settled_state_c(np.full(3, 23.8), 35.0)
        taken_w_m2 = plan.feedback.taken_w_m2(scenario)
        for inputs, taken, gains in zip(plan.inputs, taken_w_m2, scenario, strict=True):
            net = inputs[:, 1] - inputs[:, 2] - taken
            done = np.column_stack([inputs[:, 0], net, -net]).clip(0, limits)
            state_c = model.step(state_c, 35.0, np.full(4, 100.0), done, gains)
            assert 21 - 1e-4 < state_c[:3].min() <= state_c[:3].max() < 24 + 1e-4


@pytest.mark.parametrize("seed", [66, 74, 115])
def test_a_band_that_is_only_just_out_of_reach_gives_a_relaxed_plan(seed):
    gains_w_m2 = crowds(np.random.default_rng(seed), 60, 15)
    assert plan_for(gains_w_m2, heating=[], cooling=[{"max_w_m2": 35}])[1].relaxed


@pytest.mark.parametrize(("people", "broken"), [(5, 0), (10, 1)])
def test_the_audit_replays_the_policy_also_after_a_restart(people, broken):
    planner, plan = plan_for(CROWDS / 5, twin=THERMOSTATS, cooling=[{"max_w_m2": 80}])
    stored, audit = [], Audit(planner.site)
    recording = Audit(planner.site, lambda *row: stored.append(row))
    recording.enter(planner.predictor, JULY_S, plan, np.zeros(3, bool))
    audit.resume(planner.predictor, JULY_S, 0.1, from_json(to_json(stored[0][2])))
    grid = OccupancyGrid(planner.site, JULY_S, 100)
    grid.people[:] = [people, 0, 0]  # far more than any scenario, but five are within the plant
    audit.review(JULY_S + 900 * STEPS, grid)
    assert (audit.tally.audited, audit.tally.broken) == (1, broken)


@pytest.mark.parametrize(("gives_k", "setpoints_c"), [(0, (21, 21.5)), (0.25, (20.75, 21.25))])
def test_pre_cooling_to_the_edge_keeps_the_deadband(gives_k, setpoints_c):
    assert (
        temperature_setpoints_c(np.array([0, 0, 30]), 21.0, 21, 24, gives_k=gives_k) == setpoints_c
    )
