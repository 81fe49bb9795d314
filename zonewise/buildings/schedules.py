"""Reads a whole year of an EnergyPlus schedule from the file, without running it."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from building.arrays import Floats, Ints
from building.errors import InputError
from building.text import read_text
from simulator.buildings.file import MAX_MODEL_BYTES, BuildingFile
from zonewise.buildings.holidays import date_of

_LEAP_YEAR, _DATES = 2024, 366
_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MINUTES = 15 * np.arange(96) + 7  # the middle of each quarter of an hour
_SEPARATORS = {"comma": ",", "tab": "\t", "semicolon": ";", "space": None}

_Fields = dict[str, Any]
_Span = tuple[int, int, Floats]  # the numbers of its first and last dates, and its week


@dataclass(frozen=True)
class Schedule:
    weeks: Floats  # [week, day from Monday, quarter of an hour]
    week_of: Ints  # [date_number]: the week that is in force


def date_number(day: date) -> int:
    """From 0 for 1 January, and the same in every year."""
    return day.replace(year=_LEAP_YEAR).timetuple().tm_yday - 1


def read_schedule(file: BuildingFile, name: str) -> Schedule:
    """Raises InputError for a kind of schedule whose values the file does not give."""
    try:
        spans = list(_spans(file, name))
    except InputError:
        raise
    except (ValueError, LookupError) as error:
        raise InputError(f"{file.path}: the schedule {name!r} cannot be read: {error}") from error
    weeks, back = np.unique([week for *_, week in spans], axis=0, return_inverse=True)
    week_of = np.zeros(_DATES, dtype=int)
    for (first, last, _), week in zip(spans, back.ravel(), strict=True):
        week_of[np.arange(first, last + 1 + _DATES * (last < first)) % _DATES] = week
    return Schedule(weeks, week_of)


def _spans(file: BuildingFile, name: str) -> Iterator[_Span]:
    kind, fields = _find(file, name, "Constant", "Compact", "Year", "File")
    if kind == "Constant":
        yield 0, _DATES - 1, np.full((len(_DAYS), len(_MINUTES)), fields.get("hourly_value", 0.0))
    elif kind == "Compact":
        yield from _compact(",".join(str(each.get("field", "")) for each in fields["data"]).lower())
    elif kind == "Year":
        for each in fields["schedule_weeks"]:
            first, last = (
                date_number(date(_LEAP_YEAR, int(each[f"{end}_month"]), int(each[f"{end}_day"])))
                for end in ("start", "end")
            )
            yield first, last, _week(file, each["schedule_week_name"])
    else:
        for number, day in enumerate(_days_in_file(file, fields)):
            yield number, number, np.tile(day, (len(_DAYS), 1))


def _find(file: BuildingFile, name: str, *kinds: str) -> tuple[str, _Fields]:
    for kind in kinds:
        for own_name, fields in file.objects.get(f"Schedule:{kind}", {}).items():
            if own_name.upper() == name.upper():
                return kind, fields
    raise InputError(f"{file.path}: {name!r} is no Schedule:{' or '.join(kinds)}")


def _compact(text: str) -> Iterator[_Span]:
    first = 0
    for through, _, rules in (block.partition(",") for block in text.split("through")[1:]):
        if not (last_day := date_of(through, _LEAP_YEAR)):
            raise ValueError(f"{through!r} is no date")
        days = (rule.partition(",") for rule in rules.split("for")[1:])
        untils = ((names, re.findall(r"until([^,]*),([^,]*)", day)) for names, _, day in days)
        yield first, date_number(last_day), _by_day_type((n, _stepped(u)) for n, u in untils)
        first = date_number(last_day) + 1


def _by_day_type(rules: Iterable[tuple[str, Floats]]) -> Floats:
    """A week from (day types, day) pairs. A day that none names is 0, as in EnergyPlus."""
    week = np.full((len(_DAYS), len(_MINUTES)), np.nan)
    for names, values in rules:
        for number, day in enumerate(_DAYS):
            words = (day, "weekday" if number < 5 else "weekend", "allday", "allotherday")
            if np.isnan(week[number, 0]) and any(word in names.lower() for word in words):
                week[number] = values
    return np.where(np.isnan(week), 0.0, week)


def _stepped(untils: list[tuple[str, Any]]) -> Floats:
    """A day from (time, value) pairs, each value standing until its time."""
    clocks = (re.findall(r"\d+", time) for time, _ in untils)
    ends = [60 * int(hour) + int(minute) for hour, minute in clocks]
    values = np.array([*(float(value or 0) for _, value in untils), 0.0])
    return values[np.searchsorted(ends, _MINUTES, side="right")]


def _week(file: BuildingFile, name: str) -> Floats:
    kind, fields = _find(file, name, "Week:Daily", "Week:Compact")
    if kind == "Week:Daily":
        return np.array([_day(file, fields[f"{day}_schedule_day_name"]) for day in _DAYS])
    return _by_day_type(
        (each["daytype_list"], _day(file, each["schedule_day_name"])) for each in fields["data"]
    )


def _day(file: BuildingFile, name: str) -> Floats:
    kind, fields = _find(file, name, "Day:Interval", "Day:Hourly", "Day:List")
    if kind == "Day:Interval":
        return _stepped([(each["time"], each.get("value_until_time")) for each in fields["data"]])
    if kind == "Day:Hourly":
        return np.array([fields.get(f"hour_{hour + 1}", 0.0) for hour in _MINUTES // 60], float)
    values = np.array([each.get("value", 0.0) for each in fields["extensions"]], float)
    return np.asarray(values[_MINUTES // int(fields["minutes_per_item"])])


def _days_in_file(file: BuildingFile, fields: _Fields) -> Floats:
    """[date_number, quarter of an hour], for a Schedule:File."""
    beside = file.path.parent / fields["file_name"]
    lines = read_text(beside, MAX_MODEL_BYTES).split("\n")[int(fields["rows_to_skip_at_top"]) :]
    separator = _SEPARATORS[fields.get("column_separator", "Comma").lower()]
    minutes, hours = int(fields.get("minutes_per_item", 60)), fields.get("number_of_hours_of_data")
    rows = lines[: int(hours or 8760) * 60 // minutes]
    values = [float(row.split(separator)[int(fields["column_number"]) - 1] or 0) for row in rows]
    days = np.reshape(values, (-1, 24 * 60 // minutes))[:, _MINUTES // minutes]
    leap_day = date_number(date(_LEAP_YEAR, 2, 29))
    return days if len(days) == _DATES else np.insert(days, leap_day, days[leap_day - 1], axis=0)
