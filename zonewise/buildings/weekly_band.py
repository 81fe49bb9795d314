"""Writes weeks of thermostat schedules as a site's comfort band."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from itertools import chain, groupby, islice
from typing import Any

import numpy as np

from building.arrays import Floats
from building.errors import InputError
from building.site.base import DAYS
from building.site.operation import MAX_PERIODS
from zonewise.buildings.schedules import Schedule, date_number

_OPEN_C = 5.0, 35.0  # stand for no limit, as a band cannot lose one for some zones or hours
_NARROWEST_K = 0.5
_ROUNDINGS_K = (0.01, 0.5, 1.0, 2.0)


def comfort_of(week_c: Floats, zone_ids: list[str]) -> dict[str, Any]:
    """`week_c` is [day from Monday, quarter of an hour, (lower, upper), zone].

    Schedules that need too many periods are rounded inwards until they fit.
    """
    return _comfort(week_c, [], zone_ids)


def seasonal_comfort_of(bands_c: Schedule, years: range, zone_ids: list[str]) -> dict[str, Any]:
    """The season that heats most is the band, and the others have dated periods in these years."""
    warmest = int(bands_c.weeks[..., 0, :].clip(*_OPEN_C).mean(axis=(1, 2, 3)).argmax())
    first, end = (date(year, 1, 1).toordinal() for year in (years.start, years.stop))
    seasons = []
    for week, run in groupby(
        map(date.fromordinal, range(first, end)), lambda day: bands_c.week_of[date_number(day)]
    ):
        if week != warmest:
            days = list(run)
            seasons.append((bands_c.weeks[week], {"first_day": days[0], "last_day": days[-1]}))
    return _comfort(bands_c.weeks[warmest], seasons, zone_ids)


def _comfort(
    week_c: Floats, seasons: list[tuple[Floats, dict[str, date]]], zone_ids: list[str]
) -> dict[str, Any]:
    for rounding_k in _ROUNDINGS_K:
        bands_c = _rounded(week_c, rounding_k)
        values_c, counts = np.unique(bands_c.reshape(-1, 2), axis=0, return_counts=True)
        usual_c = values_c[counts.argmax()]
        dated = (
            period | dates
            for season_c, dates in seasons
            for period in _periods(_rounded(season_c, rounding_k), bands_c, zone_ids)
        )
        every = chain(_periods(bands_c, usual_c, zone_ids), dated)
        if len(periods := list(islice(every, MAX_PERIODS + 1))) <= MAX_PERIODS:
            return {"min_c": float(usual_c[0]), "max_c": float(usual_c[1]), "periods": periods}
    raise InputError(
        f"the thermostats' schedules {'change with the season, and ' * bool(seasons)}need more "
        f"than {MAX_PERIODS} comfort periods"
    )


def _rounded(week_c: Floats, rounding_k: float) -> Floats:
    """[day, quarter of an hour, zone, (lower, upper)], rounded inwards."""
    lower_c, upper_c = np.moveaxis(week_c.clip(*_OPEN_C), 2, 0).round(2) / rounding_k
    lower_c, upper_c = np.ceil(lower_c - 1e-6) * rounding_k, np.floor(upper_c + 1e-6) * rounding_k
    short_k = (_NARROWEST_K - (upper_c - lower_c)).clip(0) / 2
    return np.stack([lower_c - short_k, upper_c + short_k], axis=-1).round(2)


def _periods(bands_c: Floats, under_c: Floats, zone_ids: list[str]) -> Iterator[dict[str, Any]]:
    """Those that turn the band `under_c` into this one."""
    differs = (bands_c != under_c).any(axis=-1)
    days_of: dict[tuple[Any, ...], list[str]] = defaultdict(list)
    for day, zone in np.ndindex(len(DAYS), len(zone_ids)):
        first = 0
        for band_c, run in groupby(map(tuple, bands_c[day, :, zone].tolist())):
            end = first + len(list(run))
            if differs[day, first:end, zone].any():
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
