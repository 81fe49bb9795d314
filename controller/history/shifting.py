"""Shifts past days to today, by a regression on the present head count and the day type."""

import numpy as np

from building.arrays import Bools, Floats, Ints, nan_to
from building.clock import HOUR_S
from building.site import Site
from controller.history.grid import DailyCounts
from controller.scenario.calibrated import moving_mean

_PERSISTENCE_S = 2 * HOUR_S
_MAX_SLOPE = 1.5
_FEWEST_OF_A_TYPE = 3
_WORTHWHILE = 0.9  # day types must cut the estimated prediction error by a tenth
_ROUNDING = 1e-12  # of a sum of squares


def shifted(
    site: Site, past: DailyCounts, chosen: Ints, like_today: Bools, spent: int
) -> tuple[Floats, tuple[str, ...]]:
    """The chosen days, each moved by what today would have changed in it.

    That is found by a regression on the first `spent` of them.
    """
    people, zones = past.people.take(chosen, axis=0), len(site.zones)
    known = ~np.isnan(past.before_now) & ~past.uncounted & site.history.condition_on_present
    surplus = nan_to((past.before.take(chosen, axis=0) - past.before_now) * known, 0.0)
    found = ("present head count",) if known.any() else ()

    alike = like_today[:spent]
    sums = _Sums(people[:spent].astype(float), surplus[:spent], alike)
    fit, of_todays_type = _Regression(site, sums, by_type=False), np.count_nonzero(alike)
    enough = min(of_todays_type, spent - of_todays_type) >= _FEWEST_OF_A_TYPE
    if site.history.day_types == "auto" and enough:
        typed = _Regression(site, sums, by_type=True)
        if typed.error < _WORTHWHILE * fit.error:
            fit, found = typed, (*found, "day type")

    # One product does it all, as broadcasting is slow over a few zones.
    effects = np.zeros((zones + 1, *fit.slope.shape), people.dtype)
    effects[range(zones), :, range(zones)], effects[-1] = fit.slope.T, fit.other_type_excess
    causes = np.concatenate([surplus, ~like_today[:, None]], axis=1, dtype=people.dtype)
    people -= (causes @ effects.reshape(zones + 1, -1)).reshape(people.shape)
    return np.maximum(people, 0, out=people), found


class _Sums:
    """Over the fitting days. Those by [type, ...] have today's type first."""

    def __init__(self, people: Floats, surplus: Floats, like_today: Bools) -> None:
        of_type = np.array([like_today, ~like_today], dtype=float)
        flat, (_, steps, zones) = people.reshape(len(people), -1), people.shape
        self.days, self.surplus = of_type.sum(axis=1), of_type @ surplus
        self.people = (of_type @ flat).reshape(2, steps, zones)
        self.products = (surplus.T @ flat).reshape(zones, steps, zones).diagonal(0, 0, 2)
        self.surplus_squares = (surplus * surplus).sum(axis=0)
        self.people_squares = float(np.vdot(flat, flat))


class _Regression:
    """Counts at each step on the count before, with one level or a level for each day type."""

    def __init__(self, site: Site, sums: _Sums, *, by_type: bool) -> None:
        days, people, surplus = sums.days, sums.people, sums.surplus[:, None]
        if not by_type:
            days, people, surplus = (each[:1] + each[1:] for each in (days, people, surplus))
        mean_people, mean_surplus = people / days[:, None, None], surplus / days[:, None, None]
        covariance = sums.products - (surplus * mean_people).sum(axis=0)
        variance = sums.surplus_squares - (surplus * mean_surplus).sum(axis=0)
        # Where the count before hardly varied, assume that people who are in stay a while.
        staying = np.exp(np.arange(1, len(covariance) + 1) * (-site.step_s / _PERSISTENCE_S))
        weight = (0.25 * site.usual_max_people) ** 2 + 1e-9
        slope = (covariance + weight * staying[:, None]) / (variance + weight)
        self.slope: Floats = moving_mean(slope, 3).clip(0, _MAX_SLOPE)

        levels = mean_people - mean_surplus * self.slope
        self.other_type_excess: Floats = levels[-1] - levels[0]
        explained = np.vdot(self.slope, 2 * covariance - self.slope * variance)
        left = sums.people_squares - np.vdot(people, mean_people) - explained
        # Generalised cross-validation: an estimate of the error on days not fitted.
        freedom = sums.days.sum() - 1 - len(days)
        self.error = float(max(left, _ROUNDING * sums.people_squares) / freedom**2)
