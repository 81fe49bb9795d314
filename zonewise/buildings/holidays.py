"""The dates of an EnergyPlus file's holidays."""

import calendar
import re
from collections.abc import Iterable, Iterator
from datetime import date, timedelta

from building.site.base import DAYS
from simulator.buildings.file import BuildingFile

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def holidays_of(file: BuildingFile, years: Iterable[int]) -> list[date]:
    return sorted({day for year in years for day in _in_year(file, year)})


def _in_year(file: BuildingFile, year: int) -> Iterator[date]:
    moves = file.first("RunPeriod").get("apply_weekend_holiday_rule", "No") == "Yes"
    for special in file.objects.get("RunPeriodControl:SpecialDays", {}).values():
        first, days = date_of(special["start_date"], year), round(special.get("duration", 1))
        if first and special.get("special_day_type", "Holiday") == "Holiday":
            if moves and days == 1 and first.weekday() >= calendar.SATURDAY:
                first += timedelta(7 - first.weekday())
            yield from (first + timedelta(later) for later in range(days))


def date_of(text: str, year: int) -> date | None:
    """From 7/4, July 4, 4 July, 1st Monday in September or Last Monday in May."""
    words, numbers = (
        re.findall(r"[a-z]{3,}", text.lower()),
        list(map(int, re.findall(r"\d+", text))),
    )
    months = [_MONTHS.index(word[:3]) + 1 for word in words if word[:3] in _MONTHS]
    weekdays = [number for word in words for number, day in enumerate(DAYS) if word[:3] == day]
    try:
        if not weekdays:
            return date(year, *[*months, *numbers][-2:])
        weeks = calendar.Calendar().monthdayscalendar(year, months[0])
        days = [week[weekdays[0]] for week in weeks if week[weekdays[0]]]
        return date(year, months[0], days[numbers[0] - 1 if numbers else -1])
    except (IndexError, TypeError, ValueError):  # such as a fifth Monday
        return None
