"""Solves the program of a site whose zones do not touch, as one small program for each zone."""

from collections.abc import Iterator

import numpy as np

from building.arrays import Floats, Ints
from controller.planning.active_set import solve_by_active_set
from controller.planning.qp import Limits, Optimum, Qp
from controller.planning.zone_rows import ZoneRows


def solve_zone_by_zone(qp: Qp, rows: ZoneRows, guess: Optimum | None, limits: Limits) -> Optimum:
    """Return the optimum with no regard to the peak's rows, which the check then has to pass.

    Raises InfeasibleError if any zone's limits cannot be kept.
    """
    x, on_rows, on_bounds = limits.x_min.copy(), np.zeros(len(rows)), -qp.linear
    parts = list(_parts(rows, len(x)))
    order = np.concatenate([columns for _, columns, _ in parts])
    hessian, end = qp.hessian[order][:, order], 0
    for own, used, matrix in parts:
        block = slice(end, end := end + len(used))
        part = solve_by_active_set(
            Qp(hessian[block, block], qp.linear[used], matrix, qp.x_max[used]),
            Limits(limits.lower[own], limits.upper[own], limits.x_min[used], limits.x_max[used]),
            guess and Optimum(x[used], guess.row_multipliers[own], guess.bound_multipliers[used]),
        )
        x[used], on_bounds[used] = part.x, part.bound_multipliers
        on_rows[own] = part.row_multipliers
    return Optimum(x, on_rows, on_bounds)


def _parts(rows: ZoneRows, variables: int) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Yield the rows, the columns and the matrix of each zone that has any variables."""
    (steps, zones), every = rows.sun_w.shape, np.arange(rows.steps)
    for zone, serving in enumerate(rows.plant.serving):
        own = zone + zones * every
        columns = [actuator + rows.inputs // steps * every for actuator in serving[serving >= 0]]
        blocks = [*rows.own[zone, serving >= 0]]
        if rows.soft:
            columns += [variables - sides * steps * zones + own for sides in (2, 1)]
            blocks += [np.eye(steps), -np.eye(steps)]
        if columns:
            yield own, np.concatenate(columns), np.hstack(blocks)
