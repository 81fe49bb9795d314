"""Setpoints for plant that takes temperatures rather than power."""

import numpy as np

from building.arrays import Floats
from building.input_kinds import COOLING, HEATING
from building.site.operation import FROST_C, OVERHEAT_C

MIN_DEADBAND_K = 0.5
_IDLE_W_M2 = 0.01


def temperature_setpoints_c(
    inputs: Floats,
    expected_c: float | None,
    lower_c: float,
    upper_c: float,
    frost_c: float = FROST_C,
    overheat_c: float = OVERHEAT_C,
) -> tuple[float, float]:
    """Setpoints under which a thermostat follows the plan; the band itself without one.

    The hard limits close a band that is open on one side.
    """
    heat_to_c = lower_c if np.isfinite(lower_c) else min(frost_c, upper_c - MIN_DEADBAND_K)
    cool_to_c = upper_c if np.isfinite(upper_c) else max(overheat_c, lower_c + MIN_DEADBAND_K)
    if expected_c is not None and inputs[HEATING] > _IDLE_W_M2:
        heat_to_c = max(heat_to_c, min(expected_c, cool_to_c - MIN_DEADBAND_K))
    elif expected_c is not None and inputs[COOLING] > _IDLE_W_M2:
        cool_to_c = min(cool_to_c, max(expected_c, heat_to_c + MIN_DEADBAND_K))
    return round(float(heat_to_c), 2), round(float(cool_to_c), 2)
