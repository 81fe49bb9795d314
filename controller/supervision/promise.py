"""The promise about the measured rooms, kept by adapting how careful the plan is.

Someone is in for a share w of a step, and the room is outside its band for a share v of that time.
The zone's back-off then becomes

    θ ← max(0, θ + η w (v − α))

Over any steps with Σ w = T, Σ w v / T ≤ α + (1 + η) / (η T), whatever the model gets wrong (Gibbs
and Candès, 2021). A step that is missed at θ ≥ 1, or by plant that does not obey, is counted apart.
"""

from typing import Any, NamedTuple

import numpy as np

from building.arrays import Bools, Floats
from building.bus.reports import ComfortReport
from building.clock import DAY_S
from building.site import Site
from controller.supervision.people import SAMPLE_S, Exposure

REPORTED_DAYS = 60
_RATE_PER_STEP, _RATE_STEP_S = 0.1, 900  # η; shorter steps take less each


class _Counts(NamedTuple):
    """Each is [zone]. Time is counted in steps, and parts of them."""

    occupied: Floats
    outside: Floats
    beyond_plant: Floats
    arrivals: Floats
    arrivals_outside: Floats


_ROWS, _TIME_ROWS = len(_Counts._fields), 3


class Promise:
    """Judges each step by the rooms' own sensors, and keeps each zone's back-off and its record."""

    def __init__(self, site: Site) -> None:
        self._site, zones = site, len(site.zones)
        self._rate = _RATE_PER_STEP * min(1.0, site.step_s / _RATE_STEP_S)
        self._theta = np.zeros(zones)
        self._days: dict[int, Floats] = {}  # [row of `_Counts`, zone]
        self._beyond_plant_s = np.full(zones, -np.inf)
        self._start_s, self._band_c = -np.inf, np.full((2, zones), np.nan)
        self._now_s, self._binds = -np.inf, True

    @property
    def back_off(self) -> Floats:
        """[zone], from 0 for none to 1 for the band held all the time with the widest margins."""
        return self._theta.clip(0, 1)

    @property
    def strained(self) -> Bools:
        """[zone]: it backs off just now, or has used half of its share, or was never judged."""
        counts = self._counts()
        half_used = counts.outside >= self._site.comfort.max_outside_share / 2 * counts.occupied
        return np.asarray((self._theta > 0) | half_used)

    @property
    def beyond_plant(self) -> Bools:
        """[zone]: within the last day, no amount of back-off kept it in its band."""
        return self._beyond_plant_s > self._now_s - DAY_S

    def expect(self, start_s: float, band_c: Floats, *, binds: bool = True) -> None:
        """The band [(lower, upper), zone] for whoever is in this step; NaN where it is not ours.

        The promise `binds` unless the plain schedule is running.
        """
        self._start_s, self._band_c, self._binds = start_s, band_c, binds

    def review(self, now_s: float, exposure: Exposure, steerable: Bools) -> float:
        """Judge the step that ends now, once.

        Returns the share of it for which someone was in a room outside its band, summed over zones.
        """
        comfort, today = self._site.comfort, int(now_s // DAY_S)
        self._now_s, self._beyond_plant_s = now_s, self._beyond_plant_s.clip(None, now_s)
        if now_s != self._start_s + self._site.step_s:
            return 0.0
        lower_c, upper_c = self._band_by_minute_c()
        outside_k = np.maximum(lower_c - exposure.air_c, exposure.air_c - upper_c)
        judged = exposure.occupied & ~np.isnan(outside_k)
        missed = judged & (outside_k > comfort.tolerance_k)
        occupied, outside = judged.mean(axis=0), missed.mean(axis=0)
        if not self._binds:
            return float(outside.sum())
        beyond_plant = (outside > 0) & ((self._theta >= 1) | ~steerable)
        moves = self._rate * (outside - comfort.max_outside_share * occupied) * ~beyond_plant
        self._theta = (self._theta + moves).clip(0)
        self._beyond_plant_s[beyond_plant], self._start_s = now_s, -np.inf
        arrivals = ((exposure.arrived & each).sum(axis=0) for each in (judged, missed))
        counts = np.array([occupied, outside, outside * beyond_plant, *arrivals])
        self._days[today] = counts + self._days.get(today, 0)
        # By number and not by date, so that a clock that jumps cannot wipe them.
        self._days = dict(list(self._days.items())[-REPORTED_DAYS:])
        return float(outside.sum())

    def _band_by_minute_c(self) -> Floats:
        """[(lower, upper), minute, zone]: the schedule's, unless people have asked for another.

        A plan has one band for the whole step, though the schedule may change within it.
        """
        site, start_s, asked_c = self._site, self._start_s, self._band_c[:, None]
        if not site.comfort.periods:
            return asked_c
        scheduled_c = site.band_c(start_s + np.arange(0.0, site.step_s, SAMPLE_S))
        return np.where(asked_c == site.planned_band_c(start_s, 1), scheduled_c, asked_c)

    def _counts(self) -> _Counts:
        return _Counts(*sum(self._days.values(), np.zeros((_ROWS, len(self._theta)))))

    def outside_shares(self) -> list[float | None]:
        counts = self._counts()
        return list(map(_share, counts.outside, counts.occupied))

    def report(self) -> ComfortReport:
        counts, comfort = self._counts(), self._site.comfort
        occupied, outside, beyond_plant, arrivals, arrivals_outside = np.sum(counts, 1).tolist()
        # Each zone may run over its share by as many steps as take its θ from end to end.
        allowance = (counts.occupied > 0).sum() * (1 + self._rate) / self._rate
        return ComfortReport(
            promised_share=comfort.max_outside_share,
            tolerance_k=comfort.tolerance_k,
            days=len(self._days),
            occupied_steps=round(occupied),
            outside_share=_share(outside, occupied),
            beyond_plant_share=_share(beyond_plant, occupied),
            bound=min(1.0, comfort.max_outside_share + allowance / occupied) if occupied else 1.0,
            arrivals=round(arrivals),
            arrivals_outside_share=_share(arrivals_outside, arrivals),
        )

    def dump(self) -> dict[str, Any]:
        counts = np.array(list(self._days.values())).reshape(-1, _ROWS, len(self._theta))
        return {
            "zones": self._site.zone_ids,
            "start_s": self._start_s if self._binds else -np.inf,
            "rows": np.array([self._theta, self._beyond_plant_s, *self._band_c]),
            "days": list(self._days),
            "counts": counts[:, :_TIME_ROWS],
            "arrivals": counts[:, _TIME_ROWS:],
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """Zones that the site still has go on as they were."""
        kept = [zone for zone in self._site.zone_ids if zone in saved["zones"]]
        new, old = (
            [ids.index(zone) for zone in kept] for ids in (self._site.zone_ids, saved["zones"])
        )
        rows = np.array([self._theta, self._beyond_plant_s, *self._band_c])
        counts = np.zeros((len(saved["days"]), _ROWS, len(self._theta)))
        rows[:, new], counts[:, :_TIME_ROWS, new] = saved["rows"][:, old], saved["counts"][..., old]
        if "arrivals" in saved:
            counts[:, _TIME_ROWS:, new] = saved["arrivals"][..., old]
        self._theta, self._beyond_plant_s, self._band_c = rows[0], rows[1], rows[2:]
        self._start_s, self._days = saved["start_s"], dict(zip(saved["days"], counts, strict=True))


def _share(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None
