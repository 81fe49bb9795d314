"""Tries one solver after another until an answer passes the check. No solver is believed."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import sparse

from controller.planning.active_set import solve_by_active_set
from controller.planning.interior_point import solve_by_interior_point
from controller.planning.qp import (
    TIME_LIMIT_S,
    InfeasibleError,
    Limits,
    Optimum,
    Qp,
    SolveError,
    is_optimal,
)
from controller.planning.zone_by_zone import solve_zone_by_zone
from controller.planning.zone_rows import ZoneRows

MAX_VARIABLES_TO_WRITE_OUT = 4000  # a dense program of this size takes about 0.5 GB
SLIT = 1e-5  # of an input's range, so that rounding cannot make its two bounds cross


def solve(qp: Qp, limits: Limits, guess: Optimum | None = None) -> Optimum:
    """Return an answer that meets the optimality conditions. `guess` is a similar program's.

    Raises InfeasibleError if no point keeps the limits, and SolveError if every solver fails.
    """
    if np.isnan(np.concatenate(limits)).any() or not np.isfinite(qp.linear).all():
        raise SolveError("the problem holds a NaN")
    if (limits.lower > limits.upper).any() or (limits.x_min > limits.x_max).any():
        raise InfeasibleError
    if guess and (len(guess.x), len(guess.row_multipliers)) != (len(qp.linear), len(qp.rows)):
        guess = None
    limits, failures = _pinned(limits), []
    for solver in _solvers(qp, guess):
        try:
            if is_optimal(qp, limits, answer := solver(limits)):
                return answer
            failures.append("an answer failed its check")
        except SolveError as error:
            failures.append(str(error))
    raise SolveError("; ".join(dict.fromkeys(failures)))


def _solvers(qp: Qp, guess: Optimum | None) -> Iterator[Callable[[Limits], Optimum]]:
    """Yield the solvers in the order in which to try them."""
    if isinstance(qp.rows, ZoneRows):
        if qp.rows.plant.is_separable and not qp.air_curvature:
            yield partial(solve_zone_by_zone, qp, qp.rows, guess)
        yield partial(solve_by_interior_point, qp, qp.rows)
        if len(qp.linear) > MAX_VARIABLES_TO_WRITE_OUT:
            return
        qp = _written_out(qp, qp.rows)
    if guess:
        yield partial(solve_by_active_set, qp, guess=guess)
    yield partial(solve_by_active_set, qp)
    yield partial(_solve_with_osqp, qp)


def _written_out(qp: Qp, rows: ZoneRows) -> Qp:
    matrix, hessian = rows.written_out(), qp.hessian
    if qp.air_curvature:
        air = matrix[: rows.sun_w.size]
        hessian = sparse.csr_array(hessian + qp.air_curvature * air.T @ air)
    return Qp(hessian, qp.linear, matrix, qp.x_max)


def _pinned(limits: Limits) -> Limits:
    """Hold an input with next to no range at its top, or off if that is next to nothing."""
    x_min, x_max = limits[2:]
    x_max = np.where(x_max > SLIT, x_max, 0.0)
    return limits._replace(x_min=np.where(x_max - x_min <= 2 * SLIT, x_max, x_min), x_max=x_max)


def _refuse_if_infeasible(qp: Qp, limits: Limits) -> None:
    """Limits that are only just out of reach make DAQP cycle and OSQP crawl, so ask HiGHS."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    rows = LinearConstraint(sparse.csr_array(qp.rows), limits.lower, limits.upper)
    bounds, options = Bounds(limits.x_min, limits.x_max), {"time_limit": TIME_LIMIT_S}
    if milp(np.zeros(len(qp.linear)), constraints=rows, bounds=bounds, options=options).status == 2:
        raise InfeasibleError


def _solve_with_osqp(qp: Qp, limits: Limits) -> Optimum:
    """Solve from cold and polish, which is slow, but another method than DAQP's."""
    import osqp

    _refuse_if_infeasible(qp, limits)
    variables = len(qp.linear)
    solver = osqp.OSQP()
    solver.setup(
        sparse.csc_matrix(qp.hessian),
        qp.linear,
        sparse.csc_matrix(sparse.vstack([sparse.eye(variables), sparse.csr_matrix(qp.rows)])),
        np.concatenate([limits.x_min, limits.lower]),
        np.concatenate([limits.x_max, limits.upper]),
        eps_abs=1e-9,
        eps_rel=1e-9,
        max_iter=200_000,
        polishing=True,
        time_limit=TIME_LIMIT_S,
        verbose=False,
    )
    result = solver.solve(raise_error=False)
    if result.info.status == "primal infeasible":
        raise InfeasibleError
    if not result.info.status.startswith("solved"):
        raise SolveError(f"OSQP ended with status '{result.info.status}'")
    multipliers = np.where(np.abs(result.y) > 1e-10 * np.abs(result.y).max(), result.y, 0.0)
    return Optimum(np.array(result.x), multipliers[variables:], multipliers[:variables])
