"""Finds the table in a sheet: its headings, its time column and the columns with values."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from building.errors import InputError
from building.series.cells import Row, Sheet, read_sheets
from building.series.stamps import looks_like_stamp
from building.series.values import MISSING_WORDS, is_value

_SAMPLE_ROWS = 300
_CLOCK_TIME = re.compile(r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([ap]\.?m\.?)?\s*\S*", re.IGNORECASE)
_TIME_HEADING = re.compile(r"time|date|stamp|epoch|zeit|datum|^t$|^ts$|last.(changed|updated)")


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

    def find(self, name: str, flag: str) -> int:
        """The column with this heading (in any case, with or without its unit), or this number."""
        for key in (str.strip, _words, _words_without_unit):
            found = [i for i, heading in enumerate(self.headings) if key(heading) == key(name)]
            if len(found) == 1:
                return found[0]
        if name.isdigit() and 1 <= int(name) <= len(self.headings):
            return int(name) - 1
        raise InputError(
            f"{self.path}: no single column is named {name!r}; "
            f"pass {flag} with one of {self.headings} or its number"
        )

    def mostly(self, column: int, test: Callable[[str], object]) -> bool:
        """Whether most filled cells in a sample of the column pass the test."""
        sample = self.rows[:: max(1, len(self.rows) // _SAMPLE_ROWS)]
        cells = [cells[column] for _, cells in sample if column < len(cells)]
        if not (filled := [cell for cell in cells if cell.lower() not in MISSING_WORDS]):
            filled = [cell for cell in self.cells(column) if cell.lower() not in MISSING_WORDS]
        return sum(bool(test(cell)) for cell in filled) > len(filled) / 2

    def time_columns(self, wanted: str | None) -> list[int]:
        """One column of stamps or numbers, or a date column and a time column."""
        columns = range(len(self.headings))
        clocks = [i for i in columns if self.mostly(i, _CLOCK_TIME.fullmatch)]
        if wanted:
            found = [self.find(wanted, "--time-column")]
        else:
            found = [i for i in columns if self.mostly(i, looks_like_stamp)]
            named = [i for i in columns if _TIME_HEADING.search(self.headings[i].lower())]
            found = found or [i for i in named if self.mostly(i, is_value)]
            # Home Assistant adds last_updated, which moves without the state changing.
            found = [i for i in found if _words(self.headings[i]) == "last changed"] or found
        if len(found) != 1:
            seen = f"times in {[self.headings[i] for i in found]}" if found else "no times"
            raise InputError(f"{self.path}: found {seen}; name the column with --time-column")
        if clocks and self.mostly(found[0], _is_date_alone):
            return [found[0], clocks[0]]
        return found


def read_table(path: Path) -> Table:
    """The table on the first sheet that has one with dates, or else with numbers."""
    sheets = read_sheets(path)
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
    if later and any(_TIME_HEADING.search(cell.lower()) for cell in rows[later[0]][1]):
        first = later[0] + 1
    while first < len(rows) and not is_data(rows[first][1]):
        first += 1
    if sum(is_data(cells) for _, cells in rows[first:][:20]) * 2 <= len(rows[first:][:20]):
        return None
    # A row of units or a second row of headings belongs with the one above it.
    above = [rows[i][1] for i in wordy if i < first][-2:]
    timed = [i for i, cells in enumerate(above) if _TIME_HEADING.search(" ".join(cells).lower())]
    if timed and timed[-1] == 0 and len(above) == 2:
        above = [above[0], [cell and f"({cell.strip('()[]')})" for cell in above[1]]]
    else:
        above = above[-1:]
    width = max(width, *map(len, above), 0)
    headings = [
        " ".join(cells[i] for cells in above if i < len(cells) and cells[i]).lstrip("# ")
        or f"column {i + 1}"
        for i in range(width)
    ]
    body = [row for row in rows[first:] if row[1] not in above]
    _refuse_split_numbers(path, body, above, sheet.separator)
    return Table(path, headings, body, sheet.separator)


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


def _is_date_alone(cell: str) -> bool:
    return looks_like_stamp(cell) and (":" not in cell or cell.endswith("T00:00:00"))


def _words(heading: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", heading.casefold()))


def _words_without_unit(heading: str) -> str:
    return _words(re.sub(r"[(\[].*", "", heading))
