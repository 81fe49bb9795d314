"""Joins a table's times and values into series, and accounts for every row left out."""

import re
from collections import Counter
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from building.arrays import Bools, Floats
from building.clock import wall_clock_s
from building.errors import InputError
from building.series import stamps as stamping
from building.series.table import Table, read_table
from building.series.values import MISSING_WORDS, DecimalMark, is_value, parse_values, unit_in
from building.site.schema import known_timezone

_ENTITY_HEADINGS = ("entity_id", "entity id", "entity", "zone")
_HEAD_COUNT_HEADING = re.compile(r"occ|people|person|count|presence", re.IGNORECASE)
_FIRST_S, _LAST_S = 0.0, 4_102_444_800.0  # 1970 to 2100


@dataclass(frozen=True)
class SeriesOptions:
    """Answers to what a file can leave ambiguous. Each has a flag of the same name."""

    time_column: str | None = None
    value_column: str | None = None
    timezone: str | None = None
    date_order: stamping.DateOrder | None = None
    repeated_hour: stamping.RepeatedHour | None = None
    decimal: DecimalMark | None = None
    time_origin: datetime = datetime(2019, 1, 1, tzinfo=UTC)
    max_gap_minutes: float | None = None
    default_timezone: str = "UTC"  # for stamps that neither the file nor `timezone` places


@dataclass(frozen=True)
class Series:
    """Readings in time order, one to an instant. NaN marks a row that says 'no value'."""

    name: str
    times_s: Floats
    wall_s: Floats  # the building's own clock: in `timezone` if given, else as written
    values: Floats
    unit: str | None
    on_change: bool  # the form of the file shows that it logs changes only
    skipped: dict[str, int] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


class SeriesFile:
    """A file whose times are read once, for any number of its columns or entities."""

    def __init__(self, path: Path, options: SeriesOptions | None = None) -> None:
        self._options = options = options or SeriesOptions()
        self._table = table = read_table(path)
        self._notes: list[str] = []
        time_columns = table.time_columns(options.time_column)
        others = [i for i in range(len(table.headings)) if i not in time_columns]
        self._entity_column = next(
            (i for i in others if table.headings[i].lower() in _ENTITY_HEADINGS), None
        )
        others = [i for i in others if i != self._entity_column]
        self._value_columns = [
            i for i in others if table.mostly(i, is_value) and not _numbers_the_rows(table, i)
        ]
        self._entities = []
        if self._entity_column is not None:
            self._entities = [e for e in dict.fromkeys(table.cells(self._entity_column)) if e]
            self._value_columns = self._value_columns[:1] or others[:1]
        self._stamps = self._read_stamps(time_columns)

    @property
    def names(self) -> list[str]:
        """The entities of a long table, or the columns of a wide one that hold values."""
        return self._entities or [self._table.headings[i] for i in self._value_columns]

    def series(self, name: str | None = None, flag: str = "--value-column") -> Series:
        table = self._table
        name = name or self._only_name(flag)
        entity = next((e for e in self._entities if e.lower() == name.lower()), None)
        if entity is None and len(self._entities) > 1:
            raise InputError(f"{table.path}: has no {name!r}; pass {flag} with one of {self.names}")
        rows = np.arange(len(table.rows))
        if entity is not None and self._entity_column is not None and self._value_columns:
            column = self._value_columns[0]
            rows = rows[np.array(table.cells(self._entity_column)) == entity]
        else:
            column = table.find(name, flag)
        whole_column = table.cells(column)
        cells = [whole_column[row] for row in rows]

        def place(index: int) -> str:
            return table.place(rows[index])

        values = parse_values(cells, table.separator, self._options.decimal, place)
        stamps = stamping.Stamps(self._stamps.wall_s[rows], self._stamps.offset_s[rows])
        zone = ZoneInfo(self._options.timezone or self._options.default_timezone)
        times_s = stamping.to_instants(stamps, zone, self._options.repeated_hour, place)
        keep, skipped = _rows_to_keep(times_s, stamps.wall_s, values.numbers, cells)
        if not np.isfinite(values.numbers[keep]).any():
            raise InputError(
                f"{place(0)}: {name!r} has no readable value; the first is {cells[0]!r}"
            )
        order = np.flatnonzero(keep)[np.argsort(times_s[keep])]
        times_s = times_s[order]
        heading = table.headings[column]
        return Series(
            name=entity or heading,
            times_s=times_s,
            wall_s=wall_clock_s(times_s, zone) if self._options.timezone else stamps.wall_s[order],
            values=values.numbers[order],
            unit=values.unit or unit_in(heading),
            on_change=heading.lower() == "state" and entity is not None,
            skipped=skipped,
            notes=tuple(self._notes),
        )

    def _only_name(self, flag: str) -> str:
        names = self.names
        likely = [name for name in names if _HEAD_COUNT_HEADING.search(name)]
        if len(names) > 1 and len(likely) == 1:
            self._notes.append(f"read {likely[0]!r} of {len(names)} series; {flag} picks another")
            return likely[0]
        if len(names) != 1:
            seen = f"several series, {names[:20]}" if names else "no column of values"
            raise InputError(f"{self._table.path}: found {seen}; name one with {flag}")
        return names[0]

    def _read_stamps(self, columns: list[int]) -> stamping.Stamps:
        table, options = self._table, self._options
        try:
            zone = known_timezone(options.timezone or options.default_timezone)
        except ValueError as error:
            raise InputError(f"--timezone: {error}") from None
        heading, cells = table.headings[columns[0]], table.cells(columns[0])
        if len(columns) == 2:
            days = (cell.removesuffix("T00:00:00") for cell in cells)
            cells = [
                f"{d} {t}" if t else "" for d, t in zip(days, table.cells(columns[1]), strict=True)
            ]
        if table.mostly(columns[0], stamping.looks_like_stamp):
            stamps = stamping.parse_stamps(cells, options.date_order, table.place)
        elif table.mostly(columns[0], is_value):
            numbers = parse_values(cells, table.separator, options.decimal, table.place).numbers
            stamps, note = stamping.from_numbers(numbers, heading, options.time_origin)
            self._notes.append(note)
        else:
            raise InputError(f"{table.place(0)}: {cells[0]!r} is not a time; see --time-column")
        stamps.wall_s[~((stamps.wall_s >= _FIRST_S) & (stamps.wall_s < _LAST_S))] = np.nan
        if np.isnan(stamps.wall_s).mean() > 0.5:
            row = int(np.isnan(stamps.wall_s).argmax())
            raise InputError(f"{table.place(row)}: {cells[row]!r} is not a time from 1970 to 2099")
        unplaced = np.isnan(stamps.offset_s) & ~np.isnan(stamps.wall_s)
        headings = " ".join(table.headings[i] for i in columns)
        if re.search(r"(utc|gmt)(?![a-z]| ?[+-]\d)", headings, re.IGNORECASE):
            stamps.offset_s[unplaced] = 0
        elif unplaced.any() and not options.timezone:
            self._notes.append(f"times without an offset read as {zone} (see --timezone)")
        return stamps


def read_series(path: Path, options: SeriesOptions | None = None, prefer: str = "") -> Series:
    """`prefer` names the series to take, if the file has it and the options name none."""
    options = options or SeriesOptions()
    file = SeriesFile(path, options)
    return file.series(options.value_column or (prefer if prefer in file.names else None))


def _numbers_the_rows(table: Table, column: int) -> bool:
    if not re.fullmatch(
        r"column \d+|unnamed.*|index|id|no\.?|row|#", table.headings[column].lower()
    ):
        return False
    cells = table.cells(column)[:50]
    counts = any(cells == [str(n + first) for n in range(len(cells))] for first in (0, 1))
    return counts and len(table.headings) > 2


def _rows_to_keep(
    times_s: Floats, wall_s: Floats, values: Floats, cells: list[str]
) -> tuple[Bools, dict[str, int]]:
    """Of rows with one stamp, the last with a value is kept."""
    timed = np.flatnonzero(~np.isnan(times_s))
    order = timed[np.lexsort((timed, ~np.isnan(values[timed]), times_s[timed]))]
    keep = np.zeros(len(times_s), dtype=bool)
    keep[order[np.diff(times_s[order], append=np.inf) > 0]] = True
    skipped = Counter(
        "no value" if cells[row].lower() in MISSING_WORDS else "unreadable value"
        for row in np.flatnonzero(keep & np.isnan(values))
    )
    skipped["unreadable time"] = int(np.isnan(wall_s).sum())
    skipped["local time that does not exist"] = (
        len(times_s) - len(timed) - skipped["unreadable time"]
    )
    skipped["repeated time"] = len(timed) - int(keep.sum())
    return keep, dict(+skipped)
