"""The program that keeps the band for every occupancy effect within an envelope."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from building.arrays import Floats, Ints
from controller.planning.objective import Objective, cost, effort, with_tracking
from controller.planning.peak import with_peak_rows
from controller.planning.prediction import Predictor, Problem
from controller.planning.qp import InfeasibleError, Optimum, Qp, SolveError
from controller.planning.solver import CheckedSolver
from controller.scenario.extremes import Envelope

# A relaxed plan may miss the least violation by this much, which leaves the objective some say.
RELAXED_ALLOWANCE_K = 0.02
_RELAXED_EFFORT_WEIGHT = 1e-3
_SLIT_K = 2e-3  # the solvers need some room between two limits


@dataclass(frozen=True)
class Solution:
    inputs: Floats  # U
    cost: float
    multipliers: Floats  # [row]
    envelope: Envelope
    support: tuple[int, ...] = ()
    relaxed: bool = False


@dataclass
class WarmStart:
    """The last plan's multipliers: a guess at which limits will bind. It changes only speed."""

    optimum: Optimum | None = None

    def advance(self, predictor: Predictor) -> None:
        """Move the guess one step on, repeating its last step."""

        def moved(values: Floats, per_step: int) -> Floats:
            end = predictor.steps * per_step
            return np.concatenate([values[per_step:end], values[end - per_step :]])

        if guess := self.optimum:
            self.optimum = Optimum(
                moved(guess.x, len(predictor.actuators)),
                moved(guess.row_multipliers, predictor.zones),
                moved(guess.bound_multipliers, len(predictor.actuators)),
            )


class ComfortProgram:
    """The first rows keep the band. Rows for the peak follow them, if the tariff has any."""

    def __init__(
        self,
        predictor: Predictor,
        problem: Problem,
        expected_k: Floats,
        warm: WarmStart | None = None,
        end_value_per_k: Floats | None = None,
    ) -> None:
        """`expected_k` [row] is the occupancy effect at which the objective is taken."""
        site, free_states_c = predictor.site, predictor.free_states_c(problem)
        self.free_c = free_states_c[:, : predictor.zones].ravel()
        self.per_input = predictor.per_input(problem)
        self.lowest_k = (problem.lower_c + problem.margin_below_k).ravel() - self.free_c
        self.highest_k = (problem.upper_c - problem.margin_above_k).ravel() - self.free_c

        by_cost = site.planning.objective == "cost"
        objective = cost(predictor, problem) if by_cost else effort(predictor)
        if end_value_per_k is not None:
            objective = Objective(
                objective.hessian,
                objective.linear + predictor.end_value_per_input(problem, end_value_per_k),
                objective.constant + float(end_value_per_k @ (free_states_c[-1] - problem.state_c)),
            )
        if weight := site.planning.temperature_weight:
            offset_k = self.free_c + expected_k - site.comfort.target_c
            objective = with_tracking(objective, weight, self.per_input, offset_k)

        # The solvers' tolerances suit curvatures near 1, whatever the currency.
        self._scale = float(np.median(objective.hessian.diagonal()))
        self._constant = objective.constant
        qp = Qp(
            objective.hessian / self._scale,
            objective.linear / self._scale,
            self.per_input,
            np.tile(predictor.limits, predictor.steps),
            _zone_groups(predictor),
        )
        self.qp, self._peak_limits_kw = with_peak_rows(qp, predictor, problem, self._scale)
        self._warm = warm or WarmStart()
        self._solver = CheckedSolver(self.qp, self._warm.optimum)

    def _limits(self, lower_k: Floats, upper_k: Floats) -> tuple[Floats, Floats]:
        if not len(peak_kw := self._peak_limits_kw):
            return lower_k, upper_k
        return np.append(lower_k, np.full(len(peak_kw), -np.inf)), np.append(upper_k, peak_kw)

    def _solution(self, x: Floats, multipliers: Floats, envelope: Envelope) -> Solution:
        inputs = x.clip(0, self.qp.x_max)
        value = self._scale * float(inputs @ (self.qp.hessian @ inputs / 2 + self.qp.linear))
        rows, variables = self.per_input.shape
        return Solution(
            inputs[:variables], value + self._constant, self._scale * multipliers[:rows], envelope
        )

    def solve(self, envelope: Envelope) -> Solution:
        """Raises InfeasibleError if no inputs keep the band."""
        limits = self._limits(self.lowest_k - envelope.low, self.highest_k - envelope.high)
        self._warm.optimum = optimum = self._solver.solve(*limits)
        return self._solution(optimum.x, optimum.row_multipliers, envelope)

    def relax(self, envelope: Envelope, likely: Envelope | None = None) -> Solution:
        """Minimise the violation of the band first, and then the objective.

        The `likely` effects come before the others: no plan takes them out of the band for the
        sake of the envelope, and if the plant cannot hold even them, it serves them alone.
        """
        lower, upper = self._centred(envelope)
        floor, ceiling = self._centred(likely) if likely else (-np.inf, np.inf)
        lower, upper = lower.clip(floor, ceiling - _SLIT_K), upper.clip(floor + _SLIT_K, ceiling)
        with np.errstate(invalid="ignore"):  # a row with no limit has no use for slack
            slack_k = np.nan_to_num(np.concatenate([lower - floor, ceiling - upper]), posinf=np.inf)
        try:
            x = self._least_violation(lower, upper, slack_k + _SLIT_K)
        except (InfeasibleError, SolveError):
            lower, upper = self._centred(likely or envelope)
            try:
                x = self._least_violation(lower, upper, np.full(len(slack_k), np.inf))
            except InfeasibleError:
                raise SolveError("the relaxed program was reported infeasible") from None
        reached = self.qp.rows[: len(lower)] @ x
        lower = np.where(reached < lower - 1e-6, reached - RELAXED_ALLOWANCE_K, lower - 1e-5)
        upper = np.where(reached > upper + 1e-6, reached + RELAXED_ALLOWANCE_K, upper + 1e-5)
        with suppress(InfeasibleError, SolveError):  # the first answer is checked too
            x = CheckedSolver(self.qp).solve(*self._limits(lower, upper)).x
        return replace(self._solution(x, np.zeros(len(lower)), envelope), relaxed=True)

    def _centred(self, envelope: Envelope) -> tuple[Floats, Floats]:
        """The rows' limits. Effects that spread wider than the band are centred in it."""
        lower, upper = self.lowest_k - envelope.low, self.highest_k - envelope.high
        crossed = lower > upper - _SLIT_K
        middle = (lower[crossed] + upper[crossed]) / 2
        lower[crossed], upper[crossed] = middle - _SLIT_K / 2, middle + _SLIT_K / 2
        return lower, upper

    def _least_violation(self, lower: Floats, upper: Floats, slack_k: Floats) -> Floats:
        soft = CheckedSolver(_least_violation_qp(self.qp, slack_k))
        return soft.solve(*self._limits(lower, upper)).x[: len(self.qp.linear)]


def _zone_groups(predictor: Predictor) -> tuple[Ints, Ints] | None:
    """Each variable's and row's zone, if every zone has actuators and shares none."""
    served = [actuator.zone_indices for actuator in predictor.actuators]
    separable = set(served) == {(zone,) for zone in range(predictor.zones)}
    if predictor.zones == 1 or not separable:
        return None
    steps = predictor.steps
    return np.tile(np.ravel(served), steps), np.tile(np.arange(predictor.zones), steps)


def _least_violation_qp(qp: Qp, slack_k: Floats) -> Qp:
    """Each comfort row may pass a limit by s ≤ `slack_k` [(below, above), row], at s + s².

    The linear part keeps a reachable limit exact; the square spreads what cannot be avoided.
    """
    rows = len(slack_k) // 2
    slack = np.eye(len(qp.rows), rows)
    curvature = np.concatenate([_RELAXED_EFFORT_WEIGHT / qp.x_max**2, np.ones(2 * rows)])
    relaxed = Qp(
        sparse.diags_array(2 * curvature, format="csr"),
        np.concatenate([np.zeros_like(qp.linear), np.ones(2 * rows)]),
        np.hstack([qp.rows, slack, -slack]),
        np.concatenate([qp.x_max, slack_k]),
    )
    if qp.groups is None:
        return relaxed
    variables, row_groups = qp.groups
    return replace(
        relaxed, groups=(np.concatenate([variables, row_groups, row_groups]), row_groups)
    )
