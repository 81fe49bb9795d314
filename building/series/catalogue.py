"""The series in a table: its columns of values, for each room or sensor that its rows name."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from building.arrays import Floats, Ints
from building.errors import InputError
from building.series.legends import without_legend
from building.series.table import KEY_HEADING, PLACE, Table, plain_words, split_words
from building.series.units import unit_in
from building.series.values import is_value

MAX_SERIES = 5000
# It may name two counters, or one and its successor, so its rows decide whether it is a key.
_SOURCE = re.compile(r"\b(source|origin|provider)\b")
_ID = re.compile(r"(.* )?id")
_UNIT = re.compile(r"units?( of measure(ment)?)?|uom")
_HEAD_COUNT = re.compile(
    r"\bocc|people|person|(\b|head)counts?\b|presence|visitors|\b(pax|heads)\b"
)
_VALUES = ("state", "value")  # of a long table, in which most sensors may send words
_SHOWN = 20
_FEWEST_TIMES = 10  # that show a pace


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
    def short_parts(self) -> list[str]:
        """The parts without their legends and remarks. A unit tells series apart, and stays."""
        return [part if unit_in(part) else without_legend(part) or part for part in self.parts]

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
        columns = [
            i for i in columns if not _ID.fullmatch(split_words(table.headings[i]))
        ] or columns
        self.is_long = bool(keys)

        rows_of: dict[tuple[str, ...], list[int]] = defaultdict(list)
        for row, key in enumerate(zip(*(_as_one(table.cells(i)) for i in keys), strict=True)):
            rows_of[key].append(row)
        if len(rows_of) * len(columns) > MAX_SERIES:
            raise InputError(f"{table.path}: holds more than the limit of {MAX_SERIES} series")
        is_place = [bool(re.fullmatch(PLACE, plain_words(table.headings[i]))) for i in keys]
        unit_cells = table.cells(units[0]) if units else None
        groups = {key: np.array(rows) for key, rows in rows_of.items()} or {
            (): np.arange(len(table.rows))
        }
        self.entries = [
            Entry(
                tuple(part for part, place in zip(key, is_place, strict=True) if place),
                (
                    *filter(None, key),
                    *[table.labels[column]] * (len(columns) > 1 or not any(key)),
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
        named = [i for i in columns if KEY_HEADING.fullmatch(plain_words(table.headings[i]))]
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
        return not keys or heading == "field" or bool(re.fullmatch(PLACE, heading))

    def _is_key(self, column: int, *, named: bool, numeric: bool) -> bool:
        if named and not numeric:
            return True
        named = named or bool(_SOURCE.search(split_words(self._table.headings[column])))
        times = self._times
        if numeric and not named and times > 0.6 * len(self._wall_s):
            return False
        codes: dict[str, int] = {}
        group = np.array([codes.setdefault(cell, len(codes)) for cell in self._table.cells(column)])
        if not 2 <= len(codes) <= len(group) / 2:
            return False
        pairs = len(np.unique(np.column_stack([group, np.nan_to_num(self._wall_s)]), axis=0))
        changes = np.diff(group) != 0
        side_by_side = self._run_side_by_side(group, at_any_pace=named)
        if numeric:  # each room's number comes at nearly every time, or they take turns
            whole = all(cell.isdigit() for cell in codes)
            in_turns = named and (changes.mean() > 0.9 or side_by_side)
            return whole and (pairs >= 0.8 * times * len(codes) or in_turns)
        steps_s = np.diff(self._wall_s)
        onward = np.sign(np.nansum(np.sign(steps_s)))
        restarts = (onward * steps_s[changes] < 0).mean() > 0.5
        return bool(pairs > 1.2 * times or changes.mean() > 0.3 or restarts or side_by_side)

    def _run_side_by_side(self, group: Ints, *, at_any_pace: bool) -> bool:
        """Whether the largest group of rows keeps its pace while the others' rows come.

        Two sensors do that. Rows that a status or a remark sets apart leave holes in the rest,
        or come at no pace of their own.
        """
        timed, largest = ~np.isnan(self._wall_s), group == np.bincount(group).argmax()
        own_s, others_s = (np.unique(self._wall_s[timed & rows]) for rows in (largest, ~largest))
        if min(len(own_s), len(others_s)) < _FEWEST_TIMES:
            return False
        paces_s = np.diff(others_s)
        if not (at_any_pace or np.mean(abs(paces_s / np.median(paces_s) - 1) < 0.2) > 0.6):
            return False
        around_s = np.diff(own_s, prepend=-np.inf, append=np.inf)[np.searchsorted(own_s, others_s)]
        return bool(np.mean(around_s < 1.5 * np.median(np.diff(own_s))) > 0.5)

    def matching(self, name: str) -> list[Entry]:
        """By its whole name, by some of its parts, or by its column's heading or number."""
        for key in (str.strip, plain_words):
            if found := [entry for entry in self.entries if key(entry.name) == key(name)]:
                return found
        for wanted in ({plain_words(name)}, set(map(plain_words, name.split("/")))):
            if found := [entry for entry in self.entries if wanted <= self._words_of(entry)]:
                return found
        if (column := self._table.column_named(name)) is not None or "/" not in name:
            return [entry for entry in self.entries if entry.column == column]
        whose, _, last = name.rpartition("/")
        column = self._table.column_named(last)
        return [e for e in self.matching(whose) if e.column == column] if column is not None else []

    def _words_of(self, entry: Entry) -> set[str]:
        return set(
            map(plain_words, (*entry.short_parts, *entry.parts, self._table.headings[entry.column]))
        )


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
