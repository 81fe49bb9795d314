"""Finds the table in a sheet: its headings, its time column and the columns with values."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path

from building.errors import InputError
from building.series.cells import Row, Sheet, read_sheets
from building.series.stamps import looks_like_stamp
from building.series.values import MISSING_WORDS, is_value

_SAMPLE_ROWS = 300
_INFLUX_QUERY = ("", "result", "table", "_start", "_stop")
_ROW_NUMBERS = r"column \d+|unnamed.*|index|id|no\.?|row|#"
CLOCK_TIME = re.compile(r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([ap]\.?m\.?)?\s*\S*", re.IGNORECASE)
TIME_HEADING = re.compile(r"time|date|stamp|epoch|zeit|datum|^t$|^ts$|last.(changed|updated)")
# Headings of the columns that say whose a row is.
PLACE = r"(room|zone|space|area|location|site|building|floor|door|raum)( ?(id|name|no|number))?"
_WHAT = r"(entity|sensor|device|point|tag|node|field|measurement|variable|metric|parameter|channel)"
KEY_HEADING = re.compile(rf"{PLACE}|{_WHAT}( ?(id|name))?|name|id|topic")


@dataclass(frozen=True)
class Table:
    path: Path
    headings: list[str]
    rows: list[Row]
    separator: str | None

    def cells(self, column: int) -> list[str]:
        return [cells[column] if column < len(cells) else "" for _, cells in self.rows]

    def place(self, row: int) -> str:
        return f"{self.path}: line {self.rows[row][0]}"

    @cached_property
    def labels(self) -> list[str]:
        """The headings, with the column's number after each that comes more than once."""
        return [
            f"{heading} (column {number})" if self.headings.count(heading) > 1 else heading
            for number, heading in enumerate(self.headings, 1)
        ]

    def column_named(self, name: str) -> int | None:
        """The column with this label (in any case, with or without its unit), or this number."""
        for key in (str.strip, plain_words, _words_without_unit):
            found = [i for i, label in enumerate(self.labels) if key(label) == key(name)]
            if len(found) == 1:
                return found[0]
        return int(name) - 1 if name.isdecimal() and 1 <= int(name) <= len(self.headings) else None

    def find(self, name: str, flag: str) -> int:
        if (column := self.column_named(name)) is None:
            raise InputError(
                f"{self.path}: no single column is named {name!r}; "
                f"pass {flag} with one of {self.labels} or its number"
            )
        return column

    def is_bookkeeping(self, column: int) -> bool:
        """It numbers the rows, or is InfluxDB's record of the query."""
        heading = self.headings[column].lower()
        if "_time" in self.headings and heading in _INFLUX_QUERY:
            return True
        if len(self.headings) <= 2 or not re.fullmatch(_ROW_NUMBERS, heading):
            return False
        cells = [cells[column] for _, cells in self.rows[:50] if column < len(cells)]
        numbers = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 10]
        if len(numbers) < max(2, len(cells)):
            return False
        steps = {later - number for number, later in pairwise(numbers)}
        return steps == {1} or (column == 0 and min(steps) > 0)

    def mostly(self, column: int, test: Callable[[str], object]) -> bool:
        """Whether most filled cells in a sample of the column pass the test."""
        sample = self.rows[:: max(1, len(self.rows) // _SAMPLE_ROWS)]
        cells = [cells[column] for _, cells in sample if column < len(cells)]
        if not (filled := [cell for cell in cells if cell.lower() not in MISSING_WORDS]):
            filled = [cell for cell in self.cells(column) if cell.lower() not in MISSING_WORDS]
        return sum(bool(test(cell)) for cell in filled) > len(filled) / 2


def read_table(path: Path) -> Table:
    """The table on the first sheet that has one with dates, or else with numbers."""
    sheets = read_sheets(path)
    if sheets and (influx := _influx_table(path, sheets[0])):
        return influx
    for is_data in (_is_dated_row, _is_numeric_row):
        for sheet in sheets:
            first = next((i for i, (_, cells) in enumerate(sheet.rows) if is_data(cells)), None)
            if first is not None and (table := _table_from(path, sheet, first, is_data)):
                return table
    raise InputError(f"{path}: found no rows with a time and a value")


def _table_from(
    path: Path, sheet: Sheet, first: int, is_data: Callable[[list[str]], bool]
) -> Table | None:
    rows = sheet.rows
    # Title rows may hold dates too ("Exported on, …"), so the data start after the last heading.
    width = max(len(cells) for _, cells in rows[len(rows) // 2 :][:_SAMPLE_ROWS])
    top = rows[: min(40, len(rows) - 1)]
    wordy = [i for i, (_, cells) in enumerate(top) if _is_heading(cells, width)]
    earlier = [cells for _, cells in rows[:first]]
    later = [i for i in wordy if i > first and rows[i][1] not in earlier]
    if later and any(TIME_HEADING.search(cell.lower()) for cell in rows[later[0]][1]):
        first = later[0] + 1
    while first < len(rows) and not is_data(rows[first][1]):
        first += 1
    if sum(is_data(cells) for _, cells in rows[first:][:20]) * 2 <= len(rows[first:][:20]):
        return None
    # A row of units or a second row of headings belongs with the one above it.
    above = [rows[i][1] for i in wordy if i < first][-2:]
    timed = [i for i, cells in enumerate(above) if TIME_HEADING.search(" ".join(cells).lower())]
    if timed and timed[-1] == 0 and len(above) == 2:
        above = [above[0], [cell and f"({cell.strip('()[]')})" for cell in above[1]]]
    else:
        above = above[-1:]
    repeated = above
    if above and _has_row_names(above[0], [cells for _, cells in rows[first:][:20]]):
        above = [["", *cells] for cells in above]
    width = max(width, *map(len, above), 0)
    headings = [
        " ".join(cells[i] for cells in above if i < len(cells) and cells[i]).lstrip("# ")
        or f"column {i + 1}"
        for i in range(width)
    ]
    body = [row for row in rows[first:] if row[1] not in repeated]
    _refuse_split_numbers(path, body, above, sheet.separator)
    return Table(path, headings, body, sheet.separator)


def _influx_table(path: Path, sheet: Sheet) -> Table | None:
    """InfluxDB's CSV is a run of tables, each under headings and annotations of its own."""
    if not any("_time" in cells and "table" in cells for _, cells in sheet.rows[:5]):
        return None
    columns: dict[str, int] = {}
    body, places = [], list[int]()
    for line, cells in sheet.rows:
        if "_time" in cells:
            places = [columns.setdefault(heading, len(columns)) for heading in cells]
        elif places and not cells[0].startswith("#"):
            found = dict(zip(places, cells, strict=False))
            body.append((line, [found.get(column, "") for column in range(len(columns))]))
    return Table(path, list(columns), body, sheet.separator) if body else None


def _has_row_names(headings: list[str], rows: list[list[str]]) -> bool:
    """R writes a name before each row, and no heading above it."""
    names = [row[0] for row in rows]
    if max(map(len, rows), default=0) != len(headings) + 1 or len(set(names)) < len(names):
        return False
    stamped = [i for i, cell in enumerate(rows[0]) if looks_like_stamp(cell)]
    if not stamped:
        return names == [str(number + 1) for number in range(len(rows))]
    timed = [i for i, heading in enumerate(headings) if TIME_HEADING.search(heading.lower())]
    return stamped[0] == min(timed, default=0) + 1


def _refuse_split_numbers(
    path: Path, body: list[Row], above: list[list[str]], separator: str | None
) -> None:
    """An unquoted decimal comma in a comma-separated file would lose its fraction unseen."""
    if above and separator == ",":
        for line, cells in body:
            if len(cells) > len(above[0]) and cells[-1].isdigit():
                raise InputError(
                    f"{path}: line {line}: has {len(cells)} cells under {len(above[0])} headings; "
                    "name every column, and quote numbers that hold a comma"
                )


def _is_heading(cells: list[str], width: int) -> bool:
    filled = [cell for cell in cells if cell.strip("-=: ")]
    return (
        len(cells) >= min(width, max(2, width - 2))
        and bool(filled)
        and not any(
            looks_like_stamp(cell) or cell.replace(".", "").isdigit() for cell in filled[:2]
        )
    )


def _is_dated_row(cells: list[str]) -> bool:
    return any(looks_like_stamp(cell) for cell in cells)


def _is_numeric_row(cells: list[str]) -> bool:
    return sum(is_value(cell) for cell in cells) >= min(2, len(cells)) and any(
        cell[:1].isdigit() for cell in cells
    )


def plain_words(heading: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", heading.casefold()))


def split_words(name: str) -> str:
    """The same, with those of `peopleIn` taken apart."""
    return plain_words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))


def _words_without_unit(heading: str) -> str:
    return plain_words(re.sub(r"[(\[].*", "", heading))
