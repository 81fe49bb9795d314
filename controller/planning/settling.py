"""What a plan in closed loop settles before it sees a certifying scenario: blinds, modes and the
feedback's reserve. They all follow from the plan for the expected occupancy.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from building.arrays import Bools, Floats, Ints
from controller.planning.commitments import moves_a_blind, settle_modes, with_blinds_settled
from controller.planning.feedback import Feedback
from controller.planning.outline import Outline, Situation, can_last
from controller.planning.prediction import Predictor
from controller.planning.problem import Problem
from controller.planning.program import ComfortProgram
from controller.planning.qp import InfeasibleError
from controller.planning.scenarios import ScenarioSet
from controller.scenario.extremes import Envelope

_BUSY_BAND_SHARE = 1 / 3


class Settling:
    def __init__(
        self,
        predictor: Predictor,
        problem: Problem,
        scenarios: ScenarioSet,
        comfort: ComfortProgram,
    ) -> None:
        self._predictor, self._problem, self._scenarios = predictor, problem, scenarios
        self._comfort = comfort
        self.modes: tuple[Ints, ...] = ()
        self.multipliers: Floats | None = None  # of a new expected plan, if it kept the band

    def settle(self, usual: Bools, demands: Callable[[Envelope], Envelope]) -> Feedback:
        """Restricts the program. `demands` gives what effects ask of it in the `usual` hours."""
        predictor, problem, comfort = self._predictor, self._problem, self._comfort
        site, last = predictor.site, comfort.warm.outline
        days_s = problem.start_s - np.asarray(self._scenarios.days.start_wall_s)
        band_c = problem.where_empty(problem.aimed_c, usual)
        now = Situation(problem.start_s, comfort.input_range, band_c, days_s)

        old = last.inputs_for(site, now) if last else None
        inputs = self._outlined(now, demands) if old is None else old
        if problem.positions:
            input_range = with_blinds_settled(predictor, problem, inputs)
            if old is not None and moves_a_blind(predictor, problem, input_range):
                inputs = self._outlined(now, demands)  # only a new outline may
                input_range = with_blinds_settled(predictor, problem, inputs)
            if predictor.equipment.mode_groups:
                added_k = comfort.per_input @ predictor.actuator_inputs(inputs).ravel()
                air_c = (comfort.free_c + added_k + comfort.expected_k).reshape(predictor.steps, -1)
                self.modes = settle_modes(predictor, problem, input_range, inputs, air_c)
            comfort.restrict(input_range)
            inputs = self._expected_inputs(demands) if self.modes else inputs
        expected_w_m2, counted = self._scenarios.expected_w_m2(site), ~self._scenarios.is_uncounted
        return Feedback.around(
            site, problem.outdoor_c, inputs, comfort.prompt_most, expected_w_m2, counted
        )

    def _outlined(self, now: Situation, demands: Callable[[Envelope], Envelope]) -> Floats:
        problem, comfort = self._problem, self._comfort
        inputs = self._expected_inputs(demands, to_commit=problem.positions is not None)
        lasts = self.multipliers is not None
        lasts = lasts and can_last(self._predictor, problem, inputs, comfort.prompt_most)
        comfort.warm.outline = Outline(now, inputs) if lasts else None
        return inputs

    def _expected_inputs(
        self, demands: Callable[[Envelope], Envelope], *, to_commit: bool = False
    ) -> Floats:
        """[step, zone, kind]. If they cannot keep the band: the least breach, or else 0."""
        comfort, zone_inputs = self._comfort, self._predictor.zone_inputs
        high_k = self._busy_k() if to_commit else comfort.expected_k
        expected = demands(Envelope(comfort.expected_k, high_k))
        with suppress(InfeasibleError):
            draft = comfort.draft(expected)
            self.multipliers = draft.multipliers
            return zone_inputs(draft.inputs)
        if to_commit:
            return zone_inputs(comfort.relax(expected).inputs)
        return np.zeros(comfort.input_range.shape[1:])

    def _busy_k(self) -> Floats:
        """The effect [row] of a busy day, for which blinds and modes must leave room."""
        site, fitting_w_m2 = self._predictor.site, self._scenarios.fitting_w_m2
        busy_w_m2, comfort = site.usual_max_people * site.gain_per_person_w_m2, self._comfort
        if fitting_w_m2 is not None and len(fitting_w_m2):
            busy_w_m2 = fitting_w_m2.max(axis=0)
        above_k = self._predictor.steady_effect_k(busy_w_m2) - comfort.expected_k
        widest_k = _BUSY_BAND_SHARE * (comfort.highest_k - comfort.lowest_k)
        return np.asarray(comfort.expected_k + above_k.clip(0, widest_k.clip(0)))
