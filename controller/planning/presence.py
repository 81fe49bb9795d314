"""Where someone is in, in each scenario, and how rare that is for the hour."""

from dataclasses import dataclass

import numpy as np

from building.arrays import Bools, Floats
from building.clock import HOUR_S

USUAL_SURPRISAL = 3.0  # someone is in on about one day in twenty
_LIKELY_SURPRISAL = 1.1
_BLUR_S = 1800
_LESS_PER_HOUR = 0.3
_LEAST_SHARE = 1e-12


@dataclass(frozen=True)
class Presence:
    held: Bools  # [step, zone]: has the band whatever the scenarios say
    # [scenario, step, zone]. None if `held` stands for them all, and so no risk can be bounded.
    occupied: Bools | None = None
    # [step, zone], from the fitting days; and for each scenario, its rarest presence.
    surprisal: Floats | None = None
    scores: Floats | None = None
    matters: Bools | bool = True  # [step, zone]: the vacant band is not the hour's band anyway
    extra_surprisal: Floats | float = 0.0  # [zone]: back-off beyond what the scenarios ask for

    @property
    def usual(self) -> Bools:
        """The hours in use, as far as they are known without the certifying scenarios."""
        if self.surprisal is None:
            return self.held
        return self.held | (self.surprisal <= USUAL_SURPRISAL + self.extra_surprisal)

    def likely(self, step_s: int) -> Bools:
        """The hours at which someone is in on a third of like days or more."""
        if self.surprisal is None:
            return self.held
        ahead = with_lead(np.zeros_like(self.surprisal), step_s)
        return np.asarray(self.surprisal - ahead <= _LIKELY_SURPRISAL)


def surprisal_of(share: Floats, step_s: int) -> Floats:
    """−ln of the share of days [..., step, zone] with someone in, blurred along the steps.

    Past the last hour at which anyone was seen, it grows by 1 for each half hour. A threshold on
    it therefore reaches out from the known hours by degrees.
    """
    steps = np.arange(share.shape[-2])
    weights = np.exp(-abs(steps[:, None] - steps) * step_s / _BLUR_S)
    blurred = weights / weights.sum(axis=1, keepdims=True) @ share
    return np.asarray(-np.log(blurred.clip(_LEAST_SHARE, 1)))


def with_lead(surprisal: Floats, step_s: int) -> Floats:
    """The surprisal [..., step, zone] as a plan in closed loop weighs it: less, the further ahead.

    Hours that are far off are then kept more generously, which costs nothing yet. So a later plan
    is seldom asked for a band that it has no time left to reach.
    """
    leads_h = np.arange(surprisal.shape[-2])[:, None] * step_s / HOUR_S
    return np.asarray(surprisal - _LESS_PER_HOUR * leads_h)


def rarest(surprisal: Floats, occupied: Bools) -> Floats:
    """For each scenario, the highest surprisal at which someone is in; −∞ if nobody is."""
    return np.asarray(np.where(occupied, surprisal, -np.inf).max(axis=(1, 2), initial=-np.inf))
