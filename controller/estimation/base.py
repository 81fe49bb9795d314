"""What every estimator does with the room sensors: hears them, and has each reading judged."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from building.arrays import Bools, Floats
from building.clock import DAY_S
from building.point_names import aired_name
from building.site import Site
from controller.estimation.model_error import ModelError
from controller.fault_detection.detector import FaultDetector
from controller.fault_detection.thermometer import Expected, Heard, Thermometer, Verdict
from controller.readings.clocks import CLOCK_SKEW_S
from controller.readings.inbox import Accepted, Inbox

MAX_CATCH_UP_S = DAY_S


@dataclass(frozen=True)
class Readings:
    """The room sensors at one instant. Arrays are [zone], with NaN where one is silent."""

    times_s: Floats
    air_c: Floats
    heard: list[Heard | None]

    @property
    def new(self) -> Bools:
        return np.array([bool(heard and heard.new) for heard in self.heard])


class BaseEstimator(ABC):
    def __init__(self, site: Site, inbox: Inbox, detector: FaultDetector) -> None:
        self._site, self._inbox, self._detector = site, inbox, detector
        self.model_error = ModelError(len(site.zones), site.step_s)
        self.time_s: float | None = None  # of the estimate
        self._used_s = np.full(len(site.zones), -np.inf)  # of each zone's last reading judged
        self._records: list[Accepted] = []

    @property
    @abstractmethod
    def state_c(self) -> Floats: ...

    @property
    @abstractmethod
    def air_c(self) -> Floats: ...

    def take_records(self) -> list[Accepted]:
        """What a later fit will need of the steps since the last call, beyond the readings."""
        records, self._records = self._records, []
        return records

    def read_c(self, now_s: float) -> Floats:
        """Each zone's fresh reading, believed or not; NaN where there is none."""
        return np.array([self._inbox.value(f"{z}/temperature", now_s) for z in self._site.zone_ids])

    def alive(self, now_s: float) -> Bools:
        return ~np.isnan(self.read_c(now_s))

    def _can_catch_up(self, boundary_s: float) -> bool:
        behind_s = np.inf if self.time_s is None else boundary_s - self.time_s
        return 0 <= behind_s <= MAX_CATCH_UP_S and behind_s % self._site.step_s == 0

    def _start_afresh(self, boundary_s: float) -> None:
        self.time_s, self._used_s[:] = boundary_s, -np.inf
        self._detector.thermometers |= {zone: Thermometer() for zone in self._site.zone_ids}

    def _late_k(self, zone: int, late_s: float) -> float:
        """What to add to a reading that comes so late."""
        return 0.0

    def _listen(self, now_s: float) -> Readings:
        """A sensor that reports on change vouches for its last value."""
        step_s, zones = self._site.step_s, len(self._site.zones)
        lead_s = min(CLOCK_SKEW_S, step_s / 4)
        times_s, air_c = np.full((2, zones), np.nan)
        heard: list[Heard | None] = [None] * zones
        for index, zone in enumerate(self._site.zone_ids):
            recent = self._inbox.recent[f"{zone}/temperature"]
            if reading := recent.fresh(now_s, lead_s):
                times_s[index], air_c[index] = reading
                if new := recent.between(max(self._used_s[index], reading[0] - step_s), reading[0]):
                    air_c[index] += self._late_k(index, (self.time_s or now_s) - reading[0])
                heard[index] = Heard(reading[1], float(air_c[index]), new)
        return Readings(times_s, air_c, heard)

    def _awaited(self, readings: Readings) -> Bools:
        """The sensors that are heard for the first time, or after a silence."""
        return readings.new & [sensor.is_awaited for sensor in self._detector.thermometers.values()]

    def _expected(
        self,
        air_c: Floats,
        sigma_k: Floats,
        otherwise_k: Floats,
        pushed_k: Floats,
        forced_k: Floats,
        metered: Bools | bool = False,
    ) -> list[Expected]:
        """`otherwise_k` [case, zone] is how the air would differ if an input were wrong."""
        site = self._site
        spread_k = -otherwise_k.min(axis=0), otherwise_k.max(axis=0)
        frost_c, overheat_c = site.hard_limits_c
        band_c = site.vacant_band_c(np.array(site.band_c(np.array([self.time_s]))))
        limits_c = np.maximum(band_c[0, 0], frost_c), np.minimum(band_c[1, 0], overheat_c)
        columns = air_c, sigma_k, *spread_k, pushed_k, forced_k, *limits_c
        rows = np.array(columns).T.tolist()
        flags = np.broadcast_to(metered, len(rows)).tolist()
        return [replace(Expected(*row), metered=m) for row, m in zip(rows, flags, strict=True)]

    def _verdicts(
        self, readings: Readings, expected: list[Expected], judged: Bools
    ) -> NDArray[np.object_]:
        """A Verdict for each zone; IGNORE for those that are not `judged`."""
        verdicts = np.full(len(judged), Verdict.IGNORE)
        for zone in judged.nonzero()[0].tolist():
            zone_id = self._site.zone_ids[zone]
            verdicts[zone] = self._detector.weigh_reading(
                zone_id, readings.heard[zone], expected[zone]
            )
        self._detector.windows.during(None)
        # A later fit must leave these readings out too.
        for zone in (self._detector.windows.disturbed & judged).nonzero()[0].tolist():
            name, step_s = aired_name(self._site.zone_ids[zone]), self._site.step_s
            self._records.append((name, (self.time_s or 0.0) - step_s, 1.0, step_s))
        self._used_s = np.where(judged & readings.new, readings.times_s, self._used_s)
        return verdicts
