"""Finds each quantity's series among a user's files, by the name given or a telling heading."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from building.errors import InputError
from building.series import Series, SeriesFile, SeriesOptions
from building.series.holding import Held, hold
from building.series.parts import joined_parts
from zonewise.identify import quantities
from zonewise.identify.headings import likely_names
from zonewise.identify.quantities import Column

_UNIT_FLAGS = {
    **dict.fromkeys(("indoor", "heating_setpoint", "cooling_setpoint"), "indoor"),
    **dict.fromkeys(("heating_valve", "cooling_valve"), "valve"),
}
_ADDED = ("power", "cooling", "people", "electricity", "gas")  # the others are averaged

_Source = tuple[SeriesFile, str]  # a file, and the name of a series in it


@dataclass(frozen=True)
class Columns:
    """Names in the files, by role. Those by zone come once for each zone, in `indoor`'s order."""

    names: Mapping[str, Sequence[str]] = field(default_factory=dict)
    units: Mapping[str, str | None] = field(default_factory=dict)  # by the start of their flags
    capacity_w: Sequence[float] = ()
    fahrenheit: bool = False

    def has(self, *roles: str) -> bool:
        return any(self.names.get(role) for role in roles)


class Finder:
    def __init__(self, paths: Sequence[Path], columns: Columns, options: SeriesOptions) -> None:
        self._columns, self._options = columns, options
        self._files = [SeriesFile(path, options) for path in paths]
        self._names: dict[str, list[_Source]] = {}
        for file in self._files:
            # Trend exports have one column each, all called Value, so the file names it.
            by_file = len(paths) > 1 and len(file.names) == 1
            for name in file.names:
                key = file.path.name.partition(".")[0] if by_file else name
                self._names.setdefault(key, []).append((file, name))
        self._place = ", ".join(map(str, paths))
        self._files_of: dict[str, set[Path]] = {}  # by the flag and name of each column read
        self.notes: list[str] = []
        self.read: dict[str, list[Series]] = {}  # by role, in the order of reading

    def held(self, role: str, count: int | None) -> list[Held]:
        """In °C, W, W/m², people or a share; one for each zone, or none."""
        flag = f"--{role.replace('_', '-')}"
        names = list(self._columns.names.get(role, ())) or self._guess(role, count)
        if names and count and len(names) != count:
            raise InputError(
                f"{flag}: give {count} column(s), one for each --indoor, not {names}. For one zone "
                "with several sensors or heaters, join their names with +"
            )
        try:
            return [self._held(name, role, flag, zone) for zone, name in enumerate(names)]
        except InputError as error:
            if not self._is_spare(role):
                raise
            self.notes.append(f"left out {names[0]!r}, which no flag names: {error}")
            return []

    @property
    def series(self) -> list[Series]:
        """All that have been read, in that order."""
        return [each for found in self.read.values() for each in found]

    def note_what_was_not_read(self) -> None:
        """Name each file that gave nothing, and each part of a log that lacks a column."""
        used = set[Path]().union(*self._files_of.values())
        self.notes += [f"nothing was read from {f.path}" for f in self._files if f.path not in used]
        for column, files in self._files_of.items():
            parts = set[Path]().union(*(each for each in self._files_of.values() if each > files))
            self.notes += [f"{path} has no column for {column}" for path in sorted(parts - files)]

    def _is_spare(self, role: str) -> bool:
        """Whether no flag names a column for it, and a fit can do without one."""
        if role in ("power", "cooling"):
            return self._columns.has("power", "cooling") and not self._columns.has(role)
        return role in ("solar", "blind", "people") and not self._columns.has(role)

    def _held(self, name: str, role: str, flag: str, zone: int) -> Held:
        terms = [name] if self._sources(name) or "+" not in name else name.split("+")
        series = [self._series(term.strip(), role, flag, zone) for term in terms]
        gap_s = self._options.max_gap_minutes and 60 * self._options.max_gap_minutes
        held = _joined([hold(each, gap_s) for each in series], add=role in _ADDED)
        if self._is_spare(role):
            _refuse_a_poor_guess(series[0], held, self.read["indoor"][0])
        for term, each in zip(terms, series, strict=True):
            self._files_of[f"{flag} {term}"] = {f.path for f, _ in self._sources(term.strip())} or {
                self._files[0].path
            }
            self._note(role, flag, each)
        return held

    def _guess(self, role: str, count: int | None) -> list[str]:
        given = {
            part.lower()
            for names in self._columns.names.values()
            for name in names
            for part in (name, *name.split("+"))
        }
        names = likely_names([name for name in self._names if name.lower() not in given], role)
        if len(names) == 1 and count in (None, 1):
            return names
        has_heat = self._columns.has("power", "cooling")
        if role in ("indoor", "outdoor") or (
            names and role in ("power", "cooling") and not has_heat
        ):
            several = ". Join several sensors of one zone with +" * (role == "indoor")
            shown = list(dict.fromkeys([*names, *self._names]))[:40]
            raise InputError(
                f"{self._place}: name the column with --{role}, one of {shown}{several}"
            )
        if names and role not in ("power", "cooling"):
            self.notes.append(f"took none of {names[:5]}; name one with --{role}")
        return []

    def _sources(self, name: str) -> list[_Source]:
        """Each file that has this column. FILE/COLUMN picks one file."""
        stem, _, column = name.partition("/")
        picked = (file for file in self._files if stem in (file.path.stem, file.path.name))
        if column and (found := [(f, column) for f in picked if f.catalogue.matching(column)]):
            return found
        found = self._names.get(name, [])
        others = (file for file in self._files if file not in dict(found))
        return [*found, *((file, name) for file in others if file.catalogue.matching(name))]

    def _series(self, name: str, role: str, flag: str, zone: int) -> Series:
        """In our unit, from all the files that hold a part of it."""
        if not (sources := self._sources(name)) and len(self._files) > 1:
            raise InputError(
                f"{self._place}: has no {name!r}; pass {flag} with one of {[*self._names][:40]}"
            )
        by_unit: dict[str | None, list[tuple[str, Series]]] = {}
        for file, column in sources or [(self._files[0], name)]:
            part = file.series(column, flag)
            by_unit.setdefault(part.unit, []).append((str(file.path), part))
        # Parts in one unit are joined first, as a short one may not show what its numbers are.
        share, converted = self._options.max_skipped_share, []
        for parts in by_unit.values():
            place = ", ".join(place for place, _ in parts)
            whole = self._column(joined_parts(parts, share), place, role)
            converted.append((place, self._in_our_units(whole, role, zone)))
        return joined_parts(converted, share)

    def _column(self, series: Series, place: str, role: str) -> Column:
        quantity = _UNIT_FLAGS.get(role, role)
        unit = self._columns.units.get(quantity)
        if quantity in ("indoor", "outdoor") and self._columns.fahrenheit and not series.unit:
            unit = unit or "degF"
        return Column(series, place, f"--{quantity}-unit", unit)

    def _in_our_units(self, column: Column, role: str, zone: int) -> Series:
        # Where rooms are in °F, a bare number is as likely to be in BTU/h as in W.
        imperial = any(each.unit == "°F" for each in self.read.get("indoor", ()))
        if role in ("indoor", "outdoor") or role.endswith("setpoint"):
            return quantities.celsius(column, role.rpartition("_")[2], beside_fahrenheit=imperial)
        if role in ("power", "cooling"):
            capacities_w = self._columns.capacity_w
            capacity_w = capacities_w[min(zone, len(capacities_w) - 1)] if capacities_w else None
            return quantities.watts(
                column, capacity_w, may_assume=not imperial or self._columns.fahrenheit
            )
        if role in ("electricity", "gas"):
            return quantities.metered_w(column)
        if role == "solar":
            return quantities.sun_w_m2(column)
        return column.series if role == "people" else quantities.share(column)

    def _note(self, role: str, flag: str, series: Series) -> None:
        self.read.setdefault(role, []).append(series)
        skips = (
            f"{series.name!r}: skipped {count}: {cause}" for cause, count in series.skipped.items()
        )
        said = (f"{flag}: read {series.understood}", *skips, *series.notes)
        self.notes += [line for line in said if line not in self.notes]


def _refuse_a_poor_guess(series: Series, held: Held, indoor: Series) -> None:
    """A column that was only guessed must not cost the fit its days, or pass a switch for watts."""
    first_s, span_s = indoor.times_s[0], float(np.ptp(indoor.times_s))
    if span_s and np.isnan(held.step_means(first_s, 1, span_s)[0]):
        raise InputError("it covers less than half of the logs")
    if series.unit == quantities.ASSUMED_W and abs(held.values).max() < quantities.LEAST_ASSUMED_W:
        raise InputError("it has no unit, and is too small for watts")


def _joined(parts: list[Held], *, add: bool) -> Held:
    """Their sum or mean, wherever all of them stand."""
    if len(parts) == 1:
        return parts[0]
    times_s = np.unique(np.concatenate([part.times_s for part in parts]))
    latest = [np.searchsorted(part.times_s, times_s, side="right") - 1 for part in parts]
    values = np.sum([part.values[rows] for part, rows in zip(parts, latest, strict=True)], axis=0)
    until_s = np.min(
        [(part.times_s + part.hold_s)[rows] for part, rows in zip(parts, latest, strict=True)],
        axis=0,
    )
    whole = (np.min(latest, axis=0) >= 0) & (until_s > times_s)
    if not whole.any():
        raise InputError("the columns that are joined with + have no time in common")
    return replace(
        parts[0],
        times_s=times_s[whole],
        values=values[whole] / (1 if add else len(parts)),
        hold_s=(until_s - times_s)[whole],
    )
