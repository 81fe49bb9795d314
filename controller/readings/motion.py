"""Turns a motion sensor's readings into presence, by an off-delay."""

import numpy as np

from building.arrays import Floats
from building.clock import DAY_S
from building.series.holding import Held
from building.site.fabric import Zone

# A sensor that reports on change may repeat itself once or twice, as when it joins its network.
_FEWEST_REPEATS = 3


def with_hold(zone: Zone, readings: Held) -> Held:
    """Return the people in a zone, from the readings of its occupancy sensor.

    A presence sensor's "someone is in" stands for `hold_minutes` after the sensor takes it back or
    falls silent. A counter's readings, and any with a hold of 0, are returned as they are.
    """
    times_s, values = readings.times_s, readings.values
    if zone.occupancy_sensor != "presence" or not zone.hold_minutes or not values.any():
        return readings
    on, pace_s = values > 0, _event_pace_s(readings)
    is_event = np.isfinite(pace_s)
    # A state lasts until it is taken back, and an event until the next is due.
    starts_hold = on | np.append(False, (on & ~is_event)[:-1])
    lasts_s = np.min([pace_s, readings.hold_s, np.diff(times_s, append=np.inf)], axis=0)
    seen_s = times_s + np.where(is_event, lasts_s, 0.0)
    until_s = np.maximum.accumulate(np.where(starts_hold, seen_s + 60 * zone.hold_minutes, -np.inf))
    last_on = np.maximum.accumulate(np.where(on, np.arange(len(on)), 0))

    edges_s = np.union1d(times_s, until_s[starts_hold])
    latest = np.searchsorted(times_s, edges_s, side="right") - 1
    after_hold = np.where(is_event, 0.0, values)[latest]
    people = np.where(edges_s < until_s[latest], values[last_on[latest]], after_hold)
    stands_s = np.maximum(times_s + readings.hold_s, until_s)[latest] - edges_s
    return Held(edges_s[stands_s > 0], people[stands_s > 0], stands_s[stands_s > 0])


def _event_pace_s(readings: Held) -> Floats:
    """[reading]: the usual time between the events of a sensor that sends only "someone is in".

    Such a sensor repeats itself, and has said nothing else at all or for a day. The pace is
    infinite for every other reading, which is a state.
    """
    times_s, values = readings.times_s, readings.values
    firsts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    ends = np.append(firsts[1:], len(values))
    states_until_s = np.where(firsts > 0, times_s[firsts] + DAY_S, -np.inf)
    repeats = (values[firsts] > 0) & (ends - firsts > _FEWEST_REPEATS)
    pace_s = np.full(len(values), np.inf)
    for run in np.flatnonzero(repeats & (times_s[ends - 1] > states_until_s)):
        within = slice(firsts[run], ends[run])
        usual_s = np.median(np.diff(times_s[within]))
        pace_s[within] = np.where(times_s[within] > states_until_s[run], usual_s, np.inf)
    return pace_s
