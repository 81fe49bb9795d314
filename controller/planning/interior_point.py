"""Mehrotra's interior-point method, for large sites.

Its number of steps hardly grows with the site, and each takes work linear in the zones. A general
sparse solver must factorise the ties between all of the walls' states: on 12 layered zones PIQP
takes 30 times as long.
"""

from dataclasses import dataclass

import numpy as np

from building.arrays import Floats
from controller.planning.newton import Border, Curvature, NewtonSystem
from controller.planning.qp import (
    FEASIBILITY_TOLERANCE,
    InfeasibleError,
    Limits,
    Optimum,
    Qp,
    SolveError,
    is_optimal,
)
from controller.planning.zone_rows import ZoneRows

_MOST_STEPS = 80
_TO_THE_EDGE = 0.995
_STIFF, _LIMP = 1e20, 1e-9  # the curvature of a fixed variable, and of a row with no limit
_LEAST_GIVE = 1e-10  # keeps the system definite where more rows bind than variables are free
_SIDES = np.array([[-1.0], [1.0]])


@dataclass(frozen=True)
class _Move:
    x: Floats
    slacks: Floats
    multipliers: Floats
    row_pull: Floats


def solve_by_interior_point(qp: Qp, rows: ZoneRows, limits: Limits) -> Optimum:
    """Return the optimum of a program with these rows. Raises InfeasibleError or SolveError."""
    search = _Search(qp, rows, limits)
    for _ in range(_MOST_STEPS):
        if search.proves_infeasible():
            raise InfeasibleError
        if answer := search.optimum():
            return answer
        search.step()
    raise SolveError(f"the interior-point method did not settle in {_MOST_STEPS} steps")


class _Search:
    """Limits are [(lower, upper), variable and then row], and each is `side · v ≤ bound`."""

    def __init__(self, qp: Qp, rows: ZoneRows, limits: Limits) -> None:
        self._qp, self._rows, self._limits, self._count = qp, rows, limits, len(qp.linear)
        self._border, self._fixed = Border(rows), limits.x_min == limits.x_max
        bounds = np.block([[-limits.x_min, -limits.lower], [limits.x_max, limits.upper]])
        self._applies = np.isfinite(bounds) & ~np.append(self._fixed, np.zeros(len(rows), bool))
        self._bounds = np.where(np.isfinite(bounds), bounds, 0.0)
        self._tracking = np.zeros(len(rows))
        self._tracking[: rows.sun_w.size] = qp.air_curvature
        self._diagonal = qp.hessian.diagonal()
        apart = rows.inputs // rows.steps
        self._ties = qp.hessian.diagonal(apart)[: rows.inputs - apart]

        width = np.where(np.isfinite(limits.x_max), limits.x_max - limits.x_min, 10.0)
        self._x = limits.x_min + 0.2 * width
        values = np.append(self._x, rows @ self._x)
        slacks = self._bounds - _SIDES * values
        slacks[:, self._count :] = abs(slacks[:, self._count :]).clip(1)
        self._slacks = np.where(self._applies, slacks, 1.0)
        gradient = qp.hessian @ self._x + qp.linear
        self._multipliers = self._applies * np.mean(abs(gradient) * width) / self._slacks
        self._measure()

    def _measure(self) -> None:
        qp, rows, count = self._qp, self._rows, self._count
        self._values = np.append(self._x, rows @ self._x)
        self._off = self._applies * (_SIDES * self._values + self._slacks - self._bounds)
        self._pull = self._multipliers[1] - self._multipliers[0]
        self._row_force = self._pull[count:] @ rows
        self._gradient = qp.curvature_times(self._x) + qp.linear + self._row_force
        self._gap = float((self._slacks * self._multipliers).sum() / self._applies.sum())

    def proves_infeasible(self) -> bool:
        """Farkas: the rows' multipliers weigh them into one limit that no x in its box can meet."""
        pull, force, limits = self._pull[self._count :], self._row_force, self._limits
        least = force @ np.where(force >= 0, limits.x_min, limits.x_max)
        allowed = np.array([-pull, pull]).clip(0) * self._bounds[:, self._count :]
        return bool(least > allowed.sum())

    def optimum(self) -> Optimum | None:
        """The point as it stands, with only the limits that it has reached, if that passes."""
        if abs(self._off).max() > FEASIBILITY_TOLERANCE / 2:
            return None
        pull = (_SIDES * self._multipliers * (self._slacks <= FEASIBILITY_TOLERANCE / 2)).sum(0)
        on_bounds = np.where(self._fixed, -self._gradient, pull[: self._count])
        answer = Optimum(self._x, pull[self._count :], on_bounds)
        return answer if is_optimal(self._qp, self._limits, answer) else None

    def step(self) -> None:
        count, products = self._count, self._slacks * self._multipliers
        stiffness = (self._multipliers / self._slacks).sum(axis=0)
        diagonal = self._diagonal + np.where(self._fixed, _STIFF, stiffness[:count])
        curvature = Curvature(self._rows, diagonal, self._ties)
        give = 1 / (stiffness[count:] + self._tracking + _LIMP)
        system = NewtonSystem(self._rows, self._border, curvature, give + _LEAST_GIVE)
        # What the linear solve leaves undone shows as rows that are off, so it need be no finer.
        nearest = self._gap / self._multipliers[:, count:].max(initial=self._gap)
        tolerance = max(abs(self._off).max(), nearest, 1e-7)
        if self._qp.air_curvature:  # unless the objective has the rows in it too
            tolerance = 1e-7

        def move(wanted: Floats, start: Floats, share: float) -> _Move:
            """Towards products of slack and multiplier that are greater by `wanted`."""
            shove = (_SIDES * (wanted + self._multipliers * self._off) / self._slacks).sum(axis=0)
            force = -self._gradient - (self._pull + shove)[:count]
            right = self._rows @ curvature.solve(force) + give * shove[count:]
            row_pull = system.solve(right, start, share * tolerance)
            x = curvature.solve(force - row_pull @ self._rows) * ~self._fixed
            values = np.append(x, give * (row_pull - shove[count:]))
            slacks = -self._off - self._applies * _SIDES * values
            return _Move(x, slacks, (wanted - self._multipliers * slacks) / self._slacks, row_pull)

        trial = move(-products, np.zeros(len(give)), 0.1)
        length = self._reach(trial)
        slacks = self._slacks + length * trial.slacks
        left = (slacks * (self._multipliers + length * trial.multipliers)).sum() / products.sum()
        centre = self._applies * left**3 * self._gap
        final = move(centre - products - trial.slacks * trial.multipliers, trial.row_pull, 0.01)
        length = _TO_THE_EDGE * self._reach(final)
        self._x = self._x + length * final.x
        self._slacks += length * final.slacks
        self._multipliers += length * final.multipliers
        self._measure()

    def _reach(self, move: _Move) -> float:
        """The share of a move that keeps every slack and multiplier above 0."""
        of_multipliers = -move.multipliers / np.where(self._applies, self._multipliers, 1.0)
        return 1 / max(1.0, float((-move.slacks / self._slacks).max()), float(of_multipliers.max()))
