"""Reads the sun and the cloud in Open-Meteo's reply, whose blocks have times of their own."""

from datetime import tzinfo
from typing import Any

import numpy as np

from building.arrays import Floats
from building.bus.payloads import PayloadError, follow
from controller.forecasts.conventions import instants_s
from controller.forecasts.shapes import Rows

VARIABLES = {
    "ghi_w_m2": "shortwave_radiation",
    "dni_w_m2": "direct_normal_irradiance",
    "dhi_w_m2": "diffuse_radiation",
}
_INTERVALS_S = {"minutely_15": 900, "hourly": 3600}


def open_meteo_reply(rows: Rows) -> dict[str, Any] | None:
    """Return the reply that the rows are a block of, if they are."""
    replies = (part for part in rows.surroundings() if "utc_offset_seconds" in part)
    return next(replies, None) if rows.is_column else None


def variable_at(reply: dict[str, Any], name: str, times_s: Floats, zone: tzinfo | None) -> Floats:
    """Return a variable at these instants, from the finest block that has it, or else NaN."""
    for block, interval_s in _INTERVALS_S.items():
        for key in (f"{name}_instant", name):
            if not isinstance(column := follow(reply, f"{block}.{key}"), list):
                continue
            # Without _instant, the sun is a mean over the interval before the stamp.
            before_s = 0 if "_instant" in key or "cloud" in key else interval_s / 2
            try:
                known_s = np.array(instants_s(follow(reply, f"{block}.time"), zone))
                values = np.interp(times_s, known_s - before_s, np.array(column, dtype=float))
            except (TypeError, ValueError, OverflowError):
                raise PayloadError(
                    "malformed", f"{block}.{key} is not a number for each time"
                ) from None
            return np.where(times_s <= known_s[-1], values, np.nan)
    return np.full(len(times_s), np.nan)
