"""Brings head counts into the store and takes them out, safely beside a running daemon."""

import csv
import sqlite3
from dataclasses import dataclass
from typing import TextIO

import numpy as np

from building.arrays import Floats
from building.clock import DAY_S, rfc3339
from building.errors import InputError
from building.series.head_counts import HeadCounts
from building.site import Site
from building.site.fabric import Zone
from controller.history.store import REVISION_KEY, SIMULATED_KEY, Origin, Store

_SUFFIX = "/occupancy"
_COVERAGE_STEP_S = 900


@dataclass(frozen=True)
class Imported:
    added: int
    conflicting: int  # the store has another value for that instant, and keeps it


@dataclass(frozen=True)
class Coverage:
    readings: int
    first: str
    last: str
    mean: float
    days_covered: float
    whole_days: int  # UTC days without a gap
    longest_gap_hours: float
    simulated: int


def import_counts(
    store: Store, site: Site, counts: dict[str, HeadCounts], *, replace: bool = False
) -> dict[str, Imported]:
    """All zones or none. `replace` first drops what earlier imports put in the file's span."""
    try:
        with store.transaction():
            return {
                zone.id: _import_zone(store, zone, counts[zone.id], replace=replace)
                for zone in site.zones
                if zone.id in counts
            }
    except sqlite3.Error as error:
        raise InputError(f"{store.path}: nothing was imported: {error}") from error


def _import_zone(store: Store, zone: Zone, counts: HeadCounts, *, replace: bool) -> Imported:
    point, held, values = zone.id + _SUFFIX, counts.held, counts.held.values
    if zone.occupancy_sensor == "presence":
        values = zone.people_when_present * (values > 0)
    origins = np.where(counts.closed, Origin.CLOSED, Origin.IMPORTED)
    span = float(held.times_s[0]), float(held.times_s[-1])
    if replace:
        store.delete_readings(point, *span, [Origin.IMPORTED, Origin.CLOSED])
    before = store.held(point, *span)
    _, old, new = np.intersect1d(before.times_s, held.times_s, return_indices=True)
    columns = held.times_s, values, held.hold_s, origins
    if store.add_readings(point, zip(*(c.tolist() for c in columns), strict=True)):
        _announce(store)
    added = int((~counts.closed).sum() - (~counts.closed[new]).sum())
    return Imported(added, int((before.values[old] != values[new]).sum()))


def seed_counts(store: Store, site: Site, first_s: float, people: Floats, origin: Origin) -> None:
    """Store step means [step, zone] as they change, and at least once a day."""
    with store.transaction():
        for zone, column in zip(site.zone_ids, people.T, strict=True):
            daily = np.arange(len(column)) % (DAY_S // site.step_s) == 0
            starts = np.flatnonzero(daily | (np.diff(column, prepend=np.nan) != 0))
            holds_s = site.step_s * np.diff(starts, append=len(column))
            rows = np.column_stack([first_s + site.step_s * starts, column[starts], holds_s])
            known = rows[~np.isnan(rows[:, 1])].tolist()
            store.add_readings(zone + _SUFFIX, ((*row, int(origin)) for row in known))
        if origin == Origin.SIMULATED and len(people):
            store.put(SIMULATED_KEY, True)
        _announce(store)


def rename_zone(store: Store, old: str, new: str) -> int:
    """Give all of one zone's readings to another, all or nothing. Returns how many moved."""
    try:
        with store.transaction():
            points = [name for name in store.point_names() if name.startswith(f"{old}/")]
            moved = sum(store.move_readings(p, new + p.removeprefix(old)) for p in points)
            _announce(store)
    except sqlite3.Error as error:
        raise InputError(f"{store.path}: nothing was renamed: {error}") from error
    return moved


def _announce(store: Store) -> None:
    store.put(REVISION_KEY, (store.get(REVISION_KEY) or 0) + 1)


def counted_zones(store: Store) -> list[str]:
    return [name.removesuffix(_SUFFIX) for name in store.point_names() if name.endswith(_SUFFIX)]


def coverage(store: Store, zone_id: str) -> Coverage | None:
    point = zone_id + _SUFFIX
    held = store.held(point)
    if not len(held.times_s):
        return None
    first_s = held.times_s[0] // DAY_S * DAY_S
    days = int((held.times_s[-1] - first_s) // DAY_S) + 1
    means = held.step_means(first_s, days * DAY_S // _COVERAGE_STEP_S, _COVERAGE_STEP_S)
    covered = ~np.isnan(means).reshape(days, -1)
    readings = len(held.values) - store.count(point, Origin.CLOSED)
    gaps_s = np.diff(held.times_s) - held.hold_s[:-1]
    return Coverage(
        readings=readings,
        first=rfc3339(held.times_s[0]),
        last=rfc3339(held.times_s[-1]),
        mean=float(held.values.sum() / max(readings, 1)),
        days_covered=round(float(covered.mean(axis=1).sum()), 2),
        whole_days=int(covered.all(axis=1).sum()),
        longest_gap_hours=round(float(gaps_s.max(initial=0)) / 3600, 2),
        simulated=store.count(point, Origin.SIMULATED),
    )


def export_counts(store: Store, zone_ids: list[str], file: TextIO) -> int:
    """Write `time,zone,people`, which `import` reads back. Returns the number of readings."""
    writer, written = csv.writer(file, lineterminator="\n"), 0
    writer.writerow(["time", "zone", "people"])
    for zone in zone_ids:
        for time_s, value, _, origin in store.rows(zone + _SUFFIX):
            if origin != Origin.CLOSED:
                writer.writerow([rfc3339(time_s), zone, f"{value:.12g}"])
                written += 1
    return written
