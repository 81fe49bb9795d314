from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from benchmarks.guarantee import BETA, failure_share
from benchmarks.reference import textbook
from building.site import load_site
from controller.planning import qp
from controller.planning.planner import Planner, Rule
from controller.planning.scenarios import ScenarioProgram, Scenarios
from controller.scenario import sizes
from controller.scenario.after_the_fact import risk_bound
from controller.scenario.calibrated import discardable
from tests.support import JULY_S, home
from zonewise.situations import settled_situation
from zonewise.studies.paper import draw_gains, situation_of

PAPER = 144, 0.1, 1e-4


def test_sample_sizes_and_bounds_meet_the_reference_values():
    assert list(islice(sizes.stage_sizes(*PAPER), 6)) == [156, 185, 212, 236, 258, 279]
    assert list(islice(sizes.stage_sizes(*PAPER, explicit=True), 6)) == [
        340,
        358,
        376,
        394,
        412,
        429,
    ]
    assert (sizes.explicit_standard_size(*PAPER), sizes.standard_size(*PAPER)) == (3065, 1905)
    assert (discardable(87, 0.1, 1e-4), discardable(88, 0.1, 1e-4)) == (-1, 0)
    cases = (0, 100), (1, 30), (5, 100), (30, 376), (40, 1000), (7, 7)
    assert [round(risk_bound(*case, 1e-4), 4) for case in cases] == [
        0.1096,
        0.3851,
        0.2121,
        0.1602,
        0.0756,
        1,
    ]


@pytest.mark.parametrize(("gain_w_m2", "cost"), [(0, 1743.085), (28, 32771.97)])
def test_least_costs_meet_the_reference_values(gain_w_m2, cost):
    planner = Planner(load_site("paper"))
    plan = planner.plan(situation_of(planner), Scenarios(np.full((1, 48, 3), float(gain_w_m2))))
    assert plan.cost == pytest.approx(cost, abs=0.005)


@pytest.mark.parametrize(("strict", "stop"), [(True, 376), (False, 358)])
def test_a_held_draw_stops_where_the_paper_does(strict, stop):
    planner = Planner(load_site("paper"), Rule(explicit_sizes=True, strict_stop=strict))
    scenarios = Scenarios(draw_gains(np.random.default_rng(0), 500, "held"))
    certificate = planner.plan(situation_of(planner), scenarios, "incremental").certificate
    assert (certificate.scenarios, certificate.support, certificate.confidence) == (stop, 1, 0.9998)


def small_problem(seed, tied=False):
    rng = np.random.default_rng(seed)
    planner = Planner(home(planning={"horizon_steps": 6, "objective": "effort"}))
    start_c = 24.0 if seed % 2 else 20.5
    situation = settled_situation(
        planner.predictor,
        JULY_S,
        np.full(6, 38.0 if seed % 2 else -10.0),
        rng.uniform(0, 200 * (seed % 2) + 9, (6, 4)),
        uniform_c=start_c,
    )
    gains = 8.0 * rng.integers(0, 3, (15, 6, 3)) if tied else rng.uniform(0, 20, (15, 6, 3))

    def solve(rows):
        return ScenarioProgram(planner.predictor, situation, Scenarios(gains[rows])).solve_first(
            len(rows)
        )

    return planner, situation, gains, solve


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_the_fast_path_equals_the_full_program_and_its_support_reproduces_it(seed, tied):
    planner, situation, gains, solve = small_problem(seed, tied)
    solution = solve(list(range(15)))
    inputs, problem = textbook(planner.predictor, situation, gains)
    problem.solve(solver="CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-12, tol_feas=1e-11)
    assert solution.cost == pytest.approx(problem.value, rel=1e-6)
    np.testing.assert_allclose(solution.inputs, inputs.value, atol=1e-3)
    assert solution.support
    np.testing.assert_allclose(solve(list(solution.support)).inputs, solution.inputs, atol=1e-5)
    if not tied:
        moved = [
            i
            for i in range(15)
            if abs(solve([j for j in range(15) if j != i]).inputs - solution.inputs).max() > 1e-5
        ]
        assert tuple(moved) == solution.support


def test_the_lowest_index_wins_a_tie():
    *_, solve = small_problem(1)
    assert solve([*range(15), *range(15)]).support == solve(list(range(15))).support


def test_a_wrong_answer_from_daqp_is_caught_and_osqp_answers(monkeypatch):
    *_, solve = small_problem(1)
    right, honest = solve([0, 1]).inputs, qp.ActiveSetSolver.solve
    monkeypatch.setattr(
        qp.ActiveSetSolver, "solve", lambda *a: replace(honest(*a), x=0.9 * honest(*a).x)
    )
    np.testing.assert_allclose(solve([0, 1]).inputs, right, atol=1e-4)


@pytest.mark.parametrize("two_sided", [False, True])
@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("procedure", ["incremental", "after_the_fact", "calibrated"])
def test_the_guarantee_holds_over_repeated_trials(procedure, tied, two_sided):
    assert failure_share(procedure, tied, two_sided, trials=50) <= BETA


def test_stopping_at_stage_zero_fails_the_same_check():
    assert failure_share("stop_at_stage_0", tied=False, two_sided=False, trials=50) > BETA


def test_the_calibrated_margin_on_300_scenarios_costs_about_what_incremental_does():
    planner, costs = Planner(load_site("paper")), []
    for seed in range(15):
        gains = draw_gains(np.random.default_rng(seed), 2300)
        offers = (gains[:300], "calibrated"), (gains, "incremental")
        costs.append([planner.plan(situation_of(planner), Scenarios(g), m).cost for g, m in offers])
    calibrated, incremental = np.median(costs, axis=0)
    assert calibrated <= 1.08 * incremental


def hot_morning(**tariff):
    planner = Planner(home(tariff=tariff))
    situation = settled_situation(
        planner.predictor, JULY_S + 8 * 3600, np.full(48, 38.0), np.array(200.0), air_c=23.5
    )
    plan = planner.plan(situation, Scenarios(np.full((1, 48, 3), 5.0)))
    return plan, plan.inputs[:, :, 2] @ planner.site.floor_areas_m2 / 3000


def test_cost_moves_cooling_out_of_the_dear_hours_and_respects_a_peak():
    _, power_kw = hot_morning()
    assert power_kw[26:].mean() < 0.5 * power_kw[:24].mean()
    plan, capped_kw = hot_morning(peak_cap_kw=0.7 * power_kw.max())
    assert not plan.relaxed
    assert capped_kw.max() == pytest.approx(0.7 * power_kw.max(), abs=1e-5)
    assert hot_morning(peak_charge_per_kw=5)[1].max() < 0.9 * power_kw.max()


def test_a_negative_price_never_heats_and_cools_together():
    plan, power_kw = hot_morning(
        periods=[{"start": "10:00", "end": "12:00", "price_per_kwh": -0.1}]
    )
    assert np.minimum(plan.inputs[:, :, 1], plan.inputs[:, :, 2]).max() < 1e-6
    assert power_kw[8:16].mean() > power_kw[20:].mean()
