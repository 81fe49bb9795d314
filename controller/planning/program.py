"""The program that keeps the band for every occupancy effect within an envelope."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from building.arrays import Floats, Ints
from controller.planning.objective import effort, with_tracking
from controller.planning.prediction import Predictor, Situation
from controller.planning.qp import InfeasibleError, Qp, SolveError
from controller.planning.solver import CheckedSolver
from controller.scenario.extremes import Envelope

# A relaxed plan may miss the least violation by this much, which leaves the objective some say.
RELAXED_ALLOWANCE_K = 0.02
_RELAXED_EFFORT_WEIGHT = 1e-3
MAX_VARIABLES_WHOLE = 500  # above this, solving zone by zone is faster


@dataclass(frozen=True)
class Solution:
    inputs: Floats  # U
    multipliers: Floats  # [row]
    envelope: Envelope
    support: tuple[int, ...] = ()
    relaxed: bool = False


class ComfortProgram:
    def __init__(self, predictor: Predictor, situation: Situation, expected_k: Floats) -> None:
        """`expected_k` [row] is the occupancy effect at which the objective is taken."""
        site = predictor.site
        self.free_c = predictor.free_response_c(situation)
        self.per_input = predictor.per_input(situation)
        self.objective = effort(predictor)
        if weight := site.planning.temperature_weight:
            offset_k = self.free_c + expected_k - site.comfort.target_c
            self.objective = with_tracking(self.objective, weight, self.per_input, offset_k)
        self.lowest_k = (situation.lower_c + situation.margin_below_k).ravel() - self.free_c
        self.highest_k = (situation.upper_c - situation.margin_above_k).ravel() - self.free_c
        self.qp = Qp(
            self.objective.hessian,
            self.objective.linear,
            self.per_input,
            np.tile(predictor.limits, predictor.steps),
            *_zone_groups(predictor),
        )
        self._solver = CheckedSolver(self.qp)

    def solve(self, envelope: Envelope) -> Solution:
        """Raises InfeasibleError if no inputs keep the band."""
        optimum = self._solver.solve(self.lowest_k - envelope.low, self.highest_k - envelope.high)
        return Solution(optimum.x.clip(0, self.qp.x_max), optimum.row_multipliers, envelope)

    def relax(self, envelope: Envelope) -> Solution:
        """Minimise the violation of the band first, and then the objective."""
        lower, upper = self.lowest_k - envelope.low, self.highest_k - envelope.high
        crossed = lower > upper  # the scenarios spread wider than the band: centre them in it
        middle = (lower[crossed] + upper[crossed]) / 2
        lower[crossed], upper[crossed] = middle - 1e-3, middle + 1e-3
        try:
            least = CheckedSolver(_least_violation_qp(self.qp)).solve(lower, upper)
        except InfeasibleError:
            raise SolveError("the relaxed program was reported infeasible") from None
        inputs = least.x[: len(self.qp.linear)]
        reached = self.qp.rows @ inputs
        lower = np.where(reached < lower - 1e-6, reached - RELAXED_ALLOWANCE_K, lower - 1e-5)
        upper = np.where(reached > upper + 1e-6, reached + RELAXED_ALLOWANCE_K, upper + 1e-5)
        try:
            inputs = CheckedSolver(self.qp).solve(lower, upper).x
        except (InfeasibleError, SolveError):
            pass  # the first answer is checked too, and merely less thrifty
        return Solution(inputs.clip(0, self.qp.x_max), np.zeros(len(lower)), envelope, relaxed=True)


def _zone_groups(predictor: Predictor) -> tuple[Ints, Ints] | tuple[None, None]:
    """Each variable's and row's zone, for a large site whose zones all have their own actuators."""
    served = [actuator.zone_indices for actuator in predictor.actuators]
    separable = set(served) == {(zone,) for zone in range(predictor.zones)}
    if predictor.variables <= MAX_VARIABLES_WHOLE or predictor.zones == 1 or not separable:
        return None, None
    steps = predictor.steps
    return np.tile(np.ravel(served), steps), np.tile(np.arange(predictor.zones), steps)


def _least_violation_qp(qp: Qp) -> Qp:
    """Each row may pass a limit by s at a price of s + s².

    The linear part keeps a reachable limit exact; the square spreads what cannot be avoided.
    """
    rows = len(qp.rows)
    curvature = np.concatenate([_RELAXED_EFFORT_WEIGHT / qp.x_max**2, np.ones(2 * rows)])
    relaxed = Qp(
        sparse.diags_array(2 * curvature, format="csr"),
        np.concatenate([np.zeros_like(qp.linear), np.ones(2 * rows)]),
        np.hstack([qp.rows, np.eye(rows), -np.eye(rows)]),
        np.concatenate([qp.x_max, np.full(2 * rows, np.inf)]),
    )
    if qp.variable_group is None or qp.row_group is None:
        return relaxed
    groups = np.concatenate([qp.variable_group, qp.row_group, qp.row_group])
    return replace(relaxed, variable_group=groups, row_group=qp.row_group)
