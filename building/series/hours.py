"""Finds the column that holds the time of day by its values, where its heading does not say."""

import re

import numpy as np

from building.arrays import Floats
from building.series.table import KEY_HEADING, Table, plain_words

# 8, 08h, 8 pm, 0830, or a span such as 08-09, whose start is taken.
_HOUR = re.compile(
    r"(\d{1,4})(?:[.,]0+|h(\d\d))? ?(?:h|uhr|([ap])\.?m\.?)?"
    r"(?: ?(?:-|\u2013|to) ?\d{1,4}(?:h\d\d)? ?(?:h|uhr|[ap]\.?m\.?)?)?"
)
_PERIODS_A_DAY = (24, 48, 96)
_FEWEST_TIMES = 6
_FILLED_SHARE = 0.8  # of the grid of dates and times


def hours_by_shape(table: Table, days: Floats, taken: list[int]) -> tuple[int, Floats] | None:
    """The one column that runs through the same evenly spaced hours on each date, and its hours."""
    found = [
        (column, hours)
        for column, heading in enumerate(table.headings)
        if column not in taken
        and not KEY_HEADING.fullmatch(plain_words(heading))
        and table.mostly(column, lambda cell: _HOUR.fullmatch(cell.lower()))
        and (hours := _as_hours(table.cells(column))) is not None
        and _fills_each_day(days, hours)
    ]
    return found[0] if len(found) == 1 else None


def _as_hours(cells: list[str]) -> Floats | None:
    number_of = {cell: _number(cell) for cell in set(cells)}
    numbers = np.array([number_of[cell] for cell in cells])
    values = np.unique(numbers[~np.isnan(numbers)])
    if len(values) < _FEWEST_TIMES:
        return None
    if len(values) in _PERIODS_A_DAY and values[0] <= 1 and (np.diff(values) == 1).all():
        return np.asarray((numbers - values[0]) * 24 / len(values))
    if values[-1] > 100:  # 0830 for half past eight
        numbers, values = (each // 100 + each % 100 / 60 for each in (numbers, values))
    # Numbers from 1 that stop short of 24 count things, such as desks.
    is_a_day = 12 < values[-1] <= 24 and values[0] != 1
    return numbers if is_a_day and np.ptp(np.diff(values)) < 1e-6 else None


def _number(cell: str) -> float:
    if not (match := _HOUR.fullmatch(cell.lower())):
        return np.nan
    hour = int(match[1]) % 12 + 12 * (match[3] == "p") if match[3] else int(match[1])
    return hour + int(match[2] or 0) / 60


def _fills_each_day(days: Floats, hours: Floats) -> bool:
    """Whether nearly every date has every hour, and each equally often."""
    pairs = np.column_stack([days, hours])[~np.isnan(days + hours)]
    if not len(pairs):
        return False
    repeats = np.unique(pairs, axis=0, return_counts=True)[1]
    grid = len(np.unique(pairs[:, 0])) * len(np.unique(pairs[:, 1]))
    return bool(np.bincount(repeats).max() >= _FILLED_SHARE * grid)
