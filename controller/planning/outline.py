"""The plan for the expected occupancy, and when a later plan can go on with it.

It has seen no certifying scenario, so what is settled from it leaves a certificate as it is.
"""

from dataclasses import dataclass

import numpy as np

from building.arrays import Bools, Floats
from building.blinds import SAME_POSITION
from building.clock import DAY_S, HOUR_S
from building.input_kinds import BLIND, COOLING, HEATING
from building.site import Site
from controller.planning.prediction import Predictor
from controller.planning.problem import Problem

_LONGEST_S = 4 * HOUR_S
_BUSY_SHARE = 0.9  # of the plant; past it, the blinds' timing may decide whether the band holds
_SOON_STEPS = 2
_SAME_BAND_K = 0.1


@dataclass(frozen=True)
class Situation:
    start_s: float
    input_range: Floats  # [(least, most), step, zone, kind]
    band_c: Floats  # [(lower, upper), step, zone], for the usual hours
    days_s: Floats  # how long before it each certifying scenario began


@dataclass(frozen=True)
class Outline:
    made_for: Situation
    inputs: Floats  # [step, zone, kind]
    tries_incremental: bool = True

    def inputs_for(self, site: Site, now: Situation) -> Floats | None:
        """From a later plan's start, repeating its last step. None if it no longer suits."""
        then, steps = self.made_for, len(self.inputs)
        age_s = now.start_s - then.start_s
        passed = int(age_s // site.step_s)
        if not (age_s < _lasts_s(site) and 0 < passed <= steps // 2):
            return None
        later = np.minimum(np.arange(passed, passed + steps), steps - 1)
        was_c, now_c = then.band_c[:, later[:_SOON_STEPS]], now.band_c[:, :_SOON_STEPS]
        other_band = ((now_c < was_c - _SAME_BAND_K) | (now_c > was_c + _SAME_BAND_K)).any()
        if other_band or now.input_range[0].any() or not np.array_equal(now.days_s, then.days_s):
            return None
        # A blind that was closed as far as it could go follows that limit.
        inputs, most = self.inputs[later], now.input_range[1, ..., BLIND]
        at_limit = inputs[..., BLIND] > then.input_range[1, later, :, BLIND] - SAME_POSITION
        inputs[..., BLIND] = np.where(at_limit, most, np.minimum(inputs[..., BLIND], most))
        return inputs


def _lasts_s(site: Site) -> int:
    """Past days' windows have this long between them, even on a day of 23 hours. So those that an
    outline was fitted on stay clear of the certifying windows of the plans that go on with it.
    """
    return min(_LONGEST_S, -(site.planning.horizon_steps * site.step_s + HOUR_S) % DAY_S)


def can_last(predictor: Predictor, problem: Problem, inputs: Floats, most: Floats) -> bool:
    """Only where the plant has ample room to make up for blinds that are set by an old plan.

    `inputs` and `most` are [step, zone, kind].
    """
    held, capped = predictor.input_range(problem)[0].any(), predictor.site.tariff.peak_cap_kw
    if held or capped or predictor.equipment.mode_groups:
        return False
    limited: Bools = np.isfinite(problem.band_c).transpose(1, 2, 0)
    sides = [HEATING, COOLING]
    return bool((inputs[..., sides] < _BUSY_SHARE * most[..., sides])[limited].all())
