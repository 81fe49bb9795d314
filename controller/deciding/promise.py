"""The promise about the measured rooms, kept by adapting how careful the plan is.

On each occupied step, v is 1 if the room is outside its band and else 0, and a zone's care becomes

    θ ← max(0, θ + η (v − α))

Summed over any T steps, mean v ≤ α + (1 + η) / (η T), whatever the model gets wrong (Gibbs and
Candès, 2021). A step that is missed at θ ≥ 1, or by plant that does not obey, is counted apart.
"""

from typing import Any

import numpy as np

from building.arrays import Bools, Floats
from building.bus.reports import ComfortReport
from building.clock import DAY_S
from building.site import Site

REPORTED_DAYS = 60
_RATE_PER_STEP, _RATE_STEP_S = 0.1, 900  # η; shorter steps take less each


class Promise:
    def __init__(self, site: Site) -> None:
        self._site, zones = site, len(site.zones)
        self._rate = _RATE_PER_STEP * min(1.0, site.step_s / _RATE_STEP_S)
        self._theta = np.zeros(zones)
        self._days: dict[int, Floats] = {}  # steps [(occupied, outside, beyond plant), zone]
        self._beyond_plant_s = np.full(zones, -np.inf)
        self._start_s, self._band_c = -np.inf, np.full((2, zones), np.nan)
        self._now_s, self._binds = -np.inf, True

    @property
    def care(self) -> Floats:
        """[zone], from 0 for none to 1 for the band held all the time with the widest margins."""
        return self._theta.clip(0, 1)

    @property
    def strained(self) -> Bools:
        """[zone]: it needs care just now, or has used half of its share, or was never judged."""
        occupied, outside, _ = self._counts()
        half_used = outside >= self._site.comfort.max_outside_share / 2 * occupied
        return np.asarray((self._theta > 0) | half_used)

    @property
    def beyond_plant(self) -> Bools:
        """[zone]: within the last day, no amount of care kept it in its band."""
        return self._beyond_plant_s > self._now_s - DAY_S

    def expect(self, start_s: float, band_c: Floats, *, binds: bool = True) -> None:
        """The band [(lower, upper), zone] for whoever is in this step; NaN where it is not ours.

        The promise `binds` unless the plain schedule is running.
        """
        self._start_s, self._band_c, self._binds = start_s, band_c, binds

    def review(self, now_s: float, air_c: Floats, occupied: Bools, steerable: Bools) -> int:
        """Judge the step that ends now, once. `air_c` is NaN where no reading is believed.

        Returns the number of occupied zones that are outside their band.
        """
        comfort, today = self._site.comfort, int(now_s // DAY_S)
        self._now_s, self._beyond_plant_s = now_s, self._beyond_plant_s.clip(None, now_s)
        if now_s != self._start_s + self._site.step_s:
            return 0
        outside_k = np.maximum(self._band_c[0] - air_c, air_c - self._band_c[1])
        judged = occupied & ~np.isnan(outside_k)
        outside = judged & (outside_k > comfort.tolerance_k)
        if not self._binds:
            return int(outside.sum())
        beyond_plant = outside & ((self._theta >= 1) | ~steerable)
        moves = self._rate * (outside - comfort.max_outside_share) * (judged & ~beyond_plant)
        self._theta = (self._theta + moves).clip(0)
        self._beyond_plant_s[beyond_plant], self._start_s = now_s, -np.inf
        counts = np.array([judged, outside, beyond_plant], dtype=float)
        self._days[today] = counts + self._days.get(today, 0)
        # By number and not by date, so that a clock that jumps cannot wipe them.
        self._days = dict(list(self._days.items())[-REPORTED_DAYS:])
        return int(outside.sum())

    def _counts(self) -> Floats:
        return sum(self._days.values(), np.zeros((3, len(self._theta))))

    def outside_shares(self) -> list[float | None]:
        occupied, outside, _ = self._counts()
        return [
            out / steps if steps else None for out, steps in zip(outside, occupied, strict=True)
        ]

    def report(self) -> ComfortReport:
        counts, comfort = self._counts(), self._site.comfort
        occupied, outside, beyond_plant = counts.sum(axis=1).tolist()
        # Each zone may run over its share by as many steps as take its θ from end to end.
        allowance = (counts[0] > 0).sum() * (1 + self._rate) / self._rate
        return ComfortReport(
            promised_share=comfort.max_outside_share,
            tolerance_k=comfort.tolerance_k,
            days=len(self._days),
            occupied_steps=round(occupied),
            outside_share=outside / occupied if occupied else None,
            beyond_plant_share=beyond_plant / occupied if occupied else None,
            bound=min(1.0, comfort.max_outside_share + allowance / occupied) if occupied else 1.0,
        )

    def dump(self) -> dict[str, Any]:
        return {
            "zones": self._site.zone_ids,
            "start_s": self._start_s if self._binds else -np.inf,
            "rows": np.array([self._theta, self._beyond_plant_s, *self._band_c]),
            "days": list(self._days),
            "counts": np.array(list(self._days.values())).reshape(-1, 3, len(self._theta)),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """Zones that the site still has go on as they were."""
        kept = [zone for zone in self._site.zone_ids if zone in saved["zones"]]
        new, old = (
            [ids.index(zone) for zone in kept] for ids in (self._site.zone_ids, saved["zones"])
        )
        rows = np.array([self._theta, self._beyond_plant_s, *self._band_c])
        counts = np.zeros((len(saved["days"]), 3, len(self._theta)))
        rows[:, new], counts[..., new] = saved["rows"][:, old], saved["counts"][..., old]
        self._theta, self._beyond_plant_s, self._band_c = rows[0], rows[1], rows[2:]
        self._start_s, self._days = saved["start_s"], dict(zip(saved["days"], counts, strict=True))
