"""Turns a forecast's payload into prices or weather, as its entry in the site file says."""

from statistics import median
from typing import Any

import numpy as np

from building.bus.messages import PriceForecast, WeatherForecast
from building.bus.payloads import PayloadError, parse_time_s, validate
from building.clock import at
from building.site import Site
from building.site.points import InputPoint
from building.site.tariff import Tariff
from building.sun import Sky, split_ghi
from building.units import CELSIUS_FROM, Scale
from controller.forecasts.open_meteo import is_open_meteo, open_meteo_series
from controller.forecasts.shapes import PRICES, TEMPERATURES, Rows

_SUN = ("ghi_w_m2", "dni_w_m2", "dhi_w_m2")
_LEAST_SUN_W_M2 = -50.0  # models and pyranometers dip a little below zero
_MOST_PRICE_RATIO = 30.0  # to the tariff; cents are 100, and a price for each MWh is 1000


def read_price_forecast(content: Any, site: Site, entry: InputPoint) -> PriceForecast:
    rows = Rows(content, entry.path, entry.time_path, PRICES)
    scale = Scale(entry.scale / (1000 if entry.unit == "MWh" else 1))
    carbon = {"carbon_kg_per_kwh": rows.beside("carbon_kg_per_kwh")}
    forecast = validate(
        PriceForecast, {"series": _series(rows, site, entry, scale, "price_per_kwh", carbon)}
    )
    usual, stated = (
        median(abs(each.price_per_kwh) for each in forecast.series),
        site.tariff.price_per_kwh,
    )
    is_guessed = scale == Scale() and not entry.unit and rows.beside(PRICES[0]) != rows.values
    if is_guessed and stated != Tariff().price_per_kwh and usual > _MOST_PRICE_RATIO * stated:
        raise PayloadError(
            "implausible",
            f"its usual price is {usual:g}, and the tariff's {stated:g}; set scale = 0.01 for "
            'cents, or unit = "MWh"',
        )
    return forecast


def read_weather_forecast(content: Any, site: Site, entry: InputPoint) -> Sky:
    """Irradiance is NaN where the forecast gives none."""
    unit = CELSIUS_FROM[entry.unit or "degC"]
    if not entry.path and is_open_meteo(content):
        content, unit = open_meteo_series(content), Scale()  # which names its own unit
    rows = Rows(content, entry.path, entry.time_path, TEMPERATURES)
    paths = dict(zip(_SUN, (entry.sun_path or _SUN[0], *_SUN[1:]), strict=True))
    suns = {name: [_at_least_0(each) for each in rows.beside(path)] for name, path in paths.items()}
    if entry.sun_path and all(each is None for each in suns[_SUN[0]]):
        raise PayloadError("missing", f"it has nothing at sun_path, {entry.sun_path!r}")
    series = _series(
        rows, site, entry, Scale(unit.gain * entry.scale, unit.offset), "temperature_c", suns
    )
    entries = {
        each.time.timestamp(): each for each in validate(WeatherForecast, {"series": series}).series
    }
    table = [(t, e.temperature_c, e.ghi_w_m2, e.dni_w_m2, e.dhi_w_m2) for t, e in entries.items()]
    times_s, outdoor_c, ghi, dni, dhi = np.array(sorted(table), dtype=float).T
    if (unsplit := np.isnan(dni + dhi) & ~np.isnan(ghi)).any():
        dni[unsplit], dhi[unsplit] = split_ghi(site.location, times_s[unsplit], ghi[unsplit])
    return Sky(times_s, outdoor_c, ghi, dni, dhi)


def _at_least_0(sun: Any) -> Any:
    return 0 if isinstance(sun, int | float) and _LEAST_SUN_W_M2 <= sun < 0 else sun


def _series(
    rows: Rows, site: Site, entry: InputPoint, scale: Scale, name: str, others: dict[str, list[Any]]
) -> list[dict[str, Any]]:
    """In our own form. An entry with no value, such as tomorrow's before noon, is left out."""
    states = {word.lower(): value for word, value in entry.states.items()}
    series = []
    for index, (stamp, raw) in enumerate(zip(rows.times, rows.values, strict=True)):
        if raw is None:
            continue
        try:
            value = scale.from_device(float(states.get(str(raw).lower(), raw)))
        except (TypeError, ValueError, OverflowError):
            raise PayloadError("malformed", f"{raw!r:.40} is not a number") from None
        if (entry.min is not None and value < entry.min) or (
            entry.max is not None and value > entry.max
        ):
            raise PayloadError("implausible", f"{value:g} is outside the min and max of its entry")
        is_text = isinstance(stamp, str)
        time = at(parse_time_s(stamp, site.timezone)) if entry.time_path and is_text else stamp
        series.append(
            {"time": time, name: value} | {key: column[index] for key, column in others.items()}
        )
    return series
