"""Each zone's usual working day and rest day, learnt from some past days."""

from functools import cached_property

import numpy as np

from building.arrays import Bools, Floats, Ints
from building.site import Site
from controller.history.grid import DailyCounts
from controller.planning.presence import surprisal_of

_FEWEST_OF_A_TYPE = 3
_PRIOR_DAYS = 6  # the days that began in one state count against this many of the general share
_EMPTY, _OCCUPIED, _UNKNOWN = range(3)


class Habits:
    """Steps count from the time of day at which the days start. Each has its own date's type,
    so that a Sunday evening is a rest day's and the Monday morning after it a working day's.
    """

    def __init__(self, site: Site, past: DailyCounts, chosen: Ints) -> None:
        self._site, self._before = site, past.before[chosen]
        self._counts = counts = past.whole_days(chosen)
        resting = self.resting(past.start_wall_s[chosen], counts.shape[1])
        # [step, (working, rest), day], so that a product sums over the days of each type
        self._of_type = np.array([~resting, resting], dtype=float).transpose(2, 0, 1)
        self._known = known = ~np.isnan(counts)
        self._days = days = self._summed(known)
        totals = self._summed(np.where(known, counts, 0.0))
        pooled = totals.sum(axis=0) / days.sum(axis=0).clip(1)
        self._people = np.where(days >= _FEWEST_OF_A_TYPE, totals / days.clip(1), pooled)

    def _summed(self, values: Floats | Bools) -> Floats:
        """From [day, step, zone] to [(working, rest), step, zone]."""
        return np.asarray(self._of_type @ values.astype(float).swapaxes(0, 1)).swapaxes(0, 1)

    @cached_property
    def _surprisal(self) -> Floats:
        """[state of the zone in the step before, (working, rest), step, zone]."""
        summed, seen = self._summed, self._days >= _FEWEST_OF_A_TYPE
        occupied = self._site.is_occupied(self._counts)
        states = np.repeat(self._states(self._before), occupied.shape[1], axis=1)
        share = np.where(seen, summed(occupied) / self._days.clip(1), 1.0)
        shares = [
            (summed(occupied & began) + _PRIOR_DAYS * share)
            / (summed(self._known & began) + _PRIOR_DAYS)
            for began in (states == _EMPTY, states == _OCCUPIED)
        ]
        return surprisal_of(np.where(seen, [*shares, share], 1.0), self._site.step_s)

    def _states(self, people_before: Floats) -> Ints:
        """[..., 1, zone]."""
        known = ~np.isnan(people_before) & self._site.history.condition_on_present
        return np.where(known, self._site.is_occupied(people_before), _UNKNOWN)[..., None, :]

    def resting(self, start_wall_s: Floats | float, steps: int) -> Bools:
        """[..., step] from these starts: whether it falls on a rest day."""
        history, step_s = self._site.history, self._site.step_s
        walls_s = np.add.outer(start_wall_s, step_s * (np.arange(steps) + 0.5))
        return history.is_rest_day(walls_s) & (history.day_types != "pooled")

    def people(self, resting: Bools) -> Floats:
        """The mean head count [step, zone] on steps of these types."""
        return np.asarray(self._people[resting.astype(int), self._of_day(resting)])

    def surprisal(self, resting: Bools, people_before: Floats | None = None) -> Floats:
        """[..., step, zone] on steps of these types, given the counts [..., zone] just before."""
        states = _UNKNOWN if people_before is None else self._states(people_before)
        steps, zones = self._of_day(resting)[:, None], np.arange(len(self._site.zones))
        return np.asarray(self._surprisal[states, resting[..., None].astype(int), steps, zones])

    def _of_day(self, resting: Bools) -> Ints:
        return np.asarray(np.arange(resting.shape[-1]) % self._people.shape[1])
