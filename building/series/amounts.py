"""Amounts such as energy, seconds run or people through a door: for each row, or so far."""

from typing import Literal

import numpy as np
from scipy.ndimage import median_filter

from building.arrays import Floats

Counting = Literal["each", "total"]

_RESETS_SHARE, _WANDERING_SHARE = 0.15, 0.4  # falls for each rise


def counting_of(values: Floats) -> Counting | None:
    """A running total falls only when it is reset. None where the values could be either."""
    changes = np.diff(values[~np.isnan(values)])
    rises, falls = (changes > 0).sum(), (changes < 0).sum()
    if rises and falls <= _RESETS_SHARE * rises:
        return "total"
    return "each" if falls >= _WANDERING_SHARE * rises else None


def rises_of(totals: Floats) -> Floats:
    """From each reading to the next. Across a reset it is the mean of the rises either side."""
    rises = np.diff(totals, append=np.nan)
    rows, sound = np.arange(len(rises)), rises >= 0
    if sound.any():
        rises[rises < 0] = np.interp(rows[rises < 0], rows[sound], rises[sound])
    return rises


def per_second(times_s: Floats, values: Floats, counting: Counting) -> Floats:
    """The rate from each row on. An amount is for the interval that its row begins."""
    rates, known = np.full(len(values), np.nan), ~np.isnan(values) | (counting == "each")
    if known.sum() < 2:
        return rates
    intervals_s = np.diff(times_s[known])
    intervals_s = np.append(intervals_s, intervals_s[-1])
    if counting == "total":
        rates[known] = rises_of(values[known]) / intervals_s
    else:  # before a gap, the row is still for one usual interval
        usual_s = median_filter(intervals_s, 25, mode="mirror")
        rates = values / np.where(intervals_s > 1.5 * usual_s, usual_s, intervals_s)
    return rates
