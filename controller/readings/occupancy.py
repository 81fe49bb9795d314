"""The people in each zone over the last day, by its counter or its presence sensor and hold."""

from collections.abc import Mapping

import numpy as np

from building.arrays import Floats
from building.clock import HOUR_S
from building.series.holding import Held
from building.site import Site
from controller.readings.clocks import CLOCK_SKEW_S
from controller.readings.motion import with_hold
from controller.readings.recent import Recent

# A reading that comes later than this counts from the sensor's next one on, which spares the time
# to compare a whole day of them at every look.
_WATCHED_S = 2 * HOUR_S

_Readings = list[tuple[float, float]]


class Occupancy:
    """Head counts [..., zone], with NaN where a zone has no sensor or its sensor is silent."""

    def __init__(self, site: Site, recent: Mapping[str, Recent]) -> None:
        self._site = site
        named = enumerate(f"{zone}/occupancy" for zone in site.zone_ids)
        sensors = {zone: recent[name] for zone, name in named if name in recent}
        self._motion = {
            zone: sensor
            for zone, sensor in sensors.items()
            if site.zones[zone].occupancy_sensor == "presence"
        }
        self._counters = {zone: sensors[zone] for zone in sensors.keys() - self._motion.keys()}
        self._worked_out: dict[int, tuple[_Readings, Held]] = {}

    def now(self, now_s: float) -> Floats:
        """At present, allowing for a sender whose clock runs ahead."""
        people = np.full(len(self._site.zones), np.nan)
        for zone, sensor in self._counters.items():
            if reading := sensor.fresh(now_s, CLOCK_SKEW_S):
                people[zone] = reading[1]
        for zone, sensor in self._motion.items():
            if reading := sensor.last(now_s + CLOCK_SKEW_S):
                people[zone] = _at(self._presence(zone), np.array([max(now_s, reading[0])]))[0]
        return people

    def at(self, times_s: Floats) -> Floats:
        """[time, zone] at some past instants, which are in order."""
        people = np.full((len(times_s), len(self._site.zones)), np.nan)
        for zone, sensor in self._counters.items():
            readings = sensor.between(times_s[0] - sensor.max_age_s - 1, times_s[-1])
            people[:, zone] = _at(_as_held(readings, sensor.max_age_s), times_s)
        for zone in self._motion:
            people[:, zone] = _at(self._presence(zone), times_s)
        return people

    def step_mean(self, start_s: float) -> Floats:
        """[zone]: the mean over one step."""
        people, step_s = np.full(len(self._site.zones), np.nan), self._site.step_s
        for zone, sensor in self._counters.items():
            people[zone] = sensor.mean(start_s, step_s)
        for zone in self._motion:
            people[zone] = self._presence(zone).step_means(start_s, 1, step_s)[0]
        return people

    def step_means(self, first_s: float, steps: int) -> Floats:
        """[step, zone]: the means over several."""
        people = np.full((steps, len(self._site.zones)), np.nan)
        for zone, sensor in self._counters.items():
            people[:, zone] = sensor.step_means(first_s, steps, self._site.step_s)
        for zone in self._motion:
            people[:, zone] = self._presence(zone).step_means(first_s, steps, self._site.step_s)
        return people

    def _presence(self, zone: int) -> Held:
        sensor = self._motion[zone]
        newest = sensor.between(last[0] - _WATCHED_S, np.inf) if (last := sensor.last()) else []
        if zone not in self._worked_out or self._worked_out[zone][0] != newest:
            readings = _as_held(sensor.between(-np.inf, np.inf), sensor.max_age_s)
            self._worked_out[zone] = newest, with_hold(self._site.zones[zone], readings)
        return self._worked_out[zone][1]


def _as_held(readings: _Readings, max_age_s: float) -> Held:
    times_s, values = np.array(readings).reshape(-1, 2).T
    return Held(times_s, values, np.full(len(times_s), max_age_s))


def _at(held: Held, times_s: Floats) -> Floats:
    """The value that stands at each instant; NaN where none does."""
    if not len(held.times_s):
        return np.full(len(times_s), np.nan)
    latest = np.searchsorted(held.times_s, times_s, side="right") - 1
    stands = (latest >= 0) & (times_s - held.times_s[latest] <= held.hold_s[latest])
    return np.where(stands, held.values[latest], np.nan)
