"""The twin's forecasts: the weather with an error that grows with the lead time, and prices."""

from datetime import datetime, timedelta

import numpy as np

from building.bus.messages import PriceEntry, PriceForecast, WeatherEntry, WeatherForecast
from building.clock import HOUR_S, at, local_midnight_s
from building.series.prices import SPACING_S as PRICE_SPACING_S
from simulator.surroundings import Surroundings
from simulator.world import World

ISSUE_PERIOD_S = HOUR_S
_SPACING_S = 1800
_REFERENCE_LEAD_S = 12 * HOUR_S
_ERROR_SHARE_AT_ISSUE = 0.3
_AUCTION_HOUR = 13  # when Europe's day-ahead market gives tomorrow's prices


def forecast(
    surroundings: Surroundings,
    now_s: float,
    seed: int,
    bias_k: float = 0.0,
    sun_factor: float = 1.0,
) -> WeatherForecast:
    site = surroundings.site
    span_s = site.planning.horizon_steps * site.step_s + 2 * ISSUE_PERIOD_S
    times_s = now_s // _SPACING_S * _SPACING_S + np.arange(0.0, span_s + 1, _SPACING_S)
    sky = surroundings.sky(times_s)

    draws = np.random.default_rng([seed, 2, int(now_s)]).standard_normal((2, len(times_s)))
    draws[:, 0] *= _ERROR_SHARE_AT_ISSUE
    draws[:, 1:] *= np.sqrt((1 - _ERROR_SHARE_AT_ISSUE**2) * _SPACING_S / _REFERENCE_LEAD_S)
    drift = draws.cumsum(axis=1)
    outdoor_c = (sky.outdoor_c + bias_k + site.twin.forecast_noise_k * drift[0]).clip(-70, 65)
    cloud = sun_factor * (1 + site.twin.forecast_noise_sun * drift[1])
    sun_w_m2 = (cloud * np.array([sky.ghi_w_m2, sky.dni_w_m2, sky.dhi_w_m2])).clip(0, 2000)
    return WeatherForecast(
        series=[
            WeatherEntry(time=at(time_s), temperature_c=t, ghi_w_m2=g, dni_w_m2=n, dhi_w_m2=d)
            for time_s, t, (g, n, d) in zip(
                times_s, outdoor_c.round(2), sun_w_m2.T.round(1), strict=True
            )
        ]
    )


def day_ahead_prices(world: World, now_s: float) -> PriceForecast:
    """Return today's prices, and from the afternoon's auction on tomorrow's too."""
    zone = world.site.timezone
    now = datetime.fromtimestamp(now_s, zone)
    end = now.date() + timedelta(days=1 + (now.hour >= _AUCTION_HOUR))
    first_s, end_s = local_midnight_s(now.date(), zone), local_midnight_s(end, zone)
    times_s = np.arange(first_s, end_s, PRICE_SPACING_S)
    entries = zip(times_s, world.price_per_kwh(times_s).round(6), strict=True)
    return PriceForecast(series=[PriceEntry(time=at(t), price_per_kwh=p) for t, p in entries])
