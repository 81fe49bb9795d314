"""The frost and overheating limits, which stand above every plan and override."""

from dataclasses import dataclass

import numpy as np

from building.arrays import Bools, Floats, nan_to
from building.input_kinds import COOLING, HEATING
from building.site import Site


@dataclass(frozen=True)
class Guard:
    """What the limits allow in one step. Arrays are [zone]."""

    frost_c: float
    overheat_c: float
    least_w_m2: Floats  # of heating less cooling
    most_w_m2: Floats
    # A reading past a limit, even a doubted one, stops an override from pushing further.
    reads_cold: Bools
    reads_hot: Bools
    urgent: Bools  # the estimate is past a limit, so that a write may not wait

    def allowed(self, fixed: Floats) -> Floats:
        """An override's inputs [zone, kind], with NaN for those that a reading rules out."""
        if not (self.reads_hot | self.reads_cold).any():
            return fixed
        fixed = fixed.copy()
        fixed[self.reads_hot & (fixed[:, HEATING] > 0), HEATING:] = np.nan
        fixed[self.reads_cold & (fixed[:, COOLING] > 0), HEATING:] = np.nan
        return fixed

    def limited(self, inputs: Floats) -> Floats:
        """Inputs [zone, kind] that end the step between the limits, as far as the plant can."""
        net_w_m2 = inputs[:, HEATING] - inputs[:, COOLING]
        safe_w_m2 = net_w_m2.clip(self.least_w_m2, self.most_w_m2)
        if not (changed := abs(safe_w_m2 - net_w_m2) > 0).any():
            return inputs
        inputs = inputs.copy()
        inputs[changed, HEATING] = safe_w_m2[changed].clip(0)
        inputs[changed, COOLING] = (-safe_w_m2[changed]).clip(0)
        return inputs


def guard_of(site: Site, air_c: Floats, read_c: Floats, idle_c: Floats, per_w_m2: Floats) -> Guard:
    """`idle_c` is where the step would end with no heating or cooling, and `per_w_m2` [K] is what
    they add to that. `read_c` is NaN where a sensor is silent.
    """
    frost_c, overheat_c = site.hard_limits_c
    return Guard(
        frost_c,
        overheat_c,
        least_w_m2=nan_to((frost_c - idle_c) / per_w_m2, -np.inf),
        most_w_m2=nan_to((overheat_c - idle_c) / per_w_m2, np.inf),
        reads_cold=read_c <= frost_c,
        reads_hot=read_c >= overheat_c,
        urgent=(air_c < frost_c) | (air_c > overheat_c),
    )
