"""The latest readings in memory, so that control never waits for the disk."""

from bisect import bisect_left, bisect_right

import numpy as np

from building.arrays import Floats
from building.clock import DAY_S, HOUR_S
from building.series.holding import MIN_COVERAGE, Held

SPAN_S = 26 * HOUR_S
METER_SPAN_S = 5 * DAY_S  # the days that a late reading can still change, and two to judge it by
MAX_READINGS = 20_000
_THINNED_S = 60
_PACED_READINGS, _PACE_SLACK = 4, 1.2


class Recent:
    """One point's readings in time order. Each stands until the next, or `max_age_s`."""

    def __init__(self, max_age_s: float, *, is_meter: bool = False) -> None:
        self.max_age_s, self._is_meter = max_age_s, is_meter
        self.span_s = METER_SPAN_S if is_meter else SPAN_S
        self._times_s: list[float] = []
        self._values: list[float] = []
        self._mean: tuple[float, float, float] | None = None  # of the last step asked for

    def add(self, time_s: float, value: float) -> bool:
        """Add a reading, or replace the one for that instant. False if it was there already."""
        index = bisect_left(self._times_s, time_s)
        self._mean = None
        if index < len(self._times_s) and self._times_s[index] == time_s:
            before, self._values[index] = self._values[index], value
            return value != before
        self._times_s.insert(index, time_s)
        self._values.insert(index, value)
        if len(self._times_s) > MAX_READINGS:
            self._make_room()
        return True

    def _make_room(self) -> None:
        """Drop the oldest reading. A meter needs its whole span, so it is thinned instead."""
        if not self._is_meter:
            del self._times_s[0], self._values[0]
            return
        times_s, values = self.arrays()
        kept = np.diff(times_s // _THINNED_S, append=np.inf) > 0
        kept[np.flatnonzero(kept)[: -MAX_READINGS // 2]] = False  # only if older than the span
        self._times_s, self._values = times_s[kept].tolist(), values[kept].tolist()

    def has(self, time_s: float) -> bool:
        """Whether there is a reading for exactly this instant."""
        last = self.last(time_s)
        return last is not None and last[0] == time_s

    def arrays(self) -> tuple[Floats, Floats]:
        """Return all the times, and their values."""
        return np.array(self._times_s), np.array(self._values)

    def amend_last(self, value: float) -> None:
        self._values[-1:], self._mean = [value] * bool(self._values), None

    def keep_between(self, first_s: float, last_s: float) -> None:
        """Also keeps the reading that stands at `first_s`."""
        start = max(0, bisect_right(self._times_s, first_s) - 1)
        end = bisect_right(self._times_s, last_s)
        del self._times_s[end:], self._values[end:], self._times_s[:start], self._values[:start]
        self._mean = None

    def last(self, until_s: float = np.inf) -> tuple[float, float] | None:
        """The time and value of the latest reading, however old."""
        index = bisect_right(self._times_s, until_s) - 1
        return (self._times_s[index], self._values[index]) if index >= 0 else None

    def fresh(self, now_s: float, lead_s: float = 0.0) -> tuple[float, float] | None:
        """The same, unless it is too old. `lead_s` allows for a sender's clock running ahead."""
        reading = self.last(now_s + lead_s)
        return reading if reading and now_s - reading[0] <= self.max_age_s else None

    def between(self, after_s: float, until_s: float) -> list[tuple[float, float]]:
        """The times and values after one instant, up to and including another."""
        within = slice(bisect_right(self._times_s, after_s), bisect_right(self._times_s, until_s))
        return list(zip(self._times_s[within], self._values[within], strict=True))

    def step_means(self, first_s: float, steps: int, step_s: float) -> Floats:
        start = max(0, bisect_right(self._times_s, first_s) - 1)
        within = slice(start, bisect_left(self._times_s, first_s + steps * step_s))
        times_s = np.array(self._times_s[within])
        if not len(times_s):
            return np.full(steps, np.nan)
        held = Held(times_s, np.array(self._values[within]), np.full(len(times_s), self.max_age_s))
        return held.step_means(first_s, steps, step_s)

    def trailing_mean(self, first_s: float, step_s: float) -> float:
        """As `mean`, but readings at a steady pace each tell of the time since the one before."""
        first, end = (bisect_right(self._times_s, at_s) for at_s in (first_s, first_s + step_s))
        gaps_s = np.diff(self._times_s[max(0, min(first - 1, end - _PACED_READINGS)) : end])
        paced = len(gaps_s) >= _PACED_READINGS - 1 and gaps_s.max() <= _PACE_SLACK * gaps_s.min()
        if paced and abs((end - first) * gaps_s.mean() - step_s) <= (_PACE_SLACK - 1) * step_s:
            return float(np.mean(self._values[first:end]))
        return self.mean(first_s, step_s)

    def mean(self, first_s: float, step_s: float) -> float:
        """Over one step; NaN if the readings cover too little of it."""
        if self._mean is None or self._mean[:2] != (first_s, step_s):
            self._mean = first_s, step_s, self._mean_until(first_s, first_s + step_s)
        return self._mean[2]

    def _mean_until(self, first_s: float, end_s: float) -> float:
        times_s, next_s, total, covered_s = self._times_s, end_s, 0.0, 0.0
        # A plain loop, as a step has few readings and this runs for every point.
        for index in reversed(range(bisect_left(times_s, end_s))):
            time_s = times_s[index]
            span_s = min(next_s, time_s + self.max_age_s) - max(first_s, time_s)
            if span_s > 0:
                total, covered_s = total + span_s * self._values[index], covered_s + span_s
            if (next_s := time_s) <= first_s:
                break
        enough = covered_s >= MIN_COVERAGE * (end_s - first_s)
        return round(float(total / covered_s), 6) if enough else np.nan
