"""Gathers what a plan starts from: the estimate, the forecasts, and the band as it now stands."""

from dataclasses import replace

import numpy as np

from building.arrays import Floats
from building.clock import DAY_S
from building.site import Site
from controller.forecasts.prices import Prices
from controller.forecasts.weather import Weather
from controller.planning.outlook import outlook_of
from controller.planning.problem import Problem
from controller.readings.operator import Operator
from controller.supervision.back_off import margins_k

_NARROWEST_K = 0.5  # of a band that an override pushes against a hard limit


def whole_days_of_steps(site: Site) -> int:
    """The steps of weather that a problem needs: whole days, for the outlook to repeat."""
    day = DAY_S // site.step_s
    return -(-site.planning.horizon_steps // day) * day


def problem_at(
    site: Site,
    start_s: float,
    state_c: Floats,
    weather: Weather,
    prices: Prices,
    operator: Operator,
    back_off: Floats,
) -> Problem:
    """Return the problem over the horizon, with an outlook for as long as the prices reach."""
    steps, price_per_kwh = site.planning.horizon_steps, prices.with_carbon_per_kwh
    view = outlook_of(site, start_s, state_c, weather.outdoor_c, weather.facade_w_m2, price_per_kwh)
    if operator.away.anyone:
        view = _while_away(site, start_s, operator, view)
    band_c = asked_band_c(site, start_s, operator, view.band_c[:, :steps])
    vacant_c = None
    if view.vacant_c is not None:  # an override holds whoever is in
        vacant_c = asked_band_c(site, start_s, operator, view.vacant_c[:, :steps])
    return Problem(
        state_c,
        weather.outdoor_c[:steps],
        weather.facade_w_m2[:steps],
        band_c[0],
        band_c[1],
        vacant_c,
        margins_k=margins_k(site, band_c, back_off),
        closed_loop=True,
        price_per_kwh=price_per_kwh[:steps],
        start_s=start_s,
        outlook=view,
    )


def without_moving_load(problem: Problem) -> Problem:
    """The same problem at one price for all hours."""
    view = problem.outlook
    assert view
    flat = np.full(np.shape(view.price_per_kwh), np.mean(view.price_per_kwh))
    steps = len(problem.outdoor_c)
    return replace(problem, price_per_kwh=flat[:steps], outlook=replace(view, price_per_kwh=flat))


def on_the_plain_schedule(problem: Problem) -> Problem:
    """The same problem with the schedule's band whoever is in, no back-off, and no load moved."""
    problem = without_moving_load(problem)
    view = problem.outlook and replace(problem.outlook, vacant_c=None)
    return replace(problem, vacant_c=None, margins_k=0.0, outlook=view)


def _while_away(site: Site, start_s: float, operator: Operator, view: Problem) -> Problem:
    ends_s = start_s + site.step_s * np.arange(1.0, len(view.lower_c) + 1)
    band_c, vacant_c = view.band_c, None if view.vacant_c is None else view.vacant_c.copy()
    for each_c in (band_c, band_c if vacant_c is None else vacant_c):
        operator.away.widen(ends_s, *each_c)
    return replace(view, lower_c=band_c[0], upper_c=band_c[1], vacant_c=vacant_c)


def asked_band_c(site: Site, start_s: float, operator: Operator, band_c: Floats) -> Floats:
    """A copy of the band [(lower, upper), step, zone], with overrides, inside the hard limits."""
    lower_c, upper_c = band_c = band_c.copy()
    ends_s = start_s + site.step_s * np.arange(1.0, len(lower_c) + 1)
    operator.adjust_band(ends_s, site.step_s, lower_c, upper_c)
    frost_c, overheat_c = site.hard_limits_c
    least_c = np.array([frost_c, frost_c + _NARROWEST_K])[:, None, None]
    most_c = np.array([overheat_c - _NARROWEST_K, overheat_c])[:, None, None]
    return np.where(np.isfinite(band_c), np.minimum(np.maximum(band_c, least_c), most_c), band_c)
