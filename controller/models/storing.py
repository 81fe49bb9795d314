"""The rule of doing no harm: a plan may store heat or cold only for a gain beyond doubt.

An optimiser finds a model's errors. So the coarse plan of the outlook is first simulated on the
model's variants, and until that passes, plans buy their heat just in time.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from building.arrays import Bools
from building.clock import DAY_S
from building.input_kinds import BLIND, HEATING, INPUT_KINDS
from controller.identification.rooms import kept_out
from controller.models.prospect import Prospect, Worth
from controller.models.thermostats import inside_c
from controller.outputs.thermostats import IDLE_W_M2
from controller.planning.outlook import COARSE_STEP_S, CoarsePlanner
from controller.planning.problem import INWARDS, Problem
from controller.planning.qp import InfeasibleError, SolveError
from controller.planning.scenarios import ScenarioSet

FEWEST_DAYS_TO_STORE = 14
_FORGIVEN_SHARE = 0.5  # of the uncertainty, once it is on


class Storing:
    """Weighs the coarse plan every two hours. Once that passes, plans may store for a day.

    The verdict has to last, as heat that is stored and then given up half way earns nothing. So a
    smaller gain renews it, and only a loss or a raised peak ends it sooner.
    """

    def __init__(self) -> None:
        self.is_on = False
        self.worth: Worth | None = None  # at the look that passed, or else at the last one
        self._looked_s = self._passed_s = -np.inf

    def stop(self) -> None:
        self.is_on, self.worth, self._looked_s = False, None, -np.inf

    def priced(
        self,
        coarse: CoarsePlanner,
        problem: Problem,
        scenarios: ScenarioSet,
        prospect: Prospect,
        sides: Bools,
    ) -> Problem:
        """Return the problem at the prices to plan by, or else one that stores no heat.

        Only the `sides` [side] that are metered and in season have a say.
        """
        priced = _dear_where_set_back(problem, prospect)
        if not 0 <= problem.start_s - self._looked_s < COARSE_STEP_S:
            worth = None
            if prospect.dearest_s and sides.any():
                with suppress(InfeasibleError, SolveError):
                    worth = _worth(coarse, priced, scenarios, prospect, sides)
            self.conclude(problem.start_s, worth)
        return priced if self.is_on else replace(problem, stores_heat=False)

    def conclude(self, now_s: float, worth: Worth | None) -> None:
        """Take in one look. `worth` is None if there was nothing to weigh."""
        self._looked_s = now_s
        if worth and worth.sure_gain + self.is_on * _FORGIVEN_SHARE * worth.uncertainty > 0:
            self.is_on, self.worth, self._passed_s = True, worth, now_s
            return
        is_refuted = worth is not None and (worth.gain < 0 or not worth.keeps_peak)
        if is_refuted or not (self.is_on and 0 <= now_s - self._passed_s < DAY_S):
            self.is_on, self.worth = False, worth


def _dear_where_set_back(problem: Problem, prospect: Prospect) -> Problem:
    """Give rooms that are set back the dearest price, as their fans' cost is the least known."""
    assert problem.outlook
    least = np.zeros((*prospect.in_use.shape, len(INPUT_KINDS)))
    least[..., HEATING:] = np.moveaxis(~prospect.conditioned, 0, -1) * prospect.prices.max()
    view = replace(problem.outlook, least_price_per_kwh=least)
    return replace(problem, least_price_per_kwh=least[: len(problem.lower_c)], outlook=view)


def _worth(
    coarse: CoarsePlanner,
    problem: Problem,
    scenarios: ScenarioSet,
    prospect: Prospect,
    sides: Bools,
) -> Worth:
    """Weigh the setpoints that carry out the coarse plan. The plain ones get its blinds too."""
    assert problem.outlook
    plan = coarse.plan(problem, scenarios)
    of_step = ((np.arange(len(prospect.prices)) - plan.skipped) // coarse.merged).clip(0)
    runs = np.moveaxis(plan.inputs[of_step, :, HEATING:], -1, 0) > IDLE_W_M2
    runs &= prospect.conditioned & sides[:, None, None]
    wanted_c = np.where(runs, plan.air_c[of_step], -INWARDS * np.inf)
    sun_w_m2, closed = problem.outlook.facade_w_m2[:, 0], plan.inputs[of_step, :, BLIND]
    drivers = prospect.drivers.shaded(kept_out(sun_w_m2, closed, prospect.site.step_s))
    return replace(prospect, drivers=drivers).worth_of(inside_c(prospect.band_c, wanted_c))
