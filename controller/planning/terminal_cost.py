"""The terminal cost: the value of heat left in the building when the horizon ends.

A coarse plan over the next days, for the expected occupancy, says what one more kelvin in each
wall would cost or save later. That gradient prices the state at the horizon's end.
"""

import logging
from typing import Any

import numpy as np

from building.arrays import Floats
from building.clock import HOUR_S
from controller.planning.outlook import CoarsePlanner
from controller.planning.prediction import Predictor
from controller.planning.problem import Problem
from controller.planning.qp import InfeasibleError, SolveError
from controller.planning.scenarios import ScenarioSet

log = logging.getLogger(__name__)

_SMOOTHING_S = 1.5 * HOUR_S


class TerminalCost:
    """Prices the state x_N at the horizon's end as pᵀ x_N, with p in money for each kelvin.

    p = Σ_k (C Aᵏ)ᵀ y_k, where y_k are the multipliers of the band's limits k steps beyond the
    horizon, in a coarse plan over the outlook. C picks the air out of the state.
    """

    def __init__(self, predictor: Predictor) -> None:
        self._fine, self.coarse = predictor, CoarsePlanner(predictor)
        self._merged = self.coarse.merged
        self._smoothed_s = self._latest_s = -np.inf
        self._smoothed: Floats = np.zeros(predictor.model.states)
        self._latest: Floats = self._smoothed[None]  # [step from then, state]

    def _is_due(self, start_s: float) -> bool:
        """In closed loop, one coarse plan serves all the plans that start within a step of it."""
        return not 0 < start_s - self._latest_s < len(self._latest) * self._fine.site.step_s

    def value_per_k(self, problem: Problem, scenarios: ScenarioSet) -> Floats:
        """The later cost of one more kelvin in each state at the horizon's end.

        In closed loop it is smoothed over time. Near the break-even point a change of 2 % starts
        or stops pre-cooling, and the plant would hunt.
        """
        if not problem.closed_loop:
            return np.asarray(self._values(problem, scenarios)[0])
        if self._is_due(problem.start_s):
            self._latest_s, self._latest = problem.start_s, self._values(problem, scenarios)
        value = self._latest[int((problem.start_s - self._latest_s) // self._fine.site.step_s)]
        since_s = problem.start_s - self._smoothed_s
        if 0 <= since_s < _SMOOTHING_S:
            value = value + (self._smoothed - value) * np.exp(-since_s / _SMOOTHING_S)
        self._smoothed_s, self._smoothed = problem.start_s, value
        return self._smoothed

    def dump(self) -> list[Any]:
        return [self._smoothed_s, self._smoothed]

    def restore(self, saved: list[Any]) -> None:
        if saved[1].shape == self._smoothed.shape:
            self._smoothed_s, self._smoothed = saved[:2]
            self._latest = self._smoothed[None]

    def _values(self, problem: Problem, scenarios: ScenarioSet) -> Floats:
        """[plan, state], for this plan and those that follow it. A failure stands for one."""
        fine = self._fine
        if problem.outlook is None:
            return np.zeros((1, fine.model.states))
        try:
            plan = self.coarse.plan(problem, scenarios)
        except InfeasibleError:
            return np.zeros((self._merged, fine.model.states))
        except SolveError as error:
            log.warning("the terminal cost keeps its last price: %s", error)
            return self._latest[-1:]
        # The horizon's end, in fine steps from the coarse start
        return self._carried_back(plan.multipliers, fine.steps - plan.skipped)

    def _carried_back(self, multipliers: Floats, first_end: int) -> Floats:
        """The value [plan, state] of the multipliers [coarse step, zone] beyond each plan's end."""
        fine, merged = self._fine, self._merged
        plain_from = max(1, (first_end + merged - 1) // merged + 1)  # beyond every plan's end
        value, values = np.zeros(fine.model.states), []
        for row in multipliers[plain_from:][::-1]:
            value[: fine.zones] += row
            value = value @ self.coarse.predictor.model.transition
        for end in range(plain_from * merged, first_end, -1):
            if end > 0 and end % merged == 0:
                value[: fine.zones] += multipliers[end // merged - 1]
            value = value @ fine.model.transition
            values.append(value.copy())
        return np.array(values[::-1][:merged])
