"""Who is in each zone, as far as the counters are believed."""

import numpy as np

from building.arrays import Bools, Floats
from building.site import Site
from controller.evidence.judge import Judge
from controller.readings.inbox import Inbox


class People:
    """Counts are [zone], with NaN where there is none, or none that is believed."""

    def __init__(self, site: Site, inbox: Inbox, judge: Judge) -> None:
        self._site, self._inbox, self._judge = site, inbox, judge

    def believed(self, counts: Floats) -> Floats:
        return np.where(self._judge.counts_set_aside, np.nan, counts)

    def at(self, now_s: float) -> Floats:
        counts = [self._inbox.value(f"{zone}/occupancy", now_s) for zone in self._site.zone_ids]
        return self.believed(np.array(counts))

    def in_step_until(self, end_s: float) -> Floats:
        return self.believed(
            self._inbox.step_means(("occupancy",), end_s - self._site.step_s)[:, 0]
        )

    def lately_in(self, now_s: float) -> Bools:
        return self._site.is_occupied(np.fmax(self.at(now_s), self.in_step_until(now_s)))

    def may_have_been_in(self, end_s: float) -> Bools:
        """During the step until then. Without a count, the prior stands in."""
        counts = self.in_step_until(end_s)
        return self._site.is_occupied(
            np.where(np.isnan(counts), self._site.usual_max_people, counts)
        )
