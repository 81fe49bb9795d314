"""Shifts past windows to today, by a regression on the present head count and the day type."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from building.arrays import Bools, Floats
from building.clock import HOUR_S
from building.site import Site
from controller.history.grid import Windows

_PERSISTENCE_S = 2 * HOUR_S
_MAX_SLOPE = 1.5
_FEWEST_OF_A_TYPE = 3
_WORTHWHILE = 0.9  # day types must cut the estimated prediction error by a tenth


def shifted(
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
    people -= _along_steps(surplus, fit.slope)
    people[~like_today] -= fit.other_type_excess
    return people.clip(0, out=people), found


def _along_steps(surplus: Floats, slope: Floats) -> Floats:
    """[window, zone] times [step, zone]. Broadcasting is slow over a few zones."""
    return np.asarray(np.repeat(surplus[:, None], len(slope), axis=1) * slope)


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
        covariance = (centred_surplus.T[:, None] @ centred_people.transpose(2, 0, 1).copy())[:, 0].T
        covariance += weight * staying
        slope = covariance / ((centred_surplus**2).sum(axis=0) + weight)
        self.slope: Floats = uniform_filter1d(slope, 3, axis=0, mode="nearest").clip(0, _MAX_SLOPE)

        levels = [people[g].mean(axis=0) - surplus[g].mean(axis=0) * self.slope for g in groups]
        self.other_type_excess: Floats = levels[-1] - levels[0]
        residuals = centred_people - _along_steps(centred_surplus, self.slope)
        # Generalised cross-validation: an estimate of the error on windows not fitted.
        self.error = float((residuals**2).sum()) / (len(people) - 1 - len(groups)) ** 2
