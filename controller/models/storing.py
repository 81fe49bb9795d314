"""The rule of doing no harm: a plan may store heat or cold only for a gain beyond doubt.

An optimiser finds a model's errors. So the coarse plan of the outlook is first simulated on the
model's variants, and until that passes, plans buy their heat just in time.
"""

from dataclasses import replace

import numpy as np

from building.arrays import Bools, Floats
from building.input_kinds import HEATING, INPUT_KINDS
from controller.models.prospect import Prospect, Worth
from controller.models.thermostats import inside_c
from controller.outputs.thermostats import IDLE_W_M2
from controller.planning.outlook import COARSE_STEP_S, CoarsePlanner
from controller.planning.problem import INWARDS, Problem
from controller.planning.qp import InfeasibleError, SolveError
from controller.planning.scenarios import ScenarioSet

FEWEST_DAYS_TO_STORE = 14
# Of the prices' swing about their mean. Less of it stores only the heat that pays best.
_SWING_SHARES = (1.0, 0.5)


class Storing:
    def __init__(self) -> None:
        self.worth: Worth | None = None  # of the best plan at the last look
        self._swing_share, self._looked_s = 0.0, -np.inf

    @property
    def is_on(self) -> bool:
        return self.worth is not None and self.worth.sure_gain > 0

    def stop(self) -> None:
        self.worth, self._looked_s = None, -np.inf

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
        if not 0 <= problem.start_s - self._looked_s < COARSE_STEP_S:
            self._looked_s, self.worth = problem.start_s, None
            if prospect.dearest_s and sides.any():
                self._look(coarse, problem, scenarios, prospect, sides)
        if not self.is_on:
            return replace(problem, stores_heat=False)
        return _at_prices(problem, prospect, self._swing_share)

    def _look(
        self,
        coarse: CoarsePlanner,
        problem: Problem,
        scenarios: ScenarioSet,
        prospect: Prospect,
        sides: Bools,
    ) -> None:
        priced = (_at_prices(problem, prospect, share) for share in _SWING_SHARES)
        try:
            found_c = [_setpoints_c(coarse, each, scenarios, prospect, sides) for each in priced]
        except (InfeasibleError, SolveError):
            return
        worths = zip(prospect.worth_of(found_c), _SWING_SHARES, strict=True)
        self.worth, self._swing_share = max(worths, key=lambda each: each[0].sure_gain)


def _at_prices(problem: Problem, prospect: Prospect, swing_share: float) -> Problem:
    """Rooms that are set back get the dearest price, as their fans' cost is the least known."""
    assert problem.outlook
    mean, steps = prospect.prices.mean(), len(problem.lower_c)
    prices = mean + swing_share * (prospect.prices - mean)
    least = np.zeros((*prospect.in_use.shape, len(INPUT_KINDS)))
    least[..., HEATING:] = np.moveaxis(~prospect.conditioned, 0, -1) * prices.max()
    view = replace(problem.outlook, price_per_kwh=prices, least_price_per_kwh=least)
    return replace(
        problem, price_per_kwh=prices[:steps], least_price_per_kwh=least[:steps], outlook=view
    )


def _setpoints_c(
    coarse: CoarsePlanner,
    problem: Problem,
    scenarios: ScenarioSet,
    prospect: Prospect,
    sides: Bools,
) -> Floats:
    """Return the setpoints [side, step, zone] that carry out the coarse plan."""
    plan = coarse.plan(problem, scenarios)
    of_step = ((np.arange(len(prospect.prices)) - plan.skipped) // coarse.merged).clip(0)
    runs = np.moveaxis(plan.inputs[of_step, :, HEATING:], -1, 0) > IDLE_W_M2
    runs &= prospect.conditioned & sides[:, None, None]
    wanted_c = np.where(runs, plan.air_c[of_step], -INWARDS * np.inf)
    return inside_c(prospect.band_c, wanted_c)
