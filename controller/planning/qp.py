"""Strictly convex quadratic programs, and the check that every answer to one must pass."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from building.arrays import Floats
from controller.planning.zone_rows import ZoneRows

FEASIBILITY_TOLERANCE = 1e-6  # in each limit's own unit: K, kW or W/m²
STATIONARITY_TOLERANCE = 1e-6  # of the largest term in the Lagrangian's gradient
TIME_LIMIT_S = 30.0  # for one solve


class SolveError(Exception):
    """No solver gave an answer that passes the check."""


class InfeasibleError(Exception):
    """No point meets the limits."""


@dataclass(frozen=True)
class Qp:
    """Minimise ½ xᵀ P x + qᵀ x within some `Limits` on x and on A x.

    P is the `hessian`, q is `linear` and A is `rows`. No limits take x beyond 0 to `x_max`.
    With `ZoneRows`, P also has `air_curvature` times GᵀG, for the rows G of the air.
    """

    hessian: sparse.csr_array
    linear: Floats
    rows: Floats | ZoneRows
    x_max: Floats
    air_curvature: float = 0.0

    def curvature_times(self, x: Floats) -> Floats:
        """Return P x."""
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


@dataclass(frozen=True)
class Optimum:
    """A point x, with the multipliers y of the rows and z of the bounds.

    A multiplier is positive at an upper limit, negative at a lower one, and otherwise zero.
    """

    x: Floats
    row_multipliers: Floats
    bound_multipliers: Floats


def is_optimal(qp: Qp, limits: Limits, answer: Optimum) -> bool:
    """Check the Karush-Kuhn-Tucker conditions, in such a way that a NaN fails them.

    They are P x + q + Aᵀ y + z = 0, with every limit kept, and met where its multiplier is not 0.
    """
    pulls = answer.row_multipliers @ qp.rows, answer.bound_multipliers
    terms = np.array([qp.curvature_times(answer.x), qp.linear, *pulls])
    scale = max(1e-9, np.abs(terms).max())
    return bool(
        np.abs(terms.sum(axis=0)).max() <= STATIONARITY_TOLERANCE * scale
        and _within(qp.rows @ answer.x, limits.lower, limits.upper, answer.row_multipliers)
        and _within(answer.x, limits.x_min, limits.x_max, answer.bound_multipliers)
    )


def _within(values: Floats, lower: Floats, upper: Floats, multipliers: Floats) -> bool:
    above_lower, below_upper = values - lower, upper - values
    return bool(
        np.minimum(above_lower, below_upper).min() >= -FEASIBILITY_TOLERANCE
        and above_lower[multipliers < 0].max(initial=0) <= FEASIBILITY_TOLERANCE
        and below_upper[multipliers > 0].max(initial=0) <= FEASIBILITY_TOLERANCE
    )
