"""Each zone's usual working day and rest day, learnt from some past days."""

import numpy as np

from building.arrays import Bools, Floats
from building.site import Site
from controller.planning.presence import rarity_of

_FEWEST_OF_A_TYPE = 3


class Habits:
    """Steps count from the time of day at which the days start. Each has its own date's type, so
    that a Sunday evening is a rest day's and the Monday morning after it a working day's.
    """

    def __init__(self, site: Site, start_wall_s: Floats, people: Floats) -> None:
        """`people` is [day, step of 24 hours, zone], with NaN in gaps."""
        self._site = site
        resting = self.resting(start_wall_s, people.shape[1])[..., None]
        known = ~np.isnan(people)
        of_type = np.array([known & ~resting, known & resting])
        days = of_type.sum(axis=1)
        totals = (np.nan_to_num(people) * of_type).sum(axis=1)
        pooled = totals.sum(axis=0) / days.sum(axis=0).clip(1)
        seen = days >= _FEWEST_OF_A_TYPE
        # [(working, rest), step, zone]
        self._people = np.where(seen, totals / days.clip(1), pooled)
        shares = (site.is_occupied(people) & of_type).sum(axis=1) / days.clip(1)
        self._rarity = rarity_of(np.where(seen, shares, 1.0), site.step_s, wraps=True)

    def resting(self, start_wall_s: Floats | float, steps: int) -> Bools:
        """[..., step] from these starts: whether it falls on a rest day."""
        history, step_s = self._site.history, self._site.step_s
        walls_s = np.add.outer(start_wall_s, step_s * (np.arange(steps) + 0.5))
        return history.is_rest_day(walls_s) & (history.day_types != "pooled")

    def people(self, resting: Bools) -> Floats:
        """The mean head count [..., step, zone] on steps of these types."""
        return _looked_up(self._people, resting)

    def rarity(self, resting: Bools) -> Floats:
        return _looked_up(self._rarity, resting)


def _looked_up(table: Floats, resting: Bools) -> Floats:
    return np.asarray(table[resting.astype(int), np.arange(resting.shape[-1]) % table.shape[1]])
