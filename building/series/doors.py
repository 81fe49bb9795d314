"""Head counts from a door counter's flows in and out."""

from dataclasses import replace

import numpy as np

from building.arrays import Floats
from building.clock import DAY_S, HOUR_S
from building.errors import InputError
from building.series.amounts import counting_of, rises_of
from building.series.reader import Series

_QUIET_SHARE = 0.15  # of the mean hour's flow
_NIGHT_HOUR = 3
_MOST_IMBALANCE = 2.0


def people_from_flows(came: Series, left: Series, empty_hour: float | None) -> Series:
    """Doors miscount, so each day starts from nobody at an hour when the building is empty, and
    its exits are scaled to match its entries.
    """
    times_s, first = np.unique(np.append(came.times_s, left.times_s), return_index=True)
    wall_s = np.append(came.wall_s, left.wall_s)[first]
    flows, notes = np.zeros((2, len(times_s))), list(dict.fromkeys((*came.notes, *left.notes)))
    for row, series in zip(flows, (came, left), strict=True):
        row[np.searchsorted(times_s, series.times_s)] = _each_row(series, notes)
    counted, flows = ~np.isnan(flows).any(axis=0), np.nan_to_num(flows)
    if empty_hour is None:
        empty_hour = _quietest_hour(wall_s, flows.sum(axis=0), came.name)
    days, people = (wall_s - empty_hour * HOUR_S) // DAY_S, np.zeros(len(times_s))
    since_s = (wall_s - empty_hour * HOUR_S) % DAY_S
    rows_by_day = np.split(np.arange(len(days)), np.flatnonzero(np.diff(days)) + 1)
    for rows in rows_by_day:
        # A file may end while people are still in.
        is_cut = rows[-1] == len(days) - 1 and since_s[-1] < since_s[flows[1] > 0].max(initial=0)
        people[rows] = _through_a_day(*flows[:, rows], balanced=len(rows_by_day) > 1 and not is_cut)
    notes.append(
        f"{flows[0].sum():.0f} came in and {flows[1].sum():.0f} left; each day is taken to start "
        f"empty at {int(empty_hour):02}:{round(empty_hour % 1 * 60):02} (see --empty-at)"
    )
    return replace(
        came,
        times_s=times_s,
        wall_s=wall_s,
        values=np.where(counted, people, np.nan),
        on_change=False,
        notes=tuple(notes),
    )


def _each_row(series: Series, notes: list[str]) -> Floats:
    values, known = series.values.copy(), ~np.isnan(series.values)
    if (values < 0).any():
        raise InputError(f"{series.name!r} has negative numbers, and so is no flow through a door")
    if counting_of(values) == "total" and (np.diff(values[known]) > 0).sum() > 3:
        notes.append(f"{series.name!r} is taken for a running total")
        totals = values[known]
        # What a counter shows after its reset has come since.
        values[known] = np.append(
            0, np.where(np.diff(totals) < 0, totals[1:], rises_of(totals)[:-1])
        )
    return values


def _quietest_hour(wall_s: Floats, flows: Floats, name: str) -> float:
    by_hour = np.bincount((wall_s % DAY_S // HOUR_S).astype(int), flows, 24)
    around = by_hour + np.roll(by_hour, 1)
    from_night = abs((np.arange(24) - _NIGHT_HOUR + 12) % 24 - 12)
    # People may sit still for hours by day, so only the night can be trusted to be empty.
    hour = int(np.lexsort((from_night, around, from_night > _NIGHT_HOUR))[0])
    if around[hour] > _QUIET_SHARE * around.mean():
        raise InputError(
            f"{name!r}: the door is busy at night too, so its drift cannot be reset; "
            "say with --empty-at when the building is empty"
        )
    return hour


def _through_a_day(came: Floats, left: Floats, *, balanced: bool) -> Floats:
    if balanced and came.any() and left.any():
        left = left * np.clip(came.sum() / left.sum(), 1 / _MOST_IMBALANCE, _MOST_IMBALANCE)
    net = np.cumsum(came - left)
    people = net - np.minimum.accumulate(net.clip(None, 0))
    if balanced and left.any():
        people[np.flatnonzero(came + left)[-1] :] = 0
    return np.asarray(people.round(3))
