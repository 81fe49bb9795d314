"""Solves the program of a site whose zones do not touch, as one small program for each zone."""

import numpy as np

from controller.planning.active_set import solve_by_active_set
from controller.planning.qp import Limits, Optimum, Qp
from controller.planning.zone_rows import ZoneRows


def solve_zone_by_zone(qp: Qp, rows: ZoneRows, guess: Optimum | None, limits: Limits) -> Optimum:
    """Return the optimum with no regard to the peak's rows, which the check then has to pass.

    Raises InfeasibleError if any zone's limits cannot be kept.
    """
    (steps, zones), x = rows.sun_w.shape, limits.x_min.copy()
    on_rows, on_bounds, every = np.zeros(len(rows)), -qp.linear, np.arange(steps)
    for zone, serving in enumerate(rows.plant.serving):
        own = zone + zones * every
        columns = [actuator + rows.inputs // steps * every for actuator in serving[serving >= 0]]
        blocks = [*rows.own[zone, serving >= 0]]
        if rows.soft:
            columns += [len(x) - sides * steps * zones + own for sides in (2, 1)]
            blocks += [np.eye(steps), -np.eye(steps)]
        if not columns:
            continue
        used = np.concatenate(columns)
        part = solve_by_active_set(
            Qp(qp.hessian[used][:, used], qp.linear[used], np.hstack(blocks), qp.x_max[used]),
            Limits(limits.lower[own], limits.upper[own], limits.x_min[used], limits.x_max[used]),
            guess and Optimum(x[used], guess.row_multipliers[own], guess.bound_multipliers[used]),
        )
        x[used], on_rows[own], on_bounds[used] = (
            part.x,
            part.row_multipliers,
            part.bound_multipliers,
        )
    return Optimum(x, on_rows, on_bounds)
