"""Reads Open-Meteo's reply as it comes."""

from typing import Any

import numpy as np

from building.arrays import Floats
from building.bus.payloads import PayloadError, parse_time_s
from building.clock import at
from building.units import CELSIUS_FROM

_BLOCKS = {"minutely_15": 900, "hourly": 3600}
_SUN = {
    "ghi_w_m2": "shortwave_radiation",
    "dni_w_m2": "direct_normal_irradiance",
    "dhi_w_m2": "diffuse_radiation",
}
_DAMAGE = (KeyError, TypeError, ValueError, OverflowError, OSError, StopIteration, AttributeError)


def is_open_meteo(content: Any) -> bool:
    marks = {"utc_offset_seconds", "reason"}
    return isinstance(content, dict) and "series" not in content and bool(marks & content.keys())


def open_meteo_series(reply: dict[str, Any]) -> list[dict[str, Any]]:
    if reply.get("error"):
        raise PayloadError("missing", f"the service says: {reply.get('reason')!s:.200}")
    try:
        return _series(reply)
    except PayloadError:
        raise
    except _DAMAGE as error:
        raise PayloadError(
            "malformed", f"Open-Meteo reply without usable time and temperature_2m: {error!r:.80}"
        ) from None


def _series(reply: dict[str, Any]) -> list[dict[str, Any]]:
    """On the temperature's times. The sun may come from the other block."""
    name = next(name for name in _BLOCKS if "temperature_2m" in reply.get(name, ()))
    times_s = _times_s(reply, name)
    columns = {"temperature_c": np.array(reply[name]["temperature_2m"], dtype=float)}
    if "F" in reply.get(f"{name}_units", {}).get("temperature_2m", ""):
        fahrenheit = CELSIUS_FROM["degF"]
        columns["temperature_c"] = fahrenheit.gain * columns["temperature_c"] + fahrenheit.offset
    for field, variable in _SUN.items():
        for block, interval_s in reversed(_BLOCKS.items()):
            # Without _instant, it is a mean over the interval before the stamp.
            for key, before_s in ((variable, interval_s / 2), (f"{variable}_instant", 0)):
                if key in reply.get(block, ()):
                    known_s, values = (
                        _times_s(reply, block),
                        np.array(reply[block][key], dtype=float),
                    )
                    sun_w_m2 = np.interp(times_s, known_s - before_s, values)
                    columns[field] = np.where(times_s <= known_s[-1], sun_w_m2, np.nan)
    return [
        {"time": at(time_s)} | {k: v for k, v in zip(columns, row, strict=True) if not np.isnan(v)}
        for time_s, *row in zip(times_s, *columns.values(), strict=True)
        if not np.isnan(row[0])
    ]


def _times_s(reply: dict[str, Any], block: str) -> Floats:
    """Text stamps are local, with one offset for the whole reply; numbers are already UTC."""
    offset_s = reply["utc_offset_seconds"]
    return np.array(
        [
            parse_time_s(f"{stamp}Z") - offset_s if isinstance(stamp, str) else parse_time_s(stamp)
            for stamp in reply[block]["time"]
        ]
    )
