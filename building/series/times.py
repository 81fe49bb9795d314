"""Finds a table's times, in one column or spread over several, and says how it read them."""

import re
from dataclasses import dataclass

import numpy as np

from building.clock import DAY_S, HOUR_S
from building.errors import InputError
from building.series import stamps as stamping
from building.series.hours import hours_by_shape
from building.series.options import SeriesOptions
from building.series.table import CLOCK_TIME, TIME_HEADING, Table, plain_words
from building.series.values import is_value, parse_values

_FIRST_S, _LAST_S = 0.0, 4_102_444_800.0  # 1970 to 2100
_SPAN_END = re.compile(r" ?(-|\u2013|to) ?\d{1,2}:\d\d(:\d\d)?( ?[ap]\.?m\.?)?$", re.IGNORECASE)
_PARTS = {
    "year": "year|yr|yyyy|jahr",
    "month": "month|mon|mo|monat",
    "day": "day|dd|dy|tag",
    "hour": "(local |start )?(hours?|hr|hh|stunde|heure|hora)( of day| ending| beginning)?|he|time",
    "minute": "minutes?|min",
}


@dataclass(frozen=True)
class Times:
    columns: list[int]
    stamps: stamping.Stamps
    notes: tuple[str, ...]


def times_of(table: Table, options: SeriesOptions) -> Times:
    parts, notes = _part_columns(table), list[str]()
    if {"year", "month", "day"} <= parts.keys() and not (options.time_column or _stamped(table)):
        columns = [parts["year"], parts["month"], parts["day"]]
        cells = [f"{y:0>4}-{m}-{d}" for y, m, d in zip(*map(table.cells, columns), strict=True)]
    else:
        columns = [_time_column(table, options.time_column)]
        cells = table.cells(columns[0])
    are_dates = len(columns) > 1 or table.mostly(columns[0], stamping.looks_like_stamp)
    days_alone = (
        are_dates and np.mean([*map(_is_date_alone, cells[:: len(cells) // 199 + 1])]) > 0.9
    )
    clocks = (i for i in range(len(table.headings)) if table.mostly(i, _is_clock_time))
    if days_alone and (clock := next(clocks, None)) is not None:
        days = (re.sub(r"[T ]00:00(:00)?$", "", cell) for cell in cells)
        starts = _starts(table.cells(clock))
        cells = [f"{d} {t}" if t else "" for d, t in zip(days, starts, strict=True)]
        columns, days_alone = [*columns, clock], False

    if are_dates:
        stamps, said = stamping.parse_stamps(cells, options.date_order, table.place)
    elif table.mostly(columns[0], is_value):
        numbers = parse_values(cells, table.separator, options.decimal, table.place).numbers
        stamps, said = stamping.from_numbers(
            numbers, table.headings[columns[0]], options.time_origin
        )
        # A spreadsheet's whole day numbers are dates too.
        days_alone = np.isnan(stamps.offset_s).all() & (np.nansum(stamps.wall_s % DAY_S) == 0)
    else:
        raise InputError(f"{table.place(0)}: {cells[0]!r} is not a time; see --time-column")
    notes += filter(None, [said])
    if days_alone and parts.get("hour", columns[0]) != columns[0]:
        columns += _add_hours(table, stamps, parts, notes)
    elif days_alone and (found := hours_by_shape(table, stamps.wall_s, columns)):
        columns.append(found[0])
        stamps.wall_s[:] += (HOUR_S * found[1]).round()
        notes.append(f"took {table.labels[found[0]]!r} for the time of day, by its values")

    stamps.wall_s[~((stamps.wall_s >= _FIRST_S) & (stamps.wall_s < _LAST_S))] = np.nan
    if np.isnan(stamps.wall_s).mean() > 0.5:
        row = int(np.isnan(stamps.wall_s).argmax())
        raise InputError(f"{table.place(row)}: {cells[row]!r} is not a time from 1970 to 2099")
    headings = " ".join(table.headings[i] for i in columns)
    if re.search(r"(utc|gmt)(?![a-z]| ?[+-]\d)", headings, re.IGNORECASE):
        stamps.offset_s[np.isnan(stamps.offset_s)] = 0
    return Times(columns, stamps, tuple(notes))


def _is_clock_time(cell: str) -> bool:
    return bool(CLOCK_TIME.fullmatch(_SPAN_END.sub("", cell)))


def _starts(clocks: list[str]) -> list[str]:
    """The starts of spans such as 08:00-09:00. An end that hardly varies is an offset from UTC."""
    ends = {found[0] for cell in set(clocks) if (found := _SPAN_END.search(cell))}
    return [_SPAN_END.sub("", cell) for cell in clocks] if len(ends) > 2 else clocks


def _stamped(table: Table) -> list[int]:
    columns = (i for i in range(len(table.headings)) if not table.is_bookkeeping(i))
    return [i for i in columns if table.mostly(i, stamping.looks_like_stamp)]


def _ends_where_the_next_starts(table: Table, start: int, end: int) -> bool:
    """Return whether two columns are the ends of each row's period, as exchanges give them."""
    pairs = list(zip(table.cells(start)[1:], table.cells(end), strict=False))
    return sum(a == b for a, b in pairs) > 0.9 * len(pairs)


def _time_column(table: Table, wanted: str | None) -> int:
    if wanted:
        return table.find(wanted, "--time-column")
    named = [i for i, heading in enumerate(table.headings) if TIME_HEADING.search(heading.lower())]
    found = _stamped(table) or [i for i in named if table.mostly(i, is_value)]
    # Home Assistant adds last_updated, which moves without the state changing.
    found = [i for i in found if plain_words(table.headings[i]) == "last changed"] or found
    if len(found) == 2 and _ends_where_the_next_starts(table, *found):
        return found[0]
    if len(found) != 1:
        seen = f"times in {[table.labels[i] for i in found]}" if found else "no times"
        raise InputError(f"{table.path}: found {seen}; name the column with --time-column")
    return found[0]


def _part_columns(table: Table) -> dict[str, int]:
    return {
        part: column
        for column, heading in reversed([*enumerate(table.headings)])
        for part, names in _PARTS.items()
        if re.fullmatch(names, plain_words(heading)) and table.mostly(column, _is_whole)
    }


def _is_whole(cell: str) -> bool:
    return bool(re.fullmatch(r"\d{1,4}([.,]0+)?", cell))


def _add_hours(
    table: Table, stamps: stamping.Stamps, parts: dict[str, int], notes: list[str]
) -> list[int]:
    """Add them to the dates, in place. Returns the columns that they came from."""
    columns = [parts[part] for part in ("hour", "minute") if part in parts]
    hours, *minutes = (
        parse_values(table.cells(column), table.separator, None, table.place).numbers
        for column in columns
    )
    if np.nanmax(hours) > 100:  # 0830 for half past eight
        hours = hours // 100 + hours % 100 / 60
    elif not minutes and np.nanmax(hours) == 24 and np.nanmin(hours) > 0:
        hours = hours - 1
        notes.append("hours run from 1 to 24, so each row is taken for the hour that it ends")
    stamps.wall_s[:] += np.where(hours <= 24, HOUR_S * hours + 60 * sum(minutes), np.nan).round()
    return columns


def _is_date_alone(cell: str) -> bool:
    """A spreadsheet gives such a date the time 00:00."""
    return ":" not in cell or bool(re.search(r"[T ]00:00(:00)?$", cell))
