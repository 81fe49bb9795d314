"""Occupancy scenarios, and the scenario program they make."""

from dataclasses import dataclass, replace

import numpy as np

from building.arrays import Bools, Floats
from controller.planning.long_view import StoredHeatValuer
from controller.planning.prediction import Predictor, Problem
from controller.planning.program import ComfortProgram, Solution, WarmStart
from controller.scenario.extremes import Envelope, RunningExtremes

# Widening also adds this share of the prior, or hours that used to be empty would stay bare.
_WIDENING_PRIOR_SHARE = 0.25
_STAYING_S = 1800


@dataclass(frozen=True)
class ScenarioSet:
    """Heat gains [scenario, step, zone] in an order that does not depend on their values."""

    gains_w_m2: Floats
    fitting_w_m2: Floats | None = None  # already spent on a fit, and so unable to certify
    cover_prior: bool = False  # also plan for 0 to `usual_max_people`
    uncounted: Bools | None = None  # zones with no scenarios, which get the prior instead
    widening: float = 1.0
    # Where, in the same order, scenarios were taken out for their values. Each counts as broken.
    left_out_at: tuple[int, ...] = ()
    present_w_m2: Floats | None = None  # [zone]: who is in now; NaN where that is not known


class ScenarioProgram:
    """The comfort program with the first n scenarios as constraints, for growing n."""

    def __init__(
        self,
        predictor: Predictor,
        problem: Problem,
        scenarios: ScenarioSet,
        warm: WarmStart | None = None,
        valuer: StoredHeatValuer | None = None,
    ) -> None:
        site = predictor.site
        self._predictor, self._scenarios = predictor, scenarios
        prior_w_m2 = site.usual_max_people * site.gain_per_person_w_m2
        uncounted_w_m2 = prior_w_m2 * (0 if scenarios.uncounted is None else scenarios.uncounted)
        self.uncounted_k = predictor.steady_effect_k(uncounted_w_m2)
        self._prior_k = predictor.steady_effect_k(prior_w_m2) - self.uncounted_k

        # The objective must not depend on the scenarios that certify.
        expected_w_m2 = prior_w_m2[None] / 2
        if scenarios.fitting_w_m2 is not None and len(scenarios.fitting_w_m2):
            expected_w_m2 = scenarios.fitting_w_m2.mean(axis=0) + uncounted_w_m2 / 2
        self.expected_k = predictor.steady_effect_k(expected_w_m2)
        end_value = valuer.value_per_k(problem, expected_w_m2) if valuer else None
        self.comfort = ComfortProgram(predictor, problem, self.expected_k, warm, end_value)

        use_prior = scenarios.cover_prior or not len(scenarios.gains_w_m2)
        prior = Envelope(np.zeros_like(self._prior_k), self._prior_k) if use_prior else None
        self._extremes = RunningExtremes(len(self._prior_k), prior)

    def envelope_of_first(self, count: int) -> Envelope:
        if count < self._extremes.seen:
            raise ValueError("scenarios cannot be taken back")
        further = self._scenarios.gains_w_m2[self._extremes.seen : count]
        self._extremes.add(self._predictor.effects_k(further))
        return self._extremes.envelope

    def solve_first(self, count: int) -> Solution:
        solution = self.solve_within(self.envelope_of_first(count))
        return replace(solution, support=self._extremes.support(solution.multipliers))

    def solve_within(self, envelope: Envelope) -> Solution:
        return self.comfort.solve(self._padded(envelope))

    def relax_within(self, envelope: Envelope) -> Solution:
        return self.comfort.relax(self._padded(envelope), self._likely())

    def most_crowded(self) -> tuple[int, ...]:
        """The scenario that warms a room most, if that is by more than the band is wide."""
        effects_k = self._predictor.effects_k(self._scenarios.gains_w_m2)
        spread_k = effects_k - effects_k.min(axis=0, initial=np.inf)
        beyond_k = (spread_k - (self.comfort.highest_k - self.comfort.lowest_k)).max(axis=1)
        return (int(beyond_k.argmax()),) if (beyond_k > 0).any() else ()

    def _likely(self) -> Envelope:
        """Between the median day and that day with the present people staying a while."""
        predictor, scenarios = self._predictor, self._scenarios
        if not len(scenarios.gains_w_m2):
            median_w_m2 = np.zeros((predictor.steps, predictor.zones))
        else:
            median_w_m2 = np.median(scenarios.gains_w_m2, axis=0)
        staying_w_m2 = median_w_m2.copy()
        if (present_w_m2 := scenarios.present_w_m2) is not None:
            known = ~np.isnan(present_w_m2)
            median_w_m2[0, known] = present_w_m2[known]
            staying_w_m2[: max(1, _STAYING_S // predictor.site.step_s), known] = present_w_m2[known]
        effects_k = predictor.effects_k(np.array([median_w_m2, staying_w_m2]))
        return Envelope(effects_k.min(axis=0), effects_k.max(axis=0) + self.uncounted_k / 2)

    def _padded(self, envelope: Envelope) -> Envelope:
        """Each side moves outwards by a fixed rising map, so it still covers what it covered."""
        extra = self._scenarios.widening - 1
        if not extra:
            return Envelope(envelope.low, envelope.high + self.uncounted_k)
        low = np.minimum(envelope.low, envelope.low / (1 + extra))
        grown = extra * (envelope.high.clip(0) + _WIDENING_PRIOR_SHARE * self._prior_k)
        return Envelope(low, envelope.high + grown + self.uncounted_k)
