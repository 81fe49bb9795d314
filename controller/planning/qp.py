"""Strictly convex quadratic programs whose limits change between solves.

No solver is believed: an answer that a certificate rests on is checked against what its theorem
needs, which is the optimality conditions or just the limits. Any other must nearly keep the limits.
"""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple

import daqp
import numpy as np
from scipy import sparse

from building.arrays import Floats, Ints
from controller.planning.zone_rows import ZoneRows

FEASIBILITY_TOLERANCE = 1e-6
STATIONARITY_TOLERANCE = 1e-6
TIME_LIMIT_S = 30.0
_HUGE = 1e30  # the solvers' infinity
_ROUGH_TOLERANCE = 0.05  # K or kW: about a room sensor's noise
_CLEARANCE = 1e-3  # K, or kW in the peak's rows


class Accuracy(Enum):
    """How soon a solver that iterates towards the optimum may stop."""

    EXACT = auto()
    FEASIBLE = auto()  # near the optimum, and within the limits
    ROUGH = auto()  # near both, for an answer that no certificate rests on


class SolveError(Exception):
    """No solver gave an answer that passes the checks."""


class InfeasibleError(Exception):
    """No point meets the limits."""


@dataclass(frozen=True)
class Qp:
    """Minimise ½ xᵀ P x + qᵀ x within some `Limits`, which keep x from 0 to x_max at most.

    The groups, if given, put each variable and each row in one of some weakly coupled blocks.
    P is the `hessian`, and with `ZoneRows` also `air_curvature` times GᵀG.
    """

    hessian: sparse.csr_array
    linear: Floats
    rows: Floats | ZoneRows
    x_max: Floats
    groups: tuple[Ints, Ints] | None = None
    air_curvature: float = 0.0

    def curvature_times(self, x: Floats) -> Floats:
        """P x."""
        if not (self.air_curvature and isinstance(self.rows, ZoneRows)):
            return np.asarray(self.hessian @ x)
        air_k = self.rows @ x
        air_k[self.rows.sun_w.size :] = 0
        return np.asarray(self.hessian @ x + self.air_curvature * (air_k @ self.rows))


class Limits(NamedTuple):
    """lower ≤ A x ≤ upper, and x_min ≤ x ≤ x_max."""

    lower: Floats
    upper: Floats
    x_min: Floats
    x_max: Floats

    def drawn_in(self) -> "Limits":
        """A little tighter rows, so that a point that nearly meets them is within these."""
        clearance = np.minimum((self.upper - self.lower) / 4, _CLEARANCE)
        return Limits(self.lower + clearance, self.upper - clearance, self.x_min, self.x_max)


@dataclass(frozen=True)
class Optimum:
    """Multipliers are positive at an upper limit, negative at a lower one, and otherwise zero."""

    x: Floats
    row_multipliers: Floats
    bound_multipliers: Floats

    @property
    def multipliers(self) -> Floats:
        return np.concatenate([self.bound_multipliers, self.row_multipliers])


def is_optimal(qp: Qp, limits: Limits, answer: Optimum) -> bool:
    """The Karush-Kuhn-Tucker conditions, worded so that a NaN fails them."""
    pulls = answer.row_multipliers @ qp.rows, answer.bound_multipliers
    terms = np.array([qp.curvature_times(answer.x), qp.linear, *pulls])
    scale = max(1e-9, np.abs(terms).max())
    return bool(
        np.abs(terms.sum(axis=0)).max() <= STATIONARITY_TOLERANCE * scale
        and _within(qp.rows @ answer.x, limits.lower, limits.upper, answer.row_multipliers)
        and _within(answer.x, limits.x_min, limits.x_max, answer.bound_multipliers)
    )


def is_feasible(qp: Qp, limits: Limits, answer: Optimum, accuracy: Accuracy) -> bool:
    """Check that an answer is finite and keeps the limits, as closely as its accuracy asks."""
    tolerance = _ROUGH_TOLERANCE if accuracy is Accuracy.ROUGH else FEASIBILITY_TOLERANCE
    return bool(
        np.isfinite(np.append(answer.x, answer.multipliers)).all()
        and holds(qp.rows @ answer.x, limits.lower, limits.upper, tolerance)
        and holds(answer.x, limits.x_min, limits.x_max, tolerance)
    )


def holds(
    values: Floats, lower: Floats, upper: Floats, tolerance: float = FEASIBILITY_TOLERANCE
) -> bool:
    return bool(np.minimum(values - lower, upper - values).min() >= -tolerance)


def _within(values: Floats, lower: Floats, upper: Floats, multipliers: Floats) -> bool:
    return holds(values, lower, upper) and bool(
        (values - lower)[multipliers < 0].max(initial=0) <= FEASIBILITY_TOLERANCE
        and (upper - values)[multipliers > 0].max(initial=0) <= FEASIBILITY_TOLERANCE
    )


def stacked(limits: Limits, variables: Ints | slice, rows: Ints | slice) -> Floats:
    """[(lowest, highest), limit] of these variables and then these rows, as DAQP takes them."""
    sides = limits.x_min[variables], limits.lower[rows], limits.x_max[variables], limits.upper[rows]
    return np.asarray(np.minimum(np.maximum(np.concatenate(sides), -_HUGE), _HUGE)).reshape(2, -1)


class ActiveSetSolver:
    """DAQP, which keeps its factorisation and active set from one solve to the next."""

    def __init__(self, hessian: Floats, rows: Floats, guess: Floats | None = None) -> None:
        """`guess` holds multipliers, of the bounds and then the rows."""
        self._hessian, self._rows = np.ascontiguousarray(hessian), np.ascontiguousarray(rows)
        self._guess = guess
        self._model: Any = None

    def solve(self, linear: Floats, limits: Limits) -> Optimum:
        x, multipliers = self.solve_stacked(linear, stacked(limits, slice(None), slice(None)))
        return Optimum(np.array(x), multipliers[len(x) :].copy(), multipliers[: len(x)].copy())

    def solve_stacked(self, linear: Floats, bounds: Floats) -> tuple[Floats, Floats]:
        """x and the multipliers, which are the solver's own until the next solve."""
        lowest, highest = bounds[0], bounds[1]
        # A model is kept only after a success, so that a failure cannot taint the next solve.
        model, self._model = self._model, None
        if model is None:
            model = daqp.Model()
            model.settings = {"primal_tol": 1e-9, "iter_limit": 50_000, "time_limit": TIME_LIMIT_S}
            guess, self._guess = self._guess, None
            if guess is not None:
                guess = guess * (np.where(guess > 0, highest, -lowest) < _HUGE)
            problem = self._hessian, linear, self._rows, highest, lowest
            flag, _ = model.setup(*problem, dual_start=guess)
        else:
            flag = model.update(f=linear, bupper=highest, blower=lowest)
        if flag >= 0:
            x, _, flag, details = model.solve()
        if flag == -1:
            raise InfeasibleError
        if flag != 1:
            raise SolveError(f"DAQP ended with flag {flag}")
        self._model = model
        return x, details["lam"]


def _refuse_if_infeasible(qp: Qp, limits: Limits) -> None:
    """Limits that are only just out of reach make DAQP cycle and OSQP crawl, so ask HiGHS."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    rows = LinearConstraint(sparse.csr_array(qp.rows), limits.lower, limits.upper)
    bounds, options = Bounds(limits.x_min, limits.x_max), {"time_limit": TIME_LIMIT_S}
    if milp(np.zeros(len(qp.linear)), constraints=rows, bounds=bounds, options=options).status == 2:
        raise InfeasibleError


def solve_with_osqp(qp: Qp, limits: Limits) -> Optimum:
    """A cold, polished solve: slow, but by another method than DAQP's."""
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
