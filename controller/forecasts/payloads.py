"""Reads forecast payloads: the controller's own forms, and Open-Meteo's reply as it comes."""

from typing import Any

import numpy as np

from building.bus.messages import WeatherForecast
from building.bus.payloads import PayloadError, parse_time_s, validate
from building.clock import at
from building.site.schema import Location
from building.sun import Sky, split_ghi
from building.units import CELSIUS_FROM

_OPEN_METEO_BLOCKS = {"minutely_15": 900, "hourly": 3600}
_OPEN_METEO_SUN = {
    "ghi_w_m2": "shortwave_radiation",
    "dni_w_m2": "direct_normal_irradiance",
    "dhi_w_m2": "diffuse_radiation",
}


def read_weather_forecast(content: Any, location: Location) -> Sky:
    """Irradiance is NaN where the forecast gives none."""
    if isinstance(content, dict) and "series" not in content and "utc_offset_seconds" in content:
        try:
            content = {"series": _from_open_meteo(content)}
        except PayloadError:
            raise
        except (
            KeyError,
            TypeError,
            ValueError,
            OverflowError,
            OSError,
            StopIteration,
            AttributeError,
        ) as error:
            raise PayloadError(
                "malformed",
                f"Open-Meteo reply without usable time and temperature_2m: {error!r:.80}",
            ) from None
    entries = {entry.time.timestamp(): entry for entry in validate(WeatherForecast, content).series}
    rows = [(t, e.temperature_c, e.ghi_w_m2, e.dni_w_m2, e.dhi_w_m2) for t, e in entries.items()]
    times_s, outdoor_c, ghi, dni, dhi = np.array(sorted(rows), dtype=float).T
    if (unsplit := np.isnan(dni + dhi) & ~np.isnan(ghi)).any():
        dni[unsplit], dhi[unsplit] = split_ghi(location, times_s[unsplit], ghi[unsplit])
    return Sky(times_s, outdoor_c, ghi, dni, dhi)


def _from_open_meteo(reply: dict[str, Any]) -> list[dict[str, Any]]:
    name = next(n for n in _OPEN_METEO_BLOCKS if "temperature_2m" in reply.get(n, ()))
    block, offset_s = reply[name], reply["utc_offset_seconds"]
    # Text stamps are local, with one offset for the whole reply; numbers are already UTC.
    times_s = np.array(
        [
            parse_time_s(f"{stamp}Z") - offset_s if isinstance(stamp, str) else parse_time_s(stamp)
            for stamp in block["time"]
        ]
    )
    columns = {"temperature_c": np.array(block["temperature_2m"], dtype=float)}
    if "F" in reply.get(f"{name}_units", {}).get("temperature_2m", ""):
        fahrenheit = CELSIUS_FROM["degF"]
        columns["temperature_c"] = fahrenheit.gain * columns["temperature_c"] + fahrenheit.offset
    for field, variable in _OPEN_METEO_SUN.items():
        if f"{variable}_instant" in block:
            columns[field] = np.array(block[f"{variable}_instant"], dtype=float)
        elif variable in block:  # a mean over the interval before the stamp
            middles_s = times_s - _OPEN_METEO_BLOCKS[name] / 2
            columns[field] = np.interp(times_s, middles_s, np.array(block[variable], dtype=float))
    return [
        {"time": at(time_s)} | {k: v for k, v in zip(columns, row, strict=True) if not np.isnan(v)}
        for time_s, *row in zip(times_s, *columns.values(), strict=True)
        if not np.isnan(row[0])
    ]
