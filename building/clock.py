"""Instants are seconds since the Unix epoch; these convert them at the edges."""

from datetime import UTC, date, datetime, time, tzinfo
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np

from building.arrays import Bools, Floats

HOUR_S = 3600
DAY_S = 86_400
WEEK_S = 7 * DAY_S


def rfc3339(time_s: float, zone: tzinfo = UTC) -> str:
    return datetime.fromtimestamp(time_s, zone).isoformat()


def local_midnight_s(day: date, zone: tzinfo) -> float:
    return datetime.combine(day, time(), zone).timestamp()


def wall_clock_s(times_s: Floats, zone: tzinfo) -> Floats:
    """What a clock in `zone` shows at each instant, as seconds since its own 1970-01-01 00:00."""

    def offset_s(time_s: float) -> float:
        offset = datetime.fromtimestamp(time_s, zone).utcoffset()
        return offset.total_seconds() if offset else 0.0

    if (
        len(times_s)
        and (end_s := float(times_s.max())) - (start_s := float(times_s.min())) < WEEK_S
    ):
        first_s = offset_s(start_s)
        if first_s == offset_s(end_s):  # no zone changes and changes back within a week
            return np.asarray(times_s + first_s)
    # Offsets change on few days, so only the instants of those days are looked up one by one.
    days, day_of = np.unique(times_s // DAY_S, return_inverse=True)
    at_start = np.array([offset_s(day * DAY_S) for day in days])
    at_end = np.array([offset_s((day + 1) * DAY_S) for day in days])
    offsets_s = at_start[day_of]
    changing = (at_start != at_end)[day_of]
    offsets_s[changing] = [offset_s(time_s) for time_s in times_s[changing]]
    return np.asarray(times_s + offsets_s)


@cache
def part_hour_offset_s(zone_name: str) -> int:
    """The part of a zone's offset that is no whole hour. Stores rely on the fixed date."""
    offset = datetime(2026, 7, 1, tzinfo=ZoneInfo(zone_name)).utcoffset()
    return round(offset.total_seconds()) % HOUR_S if offset else 0


def weekday(wall_s: Floats) -> Floats:
    """0 for Monday to 6 for Sunday. The epoch fell on a Thursday."""
    days = np.floor(wall_s / DAY_S) + 3
    return np.asarray(days - 7 * np.floor(days / 7))  # NumPy's // and % are slow on floats


def at(time_s: float) -> datetime:
    return datetime.fromtimestamp(time_s, UTC)


def first_passes(wall_s: Floats) -> Bools:
    """Return which of these rising instants are not in the second pass of autumn's double hour."""
    return wall_s > np.maximum.accumulate(np.append(-np.inf, wall_s[:-1]))
