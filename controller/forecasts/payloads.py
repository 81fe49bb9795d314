"""Turns a forecast's payload into prices or weather, as it and its entry in the site file say."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import tzinfo
from typing import Any

import numpy as np

from building.arrays import Floats
from building.bus.keys import listed
from building.bus.messages import PriceForecast, WeatherForecast
from building.bus.payloads import PayloadError, validate
from building.clock import DAY_S, HOUR_S, rfc3339
from building.site import Site
from building.site.points import InputPoint
from building.sun import Sky, split_ghi
from building.units import CELSIUS_FROM, Scale
from controller.forecasts import conventions
from controller.forecasts.cloud import cover_percent, with_sun_from_cloud
from controller.forecasts.open_meteo import VARIABLES, open_meteo_reply, variable_at
from controller.forecasts.prices import PriceSeries, has_tariff
from controller.forecasts.shapes import PRICES, TEMPERATURES, Rows

_SUN = ("ghi_w_m2", "dni_w_m2", "dhi_w_m2")
_LEAST_SUN_W_M2 = -50.0  # models and pyranometers dip a little below zero
_LEAST_KELVIN = 150.0  # above any air in °F, and below any in K
_MOST_PRICE_RATIO = 30.0  # to the tariff; cents are 100, and a price for each MWh is 1000
_LEAST_TAX_SCALE = 0.5  # a smaller scale changes the unit, as 0.01 and 0.001 do
_LEAST_TARIFF_IN_CENTS = 5.0  # a kWh costs under 5 euros, pounds or kronor, and over 5 cents
_LONGEST_HOLD_S = DAY_S  # of a price with no stated end
_OPEN_END_S = 1e10  # later than any time stamp, and finite so that it can be summed and stored


def read_price_forecast(content: Any, site: Site, entry: InputPoint) -> PriceSeries:
    """Return the prices for each kWh, with the entry's `offset` added. Raises PayloadError."""
    rows = Rows(content, entry, PRICES)
    gain, zone = _price_gain(rows, site, entry), _zone(rows, site, entry)
    prices = _values(rows, entry, Scale(gain or 1.0, entry.offset))
    starts_s = _times_s(rows, prices, zone)
    _settle_rivals(rows, prices, starts_s)
    carbon = rows.beside("carbon_kg_per_kwh")
    series = [
        {"time": starts_s[number], "price_per_kwh": price, "carbon_kg_per_kwh": carbon[number]}
        for number, price in prices.items()
    ]
    checked = validate(PriceForecast, {"series": series}).series
    usual, stated = np.median(np.abs([*prices.values()])), site.tariff.price_per_kwh
    if gain is None and has_tariff(site) and usual > _MOST_PRICE_RATIO * stated:
        raise PayloadError(
            "implausible",
            f"its usual price is {usual:g}, and the tariff's {stated:g}; set scale = 0.01 for "
            'cents, or unit = "MWh"',
        )
    ends_s = conventions.stated_ends_s(rows, {n: starts_s[n] for n in prices}, zone)
    table = {
        starts_s[number]: (each.price_per_kwh, each.carbon_kg_per_kwh, end_s)
        for number, each, end_s in zip(prices, checked, ends_s, strict=True)
    }
    times_s, per_kwh, kg_per_kwh, until_s = _columns(table)
    holds_s = _holds_s(times_s, until_s, np.unique([*starts_s.values()]))
    return PriceSeries(times_s, per_kwh, kg_per_kwh, holds_s)


def _price_gain(rows: Rows, site: Site, entry: InputPoint) -> float | None:
    """Return the factor to the tariff's money for each kWh, or None if nothing gives a unit."""
    unit, in_cents = conventions.stated_price_unit(rows)
    if abs(entry.scale) < _LEAST_TAX_SCALE:
        unit, in_cents = None, False  # or it would be converted twice
    unit = unit or entry.unit
    if not (unit or in_cents or entry.scale != 1 or rows.value_key == PRICES.in_entry[0]):
        return None
    in_cents &= site.tariff.price_per_kwh < _LEAST_TARIFF_IN_CENTS
    return entry.scale / (1000 if unit == "MWh" else 1) / (100 if in_cents else 1)


def _settle_rivals(rows: Rows, prices: dict[int, float], starts_s: dict[int, float]) -> None:
    """Refuse two prices for one time that are told apart by a word, such as their area.

    Octopus lists each rate for both ways to pay, and direct debit is taken.
    """
    methods = rows.beside("payment_method")
    if "DIRECT_DEBIT" in methods:
        for number in [n for n in prices if methods[n] == "NON_DIRECT_DEBIT"]:
            del prices[number]
    first_at: dict[float, int] = {}
    for number, price in prices.items():
        rival = first_at.setdefault(starts_s[number], number)
        ours, theirs = rows.entries[number], rows.entries[rival]
        if price == prices[rival] or not (isinstance(ours, dict) and isinstance(theirs, dict)):
            continue
        for key, word in ours.items():
            if isinstance(word, str) and word[:1].isalpha() and word != theirs.get(key, word):
                raise PayloadError(
                    "malformed",
                    f"it has several prices for {rfc3339(starts_s[number])}; choose with "
                    f"match = {{ {key!r:.40} = {word!r:.40} }} or the like",
                )


def _holds_s(times_s: Floats, ends_s: Floats, all_times_s: Floats) -> Floats:
    """Return how long each price holds: to its stated end, or else to the next entry.

    `all_times_s` also has the entries with no price, over which the one before must not hold.
    """
    spans_s = np.diff(all_times_s)
    last_s = min(float(np.median(spans_s)), HOUR_S) if len(spans_s) else HOUR_S
    to_next_s = np.append(spans_s, last_s)[np.searchsorted(all_times_s, times_s)]
    stated_s = np.minimum(ends_s, _OPEN_END_S) - times_s
    return np.where(np.isnan(ends_s), to_next_s.clip(0, _LONGEST_HOLD_S), stated_s)


def read_weather_forecast(content: Any, site: Site, entry: InputPoint) -> Sky:
    """Return the weather. Irradiance is NaN where the forecast gives neither sun nor cloud."""
    rows = Rows(content, entry, TEMPERATURES)
    unit, zone = conventions.stated_temperature_unit(rows) or entry.unit, _zone(rows, site, entry)
    air_c = _values(
        rows, entry, CELSIUS_FROM[unit or "degC"].after(Scale(entry.scale, entry.offset))
    )
    if not unit and (least := min(air_c.values())) > _LEAST_KELVIN:
        raise PayloadError("implausible", f'{least:g} °C is too hot; for kelvins set unit = "K"')
    times_s = np.array(conventions.instants_s([rows.stamps[n] for n in air_c], zone))
    suns, covers = _sun_and_cloud(rows, entry, list(air_c), times_s, zone)
    series = [
        {"time": time_s, "temperature_c": value} | dict(zip(suns, map(_tidy, sun), strict=True))
        for time_s, value, *sun in zip(
            times_s.tolist(), air_c.values(), *suns.values(), strict=True
        )
    ]
    checked = validate(WeatherForecast, {"series": series}).series
    *columns, percent = _columns(
        {
            time_s: (each.temperature_c, each.ghi_w_m2, each.dni_w_m2, each.dhi_w_m2, cover)
            for time_s, each, cover in zip(times_s, checked, covers, strict=True)
        }
    )
    sky = with_sun_from_cloud(site.location, Sky(*columns), percent)
    ghi, dni, dhi = sky.ghi_w_m2, sky.dni_w_m2, sky.dhi_w_m2
    if (unsplit := np.isnan(dni + dhi) & ~np.isnan(ghi)).any():
        dni[unsplit], dhi[unsplit] = split_ghi(site.location, sky.times_s[unsplit], ghi[unsplit])
    return sky


def _sun_and_cloud(
    rows: Rows, entry: InputPoint, numbers: list[int], times_s: Floats, zone: tzinfo | None
) -> tuple[dict[str, list[Any]], list[float]]:
    """Return the irradiances by name, and the cloud cover in percent, of the numbered entries."""
    if reply := open_meteo_reply(rows):
        names = {_SUN[0]: entry.sun_path.rpartition(".")[2]} if entry.sun_path else VARIABLES
        suns = {
            key: variable_at(reply, name, times_s, zone).tolist() for key, name in names.items()
        }
        suns = {key: [None if np.isnan(v) else v for v in values] for key, values in suns.items()}
        spellings = (
            variable_at(reply, key, times_s, zone) for key in ("cloud_cover", "cloudcover")
        )
        covers = np.fmax(*spellings).tolist()
    else:
        paths = dict(zip(_SUN, (entry.sun_path or _SUN[0], *_SUN[1:]), strict=True))
        suns = {key: _picked(rows.beside(path), numbers) for key, path in paths.items()}
        is_needed = None in suns[_SUN[0]]
        covers = _picked(cover_percent(rows), numbers) if is_needed else [np.nan] * len(numbers)
    if entry.sun_path and all(each is None for each in suns[_SUN[0]]):
        first = rows.entries[0]
        has = f"; its entries have {listed(first)}" if isinstance(first, dict) else ""
        raise PayloadError("missing", f"it has nothing at sun_path, {entry.sun_path!r}{has}")
    return suns, covers


def _picked(values: list[Any], numbers: list[int]) -> list[Any]:
    return [values[number] for number in numbers]


def _tidy(sun: Any) -> Any:
    return 0 if isinstance(sun, int | float) and _LEAST_SUN_W_M2 <= sun < 0 else sun


def _columns(by_time_s: Mapping[float, tuple[float | None, ...]]) -> Floats:
    """Return [column, entry] in the order of time, with the times first and NaN for None."""
    return np.array([(time_s, *by_time_s[time_s]) for time_s in sorted(by_time_s)], dtype=float).T


def _zone(rows: Rows, site: Site, entry: InputPoint) -> tzinfo | None:
    return conventions.stated_zone(rows) or (site.timezone if entry.time_path else None)


def _values(rows: Rows, entry: InputPoint, scale: Scale) -> dict[int, float]:
    """Return the values by entry. One with none, such as tomorrow's before noon, is left out."""
    states = {word.lower(): value for word, value in entry.states.items()}
    values = {}
    for number, raw in enumerate(rows.values):
        if raw is None:
            continue
        try:
            value = scale.from_device(float(states.get(str(raw).lower(), raw)))
        except (TypeError, ValueError, OverflowError):
            has = f"; it has {listed(raw)}" if isinstance(raw, dict) else ""
            raise PayloadError("malformed", f"{raw!r:.40} is not a number{has}") from None
        if (entry.min is not None and value < entry.min) or (
            entry.max is not None and value > entry.max
        ):
            raise PayloadError("implausible", f"{value:g} is outside the min and max of its entry")
        values[number] = value
    return values


def _times_s(rows: Rows, values: dict[int, float], zone: tzinfo | None) -> dict[int, float]:
    """Return the times by entry. An entry with no value need not have one."""
    found = conventions.instants_s([rows.stamps[number] for number in values], zone)
    times_s = dict(zip(values, found, strict=True))
    for number in range(len(rows.stamps)) - times_s.keys():
        with suppress(PayloadError):
            times_s[number] = conventions.instants_s([rows.stamps[number]], zone)[0]
    return times_s
