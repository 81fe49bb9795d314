"""Gathers what a plan starts from: the estimate, the forecasts, and the band as it now stands."""

from dataclasses import dataclass

import numpy as np

from building.arrays import Floats
from building.clock import DAY_S
from building.site import Site
from controller.estimation.estimator import Estimator
from controller.forecasts.prices import PriceForecaster, Prices
from controller.forecasts.weather import Weather, WeatherForecaster
from controller.planning.long_view import long_view_of, long_view_steps
from controller.planning.prediction import Problem
from controller.readings.operator import Operator

_MAX_MARGIN_SHARE = 0.25  # of the band's width, on each side
_NARROWEST_K = 0.5  # of a band that an override pushes against a hard limit


@dataclass(frozen=True)
class Assessment:
    problem: Problem
    weather: Weather
    prices: Prices


def assess(
    site: Site,
    start_s: float,
    estimator: Estimator,
    forecaster: WeatherForecaster,
    price_forecaster: PriceForecaster,
    operator: Operator,
    stuck_w_m2: Floats | float = 0.0,
) -> Assessment:
    """`stuck_w_m2` [zone] is heat from plant that no longer does as told."""
    steps, step_s, day = site.planning.horizon_steps, site.step_s, DAY_S // site.step_s
    weather = forecaster.ahead(start_s, -(-steps // day) * day)
    prices = price_forecaster.ahead(start_s, long_view_steps(site))
    price_forecaster.note_use(start_s, estimator.last_inputs, weather.outdoor_c[0])
    view = long_view_of(
        site, start_s, weather.outdoor_c, weather.facade_w_m2, prices.with_carbon_per_kwh
    )

    lower_c, upper_c = view.lower_c[:steps].copy(), view.upper_c[:steps].copy()
    operator.adjust_band(start_s + step_s * np.arange(1.0, steps + 1), step_s, lower_c, upper_c)
    frost_c, overheat_c = site.comfort.hard_limits_c
    for limits_c, low_c, high_c in (
        (lower_c, frost_c, overheat_c - _NARROWEST_K),
        (upper_c, frost_c + _NARROWEST_K, overheat_c),
    ):
        np.clip(limits_c, low_c, high_c, out=limits_c, where=np.isfinite(limits_c))
    below_k, above_k = (
        np.minimum(margin_k, _MAX_MARGIN_SHARE * (upper_c - lower_c))
        for margin_k in estimator.model_error.margins_k()
    )
    problem = Problem(
        estimator.kalman.state_c.copy(),
        weather.outdoor_c[:steps],
        weather.facade_w_m2[:steps],
        lower_c,
        upper_c,
        known_gains_w_m2=estimator.kalman.gains_w_m2 + stuck_w_m2,
        margin_below_k=below_k,
        margin_above_k=above_k,
        price_per_kwh=prices.with_carbon_per_kwh[:steps],
        inputs_now=estimator.last_inputs,
        peak_so_far_kw=price_forecaster.month_peak_kw,
        peak_charge_share=price_forecaster.peak_charge_share(start_s),
        long_view=view,
    )
    return Assessment(problem, weather, prices)
