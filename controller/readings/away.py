"""The zones that people have said they are away from, and until when."""

from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from building.arrays import Floats
from building.bus.messages import Away
from building.clock import DAY_S
from building.site import Site

AWAY_MIN_C, AWAY_MAX_C = 16.0, 28.0


@dataclass
class _Absence:
    until_s: float
    longest_s: float  # from the next `expire`, for one that was given in days
    min_c: float
    max_c: float


class Absences:
    def __init__(self, site: Site) -> None:
        self._zone_ids, vacant = site.zone_ids, site.comfort.vacant
        self._usual_c = (
            AWAY_MIN_C if vacant is None or vacant.min_c is None else vacant.min_c,
            AWAY_MAX_C if vacant is None or vacant.max_c is None else vacant.max_c,
        )
        self._of: dict[str, _Absence] = {}

    def set(self, zones: tuple[str, ...], away: Away | None) -> None:
        """None says that they are back."""
        for zone in zones:
            self._of.pop(zone, None)
            if away is not None:
                self._of[zone] = _Absence(
                    away.until.timestamp() if away.until else np.inf,
                    (away.days or np.inf) * DAY_S,
                    self._usual_c[0] if away.min_c is None else away.min_c,
                    self._usual_c[1] if away.max_c is None else away.max_c,
                )

    def expire(self, now_s: float) -> None:
        for absence in self._of.values():
            absence.until_s = min(absence.until_s, now_s + absence.longest_s)
        self._of = {zone: each for zone, each in self._of.items() if each.until_s > now_s}

    @property
    def anyone(self) -> bool:
        return bool(self._of)

    def until_s(self, zone: str) -> float | None:
        """Infinite if it is until further notice, and None if they are not away."""
        return self._of[zone].until_s if zone in self._of else None

    def widen(self, ends_s: Floats, lower_c: Floats, upper_c: Floats) -> None:
        """In place. The step that ends as they return has the band again."""
        for zone, absence in self._of.items():
            where = ends_s < absence.until_s, self._zone_ids.index(zone)
            lower_c[where] = np.minimum(lower_c[where], absence.min_c)
            upper_c[where] = np.maximum(upper_c[where], absence.max_c)

    def dump(self) -> dict[str, Any]:
        return {zone: astuple(absence) for zone, absence in self._of.items()}

    def restore(self, saved: dict[str, Any]) -> None:
        self._of = {zone: _Absence(*saved[zone]) for zone in self._zone_ids if zone in saved}
