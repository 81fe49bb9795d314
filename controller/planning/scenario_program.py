"""The comfort program with scenarios as its constraints.

A scenario adds to each air temperature, asks the plant for some feedback, and says where the band
applies. Each of those is additive, so any number of scenarios reduce to one extreme in each row.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from building.arrays import Bools, Floats, Ints
from building.certificate import Certificate
from controller.planning.feedback import Feedback
from controller.planning.nominal import fix_discrete_decisions
from controller.planning.plan import Plan
from controller.planning.prediction import Predictor
from controller.planning.presence import Presence
from controller.planning.problem import Problem
from controller.planning.program import ComfortProgram, Solution, WarmStart
from controller.planning.scenarios import ScenarioSet
from controller.planning.terminal_cost import TerminalCost
from controller.scenario.extremes import Envelope, RunningExtremes

# Widening also adds this share of the prior, or hours that used to be empty would stay bare.
_WIDENING_PRIOR_SHARE = 0.25
_STAYING_S = 1800
_SUDDEN_BAND_SHARE = 0.4
_SUDDEN_MOST = 1.1  # of the prior; the tenth is for what the neighbours' changes add


@dataclass(frozen=True)
class UncertaintySet:
    """Occupancies that a plan must serve: one scenario each along a leading axis, or a range."""

    # [..., row]: the air's rows [K]; under feedback, the heat that it takes out [W/m²]; and under
    # a peak cap too, the electricity that this adds in each step [kW]
    effects: Envelope
    in_use: Bools  # [..., step, zone]


class ScenarioProgram:
    """The comfort program with the first n scenarios as constraints, for growing n.

        lower_i ≤ free + G U + H (δ_i − f(δ_i)) ≤ upper_i     [°C], for i = 1 … n

    δ_i is people's heat [W/m²] in scenario i, f is the heat that feedback takes out, and the limits
    are the band where someone is in and the vacant band elsewhere.
    """

    def __init__(
        self,
        predictor: Predictor,
        problem: Problem,
        scenarios: ScenarioSet,
        warm: WarmStart | None = None,
        terminal_cost: TerminalCost | None = None,
    ) -> None:
        site, uncounted = predictor.site, scenarios.is_uncounted
        self.predictor, self.problem, self.scenarios = predictor, problem, scenarios
        expected_w_m2 = scenarios.expected_w_m2(site)
        self.expected_k = predictor.steady_effect_k(expected_w_m2)
        self.presence = scenarios.presence or Presence(np.ones(expected_w_m2.shape, dtype=bool))
        asked, end_value = problem.within_reach(), None
        self._slack_k = asked.slack_k(asked.band_c).reshape(2, -1)
        standby_k = problem.standby_k + np.zeros(problem.band_c.shape)
        self._standby_w_m2 = (standby_k / predictor.model.per_air_w_m2.diagonal()).reshape(2, -1)
        if terminal_cost and problem.stores_heat:
            end_value = terminal_cost.value_per_k(problem, scenarios)
        self.comfort = ComfortProgram(predictor, asked, self.expected_k, warm, end_value)
        self._modes: tuple[Ints, ...] = ()
        self.feedback: Feedback | None = None
        if problem.closed_loop:
            usual = self.presence.usual
            self.feedback, self._modes = fix_discrete_decisions(
                self.comfort, problem, scenarios, lambda k: self._demands(UncertaintySet(k, usual))
            )

        # A zone with no scenarios is empty in all of them, and may hold its prior on top.
        nobody = np.zeros(expected_w_m2.shape)
        prior_w_m2 = nobody + site.usual_max_people * site.gain_per_person_w_m2
        self._prior_w_m2, self._centre_w_m2 = prior_w_m2 * ~uncounted, expected_w_m2 * ~uncounted
        empty, unseen = self.effects(np.array([nobody, prior_w_m2 * uncounted]))
        self._uncounted = (unseen - empty).clip(0)
        self._set: UncertaintySet | None = None

    @cached_property
    def _always(self) -> UncertaintySet | None:
        """What is covered whatever the scenarios are."""
        always = [self._centre_w_m2] if self.feedback else []
        if self.scenarios.cover_prior or not len(self.scenarios.gains_w_m2):
            always += [0 * self._prior_w_m2, self._prior_w_m2, *self._sudden_changes_w_m2()]
        return self._range_of(np.array(always), self.presence.held) if always else None

    @cached_property
    def _extremes(self) -> RunningExtremes:
        fixed = self._demands(self._always) if self._always else None
        return RunningExtremes(len(self._uncounted), fixed)

    def _sudden_changes_w_m2(self) -> Floats:
        """The prior's people coming or going all at once, at each step. Plant that reacts a step
        late meets nothing worse. They are fewer in a room where the band could not take that.
        """
        predictor = self.predictor
        if self.feedback is None or self.feedback.prompt.all():
            return np.empty((0, predictor.steps, predictor.zones))
        jump_k = self._prior_w_m2[0] * predictor.model.per_air_w_m2.diagonal()
        band_k = (self.comfort.highest_k - self.comfort.lowest_k).reshape(predictor.steps, -1)
        shares = (_SUDDEN_BAND_SHARE * band_k.min(axis=0) / jump_k.clip(1e-9)).clip(0, _SUDDEN_MOST)
        sides = np.tri(predictor.steps)[..., None] - 0.5
        return np.asarray(self._prior_w_m2 * (0.5 + shares * np.concatenate([sides, -sides])))

    def effects(self, gains_w_m2: Floats) -> Floats:
        """The rows of an `UncertaintySet` [scenario, row], for gains [scenario, step, zone]."""
        gains_w_m2 = gains_w_m2.astype(float, copy=False)
        if self.feedback is None:
            return self.predictor.effects_k(gains_w_m2)
        taken_w_m2 = self.feedback.taken_w_m2(gains_w_m2)
        air_k = self.predictor.effects_k(gains_w_m2 - taken_w_m2)
        added_kw = self.feedback.added_kw(taken_w_m2, taken_w_m2)
        return np.concatenate([air_k, taken_w_m2.reshape(air_k.shape), added_kw], axis=1)

    def _range_of(self, gains_w_m2: Floats, in_use: Bools) -> UncertaintySet:
        effects = self._widened(gains_w_m2)
        return UncertaintySet(Envelope(effects.low.min(axis=0), effects.high.max(axis=0)), in_use)

    def _widened(self, gains_w_m2: Floats) -> Envelope:
        """The scenarios' effects. An audit in alarm adds a more extreme copy of each."""
        effects, extra = self.effects(gains_w_m2), self.scenarios.widening - 1
        if not extra:
            return Envelope(effects, effects)
        further_w_m2 = gains_w_m2 - self._centre_w_m2 + _WIDENING_PRIOR_SHARE * self._prior_w_m2
        copies = self.effects((gains_w_m2 + extra * further_w_m2).clip(0))
        return Envelope(np.minimum(effects, copies), np.maximum(effects, copies))

    def _demands(self, uncertainty: UncertaintySet) -> Envelope:
        """The effects, less the slack of the vacant band where nobody is in.

        Where someone is, the plant must also have in hand the heat that ends a standby.
        """
        if uncertainty.in_use.all() and not self._standby_w_m2.any():
            return uncertainty.effects
        used = uncertainty.in_use.reshape(*uncertainty.in_use.shape[:-2], -1)
        low, high = uncertainty.effects.low.copy(), uncertainty.effects.high.copy()
        rows = used.shape[-1]
        low[..., :rows] += ~used * self._slack_k[0]
        high[..., :rows] -= ~used * self._slack_k[1]
        if low.shape[-1] > rows:
            low[..., rows : 2 * rows] -= used * self._standby_w_m2[0]
            high[..., rows : 2 * rows] += used * self._standby_w_m2[1]
        return Envelope(low, high)

    def _with_uncounted(self, envelope: Envelope, share: float = 1.0) -> Envelope:
        return Envelope(envelope.low, envelope.high + share * self._uncounted)

    def set_of_first(self, count: int) -> UncertaintySet:
        """Take in the scenarios up to this one. Returns the range of all taken in so far."""
        if count < (seen := self._extremes.seen):
            raise ValueError("scenarios cannot be taken back")
        if count > seen:
            in_use, occupied = self.presence.held[None], self.presence.occupied
            in_use = in_use if occupied is None else in_use | occupied[seen:count]
            effects = self._widened(self.scenarios.gains_w_m2[seen:count])
            demands = self._demands(UncertaintySet(effects, in_use))
            added = self._extremes.add(demands.low, demands.high)
            low, high = added.low, added.high
            if demands is not effects:
                low, high = effects.low.min(axis=0), effects.high.max(axis=0)
            used = np.asarray(in_use.any(axis=0))
            before = self._set or self._always or UncertaintySet(Envelope(low, high), used)
            low, high = np.minimum(low, before.effects.low), np.maximum(high, before.effects.high)
            self._set = UncertaintySet(Envelope(low, high), used | before.in_use)
        uncertainty = self._set or self._always
        assert uncertainty
        return uncertainty

    def solve_first(self, count: int) -> Solution:
        self.set_of_first(count)
        solution = self.comfort.solve(self._with_uncounted(self._extremes.envelope))
        return replace(solution, support=self._extremes.support(solution.multipliers))

    def solve_within(self, uncertainty: UncertaintySet) -> Solution:
        """Return the best inputs that serve every occupancy in the set."""
        return self.comfort.solve(self._with_uncounted(self._demands(uncertainty)), "set")

    def relax_within(self, uncertainty: UncertaintySet) -> Solution:
        likely = self._with_uncounted(
            self._demands(UncertaintySet(self._likely(), uncertainty.in_use)), 0.5
        )
        solution = self.comfort.relax(self._with_uncounted(self._demands(uncertainty)), likely)
        return replace(solution, support=self._most_crowded())

    def plan_of(
        self, solution: Solution, uncertainty: UncertaintySet, certificate: Certificate
    ) -> Plan:
        problem, inputs = self.problem, self.predictor.zone_inputs(solution.inputs)
        air_c = self.comfort.free_c + self.comfort.per_input @ solution.inputs
        unoccupied_c, low_k, expected_k, high_k, uncounted_k = (
            rows[: len(air_c)].reshape(problem.lower_c.shape)
            for rows in (
                air_c,
                uncertainty.effects.low,
                self.expected_k,
                uncertainty.effects.high,
                self._uncounted,
            )
        )
        lowest_c, highest_c = unoccupied_c + low_k, unoccupied_c + high_k + uncounted_k
        promised_c = problem.promised_c
        limits_c = problem.where_empty(promised_c, uncertainty.in_use)
        return Plan(
            inputs=inputs,
            cost=solution.cost,
            relaxed=solution.relaxed,
            certificate=certificate,
            support_scenarios=solution.support,
            unoccupied_c=unoccupied_c,
            lowest_c=lowest_c,
            expected_c=(unoccupied_c + expected_k).clip(lowest_c, highest_c),
            highest_c=highest_c,
            lower_limit_c=limits_c[0],
            upper_limit_c=limits_c[1],
            room_below_k=promised_c[0] - unoccupied_c,
            room_above_k=promised_c[1] - unoccupied_c - uncounted_k,
            in_use=uncertainty.in_use,
            vacant_slack_k=problem.slack_k(promised_c) if self.scenarios.presence else None,
            feedback=self.feedback and self.feedback.within(inputs, self.comfort.prompt_most),
            modes=self._modes,
        )

    def _most_crowded(self) -> tuple[int, ...]:
        """The scenario that warms a room most, if that is by more than the band is wide."""
        width_k = self.comfort.highest_k - self.comfort.lowest_k
        effects_k = self.effects(self.scenarios.gains_w_m2)[:, : len(width_k)]
        beyond_k = (effects_k - effects_k.min(axis=0, initial=np.inf) - width_k).max(axis=1)
        return (int(beyond_k.argmax()),) if (beyond_k > 0).any() else ()

    def _likely(self) -> Envelope:
        """Between the median day and that day with the present people staying a while."""
        predictor, scenarios = self.predictor, self.scenarios
        if not len(scenarios.gains_w_m2):
            median_w_m2 = np.zeros((predictor.steps, predictor.zones))
        else:
            median_w_m2 = np.median(scenarios.gains_w_m2, axis=0)
        staying_w_m2 = median_w_m2.copy()
        if (present_w_m2 := scenarios.present_w_m2) is not None:
            known = ~np.isnan(present_w_m2)
            median_w_m2[0, known] = present_w_m2[known]
            staying_w_m2[: max(1, _STAYING_S // predictor.site.step_s), known] = present_w_m2[known]
        effects = self.effects(np.array([median_w_m2, staying_w_m2]))
        return Envelope(effects.min(axis=0), effects.max(axis=0))
