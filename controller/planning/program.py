"""The program that keeps the band for every occupancy effect within an envelope."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from building.arrays import Floats
from building.input_kinds import COOLING, HEATING
from controller.planning.objective import Objective, cost, effort, just_in_time, with_tracking
from controller.planning.peak import with_peak_rows
from controller.planning.prediction import Predictor
from controller.planning.problem import Problem
from controller.planning.qp import InfeasibleError, Limits, Optimum, Qp, SolveError
from controller.planning.solver import SLIT, solve
from controller.planning.violation import least_violation_qp
from controller.scenario.extremes import Envelope

# A relaxed plan may miss the least violation by this much, which leaves the objective some say.
RELAXED_ALLOWANCE_K = 0.02
# Of the peak cap. A relaxed plan that left all of it for a rare crowd would never run the plant.
_MOST_RESERVED = 0.5
_SLIT_K = 2e-3  # the solvers need some room between two limits


@dataclass(frozen=True)
class Solution:
    inputs: Floats  # U
    cost: float
    multipliers: Floats  # for each row of the envelope; only the sign, for those of the feedback
    support: tuple[int, ...] = ()
    relaxed: bool = False


@dataclass
class WarmStart:
    """The last optimum of each kind of solve, as a guess at which limits will bind in the next."""

    optima: dict[str, Optimum] = field(default_factory=dict)

    def advance(self, predictor: Predictor) -> None:
        """Move the guesses one step on, repeating their last step."""

        def moved(values: Floats, per_step: int) -> Floats:
            end = predictor.steps * per_step
            return np.concatenate([values[per_step:end], values[end - per_step :]])

        self.optima = {
            kind: Optimum(
                moved(guess.x, len(predictor.actuators)),
                moved(guess.row_multipliers, predictor.zones),
                moved(guess.bound_multipliers, len(predictor.actuators)),
            )
            for kind, guess in self.optima.items()
        }


class ComfortProgram:
    """The quadratic program for the inputs U, given an envelope [low, high] of occupancy effects.

        minimise    J(U) + terminal cost
        subject to  lower − low ≤ free + G U ≤ upper − high     [°C], for each step and zone
                    least ≤ U ≤ most
                    electricity(U) ≤ cap                        [kW], for each step

    Under feedback the envelope goes on to bound the heat that is taken out of each room and the
    electricity that this adds, and U must leave the plant and the cap room for them.
    """

    def __init__(
        self,
        predictor: Predictor,
        problem: Problem,
        expected_k: Floats,
        warm: WarmStart | None = None,
        terminal_per_k: Floats | None = None,
    ) -> None:
        """`expected_k` [row] is the occupancy effect at which the objective is taken.

        `terminal_per_k` [state] is the later cost of one more kelvin at the horizon's end.
        """
        site, free_states_c = predictor.site, predictor.free_states_c(problem)
        self.free_c = free_states_c[:, : predictor.zones].ravel()
        self.per_input = predictor.per_input(problem)
        self.lowest_k, self.highest_k = problem.aimed_c.reshape(2, -1) - self.free_c
        self.predictor, self.expected_k = predictor, expected_k

        if site.planning.objective == "effort":
            objective = effort(predictor)
        else:
            objective = cost(predictor, problem) if problem.stores_heat else just_in_time(predictor)
        if terminal_per_k is not None:
            objective = Objective(
                objective.hessian,
                objective.linear + predictor.terminal_per_input(problem, terminal_per_k),
                objective.usual_curvature,
                objective.constant + float(terminal_per_k @ (free_states_c[-1] - problem.state_c)),
            )
        if weight := site.planning.temperature_weight:
            offset_k = self.free_c + expected_k - site.comfort.target_c
            objective = with_tracking(objective, weight, self.per_input, offset_k)

        # The solvers' tolerances suit curvatures near 1, whatever the currency.
        self._scale, self._constant = objective.usual_curvature, objective.constant
        qp = Qp(
            objective.hessian / self._scale,
            objective.linear / self._scale,
            self.per_input,
            (predictor.limits + np.zeros((predictor.steps, 1))).ravel(),
            objective.air_curvature / self._scale,
        )
        self.qp, self._peak_limits_kw = with_peak_rows(qp, predictor, problem, self._scale)
        self.warm = warm or WarmStart()
        self._x_min, self._x_max = np.zeros(len(self.qp.x_max)), self.qp.x_max.copy()
        self.restrict(predictor.input_range(problem))

    def restrict(self, input_range: Floats) -> None:
        """Keep the inputs within [(least, most), step, zone, kind] from now on."""
        least, most = self.predictor.actuator_range(input_range)
        self.input_range, self._x_max[: len(most)] = input_range, np.maximum(most, SLIT)
        self._x_min[: len(least)] = np.maximum(np.minimum(least, most - SLIT), 0)
        # The inputs [step, zone, kind] that feedback can draw on. A slow emitter is too late.
        self.prompt_most: Floats = input_range[1] * (self.predictor.equipment.lag_s == 0)

    def _limits(
        self,
        lower_k: Floats,
        upper_k: Floats,
        slack_k: Floats | None = None,
        added_kw: Floats | float = 0.0,
    ) -> Limits:
        """`slack_k` is the most for each further variable, and `added_kw` the feedback's power."""
        more = np.empty(0) if slack_k is None else slack_k
        peaks_kw = self._peak_limits_kw - added_kw
        return Limits(
            np.concatenate([lower_k, peaks_kw - np.inf]),
            np.concatenate([upper_k, peaks_kw]),
            np.concatenate([self._x_min, np.zeros(len(more))]),
            np.concatenate([self._x_max, more]),
        )

    def _solution(self, x: Floats, multipliers: Floats) -> Solution:
        inputs = np.where(self._x_max > SLIT, x.clip(self._x_min, self._x_max), 0.0)
        value = self._scale * float(inputs @ (self.qp.curvature_times(inputs) / 2 + self.qp.linear))
        rows, variables = len(self.free_c), self.predictor.variables
        return Solution(
            inputs[:variables], value + self._constant, self._scale * multipliers[:rows]
        )

    def _row_limits(self, envelope: Envelope) -> tuple[Floats, Floats]:
        rows = len(self.free_c)
        return self.lowest_k - envelope.low[:rows], self.highest_k - envelope.high[:rows]

    def _added_kw(self, envelope: Envelope) -> Floats | float:
        added_kw = envelope.high[2 * len(self.free_c) :]
        return added_kw if len(added_kw) else 0.0

    def _solve(self, kind: str, qp: Qp, limits: Limits) -> Optimum:
        self.warm.optima[kind] = solve(qp, limits, self.warm.optima.get(kind))
        return self.warm.optima[kind]

    def solve(self, envelope: Envelope, kind: str = "scenario") -> Solution:
        """Return the best inputs, starting from the last solve of this `kind`.

        Raises InfeasibleError if no inputs keep the band.
        """
        limits = self._limits(*self._row_limits(envelope), added_kw=self._added_kw(envelope))
        rows, variables = len(self.free_c), self.predictor.variables
        reacts = len(envelope.low) > rows
        if reacts:
            taken = envelope.low[rows : 2 * rows], envelope.high[rows : 2 * rows]
            floor, room = _leaving_room(self.predictor, self.prompt_most, *taken)
            limits.x_min[:variables] += floor
            limits.x_max[:variables] = (limits.x_max[:variables] - room).clip(SLIT)
        optimum = self._solve(kind, self.qp, limits)
        solution = self._solution(optimum.x, optimum.row_multipliers)
        if not reacts:
            return solution
        # A floor on heating or a ceiling on cooling comes from the most heat that is taken out.
        sides = np.sign(optimum.bound_multipliers)
        sides = np.where(limits.x_min > 0, sides, sides.clip(0))[:variables]
        binding = -sides.reshape(self.predictor.steps, -1) @ self.predictor.heats
        of_cap = optimum.row_multipliers[rows : len(envelope.high) - rows]
        multipliers = solution.multipliers, binding.ravel(), of_cap
        return replace(solution, multipliers=np.concatenate(multipliers))

    def relax(self, envelope: Envelope, likely: Envelope | None = None) -> Solution:
        """Minimise the violation of the band first, and then the objective.

        The `likely` effects come before the others: no plan takes them out of the band for the
        sake of the envelope, and if the plant cannot hold even them, it serves them alone.
        """
        lower, upper = self._centred(envelope)
        cap_kw = self.predictor.site.tariff.peak_cap_kw or 0.0
        added_kw = np.minimum(self._added_kw(envelope), _MOST_RESERVED * cap_kw)
        floor, ceiling = self._centred(likely) if likely else (-np.inf, np.inf)
        lower, upper = lower.clip(floor, ceiling - _SLIT_K), upper.clip(floor + _SLIT_K, ceiling)
        with np.errstate(invalid="ignore"):  # a row with no limit has no use for slack
            slack_k = np.nan_to_num(np.concatenate([lower - floor, ceiling - upper]), posinf=np.inf)
        try:
            x = self._least_violation(lower, upper, slack_k + _SLIT_K, added_kw)
        except (InfeasibleError, SolveError):
            lower, upper = self._centred(likely or envelope)
            try:
                x = self._least_violation(lower, upper, np.full(len(slack_k), np.inf), added_kw)
            except InfeasibleError:
                raise SolveError("the relaxed program was reported infeasible") from None
        reached = (self.qp.rows @ x)[: len(lower)]
        lower = np.where(reached < lower - 1e-6, reached - RELAXED_ALLOWANCE_K, lower - 1e-5)
        upper = np.where(reached > upper + 1e-6, reached + RELAXED_ALLOWANCE_K, upper + 1e-5)
        with suppress(InfeasibleError, SolveError):  # the first answer is checked too
            limits = self._limits(lower, upper, added_kw=added_kw)
            x = self._solve("relaxed", self.qp, limits).x
        return replace(self._solution(x, np.zeros(len(lower))), relaxed=True)

    def _centred(self, envelope: Envelope) -> tuple[Floats, Floats]:
        """The rows' limits. Effects that spread wider than the band are centred in it."""
        lower, upper = self._row_limits(envelope)
        crossed = lower > upper - _SLIT_K
        middle = (lower[crossed] + upper[crossed]) / 2
        lower[crossed], upper[crossed] = middle - _SLIT_K / 2, middle + _SLIT_K / 2
        return lower, upper

    def _least_violation(
        self, lower: Floats, upper: Floats, slack_k: Floats, added_kw: Floats | float
    ) -> Floats:
        soft = least_violation_qp(self.qp, slack_k)
        limits = self._limits(lower, upper, slack_k, added_kw)
        return self._solve("least violation", soft, limits).x[: len(self.qp.linear)]


def _leaving_room(
    predictor: Predictor, capacity_w_m2: Floats, least_w_m2: Floats, most_w_m2: Floats
) -> tuple[Floats, Floats]:
    """How far U must stay from its lower and upper bounds for the plant [step, zone, kind] to be
    able to take out from the least to the most heat [row].
    """
    heats, cools = (predictor.drives[:, :, kind].T for kind in (HEATING, COOLING))
    less_w_m2, more_w_m2 = (
        w_m2.reshape(predictor.steps, -1).clip(0) for w_m2 in (-least_w_m2, most_w_m2)
    )
    # What one side of the plant cannot add, the other must be able to give up.
    x_min = (more_w_m2 - capacity_w_m2[..., COOLING]).clip(0) @ heats
    x_min += (less_w_m2 - capacity_w_m2[..., HEATING]).clip(0) @ cools
    return x_min.ravel(), (less_w_m2 @ heats + more_w_m2 @ cools).ravel()
