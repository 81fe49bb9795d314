from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from controller.planning import solver
from controller.planning.active_set import solve_by_active_set
from controller.planning.qp import InfeasibleError, Limits, Optimum, Qp, SolveError, is_optimal
from tests.support.bench import Bench
from tests.support.sites import lumped_site


def random_program(rng, variables=12, rows=5):
    """Some variables are fixed, and some rows are open on one side."""
    root, x_max = rng.normal(size=(variables, variables)), rng.uniform(1, 3, variables)
    hessian = sparse.csr_array(root @ root.T / 10 + np.eye(variables))
    qp = Qp(hessian, rng.normal(0, 4, variables), rng.normal(size=(rows, variables)), x_max)
    x_min = x_max * (rng.random(variables) < 0.2)
    reached = qp.rows @ rng.uniform(x_min, x_max)
    upper = np.where(rng.random(rows) < 0.3, np.inf, reached + 0.5)
    return qp, Limits(reached - 0.5, upper, x_min, x_max)


@given(st.integers(0, 10_000))
def test_no_guess_however_wrong_changes_the_answer(seed):
    rng = np.random.default_rng(seed)
    qp, limits = random_program(rng)
    guess = Optimum(*(rng.normal(0, 9, n) * (rng.random(n) < 0.7) for n in (12, 5, 12)))
    cold, warm = solve_by_active_set(qp, limits), solver.solve(qp, limits, guess)
    assert is_optimal(qp, limits, cold)
    np.testing.assert_allclose(warm.x, cold.x, atol=1e-6)


def test_a_program_with_no_free_variable_is_answered_or_refused():
    qp, _ = random_program(np.random.default_rng(0))
    reached = qp.rows @ qp.x_max
    fixed = Limits(reached - 1, reached + 1, qp.x_max, qp.x_max)
    np.testing.assert_allclose(solver.solve(qp, fixed).x, qp.x_max)
    with pytest.raises(InfeasibleError):
        solver.solve(qp, fixed._replace(lower=reached + 0.5))


@pytest.mark.parametrize("factor", [0.9, np.nan])
def test_a_wrong_answer_is_caught_and_the_next_solver_answers(monkeypatch, factor):
    qp, limits = random_program(np.random.default_rng(1))
    right = solver.solve(qp, limits)
    wrong = replace(right, x=factor * right.x)
    monkeypatch.setattr(solver, "solve_by_active_set", lambda *_: wrong)
    np.testing.assert_allclose(solver.solve(qp, limits).x, right.x, atol=1e-5)
    monkeypatch.setattr(solver, "_solve_with_osqp", lambda *_: wrong)
    with pytest.raises(SolveError, match="failed its check"):
        solver.solve(qp, limits)


def test_a_large_sites_relaxed_plan_is_checked_too(monkeypatch):
    site, spoilt = lumped_site(6), []
    site = site.with_planning(horizon_steps=8)

    def first_setpoint():
        sent = Bench(site).step(10.0, site.zone_ids)  # too cold for any plan to keep the band
        assert sent["schedule"]["mode"] == "relaxed"
        return sent["setpoint/room-0"]["heating_w_m2"]

    def spoil(honest, *arguments):
        answer = honest(*arguments)
        spoilt.append(honest)
        return replace(answer, x=0 * answer.x)

    right_w_m2 = first_setpoint()
    for name in ("solve_zone_by_zone", "solve_by_interior_point"):
        monkeypatch.setattr(solver, name, partial(spoil, getattr(solver, name)))
    assert first_setpoint() == pytest.approx(right_w_m2, rel=1e-3)
    assert len(set(spoilt)) == 2
