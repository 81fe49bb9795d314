"""A file of head counts, cleaned and ready for the store, the twin or a backtest."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from building.arrays import Bools, Floats
from building.clock import first_passes
from building.errors import InputError
from building.series.catalogue import names_people
from building.series.doors import people_from_flows
from building.series.holding import Held, hold, nightly_closures
from building.series.options import SeriesOptions
from building.series.reader import Series, SeriesFile, Understood
from building.series.skipping import refuse_heavy_loss
from building.series.table import split_words
from building.series.units import Kind, kind_of

MAX_PEOPLE = 10_000  # in a file or a live reading; a failed counter's 65535 is beyond it
_WAYS = {
    "in": r"\b(ins?|inflow|enters?|entr(y|ies|ances?)|entered|arrivals)\b",
    "out": r"\b(outs?|outflow|exits?|exited|departures)\b",
}
_ONE_WAY = re.compile(rf"(total |count )?(?:{'|'.join(_WAYS.values())})( count| total)?")
_NOT_PEOPLE = re.compile(
    r"\btemp(erature)?\b|\bco2|humid|\brh\b|\bpower|energy|pressure|^t (in|out)"
)


@dataclass(frozen=True)
class HeadCounts:
    held: Held
    closed: Bools  # zeros that stand for a nightly closure, and were not in the file
    utc_offset_s: Floats  # of the building's own clock, at each reading
    skipped: dict[str, int]
    notes: tuple[str, ...]
    understood: tuple[Understood, ...]

    @property
    def account(self) -> list[str]:
        """All that its user should be told of how it was read."""
        skips = (f"skipped {count}: {cause}" for cause, count in self.skipped.items())
        return [*(f"read {each}" for each in self.understood), *skips, *self.notes]

    @property
    def peak(self) -> float:
        return float(self.held.values.max())

    def on_wall_clock(self) -> Held:
        """The counts by the building's own clock, with an hour that came twice taken once."""
        wall_s = self.held.times_s + self.utc_offset_s
        forward = first_passes(wall_s)
        sprung_s = np.diff(self.utc_offset_s, append=self.utc_offset_s[-1]).clip(0)
        hold_s = self.held.hold_s + sprung_s
        return Held(wall_s[forward], self.held.values[forward], hold_s[forward])


def read_head_counts(path: Path, options: SeriesOptions | None = None) -> HeadCounts:
    return head_counts_in(SeriesFile(path, options))


def head_counts_in(file: SeriesFile, name: str | None = None) -> HeadCounts:
    """`name` is that of a room or a series, which the file's options may narrow."""
    path, options = file.path, file.options
    asked = "/".join(filter(None, (name, options.value_column)))
    if flows := _flows(file, asked):
        came, left = sources = [
            file.series(each, f"--{way}-column") for each, way in zip(flows, _WAYS, strict=True)
        ]
        series = people_from_flows(came, left, _hour_of(options.empty_at))
    else:
        sources = [series := file.series(asked)]
        if not options.value_column and _ONE_WAY.fullmatch(split_words(series.name)):
            raise InputError(
                f"{path}: {series.name!r} is one way through a door, by its name; give both "
                "--in-column and --out-column, or --value-column if it is a head count"
            )
    for source in sources:
        _refuse_other_quantities(
            path, source, asked=bool(options.value_column or options.in_column)
        )
    skipped, notes = dict(series.skipped), series.notes
    impossible = (series.values < 0) | (series.values > MAX_PEOPLE)
    series = replace(series, values=np.where(impossible, np.nan, series.values))
    if np.isnan(series.values).all():
        raise InputError(f"{path}: {series.name!r} has no head count from 0 to {MAX_PEOPLE}")
    if impossible.any():
        skipped[reason := f"not from 0 to {MAX_PEOPLE}"] = int(impossible.sum())
        cause = "This may be another quantity, or a door's net flow; see --value-column"
        refuse_heavy_loss(
            series.name, {reason: impossible}, lambda _: str(path), options.max_skipped_share, cause
        )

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
    understood = tuple(source.understood for source in sources)
    return HeadCounts(with_zeros, closed, offsets_s, skipped, notes, understood)


def _flows(file: SeriesFile, asked: str) -> list[str]:
    """The names of the flows in and out, if those are what the file holds."""
    given = [file.options.in_column, file.options.out_column]
    if any(given):
        if not all(given):
            raise InputError("give both --in-column and --out-column")
        return [f"{asked}/{name}" if asked else str(name) for name in given]
    entries = file.catalogue.matching(asked) if asked else file.catalogue.entries
    found = [[e for e in entries if re.search(way, split_words(e.name))] for way in _WAYS.values()]
    names = [entry.name for way in found for entry in way]
    counted = any(entry.may_be_people and entry.name not in names for entry in entries)
    return (
        names
        if [len(way) for way in found] == [1, 1] and len(set(names)) == 2 and not counted
        else []
    )


def _hour_of(clock: str | None) -> float | None:
    if clock is None:
        return None
    if not (found := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", clock)):
        raise InputError(f"--empty-at: {clock!r} is not a time like 03:00")
    return int(found[1]) + int(found[2]) / 60


def _refuse_other_quantities(path: Path, series: Series, *, asked: bool) -> None:
    name, mend = series.name, "see --value-column"
    # Room C has no unit, and people in an hour are still people.
    is_named_so = (
        re.search(r"[ _/.][a-z]$", name, re.IGNORECASE) or kind_of(series.unit) == Kind.TIME
    )
    if series.unit and not is_named_so:
        raise InputError(f"{path}: {name!r} is in {series.unit}, not a head count; {mend}")
    if not (asked or names_people(name)) and _NOT_PEOPLE.search(split_words(name)):
        raise InputError(f"{path}: {name!r} is no head count, by its name; if it is one, {mend}")
