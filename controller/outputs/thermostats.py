"""Setpoints for plant that takes temperatures rather than power."""

import math

from building.arrays import Floats
from building.input_kinds import COOLING, HEATING
from building.site.comfort import FROST_C, OVERHEAT_C

MIN_DEADBAND_K = 0.5
MAX_GIVE_K = 0.25
IDLE_W_M2 = 0.01
_STRAYED_K = 0.5
_NUDGE_K = 0.1  # small, as a thermostat whose sensor is stuck never sees its error shrink


def temperature_setpoints_c(
    inputs: Floats,
    expected_c: float | None,
    lower_c: float,
    upper_c: float,
    frost_c: float = FROST_C,
    overheat_c: float = OVERHEAT_C,
    gives_k: float = 0.0,
) -> tuple[float, float]:
    """Setpoints under which a thermostat follows the plan; the band itself without one.

    The hard limits close a band that is open on one side. To keep the deadband while the plan
    stores heat or cold at the band's far edge, the idle side may move out of it by `gives_k`.
    """
    heat_to_c = lower_c if math.isfinite(lower_c) else min(frost_c, upper_c - MIN_DEADBAND_K)
    cool_to_c = upper_c if math.isfinite(upper_c) else max(overheat_c, lower_c + MIN_DEADBAND_K)
    if expected_c is not None and inputs[HEATING] > IDLE_W_M2:
        heat_to_c = max(heat_to_c, min(expected_c, cool_to_c - MIN_DEADBAND_K + gives_k))
        cool_to_c = min(max(heat_to_c + MIN_DEADBAND_K, cool_to_c), cool_to_c + gives_k, overheat_c)
    elif expected_c is not None and inputs[COOLING] > IDLE_W_M2:
        cool_to_c = min(cool_to_c, max(expected_c, heat_to_c + MIN_DEADBAND_K - gives_k))
        heat_to_c = max(min(cool_to_c - MIN_DEADBAND_K, heat_to_c), heat_to_c - gives_k, frost_c)
    return round(float(heat_to_c), 2), round(float(cool_to_c), 2)


def around_a_bad_sensor_c(
    setpoints_c: tuple[float, float], air_c: float, read_c: float, limits_c: tuple[float, float]
) -> tuple[float, float]:
    """Setpoints for a room whose thermostat may share a sensor that wrongly says `read_c`.

    Once the estimate `air_c` has strayed past a setpoint, the plant that drives it there is called
    off. The other is called on, if that would do no harm under a thermostat with a good sensor.
    """
    (heat_to_c, cool_to_c), (frost_c, overheat_c) = setpoints_c, limits_c
    harmless = heat_to_c - _STRAYED_K <= read_c <= cool_to_c + _STRAYED_K
    if air_c > cool_to_c + _STRAYED_K and read_c <= cool_to_c:
        cool_to_c = read_c - _NUDGE_K if harmless else cool_to_c
        heat_to_c = max(frost_c, min(heat_to_c, read_c - _NUDGE_K - MIN_DEADBAND_K))
    elif air_c < heat_to_c - _STRAYED_K and read_c >= heat_to_c:
        heat_to_c = read_c + _NUDGE_K if harmless else heat_to_c
        cool_to_c = min(overheat_c, max(cool_to_c, read_c + _NUDGE_K + MIN_DEADBAND_K))
    return round(float(heat_to_c), 2), round(float(cool_to_c), 2)


def by_own_sensor_c(
    setpoints_c: tuple[float, float], offsets_k: Floats, limits_c: tuple[float, float], gap_k: float
) -> tuple[float, float]:
    """Setpoints for a thermostat that reads `offsets_k` [(heating, cooling)] above the room.

    A learnt offset may be wrong, so it moves no setpoint past the hard limits.
    """
    if not offsets_k.any():
        return setpoints_c
    (heat_to_c, cool_to_c), (frost_c, overheat_c) = setpoints_c, limits_c
    heat_to_c = min(max(heat_to_c + offsets_k[0], frost_c), max(overheat_c - gap_k, heat_to_c))
    cool_to_c = max(min(cool_to_c + offsets_k[1], overheat_c), min(frost_c + gap_k, cool_to_c))
    return round(float(heat_to_c), 2), round(float(cool_to_c), 2)


def kept_apart_c(
    setpoints_c: tuple[float, float], band_c: Floats, gap_k: float, working: int
) -> tuple[float, float]:
    """The `working` side gives way as far as its limit of the band, and then the idle side does."""
    heat_to_c, cool_to_c = setpoints_c
    if working == HEATING:
        cool_to_c = max(cool_to_c, min(heat_to_c, band_c[0]) + gap_k)
        heat_to_c = min(heat_to_c, cool_to_c - gap_k)
    else:
        heat_to_c = min(heat_to_c, max(cool_to_c, band_c[1]) - gap_k)
        cool_to_c = max(cool_to_c, heat_to_c + gap_k)
    return round(float(heat_to_c), 2), round(float(cool_to_c), 2)
