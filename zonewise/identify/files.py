"""Reads logs from users' files, finding each quantity's column and its unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from building.arrays import Floats
from building.clock import HOUR_S
from building.errors import InputError
from building.series import Series, SeriesFile, SeriesOptions
from building.series.holding import Held, hold
from building.units import CELSIUS_FROM
from zonewise.identify.logs import STEPS_S, Grid, Logs

_GUESSES = {
    "outdoor": r"out|ext|amb|^oat?\b|^t_?[ae]$",
    "indoor": r"^t$|t_?(int?|i|air)\b|indoor|inside|room|zone|zn.t",
    "power": r"^p$|^p[_h]|power|heat|valve|vpos",
    "cooling": r"cool",
    "solar": r"sol|sun|ghi|irrad",
    "people": r"^occ|people|person",
    "blind": r"blind|shad",
}
_VALVE = re.compile(r"valve|pos\b|percent", re.IGNORECASE)
_PLAUSIBLE_C = {"indoor": (-10, 60), "outdoor": (-70, 60)}
_PLAUSIBLE_C |= dict.fromkeys(("heating_setpoint", "cooling_setpoint"), (-10, 50))


@dataclass(frozen=True)
class Columns:
    """Names in the files. Those by zone come once for each zone, in the order of `indoor`."""

    indoor: Sequence[str] = ()
    outdoor: Sequence[str] = ()
    power: Sequence[str] = ()
    cooling: Sequence[str] = ()
    solar: Sequence[str] = ()
    people: Sequence[str] = ()
    blind: Sequence[str] = ()
    capacity_w: Sequence[float] = ()
    fahrenheit: bool = False
    # In place of the zones' heat
    heating_setpoint: Sequence[str] = ()
    cooling_setpoint: Sequence[str] = ()
    heating_valve: Sequence[str] = ()
    cooling_valve: Sequence[str] = ()
    electricity: Sequence[str] = ()
    gas: Sequence[str] = ()

    @property
    def tell_of_thermostats(self) -> bool:
        return any(
            (self.heating_setpoint, self.cooling_setpoint, self.heating_valve, self.cooling_valve)
        )


def from_files(
    paths: Sequence[Path], columns: Columns, options: SeriesOptions, zone_ids: Sequence[str]
) -> Logs:
    finder = Finder(paths, columns, options)
    indoor = finder.held("indoor", None)
    ids, grid = grid_of(indoor, zone_ids)
    zones = len(ids)

    def means(role: str, count: int) -> Floats:
        found = [grid.means(held) for held in finder.held(role, count)]
        return np.column_stack(found) if found else np.zeros((grid.steps, count))

    outdoor_c, power_w = means("outdoor", 1)[:, 0], means("power", zones)
    ghi_w_m2 = means("solar", 1)[:, 0]
    # A sun sensor's offset would pass for a heater that is always on.
    night_w_m2 = np.nanquantile(ghi_w_m2, 0.15) if np.isfinite(ghi_w_m2).any() else 0.0
    return Logs(
        ids,
        grid.first_s,
        grid.step_s,
        np.column_stack([grid.instants(held) for held in indoor]),
        outdoor_c,
        power_w.clip(0),
        abs(means("cooling", zones)) - power_w.clip(None, 0),
        means("blind", zones),
        means("people", zones),
        (ghi_w_m2 - night_w_m2).clip(0),
        finder.notes,
    )


def grid_of(indoor: list[Held], zone_ids: Sequence[str]) -> tuple[tuple[str, ...], Grid]:
    """The zones' ids, and the finest steps that their readings allow."""
    ids = tuple(zone_ids or (f"Z{number:04}" for number in range(1, len(indoor) + 1)))
    if len(ids) != len(indoor):
        raise InputError(f"--indoor: give one column for each of the zones {ids}, in that order")
    cadence_s = max(np.median(np.diff(held.times_s, append=held.times_s[-1])) for held in indoor)
    if cadence_s > 1.1 * STEPS_S[-1]:
        raise InputError(
            f"the indoor log has a reading every {cadence_s / HOUR_S:.1f} h; log at least hourly"
        )
    return ids, Grid(indoor, next(step_s for step_s in STEPS_S if cadence_s <= 1.1 * step_s))


class Finder:
    """Finds each role's series among the files: by the name given, or by a telling heading."""

    def __init__(self, paths: Sequence[Path], columns: Columns, options: SeriesOptions) -> None:
        self._columns, self._options, self.notes = columns, options, list[str]()
        self._files = [SeriesFile(path, options) for path in paths]
        # Trend exports have one column each, all called Value, so the file's name stands for it.
        self._names = {
            path.stem if len(paths) > 1 and len(file.names) == 1 else name: (file, name)
            for path, file in zip(paths, self._files, strict=True)
            for name in file.names
        }
        self._place = ", ".join(map(str, paths))

    def held(self, role: str, count: int | None) -> list[Held]:
        names = list(getattr(self._columns, role)) or self._guess(role, count)
        if names and count and len(names) != count:
            flag = f"--{role.replace('_', '-')}"
            raise InputError(f"{flag}: give {count} column(s), one for each --indoor, not {names}")
        gap_s = self._options.max_gap_minutes and 60 * self._options.max_gap_minutes
        found = (self._series(name, role) for name in names)
        return [hold(self._in_our_units(s, role, zone), gap_s) for zone, s in enumerate(found)]

    def _guess(self, role: str, count: int | None) -> list[str]:
        def role_of(name: str) -> str | None:
            roles = ("cooling", "solar", "blind", "people", "power", "outdoor", "indoor")
            return next((r for r in roles if re.search(_GUESSES[r], name.lower())), None)

        given = {
            n.lower()
            for names in vars(self._columns).values()
            if isinstance(names, Sequence)
            for n in map(str, names)
        }
        names = [n for n in self._names if role_of(n) == role and n.lower() not in given]
        if len(names) == 1 and count in (None, 1):
            self.notes.append(f"took {names[0]!r} for --{role}")
            return names
        if role in ("indoor", "outdoor"):
            raise InputError(
                f"{self._place}: name the column with --{role}, one of {list(self._names)}"
            )
        return []

    def _series(self, name: str, role: str) -> Series:
        role = role.replace("_", "-")
        if name in self._names:
            file, column = self._names[name]
            series = file.series(column, f"--{role}")
        else:
            failures = []
            for file in self._files:
                try:
                    series = file.series(name, f"--{role}")
                    break
                except InputError as error:
                    failures.append(str(error))
            else:
                raise InputError("\n".join(failures))
        self.notes += [note for note in series.notes if note not in self.notes]
        self.notes += [f"{name}: skipped {n}: {cause}" for cause, n in series.skipped.items()]
        return series

    def _in_our_units(self, series: Series, role: str, zone: int) -> Series:
        values = series.values
        if role in _PLAUSIBLE_C:
            values = self._celsius(series, *_PLAUSIBLE_C[role])
        elif role in ("power", "cooling") and (capacities_w := self._columns.capacity_w):
            full = 100 if series.unit == "%" or np.nanmax(values) > 1 else 1
            values = values / full * capacities_w[min(zone, len(capacities_w) - 1)]
        elif role in ("power", "cooling"):
            if series.unit == "%" or _VALVE.search(series.name):
                raise InputError(
                    f"{self._place}: {series.name!r} is a position, not a power; "
                    "give the power at 100 % with --capacity-w"
                )
            values = values * (1000 if series.unit == "kW" else 1)
        elif role in ("blind", "heating_valve", "cooling_valve"):
            values = values / (100 if series.unit == "%" or np.nanmax(values) > 1 else 1)
        elif role in ("electricity", "gas"):
            values = self._kilowatts(series)
        return replace(series, values=values)

    def _kilowatts(self, series: Series) -> Floats:
        """From a power, a running total, or the energy of the interval that each row begins."""
        found = re.search(r"(?<![a-z])(k?)w(h?)(?![a-z])", f"{series.name} {series.unit}".lower())
        if not found:
            raise InputError(
                f"{self._place}: the heading of the meter {series.name!r} must name its unit: "
                "kW, W, kWh or Wh"
            )
        values = series.values / (1 if found[1] else 1000)
        if not found[2]:
            return values
        hours, rises = (
            np.diff(series.times_s, append=np.nan) / HOUR_S,
            np.diff(values, append=np.nan),
        )
        is_total = (rises < 0).sum() <= 0.01 * (rises > 0).sum()
        kind = "a running total" if is_total else "the energy of each row"
        self.notes.append(f"took {series.name!r} for {kind}")
        return (np.where(rises >= 0, rises, np.nan) if is_total else values) / hours

    def _celsius(self, series: Series, low: float, high: float) -> Floats:
        unit = series.unit or ("°F" if self._columns.fahrenheit else "°C")
        scale = CELSIUS_FROM.get(unit.replace("°", "deg"), CELSIUS_FROM["degC"])
        values = scale.gain * series.values + scale.offset
        wild = (values < low) | (values > high)
        if wild.sum() > np.isfinite(values).sum() / 2:
            raise InputError(
                f"{self._place}: {series.name!r} reads about {np.nanmedian(series.values):g}, "
                "which is no temperature in °C; pass --fahrenheit, or mend the dead sensor"
            )
        if wild.any():
            self.notes.append(f"{series.name}: skipped {wild.sum()}: outside {low} to {high} °C")
        return np.where(wild, np.nan, values)
