"""Writes a week of thermostat schedules as a site's comfort band."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np

from building.arrays import Floats
from building.errors import InputError
from building.site.base import DAYS
from building.site.operation import MAX_PERIODS

_OPEN_C = 5.0, 35.0  # stand for no limit, as a band cannot lose one for some zones or hours
_NARROWEST_K = 0.5
_ROUNDINGS_K = (0.01, 0.5, 1.0, 2.0)


def comfort_of(week_c: Floats, zone_ids: list[str]) -> dict[str, Any]:
    """`week_c` is [day from Monday, quarter of an hour, (lower, upper), zone].

    Schedules that need too many periods are rounded inwards until they fit.
    """
    for rounding_k in _ROUNDINGS_K:
        lower_c, upper_c = np.moveaxis(week_c.clip(*_OPEN_C), 2, 0).round(2) / rounding_k
        lower_c, upper_c = (
            np.ceil(lower_c - 1e-6) * rounding_k,
            np.floor(upper_c + 1e-6) * rounding_k,
        )
        short_k = (_NARROWEST_K - (upper_c - lower_c)).clip(0) / 2
        bands_c = np.stack([lower_c - short_k, upper_c + short_k], axis=-1).round(2)
        values_c, counts = np.unique(bands_c.reshape(-1, 2), axis=0, return_counts=True)
        usual_c = tuple(values_c[counts.argmax()].tolist())
        if len(periods := list(_periods(bands_c, usual_c, zone_ids))) <= MAX_PERIODS:
            return {"min_c": usual_c[0], "max_c": usual_c[1], "periods": periods}
    raise InputError(f"the thermostats' schedules need more than {MAX_PERIODS} comfort periods")


def _periods(
    bands_c: Floats, usual_c: tuple[float, ...], zone_ids: list[str]
) -> Iterator[dict[str, Any]]:
    days_of: dict[tuple[Any, ...], list[str]] = defaultdict(list)
    for day, zone in np.ndindex(len(DAYS), len(zone_ids)):
        first = 0
        for band_c, run in groupby(map(tuple, bands_c[day, :, zone].tolist())):
            end = first + len(list(run))
            if band_c != usual_c:
                days_of[first, end, band_c, zone].append(DAYS[day])
            first = end
    zones_of: dict[tuple[Any, ...], list[str]] = defaultdict(list)
    for (*when, zone), days in days_of.items():
        zones_of[(*when, tuple(days))].append(zone_ids[zone])
    for (first, end, (min_c, max_c), days), zones in zones_of.items():
        yield {
            "days": days,
            "start": _clock(first),
            "end": _clock(end),
            "zones": None if len(zones) == len(zone_ids) else zones,
            "min_c": min_c,
            "max_c": max_c,
        }


def _clock(quarter: int) -> str:
    return f"{quarter // 4:02}:{quarter % 4 * 15:02}"
