"""The terminal cost: the value of heat left in the building when the horizon ends.

A coarse plan over the next days, for the expected occupancy, says what one more kelvin in each
wall would cost or save later. That gradient prices the state at the horizon's end.
"""

import logging
from dataclasses import replace
from typing import Any

import numpy as np

from building.arrays import Floats
from building.clock import HOUR_S
from building.input_kinds import BLIND, COOLING, HEATING
from building.site import Site
from controller.planning.prediction import Predictor
from controller.planning.problem import Problem
from controller.planning.program import ComfortProgram, WarmStart
from controller.planning.qp import InfeasibleError, SolveError
from controller.planning.scenarios import ScenarioSet
from controller.scenario.extremes import Envelope

log = logging.getLogger(__name__)

COARSE_STEP_S = 2 * HOUR_S
BEYOND_HORIZON_S = 60 * HOUR_S
# The coarse plan must have a price for every limit, so its plant cannot run out.
_CAPACITY_FACTOR = 20
_SMOOTHING_S = 1.5 * HOUR_S


def outlook_steps(site: Site) -> int:
    """How many control steps the outlook covers."""
    span_s = site.planning.horizon_steps * site.step_s + BEYOND_HORIZON_S
    return -(-span_s // COARSE_STEP_S) * COARSE_STEP_S // site.step_s


def outlook_of(
    site: Site,
    start_s: float,
    state_c: Floats,
    outdoor_c: Floats,
    facade_w_m2: Floats,
    price_per_kwh: Floats,
) -> Problem:
    """As far as the prices reach. The weather given, usually a day of it, is repeated."""
    steps = len(price_per_kwh)
    repeated = np.arange(steps) % len(outdoor_c)
    band_of = site.scheduled_band_c if site.learns else site.step_bands_c
    lower_c, upper_c = band_c = np.array(band_of(start_s, steps))
    kept = site.steps_never_vacant(start_s, steps)
    vacant_c = site.vacant_band_c(band_c, kept) if site.comfort.vacant else None
    weather = outdoor_c[repeated], facade_w_m2[repeated]
    return Problem(state_c, *weather, lower_c, upper_c, vacant_c, price_per_kwh=price_per_kwh)


class TerminalCost:
    """Prices the state x_N at the horizon's end as pᵀ x_N, with p in money for each kelvin.

    p = Σ_k (C Aᵏ)ᵀ y_k, where y_k are the multipliers of the band's limits k steps beyond the
    horizon, in a coarse plan over the outlook. C picks the air out of the state.
    """

    def __init__(self, predictor: Predictor) -> None:
        site = predictor.site
        self._fine, self._merged = predictor, COARSE_STEP_S // site.step_s
        coarse = site.with_planning(
            step_minutes=COARSE_STEP_S // 60, horizon_steps=outlook_steps(site) // self._merged
        )
        no_peak = site.tariff.model_copy(update={"peak_cap_kw": None, "peak_charge_per_kw": 0.0})
        self._coarse = Predictor(
            coarse.model_copy(update={"tariff": no_peak}), predictor.model.network
        )
        self._coarse.limits[self._coarse.kinds != BLIND] *= _CAPACITY_FACTOR
        self._can = site.input_limits > 0
        self._warm = WarmStart()
        self._smoothed_s = self._latest_s = -np.inf
        self._smoothed: Floats = np.zeros(predictor.model.states)
        self._latest: Floats = self._smoothed[None]  # [step from then, state]

    def is_due(self, start_s: float) -> bool:
        """In closed loop, one coarse plan serves all the plans that start within a step of it."""
        return not 0 < start_s - self._latest_s < len(self._latest) * self._fine.site.step_s

    def value_per_k(self, problem: Problem, scenarios: ScenarioSet) -> Floats:
        """The later cost of one more kelvin in each state at the horizon's end.

        In closed loop it is smoothed over time. Near the break-even point a change of 2 % starts
        or stops pre-cooling, and the plant would hunt.
        """
        if not problem.closed_loop:
            return np.asarray(self._values(problem, scenarios)[0])
        if self.is_due(problem.start_s):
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
        fine, coarse = self._fine, self._coarse
        if problem.outlook is None:
            return np.zeros((1, fine.model.states))
        # Coarse steps that moved on with each plan would make the value, and the plant, hunt.
        skipped = round(-problem.start_s % COARSE_STEP_S / fine.site.step_s)
        self._warm.advance(coarse)
        nobody = np.zeros(coarse.steps * coarse.zones)
        program = ComfortProgram(
            coarse,
            self._coarsened(problem, problem.outlook, scenarios, skipped),
            nobody,
            self._warm,
        )
        try:
            multipliers = program.solve(Envelope(nobody, nobody)).multipliers
        except InfeasibleError:
            return np.zeros((self._merged, fine.model.states))
        except SolveError as error:
            log.warning("the terminal cost keeps its last price: %s", error)
            return self._latest[-1:]
        # The horizon's end, in fine steps from the coarse start
        return self._carried_back(multipliers.reshape(coarse.steps, -1), fine.steps - skipped)

    def _carried_back(self, multipliers: Floats, first_end: int) -> Floats:
        """The value [plan, state] of the multipliers [coarse step, zone] beyond each plan's end."""
        fine, merged = self._fine, self._merged
        plain_from = max(1, (first_end + merged - 1) // merged + 1)  # beyond every plan's end
        value, values = np.zeros(fine.model.states), []
        for row in multipliers[plain_from:][::-1]:
            value[: fine.zones] += row
            value = value @ self._coarse.model.transition
        for end in range(plain_from * merged, first_end, -1):
            if end > 0 and end % merged == 0:
                value[: fine.zones] += multipliers[end // merged - 1]
            value = value @ fine.model.transition
            values.append(value.copy())
        return np.array(values[::-1][:merged])

    def _coarsened(
        self, problem: Problem, view: Problem, scenarios: ScenarioSet, skipped: int
    ) -> Problem:
        """From the state now, but with the view `skipped` steps on; those go to its far end."""

        def merged(values: Floats | float) -> Floats:
            return np.roll(values, -skipped, axis=0).reshape(
                -1, self._merged, *np.shape(values)[1:]
            )

        people_w_m2 = scenarios.expected_w_m2(self._fine.site).mean(axis=0)
        if scenarios.usual_w_m2 is not None:
            people_w_m2 = merged(scenarios.usual_w_m2).mean(axis=1)
        margins_k = np.broadcast_to(problem.margins_k, problem.band_c.shape).min(1, keepdims=True)
        aimed_c = replace(view, margins_k=margins_k).aimed_c
        lower_c, upper_c = (
            merged(limits_c)[:, -1]
            for limits_c in view.where_empty(aimed_c, scenarios.usually_in_use)
        )
        input_range = None
        if view.input_range is not None:
            input_range = self._coarse.input_range(replace(view, input_range=None))
            input_range[1, ..., BLIND] = merged(view.input_range[1, ..., BLIND]).mean(axis=1)
        return replace(
            problem,
            outdoor_c=merged(view.outdoor_c).mean(axis=1),
            facade_w_m2=merged(view.facade_w_m2).mean(axis=1),
            price_per_kwh=merged(view.price_per_kwh).clip(0).mean(axis=1),
            lower_c=np.where(self._can[:, HEATING], lower_c, -np.inf),
            upper_c=np.where(self._can[:, COOLING], upper_c, np.inf),
            vacant_c=None,
            known_gains_w_m2=problem.known_gains_w_m2 + people_w_m2,
            margins_k=0.0,
            input_range=input_range,
            outlook=None,
        )
