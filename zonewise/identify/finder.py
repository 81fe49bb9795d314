"""Finds each quantity's series among a user's files, by the name given or a telling heading."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from building.errors import InputError
from building.series import Series, SeriesFile, SeriesOptions
from building.series.holding import Held, hold
from building.series.reader import Understood
from building.series.table import split_words
from zonewise.identify import quantities
from zonewise.identify.quantities import Column

# The first that fits a heading is its role.
_GUESSES = {
    None: r"set ?p|\bsp\b|\bstpt|diff|slab|floor|supply|return|water|dew"
    r"|humid|\brh\b|\bco2|\bd[nh]i\b",
    "cooling": r"cool",
    "solar": r"sol|sun|ghi|irrad|radiation|^ps\b",
    "blind": r"blind|shad",
    "people": r"^occ|people|person",
    "power": r"^p$|^p h|^ph|^p\b|power|heat|valve|vpos",
    "outdoor": r"out|ext|amb|^oat?\b|^t ?[aeo]\b",
    "indoor": r"^t$|\bt ?(int?|i|air)\b|indoor|inside|\broom|\bzone|zn t",
}
_BEST_GUESSES = {"solar": r"ghi|glob|horiz"}
_UNIT_FLAGS = {
    **dict.fromkeys(("indoor", "heating_setpoint", "cooling_setpoint"), "indoor"),
    **dict.fromkeys(("heating_valve", "cooling_valve"), "valve"),
}
_ADDED = ("power", "cooling", "people", "electricity", "gas")  # the others are averaged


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
        # Trend exports have one column each, all called Value, so the file's name stands for it.
        self._names = {
            path.name.partition(".")[0] if len(paths) > 1 and len(file.names) == 1 else name: (
                file,
                name,
            )
            for path, file in zip(paths, self._files, strict=True)
            for name in file.names
        }
        self._place = ", ".join(map(str, paths))
        self.notes: list[str] = []
        self.understood: dict[str, list[Understood]] = {}

    def held(self, role: str, count: int | None) -> list[Held]:
        """In °C, W, W/m², people or a share; one for each zone, or none."""
        flag = f"--{role.replace('_', '-')}"
        names = list(self._columns.names.get(role, ())) or self._guess(role, count)
        if names and count and len(names) != count:
            raise InputError(
                f"{flag}: give {count} column(s), one for each --indoor, not {names}. For one zone "
                "with several sensors or heaters, join their names with +"
            )
        gap_s = self._options.max_gap_minutes and 60 * self._options.max_gap_minutes
        found = []
        for zone, name in enumerate(names):
            parts = [name] if self._file_with(name) or "+" not in name else name.split("+")
            series = [
                self._in_our_units(self._column(part, role, flag), role, zone) for part in parts
            ]
            for each in series:
                self._note(role, flag, each)
            found.append(_joined([hold(each, gap_s) for each in series], add=role in _ADDED))
        return found

    def _guess(self, role: str, count: int | None) -> list[str]:
        def role_of(name: str) -> str | None:
            words = split_words(
                name.rpartition("/")[2] if "[" not in name and "(" not in name else name
            )
            return next((r for r, pattern in _GUESSES.items() if re.search(pattern, words)), None)

        given = {
            part.lower()
            for names in self._columns.names.values()
            for name in names
            for part in (name, *name.split("+"))
        }
        names = [
            name for name in self._names if role_of(name) == role and name.lower() not in given
        ]
        names = [n for n in names if re.search(_BEST_GUESSES.get(role, ""), n.lower())] or names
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

    def _file_with(self, name: str) -> tuple[SeriesFile, str] | None:
        files = (file for file in self._files if file.catalogue.matching(name))
        return self._names.get(name) or next(((file, name) for file in files), None)

    def _column(self, name: str, role: str, flag: str) -> Column:
        if not (found := self._file_with(name.strip())) and len(self._files) > 1:
            raise InputError(
                f"{self._place}: has no {name!r}; pass {flag} with one of {[*self._names][:40]}"
            )
        file, column = found or (self._files[0], name)
        quantity, series = _UNIT_FLAGS.get(role, role), file.series(column, flag)
        unit = self._columns.units.get(quantity)
        if quantity in ("indoor", "outdoor") and self._columns.fahrenheit and not series.unit:
            unit = unit or "degF"
        return Column(series, str(file.path), f"--{quantity}-unit", unit)

    def _in_our_units(self, column: Column, role: str, zone: int) -> Series:
        # Where rooms are in °F, a bare number is as likely to be in BTU/h as in W.
        imperial = any(each.unit == "°F" for each in self.understood.get("indoor", ()))
        if role in ("indoor", "outdoor") or role.endswith("setpoint"):
            return quantities.celsius(column, role.rpartition("_")[2], beside_fahrenheit=imperial)
        if role in ("power", "cooling"):
            capacities_w = self._columns.capacity_w
            capacity_w = capacities_w[min(zone, len(capacities_w) - 1)] if capacities_w else None
            return quantities.watts(
                column, capacity_w, may_assume=not imperial or self._columns.fahrenheit
            )
        if role in ("electricity", "gas"):
            return quantities.watts(column, None, may_assume=False)
        if role == "solar":
            return quantities.sun_w_m2(column)
        return column.series if role == "people" else quantities.share(column)

    def _note(self, role: str, flag: str, series: Series) -> None:
        self.understood.setdefault(role, []).append(series.understood)
        skips = (
            f"{series.name!r}: skipped {count}: {cause}" for cause, count in series.skipped.items()
        )
        said = (f"{flag}: read {series.understood}", *skips, *series.notes)
        self.notes += [line for line in said if line not in self.notes]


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
