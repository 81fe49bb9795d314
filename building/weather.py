"""A year of hourly weather from an EPW or TMY3 file, repeated for ever."""

import io
import re
from dataclasses import dataclass, replace
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from pvlib import iotools

from building.arrays import Floats
from building.clock import DAY_S, HOUR_S
from building.errors import InputError
from building.series.archives import unpacked
from building.site import Site
from building.site.schema import Location
from building.sun import Sky
from building.text import MEGABYTE, decode, read_bytes

MAX_WEATHER_BYTES = 20 * MEGABYTE
_YEAR_H = 8760
_MONTH_STARTS = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])
_PLAUSIBLE = {"temp_air": (-70, 65), "ghi": (0, 2000), "dni": (0, 2000), "dhi": (0, 2000)}
_MAX_MISSING_H = 6
_MAX_TITLE_LINES = 20
_PVGIS_OFFSET = re.compile(r"Irradiance Time Offset \(h\): *([+-]?\d(?:\.\d+)?)", re.IGNORECASE)


@dataclass(frozen=True)
class WeatherYear:
    """Row h describes the hour that ends h + 1 hours into the year, in standard time."""

    name: str
    latitude_deg: float
    longitude_deg: float
    utc_offset_h: float
    hourly: Floats  # [hour, (temperature, ghi, dni, dhi)]
    rows_are_utc: bool = False
    sun_after_h: float = -0.5  # from the hour's end to the instant that its irradiance stands for

    def __str__(self) -> str:
        clock = "UTC" if self.rows_are_utc else f"UTC{self.utc_offset_h:+g}"
        return (
            f"the weather of {self.name!r} at {self.latitude_deg:g}°, {self.longitude_deg:g}°: "
            f"a year of hours in {clock}, with the air in °C and the sun in W/m²"
        )

    def at(self, times_s: Floats, longitude_deg: float) -> Sky:
        """The weather at these instants, moved to a longitude so that its noon meets the sun's."""
        standard_s = times_s + self.utc_offset_h * HOUR_S * (not self.rows_are_utc)
        standard_s = standard_s + (longitude_deg - self.longitude_deg) / 360 * DAY_S
        stamps = standard_s.astype("datetime64[s]")
        months = stamps.astype("datetime64[M]")
        hours = _MONTH_STARTS[months.astype(int) % 12] * 24
        hours = hours + (stamps - months).astype(int) / HOUR_S
        # Temperature is read at the hour's end.
        temperature = self._interpolate(hours - 1, 0)
        ghi, dni, dhi = (
            self._interpolate(hours - 1 - self.sun_after_h, column) for column in (1, 2, 3)
        )
        return Sky(times_s, temperature, ghi, dni, dhi)

    def _interpolate(self, rows: Floats, column: int) -> Floats:
        before, values = np.floor(rows).astype(int), self.hourly[:, column]
        first, second = values[before % _YEAR_H], values[(before + 1) % _YEAR_H]
        return np.asarray(first + (rows - before) * (second - first))

    def is_near(self, location: Location) -> bool:
        return (
            abs(location.latitude_deg - self.latitude_deg) < 3
            and abs(location.longitude_deg - self.longitude_deg) < 3
        )

    def relocate(self, site: Site) -> Site:
        """The site as if it stood where this weather was recorded, on standard time."""
        if self.is_near(site.location) and site.fixed_weather is None:
            return site
        location = Location(
            latitude_deg=self.latitude_deg,
            longitude_deg=self.longitude_deg,
            timezone=f"Etc/GMT{-round(self.utc_offset_h):+d}",
            ground_c=round(float(self.hourly[:, 0].mean()), 1),
        )
        return site.model_copy(update={"location": location, "fixed_weather": None})


def read_weather(path: Path | None = None) -> WeatherYear:
    """Read an EPW or TMY3 file; without one, the year for Greensboro that pvlib ships."""
    path = path or Path(str(files("pvlib") / "data" / "723170TYA.CSV"))
    data = unpacked(read_bytes(path, MAX_WEATHER_BYTES), path, MAX_WEATHER_BYTES, (".epw",))
    lines = _from_the_station_on(_as_comma_separated(decode(data, path)), path)
    is_epw = lines[0].upper().startswith("LOCATION")
    try:
        text = "\n".join(lines)
        table, meta = iotools.read_epw(io.StringIO(text)) if is_epw else _read_tmy3(text)
        values = table[list(_PLAUSIBLE)].apply(pd.to_numeric, errors="coerce")
        place = float(meta["latitude"]), float(meta["longitude"]), float(meta["TZ"])
    except KeyError as error:
        raise InputError(
            f"{path}: lacks a field of the station's line, or the column of dry-bulb temperature, "
            "GHI, DNI or DHI; use the file as it was published"
        ) from error
    except (ValueError, IndexError, TypeError, AttributeError) as error:
        cause = str(error).partition("\n")[0][:100]
        raise InputError(f"{path}: damaged as an EPW or TMY3 weather file ({cause})") from error
    if not (abs(place[0]) <= 90 and abs(place[1]) <= 180 and -12 <= place[2] <= 14):
        raise InputError(f"{path}: line 1: latitude, longitude and time zone {place} are no place")
    values = values[~((values.index.month == 2) & (values.index.day == 29))] if is_epw else values
    if len(values) != _YEAR_H:
        raise InputError(
            f"{path}: has {len(values)} rows of weather; a year of {_YEAR_H} is needed"
        )
    # Each month may come from another year, so a few steps are not an hour.
    if (values.index.to_series().diff() == pd.Timedelta(hours=1)).mean() < 0.99:
        raise InputError(f"{path}: the rows are not in time order; sort them by date and hour")
    begun = values.index - pd.Timedelta(hours=0 if is_epw else 1)
    hours = (_MONTH_STARTS[begun.month - 1] + begun.day - 1) * 24 + begun.hour
    # A year may start in any month.
    values = values.iloc[
        np.roll(np.arange(_YEAR_H), int(np.median((hours - np.arange(_YEAR_H)) % _YEAR_H)))
    ]
    name = str(meta.get("city") or meta.get("Name")).strip('" ').title()
    year = WeatherYear(name, *place, _without_holes(values, path))
    offset = _PVGIS_OFFSET.search(" ".join(lines[:8]))
    return _as_pvgis_means_it(year, float(offset[1])) if offset else year


def _as_pvgis_means_it(year: WeatherYear, offset_h: float) -> WeatherYear:
    """PVGIS states when each hour's sun was seen. Some of its files are in UTC whatever time zone
    they name, which shows in the hour at which their sun is highest.
    """
    by_hour = year.hourly[:, 1].reshape(-1, 24).sum(axis=0)
    turn = by_hour @ np.exp(2j * np.pi * (np.arange(24) + 1 + offset_h) / 24)
    noon_offset_h = np.angle(turn) * 12 / np.pi - 12 + year.longitude_deg / 15
    utc, local = (abs((noon_offset_h - h + 12) % 24 - 12) for h in (0, year.utc_offset_h))
    return replace(year, rows_are_utc=bool(utc < local), sun_after_h=offset_h)


def _read_tmy3(text: str) -> Any:
    """Through a file, since pvlib 0.13.0 reads nothing else."""
    with TemporaryDirectory() as directory:
        (path := Path(directory) / "weather.csv").write_text(text, encoding="utf-8")
        return iotools.read_tmy3(path, encoding="utf-8")


def _as_comma_separated(text: str) -> list[str]:
    """Undo what a spreadsheet does to the file: other separators, decimal commas, padding."""
    lines = [line.strip() for line in text.split("\n") if line.strip(" \t,;")]
    if lines and max(",;\t", key=lines[-1].count) != ",":
        separator = max(";\t", key=lines[-1].count)
        lines = [line.replace(",", ".").replace(separator, ",") for line in lines]
    return [re.sub(r" *, *", ",", line.replace('"', "")).rstrip(",") for line in lines]


def _from_the_station_on(lines: list[str], path: Path) -> list[str]:
    """Drop any title above the line that describes the station."""
    for number, line in enumerate(lines[:_MAX_TITLE_LINES]):
        if line.upper().startswith("LOCATION,"):
            return lines[number:]
        if number and line.upper().startswith("DATE (MM/DD/YYYY)"):
            return lines[number - 1 :]
    raise InputError(
        f"{path}: not an EPW or TMY3 weather file, which starts with LOCATION or has the heading "
        "Date (MM/DD/YYYY) on its second line"
    )


def _without_holes(values: pd.DataFrame, path: Path) -> Floats:
    """Bridge short runs of the formats' missing-value codes, such as 99.9 and 9999."""
    hourly = values.to_numpy(dtype=float, copy=True)
    for column, (name, (low, high)) in enumerate(_PLAUSIBLE.items()):
        good = np.flatnonzero((hourly[:, column] >= low) & (hourly[:, column] <= high))
        edges = np.concatenate([[-1], good, [_YEAR_H]])
        if (missing := np.diff(edges) - 1).max() > _MAX_MISSING_H:
            raise InputError(
                f"{path}: {name} is missing or outside {low} to {high} for {missing.max()} hours "
                f"from data row {edges[missing.argmax()] + 2}; fill it in or use another file"
            )
        hourly[:, column] = np.interp(np.arange(_YEAR_H), good, hourly[good, column])
    return np.asarray(hourly)
