"""What the plan for the expected occupancy settles, and when a later plan can go on with it.

It has seen no certifying scenario, and whether it still stands is decided without their values.
"""

from dataclasses import dataclass, replace

import numpy as np

from building.arrays import Bools, Floats
from building.clock import DAY_S, HOUR_S
from building.input_kinds import BLIND, COOLING, HEATING
from building.site import Site
from controller.planning.prediction import Predictor
from controller.planning.problem import Problem

_LONGEST_S = 2 * HOUR_S
_BUSY_SHARE = 2 / 3  # of the plant; past it, the blinds' timing may decide whether the band holds
_SOON_STEPS = 2
_SAME = 1e-3
_SAME_BAND_K = 0.1


@dataclass(frozen=True)
class Outline:
    start_s: float
    inputs: Floats  # [step, zone, kind], which leave the feedback its reserve
    blinds: Floats  # [step, zone]; NaN where they are free
    band_c: Floats  # [(lower, upper), step, zone], that it was made for
    days_s: Floats  # how long before it each certifying scenario began
    tries_incremental: bool = True

    def moved_to(
        self, predictor: Predictor, problem: Problem, band_c: Floats, days_s: Floats
    ) -> "Outline | None":
        """From a later plan's start, repeating its last step. None if it no longer suits."""
        age_s, steps = problem.start_s - self.start_s, predictor.steps
        passed = int(age_s // predictor.site.step_s)
        if not (0 < age_s < lasts_s(predictor.site) and 0 < passed <= steps // 2):
            return None
        later = np.minimum(np.arange(passed, passed + steps), steps - 1)
        blinds, (least, most) = self.blinds[later], predictor.input_range(problem)[..., BLIND]
        allowed = np.minimum(np.maximum(blinds, least), most)
        overruled = (abs(allowed - blinds)[:_SOON_STEPS] > _SAME).any()
        if problem.positions:
            overruled |= (abs(problem.positions.blinds - self.blinds[passed - 1]) > _SAME).any()
        was_c, now_c = self.band_c[:, later[:_SOON_STEPS]], band_c[:, :_SOON_STEPS]
        other_band = ((now_c < was_c - _SAME_BAND_K) | (now_c > was_c + _SAME_BAND_K)).any()
        if overruled or other_band or not np.array_equal(days_s, self.days_s):
            return None
        return replace(self, inputs=self.inputs[later], blinds=allowed)


def lasts_s(site: Site) -> int:
    """Past days' windows have this long between them, even on a day of 23 hours. So those that an
    outline was fitted on stay clear of the certifying windows of the plans that go on with it.
    """
    return min(_LONGEST_S, -(site.planning.horizon_steps * site.step_s + HOUR_S) % DAY_S)


def can_last(predictor: Predictor, problem: Problem, inputs: Floats, most: Floats) -> bool:
    """Only where the plant has ample room to make up for blinds that move a little late.

    `inputs` and `most` are [step, zone, kind].
    """
    if predictor.equipment.mode_groups or predictor.site.tariff.peak_cap_kw is not None:
        return False
    limited: Bools = np.isfinite(problem.band_c).transpose(1, 2, 0)
    sides = [HEATING, COOLING]
    return bool((inputs[..., sides] < _BUSY_SHARE * most[..., sides])[limited].all())
