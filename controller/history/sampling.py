"""Turns past windows into today's scenarios, using what is known now."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from building.arrays import Bools, Floats
from building.clock import HOUR_S
from building.site import Site
from controller.history.grid import Windows
from controller.planning.scenarios import ScenarioSet
from controller.scenario.calibrated import fitting_mask

PRIOR_UNTIL_DAYS = 32  # with fewer windows the prior is covered too, and nothing is fitted
_PERSISTENCE_S = 2 * HOUR_S
_MAX_SLOPE = 1.5
_FEWEST_OF_A_TYPE = 3
_WORTHWHILE = 0.9  # day types must cut the estimated prediction error by a tenth


@dataclass(frozen=True)
class Draw:
    scenarios: ScenarioSet
    start_wall_s: Floats  # of each scenario's day
    days_held: int
    expected_people: Floats  # [step, zone]
    conditioned_on: tuple[str, ...]
    simulated: bool = False
    left_out_wall_s: tuple[float, ...] = ()  # of the days that are counted but shape nothing

    @property
    def uncounted(self) -> Bools:
        nowhere = np.zeros(self.expected_people.shape[1], dtype=bool)
        return nowhere if self.scenarios.uncounted is None else self.scenarios.uncounted


def draw_scenarios(site: Site, windows: Windows, widening: float = 1.0) -> Draw:
    half_horizon_s = site.planning.horizon_steps * site.step_s / 2
    resting = site.history.is_rest_day(
        np.append(windows.start_wall_s, windows.now_wall_s) + half_horizon_s
    )
    like_today = resting[:-1] == resting[-1]
    separate = site.history.day_types == "separate"
    used = like_today | (not separate)
    left_out, kept = windows.left_out[used], used & ~windows.left_out
    people, starts_s = windows.people[kept], windows.start_wall_s[kept]
    days, conditioned_on = len(people), ("day type",) if separate else ()

    fitting = None
    # The days that are left out keep their places, so that no value decides who is spent.
    spent = fitting_mask(len(left_out), site.planning.epsilon, site.planning.beta)
    if spent[~left_out].sum() >= PRIOR_UNTIL_DAYS // 4 and (
        site.history.condition_on_present or site.history.day_types == "auto"
    ):
        spent, left_out = spent[~left_out], left_out[~spent]
        people, found = _shifted(site, windows, kept, like_today[kept], spent)
        fitting, people, starts_s = people[spent], people[~spent], starts_s[~spent]
        conditioned_on = (*conditioned_on, *found)

    per_person = site.gain_per_person_w_m2
    scenarios = ScenarioSet(
        people * per_person,
        None if fitting is None else fitting * per_person,
        cover_prior=days < PRIOR_UNTIL_DAYS,
        uncounted=windows.uncounted,
        widening=widening,
        left_out_at=tuple(np.flatnonzero(left_out).tolist()),
        present_w_m2=windows.before_now * per_person,
    )
    expected = people.sum(axis=0) / max(len(people), 1)
    expected = np.where(windows.uncounted | (days == 0), site.usual_max_people / 2, expected)
    left_out_s = tuple(windows.start_wall_s[used & windows.left_out].tolist())
    return Draw(scenarios, starts_s, days, expected, conditioned_on, left_out_wall_s=left_out_s)


def _shifted(
    site: Site, windows: Windows, used: Bools, like_today: Bools, spent: Bools
) -> tuple[Floats, tuple[str, ...]]:
    """Move each window by what a regression on the `spent` ones says today would have changed."""
    people = windows.people[used]
    known = ~np.isnan(windows.before_now) & ~windows.uncounted & site.history.condition_on_present
    surplus = np.nan_to_num(windows.before[used] - windows.before_now) * known
    found = ("present head count",) if known.any() else ()

    fit = _Regression(site, people[spent], surplus[spent], np.ones(spent.sum(), dtype=bool))
    of_each_type = min(like_today[spent].sum(), (~like_today[spent]).sum())
    if site.history.day_types == "auto" and of_each_type >= _FEWEST_OF_A_TYPE:
        typed = _Regression(site, people[spent], surplus[spent], like_today[spent])
        if typed.error < _WORTHWHILE * fit.error:
            fit, found = typed, (*found, "day type")
    shifted = people - surplus[:, None, :] * fit.slope
    shifted[~like_today] -= fit.other_type_excess
    return shifted.clip(0), found


class _Regression:
    """Counts at each step on the count before, with a level for today's type and for the other."""

    def __init__(self, site: Site, people: Floats, surplus: Floats, like_today: Bools) -> None:
        groups = [group for group in (like_today, ~like_today) if group.any()]
        centred_people, centred_surplus = people.copy(), surplus.copy()
        for group in groups:
            centred_people[group] -= people[group].mean(axis=0)
            centred_surplus[group] -= surplus[group].mean(axis=0)
        # Where the count before hardly varied, assume that people who are in stay a while.
        leads_s = site.step_s * np.arange(1, people.shape[1] + 1)
        staying = np.exp(-leads_s / _PERSISTENCE_S)[:, None]
        weight = (0.25 * site.usual_max_people) ** 2 + 1e-9
        covariance = np.einsum("wsz,wz->sz", centred_people, centred_surplus) + weight * staying
        slope = covariance / ((centred_surplus**2).sum(axis=0) + weight)
        self.slope: Floats = uniform_filter1d(slope, 3, axis=0, mode="nearest").clip(0, _MAX_SLOPE)

        levels = [people[g].mean(axis=0) - surplus[g].mean(axis=0) * self.slope for g in groups]
        self.other_type_excess: Floats = levels[-1] - levels[0]
        residuals = centred_people - centred_surplus[:, None, :] * self.slope
        # Generalised cross-validation: an estimate of the error on windows not fitted.
        self.error = float((residuals**2).sum()) / (len(people) - 1 - len(groups)) ** 2
