"""What one cycle hands to the next, and the short cuts within it, against the long way round."""

import gc
import json
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from building.bus.reports import Schedule
from building.certificate import Certificate
from building.site import Site
from building.weather import read_weather
from controller.core import Controller
from controller.history.grid import OccupancyGrid
from controller.history.shifting import shifted
from controller.history.store import Store
from controller.outputs.schedule import write_schedule
from controller.planning import outline
from controller.planning.block import Block
from controller.planning.blocks import BlockSolver
from controller.planning.long_view import StoredHeatValuer
from controller.planning.prediction import Predictor
from controller.planning.program import ComfortProgram
from controller.planning.qp import Accuracy, Limits, Optimum, Qp
from controller.planning.solver import CheckedSolver
from controller.steering.cover import Cover, CoverAudit
from simulator.trace import Trace
from simulator.twin import Twin
from simulator.world import World
from tests.support.bench import Bench, brief
from tests.support.sites import JANUARY_S, JULY_S, ZONES, home
from zonewise.loop import run_loop, seed_history
from zonewise.problems import settled_problem


def calls_of(monkeypatch, owner, name):
    """A list that gets each call's first argument and its result."""
    calls, method = [], getattr(owner, name)

    def noted(first, *arguments):
        calls.append((first, method(first, *arguments)))
        return calls[-1][1]

    monkeypatch.setattr(owner, name, noted)
    return calls


def a_july_day(after_plan=lambda controller: None):
    world, store = World(home(), read_weather(), JULY_S + 4 * 3600), Store(None)
    seed_history(store, world, 200)
    controller, steps = Controller(world.site, store), []
    run_loop(Twin(world, on_step=steps.append), controller, 64, lambda: after_plan(controller))
    prices = world.site.price_per_kwh(world.start_s + 900 * np.arange(0.5, 64))
    return prices @ Trace.join(steps).cooling_w_m2 @ world.site.floor_areas_m2


def test_an_outline_spares_most_drafts_costs_next_to_nothing_and_moves_no_blind(monkeypatch):
    drafts, seen = calls_of(monkeypatch, ComfortProgram, "draft"), []

    def note(controller):
        decision, kept = controller.decider.decision, controller.planner.warm.outline
        assert decision.mode == "optimal"
        is_new = kept is None or kept.made_for.start_s == decision.boundary_s
        most = decision.problem.input_range[1, 0, :, 0]
        seen.append((is_new, decision.trajectory.inputs[0, :, 0], most))

    cost, spared = a_july_day(note), len(drafts)
    moves = [
        is_new
        for (_, before, _), (is_new, now, most) in pairwise(seen)
        if abs(now - np.minimum(before, most)).max() > 0.01
    ]
    assert moves
    assert all(moves)
    monkeypatch.setattr(outline, "_LONGEST_S", 0)
    assert cost == pytest.approx(a_july_day(), rel=0.01)
    assert spared < 0.6 * (len(drafts) - spared)


def test_an_outline_ends_with_its_band_its_days_its_time_or_a_held_blind():
    site, input_range = home(), np.array([0, 1])[:, None, None, None] * np.ones((48, 3, 3))
    band_c = np.array([21.0, 24.0])[:, None, None] + np.zeros((48, 3))
    then = outline.Situation(0.0, input_range, band_c, 86_400 * np.arange(1.0, 9))
    kept = outline.Outline(then, np.linspace(0, 0.5, 48)[:, None, None] + np.zeros((3, 3)))
    now = replace(then, start_s=1800.0)
    assert (kept.inputs_for(site, now)[:46] == kept.inputs[2:]).all()
    for change in (
        {"band_c": band_c + 1},
        {"days_s": then.days_s + 86_400},
        {"input_range": input_range.clip(0.5)},
        *({"start_s": start_s} for start_s in (-900.0, 0.0, 4 * 3600.0)),
    ):
        assert kept.inputs_for(site, replace(now, **change)) is None
    # The windows of a 23-hour horizon may touch, so an old fit could have seen a certifying one.
    assert kept.inputs_for(site.with_planning(horizon_steps=92), now) is None


def test_a_kept_factorisation_and_an_early_stop_give_the_plan_of_a_cold_exact_solve(monkeypatch):
    carried = calls_of(monkeypatch, Block, "hand_over")
    solve, excess_shares, misses = CheckedSolver.solve, [], []

    def twice(solver, limits, accuracy=Accuracy.EXACT):
        qp, answer = solver._qp, solve(solver, limits, accuracy)
        if solver._kept is not None:
            best = solve(CheckedSolver(qp), limits).x
            slope = qp.hessian @ best + qp.linear
            excess = (answer.x - best) @ (slope + qp.hessian @ (answer.x - best) / 2)
            excess_shares.append(excess / (abs(slope) @ best))
            misses.append(abs(solve(solver, limits).x - best).max())
            air_k = qp.rows @ answer.x
            assert (limits.lower - 1e-6 <= air_k).all()
            assert (air_k <= limits.upper + 1e-6).all()
        return answer

    monkeypatch.setattr(CheckedSolver, "solve", twice)
    a_july_day()
    assert len(carried) > 64
    assert max(misses) < 1e-3
    assert 1e-6 < max(excess_shares) < 2e-3


@pytest.mark.parametrize("spoilt", ["rows", "bounds"])
def test_an_early_stop_that_breaks_a_limit_is_not_believed(monkeypatch, spoilt):
    rows, groups = np.array([[1.0, 0.1], [0.1, 1.0]]), (np.arange(2), np.arange(2))
    qp = Qp(sparse.eye_array(2, format="csr"), np.ones(2), rows, np.full(2, 5.0), groups)
    limits = Limits(np.full(2, 1.1), np.full(2, np.inf), np.zeros(2), qp.x_max)
    wrong = Optimum(np.full(2, 0.999 if spoilt == "rows" else 5.1), np.zeros(2), np.zeros(2))
    monkeypatch.setattr(BlockSolver, "solve", lambda *_: wrong)
    np.testing.assert_allclose(CheckedSolver(qp).solve(limits, Accuracy.FEASIBLE).x, 1.0)


def test_a_cycle_frees_its_matrices_without_the_collector():
    bench = Bench(brief())
    gc.collect()
    gc.disable()
    try:
        for _ in range(3):
            bench.step()
        assert not any(isinstance(each, CheckedSolver) for each in gc.get_objects())
    finally:
        gc.enable()


def test_a_factorisation_is_not_kept_when_the_efficiency_follows_the_weather(monkeypatch):
    carried = calls_of(monkeypatch, Block, "suits")
    bench = Bench(home(heating=[{"max_w_m2": 100, "efficiency_curve": [[-20, 1.5], [10, 4]]}]))
    for step in range(4):
        assert bench.step(21.3, outdoor_c=-2.0 * step)["schedule"]["mode"] == "optimal"
    assert carried
    assert not any(result for _, result in carried)


@pytest.mark.parametrize(
    ("minutes", "steps", "first_end"), [(15, 48, 41), (15, 2, -5), (60, 12, 12)]
)
def test_one_long_view_prices_each_later_plans_end(minutes, steps, first_end):
    predictor = Predictor(home(planning={"step_minutes": minutes, "horizon_steps": steps}))
    merged, multipliers = 120 // minutes, np.random.default_rng(0).normal(size=(30, 3))
    values = StoredHeatValuer(predictor)._carried_back(multipliers, first_end)
    assert len(values) == merged
    for end, value in enumerate(values, first_end):
        wanted = sum(
            row @ np.linalg.matrix_power(predictor.model.transition, at - end)[:3]
            for at, row in zip(range(merged, 31 * merged, merged), multipliers, strict=True)
            if at > end
        )
        np.testing.assert_allclose(value, wanted, atol=1e-9)


@pytest.mark.parametrize("steps", [2, 7, 8, 9, 48, 50])
def test_long_strides_predict_what_single_steps_do(steps):
    predictor, rng = Predictor(home(planning={"horizon_steps": steps})), np.random.default_rng(1)
    model, inputs = predictor.model, rng.uniform(0, 0.9, (steps, 9))
    sun_w_m2 = rng.uniform(0, 300, (steps, len(model.network.facades)))
    problem = settled_problem(predictor, JULY_S, rng.uniform(20, 30, steps), sun_w_m2)
    gains_w_m2, states_c = rng.uniform(0, 9, (40, steps, 3)), [problem.state_c]
    for *weather, each, gains in zip(
        problem.outdoor_c, sun_w_m2, predictor.zone_inputs(inputs), gains_w_m2[-1], strict=True
    ):
        states_c.append(model.step(states_c[-1], *weather, each, gains))
    air_c = predictor.free_states_c(problem)[:, :3].ravel() + predictor.effects_k(gains_w_m2)[-1]
    by_input = predictor.per_input(problem)
    np.testing.assert_allclose(
        air_c + by_input @ inputs.ravel(), np.array(states_c)[1:, :3].ravel()
    )
    last_room = np.eye(model.states)[2]
    np.testing.assert_allclose(
        predictor.end_value_per_input(problem, last_room), by_input[-1], atol=1e-12
    )


@given(st.integers(0, 1000))
def test_shifting_takes_out_what_the_count_before_and_the_day_type_explain(seed):
    site, rng = brief(), np.random.default_rng(seed)
    grid, alike = OccupancyGrid(site, JANUARY_S, 61 * 96), np.arange(60) % 3 > 0
    grid.people[:] = 1
    before = rng.uniform(0, 8, (60, 3))
    people = (0.5 * before + 2 * ~alike[:, None])[:, None] + np.zeros((8, 1))
    windows = replace(grid.windows(JANUARY_S + 60 * 86_400), people=people, before=before)
    moved, found = shifted(site, windows, np.arange(60), alike, 30)
    assert found == ("present head count", "day type")
    np.testing.assert_allclose(moved, 0.5, atol=0.1)


@pytest.mark.parametrize("zone", ["null", "steps", "nan"])
def test_the_schedule_is_written_as_its_model_would_write_it(zone):
    site = Site.model_validate_json(brief().model_dump_json().replace(ZONES[0], zone))
    bench = Bench(site.with_comfort(max_c=None))
    bench.step(zones=site.zone_ids)
    written = bench.core.written
    content = json.loads(written.message.payload)
    assert json.dumps(content) == json.dumps(Schedule(**content).model_dump(mode="json"))
    step, plan = written.whole.steps[3].zones[zone], bench.core.decider.decision.trajectory
    assert (step.band_min_c, step.band_max_c, step.in_use) == (21, None, True)
    assert step.predicted_max_c == round(plan.highest_c[3, 0], 4)
    assert step.heating_w_m2 == round(plan.inputs[3, 0, 1], 4)


def test_a_plan_that_is_not_finite_is_not_published():
    bench = Bench(brief())
    bench.step()
    core = bench.core
    core.decider.decision.trajectory.expected_c[5, 1] = np.nan
    outlook = core.weather.ahead(JANUARY_S, 8), core.prices.ahead(JANUARY_S, 8)
    with pytest.raises(ValueError, match="not finite"):
        write_schedule(core.site, core.decider.decision, [], *outlook)


def test_the_covariance_is_saved_seldom_and_a_crash_loses_little_of_it(tmp_path, monkeypatch):
    dusk_s = JANUARY_S - 5 * 3600  # the rising sun changes variances, and that is saved at once
    bench = Bench(brief(), Store(tmp_path), dusk_s)
    saved = calls_of(monkeypatch, type(bench.core.estimator.doubts), "dump")
    for step in range(46):
        if step == 30:
            saved.clear()
        bench.step(22 + 0.05 * (step % 2))
    assert 1 <= len(saved) <= 3
    was, now = bench.core.estimator.kalman, Bench(brief(), Store(tmp_path)).core.estimator.kalman
    assert (now.mean == was.mean).all()
    np.testing.assert_allclose(now.covariance.diagonal(), was.covariance.diagonal(), rtol=0.5)


def test_history_from_before_the_first_count_is_found_when_it_comes():
    grid, now_s = OccupancyGrid(home(), JANUARY_S, 12 * 96), JANUARY_S + 10 * 86_400
    for first_day, windows in ((7, 3), (2, 8)):
        grid.people[first_day * 96 : 10 * 96] = 1
        grid.note_changes(-np.inf if first_day == 7 else JANUARY_S + first_day * 86_400)
        assert len(grid.windows(now_s).people) == windows


@pytest.mark.parametrize(("more_people", "broken"), [(0.0, 0), (0.002, 1)])
def test_the_audit_of_a_learnt_site_forgives_single_precision_and_no_more(more_people, broken):
    site, covered = brief(), np.full((8, 3), 2.7)  # which single precision rounds up
    audit, grid = CoverAudit(site), OccupancyGrid(site, JANUARY_S, 96)
    grid.people[:] = 2.7 + more_people
    cover = Cover(covered > 0, covered, Certificate("calibrated", 200, 1, 0.1, 0.9, True, ""))
    audit.enter(JANUARY_S, cover, 0 * covered, np.ones(3), np.zeros(3, dtype=bool))
    audit.review(JANUARY_S + 8 * site.step_s, grid)
    assert (audit.tally.audited, audit.tally.broken) == (1, broken)
