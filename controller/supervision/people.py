"""Who is in each zone, as far as the sensors are believed, and what air they have had."""

from dataclasses import dataclass

import numpy as np

from building.arrays import Bools, Floats
from building.site import Site
from controller.fault_detection.detector import FaultDetector
from controller.fault_detection.track_record import MAX_JUMP_K
from controller.readings.inbox import Inbox
from controller.readings.recent import Recent

SAMPLE_S = 60


@dataclass(frozen=True)
class Exposure:
    """One step, at the start of each of its minutes. Arrays are [minute, zone]."""

    air_c: Floats  # NaN where no reading is believed
    occupied: Bools
    arrived: Bools  # someone is in, where the minute before was known to be empty


class People:
    """Counts are [zone], with NaN where there is none, or none that is believed."""

    def __init__(self, site: Site, inbox: Inbox, detector: FaultDetector) -> None:
        self._site, self._inbox, self._detector = site, inbox, detector

    def believed(self, counts: Floats) -> Floats:
        return np.where(self._detector.counts_set_aside, np.nan, counts)

    def at(self, now_s: float) -> Floats:
        return self.believed(self._inbox.occupancy.now(now_s))

    def in_step_until(self, end_s: float) -> Floats:
        return self.believed(self._inbox.occupancy.step_mean(end_s - self._site.step_s))

    def lately_in(self, now_s: float) -> Bools:
        return self._site.is_occupied(np.fmax(self.at(now_s), self.in_step_until(now_s)))

    def exposure_until(self, end_s: float, air_believed: Bools) -> Exposure:
        """Return who was in during the step until then, and the air that they had.

        Without a count the prior stands in, and hours that are never vacant are occupied.
        """
        site, recent = self._site, self._inbox.recent
        times_s = np.arange(end_s - site.step_s - SAMPLE_S, end_s, SAMPLE_S, dtype=float)
        counts = self.believed(self._inbox.occupancy.at(times_s))
        sensed, stated = site.is_occupied(counts), site.never_vacant(times_s)
        assumed = np.isnan(counts) & site.is_occupied(site.usual_max_people)
        empty = ~(sensed | stated | np.isnan(counts))
        air_c = np.full((len(times_s) - 1, len(site.zones)), np.nan)
        for zone in np.flatnonzero(air_believed):
            air_c[:, zone] = _air_c(recent[f"{site.zone_ids[zone]}/temperature"], times_s[1:])
        return Exposure(air_c, (sensed | stated | assumed)[1:], sensed[1:] & empty[:-1])


def _air_c(sensor: Recent, times_s: Floats) -> Floats:
    """Straight lines between the readings, less any spike that no room could make."""
    readings = sensor.between(times_s[0], times_s[-1] + SAMPLE_S)
    if standing := sensor.fresh(times_s[0]):
        readings.insert(0, standing)
    if not readings:
        return np.full(len(times_s), np.nan)
    read_s, read_c = np.array(readings).T
    kept = np.ones(len(readings), dtype=bool)
    above_k = read_c[1:-1] - np.maximum(read_c[:-2], read_c[2:])
    below_k = np.minimum(read_c[:-2], read_c[2:]) - read_c[1:-1]
    kept[1:-1] = np.maximum(above_k, below_k) <= MAX_JUMP_K
    return np.asarray(np.interp(times_s, read_s[kept], read_c[kept], left=np.nan))
