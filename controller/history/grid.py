"""Head counts on a grid of control steps, and each past day's horizon cut from it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from building.arrays import Bools, Floats, Ints
from building.clock import DAY_S, HOUR_S, wall_clock_s
from building.site import Site


@dataclass(frozen=True)
class DailyCounts:
    """Counts over the horizon from this time of day, on past days with no gap, newest first."""

    start_wall_s: Floats  # [day]
    people: Floats  # [day, step, zone]; 0 in uncounted zones
    before: Floats  # [day, zone]: the step before each day, NaN if unknown
    uncounted: Bools  # [zone]
    now_wall_s: float
    before_now: Floats  # [zone]
    left_out: Bools  # [day]: it has an impossible count, or touches an excluded day
    # For some of the days, the 24 hours [day, step, zone] from their starts; NaN in gaps.
    whole_days: Callable[[Ints], Floats]


class OccupancyGrid:
    """Mean head counts [step, zone] from `first_s`; NaN in gaps.

    They are in single precision, as years of them are gone through at every step.
    """

    def __init__(self, site: Site, first_s: float, steps: int) -> None:
        self._site, self.first_s = site, first_s
        self.people = np.full((steps, len(site.zones)), np.nan, np.float32)
        self._max_people = site.max_people.astype(np.float32)
        self._wall_s = wall_clock_s(first_s + site.step_s * np.arange(float(steps)), site.timezone)
        self._by_time_of_day = np.argsort(self._wall_s % DAY_S, kind="stable")
        self._times_of_day_s = self._wall_s[self._by_time_of_day] % DAY_S
        self._most_people = np.tile(self._max_people, site.planning.horizon_steps)
        self._impossible = np.empty((0, 2), dtype=int)  # steps and zones
        self._empty_steps = 0  # at its start, as far as `note_changes` has been told

    def index(self, time_s: float) -> int:
        return int((time_s - self.first_s) // self._site.step_s)

    def following(self, start_s: float) -> Floats:
        """The horizon's counts from an instant; NaN where they are not held, or impossible."""
        steps = self.index(start_s) + np.arange(self._site.planning.horizon_steps)
        inside = (steps >= 0) & (steps < len(self.people))
        people = self._possible(self.people[steps.clip(0, len(self.people) - 1)])
        return np.where(inside[:, None], people, np.nan)

    def note_changes(self, changed_from_s: float) -> None:
        """Lets `daily_counts` pass over the time before the first count, which is often years."""
        if (first := self.index(max(self.first_s, changed_from_s))) <= self._empty_steps:
            self._empty_steps = first + int(np.isnan(self.people[first:]).all(axis=1).argmin())

    def impossible_counts(
        self, now_s: float, changed_from_s: float = -np.inf
    ) -> list[tuple[str, float, float]]:
        """The zone, local time and count of each, up to now, on the days that are not excluded.

        Steps before `changed_from_s` are taken to be as they were at the last call.
        """
        site, first = self._site, self.index(max(self.first_s, changed_from_s))
        too_many = self.people[first : self.index(now_s)] > self._max_people
        if not (too_many.any() or len(self._impossible)):
            return []
        found = np.argwhere(too_many)
        found[:, 0] += first
        self._impossible = np.vstack([self._impossible[self._impossible[:, 0] < first], found])
        steps, zones = self._impossible.T
        counted = ~site.history.is_excluded(self._wall_s[steps])
        return [
            (site.zone_ids[zone], self._wall_s[step], float(self.people[step, zone]))
            for step, zone in zip(steps[counted], zones[counted], strict=True)
        ]

    def _possible(self, people: Floats) -> Floats:
        return np.where(people > self._max_people, np.nan, people.astype(float))

    def daily_counts(self, now_s: float) -> DailyCounts:
        site, now = self._site, self.index(now_s)
        steps = site.planning.horizon_steps
        starts = self._starts_like(now)
        people = self._runs(steps)[starts]
        # Most days are whole and possible, which one pass shows.
        flat = people.reshape(len(starts), self._most_people.size)
        odd = np.asarray(~(flat <= self._most_people).all(axis=1))
        whole = np.ones((len(starts), len(site.zones)), dtype=bool)
        left_out = np.zeros(len(starts), dtype=bool)
        uncounted = ~site.senses_people
        if odd.any():
            whole[odd] = ~np.isnan(np.ones(steps) @ people[odd])
            # A zone with far less history than the rest would take their days down with it.
            uncounted = uncounted | (2 * whole.sum(axis=0) < whole.sum(axis=0).max())
        if odd.any() or uncounted.any():
            usable = whole[:, ~uncounted].all(axis=1) & ~uncounted.all()
            starts, people, odd = starts[usable], people[usable], odd[usable]
            left_out = left_out[usable]
            people[:, :, uncounted] = 0
            left_out[odd] = (people[odd] > self._max_people).any(axis=(1, 2))
        before = self.people.take(starts - 1, axis=0)
        before[starts == 0] = np.nan
        before_now = self.people[now - 1] if now else np.full(len(site.zones), np.nan)
        if site.history.excluded_days:
            walls_s = self._wall_s[starts[:, None] + np.arange(steps)]
            left_out |= site.history.is_excluded(walls_s).any(axis=1)
        return DailyCounts(
            self._wall_s[starts],
            people,
            self._possible(before),
            uncounted,
            float(self._wall_s[now]),
            self._possible(before_now),
            left_out,
            lambda chosen: self._days_from(starts[chosen]),
        )

    def _starts_like(self, now: int) -> Ints:
        """The steps at this time of day from which a day may be cut, newest first."""
        site, now_wall_s = self._site, self._wall_s[now]
        steps, of_day_s = site.planning.horizon_steps, now_wall_s % DAY_S
        first, end = self._times_of_day_s.searchsorted([of_day_s, of_day_s + 1])
        starts = self._by_time_of_day[first:end]
        first, end = starts.searchsorted([self._empty_steps, now - steps + 1])
        starts = starts[first:end]
        starts = starts[~np.isnan(self.people.take(starts, axis=0).T, order="C").all(axis=0)]
        days_ago = (now_wall_s - self._wall_s[starts]).astype(int) // DAY_S
        # Horizons must not overlap, even on a day of 23 hours; a repeated hour counts once.
        stride_days = -(-(steps * site.step_s + HOUR_S) // DAY_S)
        wanted = (days_ago > 0) & (days_ago <= site.history.max_age_days)
        wanted[1:] &= days_ago[1:] != days_ago[:-1]
        return np.asarray(starts[wanted & (days_ago % stride_days == 0)][::-1])

    def _runs(self, steps: int) -> Floats:
        """A view [start, step, zone] of every run of so many steps."""
        (held, zones), strides = self.people.shape, (self.people.strides[0], *self.people.strides)
        return np.ndarray(
            (max(0, held - steps + 1), steps, zones), np.float32, self.people, 0, strides
        )

    def _days_from(self, starts: Ints) -> Floats:
        steps = (starts[:, None] + np.arange(DAY_S // self._site.step_s)).clip(
            0, len(self.people) - 1
        )
        people = self._possible(self.people.take(steps, axis=0))
        if self._site.history.excluded_days:
            people[self._site.history.is_excluded(self._wall_s[steps])] = np.nan
        return people
