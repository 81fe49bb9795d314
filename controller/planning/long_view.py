"""The value of heat left in the building when the horizon ends.

A coarse plan over the next days, for the expected occupancy, says what one more kelvin in each
wall would cost or save later. That gradient prices the state at the horizon's end.
"""

from dataclasses import replace

import numpy as np

from building.arrays import Floats
from building.clock import HOUR_S
from building.input_kinds import BLIND, COOLING, HEATING
from building.site import Site
from controller.planning.prediction import LongView, Predictor, Problem
from controller.planning.program import ComfortProgram, WarmStart
from controller.planning.qp import InfeasibleError
from controller.scenario.extremes import Envelope

COARSE_STEP_S = 2 * HOUR_S
BEYOND_HORIZON_S = 60 * HOUR_S
# The coarse plan must have a price for every limit, so its plant cannot run out.
_CAPACITY_FACTOR = 20


def long_view_steps(site: Site) -> int:
    """How many control steps the long view covers."""
    span_s = site.planning.horizon_steps * site.step_s + BEYOND_HORIZON_S
    return -(-span_s // COARSE_STEP_S) * COARSE_STEP_S // site.step_s


def long_view_of(
    site: Site, start_s: float, outdoor_c: Floats, facade_w_m2: Floats, price_per_kwh: Floats
) -> LongView:
    """The weather given, usually a day of it, is repeated as often as needed."""
    steps = long_view_steps(site)
    repeated = np.arange(steps) % len(outdoor_c)
    band_c = site.step_bands_c(start_s, steps)
    return LongView(outdoor_c[repeated], facade_w_m2[repeated], price_per_kwh, *band_c)


class StoredHeatValuer:
    def __init__(self, predictor: Predictor) -> None:
        site = predictor.site
        self._fine, self._merged = predictor, COARSE_STEP_S // site.step_s
        coarse = site.with_planning(
            step_minutes=COARSE_STEP_S // 60, horizon_steps=long_view_steps(site) // self._merged
        )
        no_peak = site.tariff.model_copy(update={"peak_cap_kw": None, "peak_charge_per_kw": 0.0})
        self._coarse = Predictor(coarse.model_copy(update={"tariff": no_peak}))
        self._coarse.limits[self._coarse.kinds != BLIND] *= _CAPACITY_FACTOR
        self._can = site.input_limits > 0
        self._warm = WarmStart()

    def value_per_k(self, problem: Problem, expected_w_m2: Floats) -> Floats:
        """The later cost of one more kelvin in each state at the horizon's end."""
        fine, coarse = self._fine, self._coarse
        value = np.zeros(fine.model.states)
        if problem.long_view is None:
            return value
        nobody = np.zeros(coarse.steps * coarse.zones)
        gains_w_m2 = problem.known_gains_w_m2 + expected_w_m2.mean(axis=0)
        program = ComfortProgram(
            coarse, self._coarsened(problem, problem.long_view, gains_w_m2), nobody, self._warm
        )
        try:
            multipliers = program.solve(Envelope(nobody, nobody)).multipliers
        except InfeasibleError:
            return value
        first_beyond = fine.steps // self._merged
        for row in multipliers.reshape(coarse.steps, -1)[:first_beyond:-1]:
            value[: fine.zones] += row
            value = value @ coarse.model.transition
        value[: fine.zones] += multipliers.reshape(coarse.steps, -1)[first_beyond]
        for _ in range((first_beyond + 1) * self._merged - fine.steps):
            value = value @ fine.model.transition
        return value

    def _coarsened(self, problem: Problem, view: LongView, gains_w_m2: Floats) -> Problem:
        def merged(values: Floats) -> Floats:
            return values.reshape(-1, self._merged, *values.shape[1:])

        lower_c = merged(view.lower_c)[:, -1] + np.mean(np.atleast_2d(problem.margin_below_k), 0)
        upper_c = merged(view.upper_c)[:, -1] - np.mean(np.atleast_2d(problem.margin_above_k), 0)
        return replace(
            problem,
            outdoor_c=merged(view.outdoor_c).mean(axis=1),
            facade_w_m2=merged(view.facade_w_m2).mean(axis=1),
            price_per_kwh=merged(view.price_per_kwh).clip(0).mean(axis=1),
            lower_c=np.where(self._can[:, HEATING], lower_c, -np.inf),
            upper_c=np.where(self._can[:, COOLING], upper_c, np.inf),
            known_gains_w_m2=gains_w_m2,
            margin_below_k=0.0,
            margin_above_k=0.0,
            long_view=None,
        )
