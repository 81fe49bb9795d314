import numpy as np
import pytest

from building.site import load_site
from controller.planning.planner import Planner
from controller.planning.scenario_program import ScenarioProgram
from controller.planning.scenarios import ScenarioSet
from tests.support.sites import JULY_S, home
from tests.support.textbook import textbook
from zonewise.problems import settled_problem
from zonewise.studies.paper import problem_of


@pytest.mark.parametrize(("gain_w_m2", "cost"), [(0, 1743.085), (28, 32771.97)])
def test_least_costs_meet_the_reference_values(gain_w_m2, cost):
    planner = Planner(load_site("paper"))
    plan = planner.plan(problem_of(planner), ScenarioSet(np.full((1, 48, 3), float(gain_w_m2))))
    assert plan.cost == pytest.approx(cost, abs=0.005)


def small_problem(seed, tied=False):
    rng = np.random.default_rng(seed)
    planner = Planner(home(planning={"horizon_steps": 6, "objective": "effort"}))
    start_c = 24.0 if seed % 2 else 20.5
    problem = settled_problem(
        planner.predictor,
        JULY_S,
        np.full(6, 38.0 if seed % 2 else -10.0),
        rng.uniform(0, 200 * (seed % 2) + 9, (6, 4)),
        uniform_c=start_c,
    )
    gains = 8.0 * rng.integers(0, 3, (15, 6, 3)) if tied else rng.uniform(0, 20, (15, 6, 3))

    def solve(rows):
        return ScenarioProgram(planner.predictor, problem, ScenarioSet(gains[rows])).solve_first(
            len(rows)
        )

    return planner, problem, gains, solve


@pytest.mark.parametrize(
    ("days", "cause"), [(80, "too little history"), (104, "no plan keeps the calibrated margin")]
)
def test_an_uncertified_plan_names_its_cause(days, cause):
    planner, problem, *_ = small_problem(0)
    crowds_w_m2 = np.random.default_rng(1).uniform(0, 46, (days, 6, 3))
    certificate = planner.plan(problem, ScenarioSet(crowds_w_m2)).certificate
    assert not certificate.certified
    assert certificate.reason.startswith(f"{cause}: all {days} scenarios used")


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_the_fast_path_equals_the_full_program_and_its_support_reproduces_it(seed, tied):
    planner, problem, gains, solve = small_problem(seed, tied)
    solution = solve(list(range(15)))
    inputs, program = textbook(planner.predictor, problem, gains)
    program.solve(solver="CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-12, tol_feas=1e-11)
    assert solution.cost == pytest.approx(program.value, rel=1e-6)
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
