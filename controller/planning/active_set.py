"""Solves a small program with DAQP, whose exact active sets give a plan's support scenarios."""

import daqp
import numpy as np

from building.arrays import Bools, Floats
from controller.planning.qp import TIME_LIMIT_S, InfeasibleError, Limits, Optimum, Qp, SolveError

_INFINITY = 1e30  # DAQP's
_SETTINGS = {"primal_tol": 1e-9, "iter_limit": 50_000, "time_limit": TIME_LIMIT_S}
# An input is firmly at a bound if its price must change by this share to move it.
_FIRM_PRICE_SHARE = 0.5


def solve_by_active_set(qp: Qp, limits: Limits, guess: Optimum | None = None) -> Optimum:
    """Return the optimum, starting from the limits that bind in a `guess`.

    DAQP's work grows with the cube of the variables, and many sit firmly at a bound, as heating
    does in summer. Those of the guess are held there, until the gradient calls them away.
    """
    free = movable = limits.x_min < limits.x_max
    at_top, hessian = np.zeros_like(movable), qp.hessian.toarray()
    if guess:
        free = movable & (abs(guess.bound_multipliers) <= _FIRM_PRICE_SHARE * abs(qp.linear))
        at_top = (guess.bound_multipliers > 0) & np.isfinite(limits.x_max)
    while True:
        try:
            held = np.where(at_top, limits.x_max, limits.x_min)
            guess = _solve_for(free, held, qp, hessian, limits, guess)
        except InfeasibleError:
            if np.array_equal(free, movable):
                raise
            free = movable
            continue
        called = movable & ~free & (np.where(at_top, -1, 1) * guess.bound_multipliers > 0)
        if not called.any():
            return guess
        free = free | called


def _solve_for(
    free: Bools, x: Floats, qp: Qp, hessian: Floats, limits: Limits, guess: Optimum | None
) -> Optimum:
    """Return the optimum with all but the `free` variables held as they are in `x`."""
    free = free | (np.arange(len(free)) == 0) & (not free.any())  # DAQP needs one
    rows, x, count = np.asarray(qp.rows), np.where(free, 0.0, x), int(free.sum())
    held = rows @ x
    lowest = np.append(limits.x_min[free], limits.lower - held).clip(-_INFINITY)
    highest = np.append(limits.x_max[free], limits.upper - held).clip(None, _INFINITY)
    start: Floats | None = None
    if guess:
        start = np.append(guess.bound_multipliers[free], guess.row_multipliers)
        start *= np.where(start > 0, highest, -lowest) < _INFINITY

    model = daqp.Model()
    model.settings = _SETTINGS
    curvature, linear = hessian[np.ix_(free, free)], (qp.linear + hessian @ x)[free]
    problem = curvature, linear, np.ascontiguousarray(rows[:, free]), highest, lowest
    flag, _ = model.setup(*problem, dual_start=start)
    if flag >= 0:
        x[free], _, flag, details = model.solve()
    if flag == -1:
        raise InfeasibleError
    if flag != 1:
        raise SolveError(f"DAQP ended with flag {flag}")

    on_rows = np.array(details["lam"][count:])
    on_bounds = -(hessian @ x + qp.linear + on_rows @ rows)
    on_bounds[free] = details["lam"][:count]
    return Optimum(x, on_rows, on_bounds)
