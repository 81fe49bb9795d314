"""Finds how much warmer a thermostat's own sensor reads than the logged room sensor.

A thermostat holds its own sensor at the setpoint, so the room settles at the setpoint less that
offset. A room can also lie steady for other reasons, so an offset counts only if the fit needs it.
"""

from dataclasses import replace

import numpy as np

from building.arrays import Floats
from building.site import Site
from controller.identification.fitting import fit
from controller.identification.logs import SIDES, Logs
from controller.identification.observed import Observed
from controller.identification.trial import forecast

# Less is within a thermostat's swing; more is likelier to be the wrong column.
LEAST_OFFSET_K, MOST_OFFSET_K = 0.5, 6.0
_SWING_K = 1.0  # of a room under an on/off thermostat, from trough to peak
_HELD_SHARE = 0.4  # of the steps at the comfort setpoint; the room may be recovering in the rest
_WORTHWHILE = 0.8  # an offset must cut the forecast error by this factor
_FEWEST_STEPS = 24


def sensor_offsets_k(site: Site, logs: Logs) -> Floats:
    """[zone]: the thermostat's reading less the room's, or 0 where the logs show no offset."""
    best_k = np.zeros(len(site.zones))
    candidates_k = [each for each in _plateaus_k(site, logs) if each.any()]
    if candidates_k:
        to_beat_k = _WORTHWHILE * _forecast_errors_k(site, logs)
        for offsets_k in candidates_k:
            errors_k = _forecast_errors_k(site, as_the_room_sees(logs, offsets_k))
            better = (errors_k < to_beat_k) & (offsets_k != 0)
            best_k[better], to_beat_k[better] = offsets_k[better], errors_k[better]
    return best_k


def as_the_room_sees(logs: Logs, offsets_k: Floats) -> Logs:
    """The logs with each setpoint moved to where it holds the room's sensor."""
    return replace(logs, setpoints_c=logs.setpoints_c - offsets_k)


def _plateaus_k(site: Site, logs: Logs) -> Floats:
    """[side, zone]: how far below its comfort setpoint each room settles; 0 if it does not."""
    found_k = np.zeros(site.has_plant.shape)
    for side, zone in np.argwhere(site.has_plant):
        setpoint_c = logs.setpoints_c[:, side, zone]
        below_k = setpoint_c - logs.air_c[:, zone]
        if (known := ~np.isnan(below_k)).sum() < _FEWEST_STEPS:
            continue
        # In a setback the room drifts, and says nothing of the thermostat.
        demand_k = SIDES[side] * setpoint_c[known]
        below_k = np.sort(below_k[known][demand_k >= np.quantile(demand_k, 0.85) - _SWING_K])
        ends = np.searchsorted(below_k, below_k + _SWING_K, side="right")
        first = np.argmax(ends - np.arange(len(ends)))
        plateau_k = below_k[first : ends[first]]
        offset_k = round(float(np.median(plateau_k)), 1)
        if len(plateau_k) >= _HELD_SHARE * len(below_k):
            found_k[side, zone] = offset_k * (LEAST_OFFSET_K <= abs(offset_k) <= MOST_OFFSET_K)
    return found_k


def _forecast_errors_k(site: Site, logs: Logs) -> Floats:
    """[zone]: the RMS error of a fit's 12-hour forecasts, on the logs that it was fitted to."""
    observed = Observed.of(site, logs)
    errors_k = forecast(site, fit(site, observed), observed)[0] - observed.air_c
    squares_k2 = (errors_k**2 * observed.usable).sum(axis=0)
    return np.asarray(np.sqrt(squares_k2 / observed.usable.sum(axis=0).clip(1)))
