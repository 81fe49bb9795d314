"""A file of electricity prices, as a price for each kWh at any time of any year."""

import re
from dataclasses import dataclass
from datetime import UTC, tzinfo
from itertools import pairwise
from pathlib import Path

import numpy as np

from building.arrays import Floats
from building.clock import DAY_S, HOUR_S, WEEK_S, first_passes, wall_clock_s
from building.errors import InputError
from building.series.holding import Held, hold
from building.series.options import SeriesOptions
from building.series.reader import OWN_OFFSETS, Series, SeriesFile
from building.site.tariff import CENT_WORDS

SPACING_S = 900  # the shortest period that exchanges trade
MOST_UNLABELLED_PER_KWH = 10.0  # a usual price above this is in cents, or for each MWh
MOST_PER_KWH = 1e6  # as in a price forecast
_LONGEST_S = 20 * 366 * DAY_S
_YEAR_S = 52 * WEEK_S  # keeps both the season and the day of the week
_CENTS = re.compile(rf"(?<![a-z])({'|'.join(CENT_WORDS)})[ _]*(/|per)[ _]*kwh")


@dataclass(frozen=True)
class PriceRecord:
    """Prices for each quarter of an hour by the clock on the wall, from a midnight."""

    first_wall_s: float
    per_kwh: Floats
    account: tuple[str, ...] = ()  # how the file was read

    def at(self, wall_s: Floats) -> Floats:
        """Return the prices. Beyond its ends the record repeats by whole years, weeks or days."""
        span_s = len(self.per_kwh) * SPACING_S
        unit_s = next(each for each in (_YEAR_S, WEEK_S, DAY_S) if each <= span_s)
        into_s = wall_s - self.first_wall_s
        inside = (into_s >= 0) & (into_s < span_s)
        into_s = np.where(inside, into_s, into_s % (span_s // unit_s * unit_s))
        return np.asarray(self.per_kwh[(into_s // SPACING_S).astype(int)])


def read_prices(
    path: Path,
    options: SeriesOptions,
    scale: float | None = None,
    fee_per_kwh: float = 0.0,
    zone: tzinfo = UTC,
) -> PriceRecord:
    """Read prices, and return theirs × `scale` + `fee_per_kwh`.

    The scale follows from the column's heading unless it is given. A gap takes the prices of the
    day before. Times are taken by the clock as written, but those marked as UTC by `zone`'s.
    Raises InputError for a file of under a day, or one whose unit is in doubt.
    """
    series = SeriesFile(path, options).series(options.value_column, flag="--price-column")
    scale = _scale_of(path, series) if scale is None else scale
    if not np.nanmax(abs(series.values)) * abs(scale) + abs(fee_per_kwh) <= MOST_PER_KWH:
        raise InputError(f"{path}: {series.name!r} has a price beyond {MOST_PER_KWH:g} a kWh")
    held = hold(series, max_gap_s=DAY_S + HOUR_S)
    wall_s = series.wall_s[~np.isnan(series.values)]
    if series.understood.timezone == OWN_OFFSETS and np.array_equal(wall_s, held.times_s):
        wall_s = wall_clock_s(held.times_s, zone)
    once = first_passes(wall_s)
    first_s, end_s = wall_s[0] // DAY_S * DAY_S, wall_s[-1] + held.hold_s[-1]
    if end_s - first_s > _LONGEST_S:
        raise InputError(f"{path}: its prices span more than 20 years")
    days = int(-((first_s - end_s) // DAY_S))
    on_the_wall = Held(wall_s[once], held.values[once], held.hold_s[once])
    by_day = on_the_wall.step_means(first_s, days * DAY_S // SPACING_S, SPACING_S).reshape(days, -1)
    missing = int(np.isnan(by_day).sum())
    for rows in (by_day, by_day[::-1]):
        for before, day in pairwise(rows):
            np.copyto(day, before, where=np.isnan(day))
    skips = [f"skipped {count}: {cause}" for cause, count in series.skipped.items()]
    if np.isnan(by_day).any():
        raise InputError("; ".join([f"{path}: {series.name!r} does not cover a whole day", *skips]))
    per_kwh = by_day.ravel() * scale + fee_per_kwh
    account = [f"read {series.understood}", *skips, *series.notes]
    account += [f"{missing / 4:g} h with no price take another day's"] * bool(missing)
    account += [f"prices are from {per_kwh.min():.3g} to {per_kwh.max():.3g} a kWh"]
    return PriceRecord(first_s, per_kwh, tuple(account))


def _scale_of(path: Path, series: Series) -> float:
    """Return the factor to whole money for each kWh that the heading implies."""
    heading = series.name.lower()
    if "mwh" in heading:
        return 1e-3
    if _CENTS.search(heading):
        return 1e-2
    usual = float(np.nanmedian(abs(series.values)))
    if "kwh" not in heading and usual > MOST_UNLABELLED_PER_KWH:
        raise InputError(
            f"{path}: {series.name!r} is usually {usual:g}, and has no unit. Pass --price-scale: "
            "0.001 for each MWh, 0.01 for cents, or 1"
        )
    return 1.0
