"""The ways of a large site, held against those of a small one on the same problem."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from building import reduction
from building.network import build_network
from building.thermal import ThermalModel
from building.weather import read_weather
from controller.core import Controller
from controller.history.store import Store
from controller.planning import prediction, solver
from controller.planning.planner import Planner
from controller.planning.qp import SolveError
from controller.planning.response import DROPPED_K, Convolution, as_matrix
from controller.planning.scenarios import ScenarioSet
from simulator.twin import Twin
from simulator.world import World
from tests.support.blocks_of_flats import block_of_flats
from tests.support.sites import JULY_S
from zonewise.loop import run_loop, seed_history
from zonewise.problems import settled_problem

STEPS = 12
PLANT = {"max_w_m2": 100, "efficiency": 3}
SHARED = {"shared": True}
BY_FLAT = [PLANT | SHARED | {"zones": [f"Z000{n}-{f}" for n in "123"]} for f in (0, 1)]
WITHOUT_ONE = [f"Z000{n}-{f}" for n in "123" for f in (0, 1)][1:]
TRACKING = {"planning": {"temperature_weight": 0.002}}
CASES = {  # the site's sections, and its cap as a share of the peak that it would have without
    "own plant": ({}, None),
    "a cap": ({}, 0.95),
    "a cap that is too low": ({}, 0.2),
    "a peak charge": ({"tariff": {"peak_charge_per_kw": 5.0}}, None),
    "a cooler for each flat": ({"cooling": BY_FLAT}, 0.95),
    "one cooler and blind": ({"cooling": [PLANT | SHARED], "blinds": [SHARED]}, None),
    "a slow cooler": ({"cooling": [PLANT | {"lag_minutes": 10}]}, 0.95),
    "no blinds or heating": ({"blinds": [], "heating": []}, 0.95),
    "a room with no plant": ({"cooling": [PLANT | {"zones": WITHOUT_ONE}]}, None),
    "tracking": (TRACKING, None),
    "tracking under a cap": (TRACKING, 0.95),
}


def plan_for(site, seed):
    rng, planner = np.random.default_rng(seed), Planner(site)
    sun_w_m2 = rng.uniform(0, 200, (STEPS, len(planner.predictor.model.network.facades)))
    noon_s = JULY_S + 12 * 3600
    problem = settled_problem(planner.predictor, noon_s, np.full(STEPS, 36.0), sun_w_m2, air_c=22.5)
    scenarios = ScenarioSet(rng.uniform(0, 10, (30, STEPS, len(site.zones))))
    return planner.plan(replace(problem, outlook=None), scenarios)


def peak_kw(site, inputs):
    return np.max(inputs[..., 1:].sum(axis=-1) @ site.floor_areas_m2) / 1000 / PLANT["efficiency"]


@pytest.mark.parametrize("case", CASES)
def test_rows_that_are_never_written_out_give_the_same_plan(case, monkeypatch):
    sections, cap_share = CASES[case]
    sections = sections | {"planning": {"horizon_steps": STEPS} | sections.get("planning", {})}
    site = block_of_flats(6, 1, **sections)
    monkeypatch.setattr("controller.planning.response.DROPPED_K", 0.0)
    monkeypatch.setattr(prediction, "MOST_DENSE_ZONES", 6)
    if cap_share:
        cap_kw = cap_share * peak_kw(site, plan_for(site, 1).inputs)
        site = block_of_flats(6, 1, **sections, tariff={"peak_cap_kw": cap_kw})
    dense = plan_for(site, 1)
    monkeypatch.setattr(prediction, "MOST_DENSE_ZONES", 0)
    monkeypatch.setattr(solver, "MAX_VARIABLES_TO_WRITE_OUT", 0)
    large = plan_for(site, 1)

    assert (
        large.relaxed
        == dense.relaxed
        == (case in ("a cap that is too low", "a room with no plant"))
    )
    share, error_k = 1e-4, 2e-3
    assert large.inputs[..., 1:].sum() == pytest.approx(dense.inputs[..., 1:].sum(), rel=share)
    assert large.cost == pytest.approx(dense.cost, rel=share)
    np.testing.assert_allclose(large.expected_c, dense.expected_c, atol=error_k)
    assert large.support_scenarios == dense.support_scenarios
    assert large.certificate == dense.certificate
    if cap_share:
        assert 0.95 * cap_kw < peak_kw(site, large.inputs) < cap_kw + 1e-5


def test_the_rows_are_written_out_if_the_interior_point_method_fails(monkeypatch):
    planning = {"horizon_steps": STEPS} | TRACKING["planning"]
    site = block_of_flats(6, 1, planning=planning, tariff={"peak_charge_per_kw": 5.0})
    right = plan_for(site, 1)
    monkeypatch.setattr("controller.planning.interior_point._MOST_STEPS", 2)
    np.testing.assert_allclose(plan_for(site, 1).inputs, right.inputs, atol=1e-3)
    monkeypatch.setattr(solver, "MAX_VARIABLES_TO_WRITE_OUT", 0)
    with pytest.raises(SolveError, match="did not settle"):
        plan_for(site, 1)


@given(st.integers(0, 1000), st.integers(2, 9), st.integers(1, 5), st.integers(1, 7))
def test_a_convolution_is_its_matrix_within_the_stated_error(seed, steps, zones, inputs):
    rng = np.random.default_rng(seed)
    pulse_k = rng.normal(size=(steps, zones, inputs)) * 10.0 ** rng.integers(-8, 0, (zones, inputs))
    largest = rng.uniform(1, 100, inputs)
    convolution, x = Convolution(pulse_k, largest), largest * rng.choice([-1, 1], (steps, inputs))
    assert abs(convolution(x).ravel() - as_matrix(pulse_k) @ x.ravel()).max() <= DROPPED_K
    weights = rng.normal(size=(steps, zones))
    assert (convolution.transposed(weights) * x).sum() == pytest.approx(
        (convolution(x) * weights).sum(), abs=1e-9
    )


@pytest.mark.parametrize("flats_a_floor", [None, 2])
def test_a_reduced_model_follows_the_whole_one_on_days_that_it_was_not_tried_on(flats_a_floor):
    site = block_of_flats(15, flats_a_floor, heating=[PLANT | {"lag_minutes": 120}])
    network, rng = reduction.planning_network(site), np.random.default_rng(5)
    whole, small = ThermalModel(site, 900), ThermalModel(site, 900, network)
    assert small.states < 0.65 * whole.states
    assert network.heat_loss_w_k() == pytest.approx(whole.network.heat_loss_w_k(), rel=0.005)

    whole_c = whole.settled_state_c(np.full(15, 21.0), -5.0)
    small_c, errors_k = network.from_nodes @ whole_c, []
    for step in range(7 * 96):
        sun_w_m2 = rng.uniform(0, 400, len(network.facades)) * (step % 96 < 32)
        given = -5.0, sun_w_m2, rng.uniform(0, 1, (15, 3)) * [0.9, 30, 20], rng.uniform(0, 9, 15)
        whole_c, small_c = whole.step(whole_c, *given), small.step(small_c, *given)
        errors_k.append(abs(whole_c[:15] - small_c[:15]).max())
    assert 0 < network.reduction.error_k <= reduction.WANTED_ERROR_K
    assert max(errors_k) <= reduction.WANTED_ERROR_K


def test_a_large_network_is_discretised_as_a_small_one_is(monkeypatch):
    site = block_of_flats(6)
    by_modes = ThermalModel(site, 900)
    monkeypatch.setattr("building.thermal._MOST_NODES_FOR_EXPM", 1000)
    by_expm = ThermalModel(site, 900)
    np.testing.assert_allclose(by_modes.transition, by_expm.transition, atol=1e-10)
    np.testing.assert_allclose(by_modes.per_air_w_m2, by_expm.per_air_w_m2, atol=1e-10)


def test_an_estimate_that_was_stored_for_every_node_carries_over(tmp_path, monkeypatch):
    site = block_of_flats(10, planning={"horizon_steps": 4}, twin={"warmup_days": 0})
    with monkeypatch.context() as earlier:
        earlier.setattr(reduction, "MOST_WHOLE_NODES", 1000)
        before = Controller(site, Store(tmp_path))
        run_loop(Twin(World(site, read_weather(), JULY_S)), before, 3)
    after = Controller(site, Store(tmp_path))
    was, now = before.estimator.kalman, after.estimator.kalman
    assert len(now.state_c) < len(was.state_c) == len(build_network(site).capacity_j_k)
    assert after.estimator.time_s == before.estimator.time_s
    for part in ("air_c", "gains_w_m2", "sigma_k"):
        np.testing.assert_allclose(getattr(now, part), getattr(was, part))


def test_twelve_zones_keep_their_band_and_their_cap_in_closed_loop():
    site = block_of_flats(
        12, 2, tariff={"peak_cap_kw": 1.6}, planning={"horizon_steps": 24}, twin={"warmup_days": 1}
    )
    world, store = World(site, read_weather(), JULY_S + 10 * 3600), Store(None)
    seed_history(store, world, 120)
    controller, twin, bought_kw, read_c = Controller(site, store), Twin(world), [], []

    def note():
        assert controller.decider.decision.mode != "fallback"
        bought_kw.append(peak_kw(site, controller.commands.sent))
        read_c.append(controller.estimator.read_c(twin.now_s))

    run_loop(twin, controller, 16, note)
    assert max(bought_kw) == pytest.approx(1.6, abs=1e-3)
    assert abs(np.array(read_c[2:]) - 22.5).max() <= 1.5 + site.comfort.tolerance_k
