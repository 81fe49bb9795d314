"""A file of head counts, cleaned and ready for the store, the twin or a backtest."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from building.arrays import Bools, Floats
from building.errors import InputError
from building.series.holding import Held, hold, nightly_closures
from building.series.reader import SeriesOptions, read_series

MAX_PEOPLE = 10_000  # in a file or a live reading; a failed counter's 65535 is beyond it


@dataclass(frozen=True)
class HeadCounts:
    held: Held
    closed: Bools  # zeros that stand for a nightly closure, and were not in the file
    utc_offset_s: Floats  # of the building's own clock, at each reading
    skipped: dict[str, int]
    notes: tuple[str, ...]

    @property
    def peak(self) -> float:
        return float(self.held.values.max())

    def on_wall_clock(self) -> Held:
        """The counts by the building's own clock, with an hour that came twice taken once."""
        wall_s = self.held.times_s + self.utc_offset_s
        forward = wall_s > np.maximum.accumulate(np.append(-np.inf, wall_s[:-1]))
        sprung_s = np.diff(self.utc_offset_s, append=self.utc_offset_s[-1]).clip(0)
        hold_s = self.held.hold_s + sprung_s
        return Held(wall_s[forward], self.held.values[forward], hold_s[forward])


def read_head_counts(
    path: Path, options: SeriesOptions | None = None, prefer: str = ""
) -> HeadCounts:
    options = options or SeriesOptions()
    series = read_series(path, options, prefer)
    if series.unit in ("°C", "°F", "%", "W", "kW", "W/m²"):
        raise InputError(
            f"{path}: {series.name!r} is in {series.unit}, not a head count; see --value-column"
        )
    skipped, notes = dict(series.skipped), series.notes
    impossible = (series.values < 0) | (series.values > MAX_PEOPLE)
    if impossible.any():
        skipped[f"not from 0 to {MAX_PEOPLE}"] = int(impossible.sum())
        series = replace(series, values=np.where(impossible, np.nan, series.values))
    if np.isnan(series.values).all():
        raise InputError(f"{path}: {series.name!r} has no head count from 0 to {MAX_PEOPLE}")

    held = hold(series, options.max_gap_minutes and options.max_gap_minutes * 60)
    offsets_s = (series.wall_s - series.times_s).round()[~np.isnan(series.values)]
    last_open = np.flatnonzero(nightly_closures(held))
    closing_s = held.times_s[last_open] + held.hold_s[last_open]
    if last_open.size:
        notes += (f"{last_open.size} nightly silences read as closed, with nobody in",)
    after = last_open + 1
    with_zeros = Held(
        np.insert(held.times_s, after, closing_s),
        np.insert(held.values, after, 0.0),
        np.insert(held.hold_s, after, held.times_s[after] - closing_s),
    )
    closed = np.insert(np.zeros(len(held.values), dtype=bool), after, True)
    offsets_s = np.insert(offsets_s, after, offsets_s[last_open])
    return HeadCounts(with_zeros, closed, offsets_s, skipped, notes)
