"""The series in a table: its columns of values, for each room or sensor that its rows name."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from building.arrays import Floats, Ints
from building.errors import InputError
from building.series.table import Table, plain_words, split_words
from building.series.values import is_value

MAX_SERIES = 5000
_PLACE = r"(room|zone|space|area|location|site|building|floor|door|raum)( ?(id|name|no|number))?"
_WHAT = r"(entity|sensor|device|point|tag|node|field|measurement|variable|metric|parameter|channel)"
_KEY = re.compile(rf"{_PLACE}|{_WHAT}( ?(id|name))?|name|id|topic")
_UNIT = re.compile(r"units?( of measure(ment)?)?|uom")
_HEAD_COUNT = re.compile(r"\bocc|people|person|(\b|head)counts?\b|presence|visitors|\bpax\b")
_VALUES = ("state", "value")  # of a long table, in which most sensors may send words
_SHOWN = 20


@dataclass(frozen=True)
class Entry:
    places: tuple[str, ...]  # the rooms that its rows name
    parts: tuple[str, ...]  # of its name: those, other keys, and its column if there are several
    rows: Ints
    column: int
    unit_text: str

    @property
    def name(self) -> str:
        return "/".join(self.parts)

    @property
    def may_be_people(self) -> bool:
        return any(names_people(part) for part in self.parts if part not in self.places)


def names_people(name: str) -> bool:
    return bool(_HEAD_COUNT.search(split_words(name)))


class Catalogue:
    def __init__(self, table: Table, time_columns: list[int], wall_s: Floats) -> None:
        self._table, self._wall_s, self._times = table, wall_s, len(np.unique(wall_s))
        others = [i for i in range(len(table.headings)) if i not in time_columns]
        others = [i for i in others if not table.is_bookkeeping(i)]
        units = [i for i in others if _UNIT.fullmatch(plain_words(table.headings[i]))]
        numeric = [
            i
            for i in others
            if i not in units
            and (plain_words(table.headings[i]) in _VALUES or table.mostly(i, is_value))
        ]
        keys = self._keys([i for i in others if i not in units], numeric)
        columns = [i for i in numeric if i not in keys]
        self.is_long = bool(keys)

        rows_of: dict[tuple[str, ...], list[int]] = defaultdict(list)
        for row, key in enumerate(zip(*(_as_one(table.cells(i)) for i in keys), strict=True)):
            rows_of[key].append(row)
        if len(rows_of) * len(columns) > MAX_SERIES:
            raise InputError(f"{table.path}: holds more than the limit of {MAX_SERIES} series")
        is_place = [bool(re.fullmatch(_PLACE, plain_words(table.headings[i]))) for i in keys]
        unit_cells = table.cells(units[0]) if units else None
        groups = {key: np.array(rows) for key, rows in rows_of.items()} or {
            (): np.arange(len(table.rows))
        }
        self.entries = [
            Entry(
                tuple(part for part, place in zip(key, is_place, strict=True) if place),
                (
                    *filter(None, key),
                    *[table.headings[column]] * (len(columns) > 1 or not any(key)),
                ),
                rows,
                column,
                Counter(unit_cells[row] for row in rows).most_common(1)[0][0] if unit_cells else "",
            )
            for key, rows in groups.items()
            for column in columns
        ]

    def _keys(self, columns: list[int], numeric: list[int]) -> list[int]:
        """The columns that say whose a row is. One that tells no more series apart is left out."""
        table, keys, series = self._table, list[int](), 1
        named = [i for i in columns if _KEY.fullmatch(plain_words(table.headings[i]))]
        for column in (*named, *(i for i in columns if i not in named)):
            if column in numeric and not (set(numeric) - {column, *keys}):
                continue
            if self._is_key(column, named=column in named, numeric=column in numeric):
                found = len(set(zip(*map(table.cells, (*keys, column)), strict=True)))
                if found > series or (
                    column in named and column not in numeric and self._is_telling(column, keys)
                ):
                    keys, series = [*keys, column], found
        return keys

    def _is_telling(self, column: int, keys: list[int]) -> bool:
        """A room or a field that is the same in all rows still names the series."""
        heading = plain_words(self._table.headings[column])
        return not keys or heading == "field" or bool(re.fullmatch(_PLACE, heading))

    def _is_key(self, column: int, *, named: bool, numeric: bool) -> bool:
        if named and not numeric:
            return True
        times = self._times
        if numeric and not named and times > 0.6 * len(self._wall_s):
            return False
        codes: dict[str, int] = {}
        group = np.array([codes.setdefault(cell, len(codes)) for cell in self._table.cells(column)])
        if not 2 <= len(codes) <= len(group) / 2:
            return False
        pairs = len(np.unique(np.column_stack([group, np.nan_to_num(self._wall_s)]), axis=0))
        changes = np.diff(group) != 0
        if numeric:  # each room's number comes at nearly every time, or they take turns
            whole = all(cell.isdigit() for cell in codes)
            return whole and (pairs >= 0.8 * times * len(codes) or (named and changes.mean() > 0.9))
        onward = np.sign(np.nanmedian(np.diff(self._wall_s)))
        restarts = (onward * np.diff(self._wall_s)[changes] < 0).mean() > 0.5
        return bool(pairs > 1.2 * times or changes.mean() > 0.3 or restarts)

    def matching(self, name: str) -> list[Entry]:
        """By its whole name, by some of its parts, or by its column's heading or number."""
        for key in (str.strip, plain_words):
            if found := [entry for entry in self.entries if key(entry.name) == key(name)]:
                return found
        for wanted in ({plain_words(name)}, set(map(plain_words, name.split("/")))):
            if found := [entry for entry in self.entries if wanted <= self._words_of(entry)]:
                return found
        column = self._table.column_named(name)
        return [entry for entry in self.entries if entry.column == column]

    def _words_of(self, entry: Entry) -> set[str]:
        return set(map(plain_words, (*entry.parts, self._table.headings[entry.column])))


def _as_one(names: list[str]) -> list[str]:
    """With `lab`, `Lab.` and `LAB` all spelt in their commonest way."""
    spellings: dict[str, str] = {}
    usual = {
        name: spellings.setdefault(" ".join(name.casefold().strip(" .").split()), name)
        for name, _ in Counter(names).most_common()
    }
    return [usual[name] for name in names]


def listed(entries: list[Entry], likely: list[Entry]) -> str:
    """Their names, the likely ones first."""
    names = list(dict.fromkeys(entry.name for entry in (*likely, *entries)))
    return f"{names[:_SHOWN]}" + f" and {len(names) - _SHOWN} more" * (len(names) > _SHOWN)
