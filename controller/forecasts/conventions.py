"""Reads what a forecast says about itself: its time zone, its unit, and when each entry ends."""

import re
from contextlib import suppress
from datetime import UTC, timedelta, timezone, tzinfo
from math import inf, nan
from typing import Any
from zoneinfo import ZoneInfo

from building.bus.payloads import PayloadError, parse_time_s
from building.clock import DAY_S
from building.site.tariff import CENT_WORDS
from controller.forecasts.shapes import PRICES, TEMPERATURES, Rows

_OPEN_END = "valid_to"  # Octopus gives null for a rate that holds until further notice
_ENDS = (_OPEN_END, "end", "end_timestamp", "endsAt", "end_time", "endTime", "deliveryEnd")
_TEMPERATURE_UNITS = {
    **dict.fromkeys(("c", "celsius", "metric"), "degC"),
    **dict.fromkeys(("f", "fahrenheit", "imperial"), "degF"),
    **dict.fromkeys(("k", "kelvin"), "K"),
}
_ANY_UNIT = ("unit_of_measurement", "unit", "units")


def stated_zone(rows: Rows) -> tzinfo | None:
    """Return the zone of time stamps that have no offset, if the payload gives it."""
    if "utc" in rows.time_key.lower() or rows.time_key == "dt_txt":  # the latter is OpenWeather's
        return UTC
    for offset_s in rows.stated("utc_offset_seconds"):
        if not (isinstance(offset_s, int | float) and abs(offset_s) < DAY_S):
            raise PayloadError("bad_time", f"{offset_s!r:.40} is not a UTC offset in seconds")
        return timezone(timedelta(seconds=offset_s))
    for name in rows.stated("timezone", "time_zone", "timeZone"):
        with suppress(KeyError, TypeError, ValueError, OSError):
            return ZoneInfo(name)
    return None


def instants_s(stamps: list[Any], zone: tzinfo | None) -> list[float]:
    """Return seconds since 1970. In autumn's repeated hour, local stamps keep the list's pace."""
    times_s: list[float] = []
    for stamp in stamps:
        expected_s = 2 * times_s[-1] - times_s[-2] if len(times_s) > 1 else None
        if isinstance(stamp, str):
            stamp = float(stamp) if re.fullmatch(r"[\d]{9,}(\.\d*)?", stamp) else stamp.upper()
        times_s.append(parse_time_s(stamp, zone, expected_s))
    return times_s


def stated_ends_s(rows: Rows, starts_s: dict[int, float], zone: tzinfo | None) -> list[float]:
    """Return the ends of the entries with these numbers: NaN if unknown, and infinity if open."""
    stamps = rows.beside(rows.first_key(_ENDS) or _OPEN_END)
    ends_s = []
    for number, start_s in starts_s.items():
        is_open = stamps[number] is None and _OPEN_END in rows.entries[number]
        try:
            end_s = inf if is_open else parse_time_s(stamps[number], zone, start_s)
        except PayloadError:
            end_s = nan
        ends_s.append(end_s if end_s > start_s else nan)
    return ends_s


def stated_temperature_unit(rows: Rows) -> str | None:
    """Return `degC`, `degF` or `K`, if the payload names one."""
    if rows.value_key == TEMPERATURES.in_entry[0]:
        return None
    block, key = rows.path.split(".")[-2:][0], rows.value_key.rpartition(".")[2]
    # Home Assistant, the US National Weather Service, Open-Meteo and MET Norway.
    own = rows.stated(
        "temperature_unit", "temperatureUnit", f"{block}_units.{key}", f"meta.units.{key}"
    )
    for said in (*own, *rows.stated(*_ANY_UNIT)):
        if unit := _TEMPERATURE_UNITS.get(re.sub(r"°|º|deg(rees?)?|\s", "", str(said).lower())):
            return unit
        if own and said:
            raise PayloadError("malformed", f"{said!r:.40} is not a known unit of temperature")
    return None


def stated_price_unit(rows: Rows) -> tuple[str | None, bool]:
    """Return `kWh` or `MWh` if the payload names one, and whether it says that it is in cents."""
    if rows.value_key == PRICES.in_entry[0]:
        return None, False
    in_cents = True in rows.stated("price_in_cents", "use_cent")
    for said in (rows.value_key, *rows.stated(*_ANY_UNIT)):
        words = set(re.split(r"[\s/_.€]+", str(said).lower()))
        if unit := "MWh" if "mwh" in words else "kWh" if "kwh" in words else None:
            return unit, in_cents or not words.isdisjoint(CENT_WORDS)
    return None, in_cents
