"""Decides whether dates have the day, the month or the year first."""

import re
from collections.abc import Callable, Mapping
from datetime import date
from functools import lru_cache
from typing import Literal

import numpy as np

from building.errors import InputError

DateOrder = Literal["dmy", "mdy", "ymd"]
ORDER_NAMES = {"dmy": "day", "mdy": "month", "ymd": "year"}

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_LEAP_DAYS = 27  # swapped dates run on by a month or more


@lru_cache(maxsize=4096)
def day_number(text: str, order: str) -> int | None:
    """Days since 1970. A year of four digits or a month's name outranks the order."""
    first, second, third = re.split(r"[-/.,\s]+", text)
    if first.isdigit() and (len(first) == 4 or (order == "ymd" and len(third) < 3)):
        year, month, day = first, second, third
    elif first.isalpha() or (order == "mdy" and not second.isalpha()):
        month, day, year = first, second, third
    else:
        day, month, year = first, second, third
    try:
        month_number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        century = 0 if len(year) > 2 else 2000 if int(year) < 70 else 1900
        return (date(century + int(year), month_number, int(day)) - date(1970, 1, 1)).days
    except ValueError:
        return None


def disorder(days: list[int]) -> tuple[int, int]:
    """How often these days, in the order of their rows, turn back; and how often they leap."""
    steps = np.diff(list(dict.fromkeys(days)))
    return int(min((steps < 0).sum(), (steps > 0).sum())), int((abs(steps) > _LEAP_DAYS).sum())


def order_of(row_of_date: Mapping[str | int, int], place: Callable[[int], str]) -> DateOrder:
    """Keys are dates as written, or the numbers of days that are beyond doubt, in the rows' order.

    An order must give real dates. Of those that do, the one in which the rows run on is taken.
    """
    written = [text for text in row_of_date if isinstance(text, str)]
    only = {
        order: [
            t for t in written if day_number(t, order) is not None and day_number(t, other) is None
        ]
        for order, other in (("dmy", "mdy"), ("mdy", "dmy"))
    }

    def days(order: str) -> list[int]:
        found = (day_number(each, order) if isinstance(each, str) else each for each in row_of_date)
        return [day for day in found if day is not None]

    usual: DateOrder = "mdy" if len(only["mdy"]) > len(only["dmy"]) else "dmy"
    if (
        len(days("ymd")) >= len(days(usual))
        and all(
            sum(disorder(days("ymd"))) < sum(disorder(days(order)))
            for order in ("dmy", "mdy")
            if len(days(order)) >= len(days("ymd"))
        )
        and days("ymd") != days("dmy")
    ):
        return "ymd"
    if only["dmy"] and only["mdy"]:
        raise InputError(
            f"{place(row_of_date[only['mdy'][0]])}: {only['mdy'][0]!r} has the month first, but "
            f"{only['dmy'][0]!r} has the day first; mend the file, or choose with --date-order"
        )
    doubtful = [text for text in written if day_number(text, "dmy") != day_number(text, "mdy")]
    if only[usual] or not doubtful:
        return usual
    by_day, by_month = disorder(days("dmy")), disorder(days("mdy"))
    if by_day != by_month and min(by_day, by_month)[0] == 0:
        return "dmy" if by_day < by_month else "mdy"
    if "." in doubtful[0] and by_day <= by_month:  # dates with dots are mostly written day first
        return "dmy"
    raise InputError(
        f"{place(row_of_date[doubtful[0]])}: {doubtful[0]!r} could have the day or the month "
        "first; pass --date-order dmy or --date-order mdy"
    )
