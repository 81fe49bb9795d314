"""How long each reading stands, and the means over steps that follow. Gaps stay gaps."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from building.arrays import Bools, Floats
from building.clock import DAY_S, HOUR_S, weekday
from building.series.reader import Series

MIN_COVERAGE = 0.5
_SAMPLES_BRIDGED = 3
_ON_CHANGE_HOLD_S = DAY_S
_ON_CHANGE_ZERO_HOLD_S = 3 * DAY_S  # an empty building stays silent over a weekend
_LONGEST_CLOSURE_S = 18 * HOUR_S
_LATE_OPENING_S = 2 * HOUR_S
_CLOSED_FILL = 0.05


@dataclass(frozen=True)
class Held:
    """Value i stands from times_s[i] for hold_s[i], or until the next reading."""

    times_s: Floats
    values: Floats
    hold_s: Floats

    def step_means(self, first_s: float, steps: int, step_s: float) -> Floats:
        """The mean over each step; NaN where readings cover less than half of it."""
        if not len(self.times_s):
            return np.full(steps, np.nan)
        spans_s = self.hold_s.astype(float)
        np.minimum(spans_s[:-1], self.times_s[1:] - self.times_s[:-1], out=spans_s[:-1])
        edges_s = first_s + step_s * np.arange(steps + 1)
        latest = (np.searchsorted(self.times_s, edges_s, side="right") - 1).clip(0)
        into_s = (edges_s - self.times_s[latest]).clip(0, spans_s[latest])

        def integral(values: Floats) -> Floats:
            before = np.concatenate([[0.0], np.cumsum(values * spans_s)])
            so_far = before[latest] + values[latest] * into_s
            return np.asarray(so_far[1:] - so_far[:-1])

        covered_s = integral(np.ones(len(spans_s)))
        means = integral(self.values) / covered_s.clip(1e-9)
        # Rounding keeps equal days equal, whatever their place in the running sums.
        return np.where(covered_s >= MIN_COVERAGE * step_s, means.round(6), np.nan)


def is_change_log(series: Series) -> bool:
    """Logs written on change never repeat a value and keep no rhythm."""
    intervals_s = np.diff(series.times_s)
    if series.on_change or len(intervals_s) < 3:
        return series.on_change
    usual_s = np.median(intervals_s)
    rhythmic = np.mean(abs(intervals_s - usual_s) < 0.2 * usual_s) > 0.6
    alternates = len(np.unique(series.values[~np.isnan(series.values)])) == 2
    return bool(np.mean(np.diff(series.values) != 0) > 0.9 and (alternates or not rhythmic))


def hold(series: Series, max_gap_s: float | None = None) -> Held:
    """A reading stands until the next, unless that is so far off that the logger was down."""
    intervals_s = np.diff(series.times_s, append=np.inf)
    usual_s = np.full(len(intervals_s), 900.0)
    if len(intervals_s) > 1:
        usual_s = median_filter(np.append(intervals_s[:-1], intervals_s[-2]), 25, mode="mirror")
    if max_gap_s is not None:
        longest_s = np.full(len(intervals_s), max_gap_s)
    elif is_change_log(series):
        longest_s = np.where(series.values == 0, _ON_CHANGE_ZERO_HOLD_S, _ON_CHANGE_HOLD_S)
    else:
        longest_s = np.clip(_SAMPLES_BRIDGED * usual_s, HOUR_S / 2, DAY_S)
    before_gap_s = np.minimum(np.minimum(usual_s, longest_s), HOUR_S)
    hold_s = np.where(intervals_s <= longest_s, intervals_s, before_gap_s)
    valued = ~np.isnan(series.values)
    return Held(series.times_s[valued], series.values[valued], hold_s[valued])


def nightly_closures(held: Held) -> Bools:
    """Readings after which a counter falls silent until it opens again.

    That is a silence over a time of day that hardly ever has a value, and of about the length
    usual for its day of the week. A longer one holds an outage, and stays a gap.
    """
    ends_s = held.times_s + held.hold_s
    silence_s = np.append(held.times_s[1:], np.inf) - ends_s
    first_s = held.times_s[0] // DAY_S * DAY_S
    days = int((ends_s[-1] - first_s) // DAY_S) + 1
    filled = ~np.isnan(held.step_means(first_s, days * 24, HOUR_S)).reshape(days, 24)
    filled = filled[filled.any(axis=1)]
    closed = np.zeros(len(ends_s), dtype=bool)
    if len(filled) >= 7 and filled.mean() >= 0.25:
        for hour in np.flatnonzero(filled.mean(axis=0) <= _CLOSED_FILL):
            closed |= ((hour + 0.5) * HOUR_S - ends_s) % DAY_S < silence_s
    closed &= silence_s <= _LONGEST_CLOSURE_S
    reopening_day = weekday(np.append(held.times_s[1:], 0))
    for day in np.unique(reopening_day[closed]):
        nights = closed & (reopening_day == day)
        closed[nights] = silence_s[nights] <= np.median(silence_s[nights]) + _LATE_OPENING_S
    return closed
