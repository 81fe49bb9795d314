"""The occupancy scenarios of one plan."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from building.arrays import Bools, Floats
from building.site import Site
from controller.planning.presence import Presence


@dataclass(frozen=True)
class PastDays:
    """Which past days the scenarios are."""

    start_wall_s: Floats | tuple[float, ...] = ()  # of each scenario
    left_out_wall_s: tuple[float, ...] = ()  # of the days that are counted but shape nothing
    held: int = 0
    conditioned_on: tuple[str, ...] = ()
    simulated: bool = False


@dataclass(frozen=True)
class ScenarioSet:
    """Heat gains [scenario, step, zone] in an order that does not depend on their values."""

    gains_w_m2: Floats
    fitting_w_m2: Floats | None = None  # already spent on a fit, and so unable to certify
    cover_prior: bool = False  # also plan for 0 to `usual_max_people`
    uncounted: Bools | bool = False  # zones with no scenarios, which get the prior instead
    widening: float = 1.0
    # Where, in the same order, scenarios were taken out for their values. Each counts as broken.
    left_out_at: tuple[int, ...] = ()
    present_w_m2: Floats | None = None  # [zone]: who is in now; NaN where that is not known
    presence: Presence | None = None  # without it, the band always applies
    # [step, zone] over the outlook, from the fitting days
    usual_w_m2: Floats | None = None
    usually_in_use: Bools | bool = True
    mean_people: Floats | None = None  # [step, zone], of all the scenarios
    days: PastDays = PastDays()

    @cached_property
    def is_uncounted(self) -> Bools:
        return np.zeros(self.gains_w_m2.shape[2], dtype=bool) | self.uncounted

    def expected_w_m2(self, site: Site) -> Floats:
        """δ̄ [step, zone]. The objective and the feedback must not see the certifying scenarios."""
        half_prior_w_m2 = site.usual_max_people * site.gain_per_person_w_m2 / 2
        if self.fitting_w_m2 is None or not len(self.fitting_w_m2):
            if self.usual_w_m2 is not None:  # and then no risk is bounded
                return self.usual_w_m2[: self.gains_w_m2.shape[1]]
            return np.broadcast_to(half_prior_w_m2, self.gains_w_m2.shape[1:])
        mean_w_m2 = self.fitting_w_m2.mean(axis=0, dtype=float)
        return np.asarray(mean_w_m2 + half_prior_w_m2 * self.is_uncounted)

    def expected_people(self, site: Site) -> Floats:
        """The best guess [step, zone], for the estimator and for display."""
        half_prior = site.usual_max_people / 2
        if self.mean_people is None:
            return np.broadcast_to(half_prior, self.gains_w_m2.shape[1:])
        return np.where(self.is_uncounted, half_prior, self.mean_people)

    def outlook_w_m2(self, site: Site, steps: int) -> Floats:
        """Return the expected gains [step, zone] over the outlook."""
        if self.usual_w_m2 is not None:
            return self.usual_w_m2
        return np.tile(self.expected_w_m2(site).mean(axis=0), (steps, 1))

    def busy_w_m2(self, site: Site) -> Floats:
        """Return the gains [step, zone] of a busy day, without the certifying scenarios."""
        prior_w_m2 = site.usual_max_people * site.gain_per_person_w_m2
        if self.fitting_w_m2 is None or not len(self.fitting_w_m2):
            return np.broadcast_to(prior_w_m2, self.gains_w_m2.shape[1:])
        return np.asarray(self.fitting_w_m2.max(axis=0))
