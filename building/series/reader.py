"""Joins a table's times and values into series, and says what it understood."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from building.arrays import Floats
from building.clock import DAY_S, HOUR_S, wall_clock_s
from building.errors import InputError
from building.series import stamps as stamping
from building.series.catalogue import Catalogue, Entry, listed
from building.series.legends import decoded
from building.series.options import SeriesOptions
from building.series.skipping import refuse_heavy_loss, rows_to_keep
from building.series.table import read_table
from building.series.times import times_of
from building.series.timezones import standard_time_advice
from building.series.units import unit_in, unit_named
from building.series.values import parse_values
from building.site.schema import known_timezone

OWN_OFFSETS = "offsets as in the file"


@dataclass(frozen=True)
class Understood:
    """What was taken from a file, for its user to check."""

    column: str
    time_columns: list[str]
    unit: str | None
    timezone: str
    first: str
    last: str
    interval_s: float | None  # the median
    readings: int

    def __str__(self) -> str:
        sizes = ((DAY_S, "d"), (HOUR_S, "h"), (60, "min"), (0, "s"))
        size_s, word = next(each for each in sizes if (self.interval_s or 0) >= each[0])
        pace = f", every {self.interval_s / max(1, size_s):.3g} {word}" if self.interval_s else ""
        return (
            f"{self.column!r}{f' in {self.unit}' if self.unit else ''}, timed by "
            f"{' and '.join(map(repr, self.time_columns))} ({self.timezone}): "
            f"{self.readings} readings from {self.first} to {self.last}{pace}"
        )


@dataclass(frozen=True)
class Series:
    """Readings in time order, one to an instant. NaN marks a row that says 'no value'."""

    name: str
    times_s: Floats
    wall_s: Floats  # the building's own clock: in `timezone` if given, else as written
    values: Floats
    unit: str | None
    on_change: bool  # the form of the file shows that it logs changes only
    understood: Understood
    skipped: dict[str, int] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


class SeriesFile:
    """A file whose times are read once, for any number of its series."""

    def __init__(self, path: Path, options: SeriesOptions | None = None) -> None:
        self.path, self.options = path, options or SeriesOptions()
        try:
            self._zone = ZoneInfo(
                known_timezone(self.options.timezone or self.options.default_timezone)
            )
        except ValueError as error:
            raise InputError(f"--timezone: {error}") from None
        self._table = read_table(path)
        self._times = times_of(self._table, self.options)
        self.catalogue = Catalogue(self._table, self._times.columns, self._times.stamps.wall_s)

    @property
    def names(self) -> list[str]:
        return [entry.name for entry in self.catalogue.entries]

    def series(self, name: str | None = None, flag: str = "--value-column") -> Series:
        """Of several that the name leaves, one whose name alone speaks of people is taken."""
        every = self.catalogue.entries
        entries = self.catalogue.matching(name) if name else every
        if name and not entries:
            return self._series(self._unlisted(name, flag))
        likely = [entry for entry in entries if entry.may_be_people]
        one_room = len({entry.places for entry in entries}) == 1
        if len(entries) > 1 and len(likely) == 1 and one_room and flag == "--value-column":
            said = f"read {likely[0].name!r} of {len(entries)} series; --value-column picks another"
            return self._series(likely[0], said)
        if len(entries) != 1:
            seen = (
                f"several series, {listed(entries, likely)}" if entries else "no column of values"
            )
            raise InputError(f"{self.path}: found {seen}; name one with {flag}")
        return self._series(entries[0])

    def _unlisted(self, name: str, flag: str) -> Entry:
        """A column that was not taken for values is read all the same if it is asked for."""
        every, column = self.catalogue.entries, self._table.column_named(name)
        if column is None or (self.catalogue.is_long and every):
            names = listed(every, [entry for entry in every if entry.may_be_people])
            raise InputError(f"{self.path}: has no {name!r}; pass {flag} with one of {names}")
        return Entry(
            (), (self._table.labels[column],), np.arange(len(self._table.rows)), column, ""
        )

    def _series(self, entry: Entry, *said: str) -> Series:
        table, options, rows = self._table, self.options, entry.rows
        whole_column, heading = table.cells(entry.column), table.headings[entry.column]
        cells = [whole_column[row] for row in rows]

        def place(index: int) -> str:
            return table.place(rows[index])

        values = parse_values(cells, table.separator, options.decimal, place)
        stamps = stamping.Stamps(self._times.stamps.wall_s[rows], self._times.stamps.offset_s[rows])
        times_s = stamping.to_instants(stamps, self._zone, options.repeated_hour, place)
        numbers, of_legend = decoded(values.numbers, heading)
        values, notes = replace(values, numbers=numbers), [*self._times.notes, *said, *of_legend]
        if (unreal := np.isnan(times_s) & ~np.isnan(stamps.wall_s)).any():
            advice = standard_time_advice(self._zone, stamps.wall_s[unreal][0])
            notes.append(f"some times fall in the hour that {self._zone.key} skips; {advice}")
        keep, skipped, lost = rows_to_keep(times_s, stamps.wall_s, values.numbers, cells)
        if not np.isfinite(values.numbers[keep]).any():
            raise InputError(
                f"{place(0)}: {entry.name!r} has no readable value; the first is {cells[0][:60]!r}"
            )
        refuse_heavy_loss(entry.name, lost, place, options.max_skipped_share)
        order = np.flatnonzero(keep)[np.argsort(times_s[keep])]
        times_s, numbers = times_s[order], values.numbers[order]
        wall_s = wall_clock_s(times_s, self._zone) if options.timezone else stamps.wall_s[order]
        named = (unit_in(name) for name in (heading, *reversed(entry.parts)))
        unit = values.unit or unit_named(entry.unit_text) or next(filter(None, named), None)
        local = bool(np.isnan(stamps.offset_s[order]).any())
        if local and not options.timezone:
            notes.append(f"times without an offset read as {self._zone.key} (see --timezone)")
        understood = self._understood(entry.name, unit, times_s[~np.isnan(numbers)], local=local)
        on_change = heading.lower() == "state" and self.catalogue.is_long
        return Series(
            entry.name, times_s, wall_s, numbers, unit, on_change, understood, skipped, tuple(notes)
        )

    def _understood(
        self, name: str, unit: str | None, times_s: Floats, *, local: bool
    ) -> Understood:
        first, last = (
            datetime.fromtimestamp(time_s, self._zone).isoformat(" ", "minutes")
            for time_s in times_s[[0, -1]]
        )
        return Understood(
            name,
            [self._table.headings[column] for column in self._times.columns],
            unit,
            self._zone.key if local else OWN_OFFSETS,
            first,
            last,
            float(np.median(np.diff(times_s))) if len(times_s) > 1 else None,
            len(times_s),
        )


def read_series(path: Path, options: SeriesOptions | None = None) -> Series:
    file = SeriesFile(path, options)
    return file.series(file.options.value_column)
