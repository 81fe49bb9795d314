"""The outlook: the next three days, and a coarse plan over them for the expected occupancy."""

from dataclasses import dataclass, replace

import numpy as np

from building.arrays import Floats
from building.clock import HOUR_S
from building.input_kinds import BLIND, COOLING, HEATING
from building.site import Site
from controller.planning.model import PlanningModel
from controller.planning.prediction import Predictor
from controller.planning.problem import Problem
from controller.planning.program import ComfortProgram, WarmStart
from controller.planning.scenarios import ScenarioSet
from controller.scenario.extremes import Envelope

COARSE_STEP_S = 2 * HOUR_S
BEYOND_HORIZON_S = 60 * HOUR_S
# The coarse plan must have a price for every limit, so its plant cannot run out.
_CAPACITY_FACTOR = 20


def outlook_steps(site: Site) -> int:
    """Return how many control steps the outlook covers."""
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
    """Return the problem for as far as the prices reach. The weather given is repeated."""
    steps = len(price_per_kwh)
    repeated = np.arange(steps) % len(outdoor_c)
    lower_c, upper_c = band_c = site.planned_band_c(start_s, steps)
    kept = site.steps_never_vacant(start_s, steps)
    vacant_c = site.vacant_band_c(band_c, kept) if site.comfort.vacant else None
    weather = outdoor_c[repeated], facade_w_m2[repeated]
    return Problem(state_c, *weather, lower_c, upper_c, vacant_c, price_per_kwh=price_per_kwh)


@dataclass(frozen=True)
class CoarsePlan:
    """Its steps begin on the clock's even hours, `skipped` control steps after the problem does."""

    skipped: int
    inputs: Floats  # [coarse step, zone, kind]
    air_c: Floats  # [coarse step, zone]
    multipliers: Floats  # [coarse step, zone]: of the band's limits, in money for each kelvin


class CoarsePlanner:
    """Plans the outlook in steps of two hours, with ample plant and no regard to the peak."""

    def __init__(self, fine: Predictor) -> None:
        self._site, self.merged = fine.site, COARSE_STEP_S // fine.site.step_s
        site = fine.site.with_planning(
            step_minutes=COARSE_STEP_S // 60, horizon_steps=outlook_steps(fine.site) // self.merged
        )
        no_peak = site.tariff.model_copy(update={"peak_cap_kw": None, "peak_charge_per_kw": 0.0})
        model = PlanningModel(fine.model.held_for(self.merged), fine.cost_model)
        self.predictor = Predictor(site.model_copy(update={"tariff": no_peak}), model)
        self.predictor.limits[self.predictor.kinds != BLIND] *= _CAPACITY_FACTOR
        self._warm = WarmStart()

    def plan(self, problem: Problem, scenarios: ScenarioSet) -> CoarsePlan:
        """Return the plan for the problem's outlook. Raises InfeasibleError or SolveError."""
        assert problem.outlook
        coarse = self.predictor
        # Coarse steps that moved on with each plan would make the value, and the plant, hunt.
        skipped = round(-problem.start_s % COARSE_STEP_S / self._site.step_s)
        self._warm.advance(coarse)
        nobody = np.zeros(coarse.steps * coarse.zones)
        coarsened = self._coarsened(problem, problem.outlook, scenarios, skipped)
        program = ComfortProgram(coarse, coarsened, nobody, self._warm)
        solution = program.solve(Envelope(nobody, nobody))
        air_c = program.free_c + program.per_input @ solution.inputs
        by_step = (each.reshape(coarse.steps, -1) for each in (air_c, solution.multipliers))
        return CoarsePlan(skipped, coarse.zone_inputs(solution.inputs), *by_step)

    def _coarsened(
        self, problem: Problem, view: Problem, scenarios: ScenarioSet, skipped: int
    ) -> Problem:
        """From the state now, but with the view `skipped` steps on; those go to its far end."""

        def merged(values: Floats | float) -> Floats:
            return np.roll(values, -skipped, axis=0).reshape(-1, self.merged, *np.shape(values)[1:])

        gains_w_m2 = view.known_gains_w_m2 + scenarios.outlook_w_m2(self._site, len(view.lower_c))
        margins_k = np.broadcast_to(problem.margins_k, problem.band_c.shape).min(1, keepdims=True)
        aimed_c = replace(view, margins_k=margins_k).aimed_c
        lower_c, upper_c = (
            merged(limits_c)[:, -1]
            for limits_c in view.where_empty(aimed_c, scenarios.usually_in_use)
        )
        input_range, least_price = None, view.least_price_per_kwh
        if view.input_range is not None:
            input_range = self.predictor.input_range(replace(view, input_range=None))
            input_range[1, ..., BLIND] = merged(view.input_range[1, ..., BLIND]).mean(axis=1)
        can = self._site.input_limits > 0
        return replace(
            problem,
            outdoor_c=merged(view.outdoor_c).mean(axis=1),
            facade_w_m2=merged(view.facade_w_m2).mean(axis=1),
            price_per_kwh=merged(view.price_per_kwh).clip(0).mean(axis=1),
            least_price_per_kwh=None if least_price is None else merged(least_price).mean(axis=1),
            lower_c=np.where(can[:, HEATING], lower_c, -np.inf),
            upper_c=np.where(can[:, COOLING], upper_c, np.inf),
            vacant_c=None,
            known_gains_w_m2=merged(gains_w_m2).mean(axis=1),
            margins_k=0.0,
            standby_k=0.0,
            input_range=input_range,
            outlook=None,
        )
