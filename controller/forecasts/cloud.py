"""Gives sun to a forecast that has only cloud cover."""

from typing import Any

import numpy as np

from building.arrays import Floats
from building.site.schema import Location
from building.sun import Sky, cloudy_ghi_w_m2
from controller.forecasts.shapes import Rows
from controller.forecasts.weather import MAX_FORECAST_GAP_S

# In percent. Home Assistant, Open-Meteo and others, MET Norway, and OpenWeather's two forms.
COVER_KEYS = (
    *("cloud_coverage", "cloud_cover", "cloudcover", "data.instant.details.cloud_area_fraction"),
    *("cloud_area_fraction", "clouds.all", "clouds"),
)
# Home Assistant's `condition`, as many of its integrations give no cover. These are guesses.
_COVER_PERCENT = {
    **dict.fromkeys(("sunny", "clear-night"), 0),
    **dict.fromkeys(("partlycloudy", "windy"), 50),
    **dict.fromkeys(("cloudy", "windy-variant", "fog", "rainy", "pouring", "hail", "snowy"), 100),
    **dict.fromkeys(("snowy-rainy", "lightning", "lightning-rainy"), 100),
}
_SUN_STEP_S = 1800  # straight lines this long follow the sun's arc


def cover_percent(rows: Rows) -> list[float]:
    """Return each entry's cloud cover, or NaN."""
    covers = rows.beside(rows.first_key(COVER_KEYS) or COVER_KEYS[0])
    return [_percent(*each) for each in zip(covers, rows.beside("condition"), strict=True)]


def _percent(cover: Any, condition: Any) -> float:
    try:
        return float(cover)
    except (TypeError, ValueError, OverflowError):
        return _COVER_PERCENT.get(str(condition), np.nan)


def with_sun_from_cloud(location: Location, sky: Sky, percent: Floats) -> Sky:
    """Fill in the global irradiance where it is NaN and the cloud cover is known.

    Entries may be six hours apart. So the cover is interpolated, and not the irradiance, which
    would flatten noon and shine at night.
    """
    known = (percent >= 0) & (percent <= 100)
    if not (known & np.isnan(sky.ghi_w_m2)).any():
        return sky
    spans = zip(sky.times_s[:-1], sky.times_s[1:], strict=True)
    between = (np.arange(a, b, _SUN_STEP_S) for a, b in spans if b - a <= MAX_FORECAST_GAP_S)
    times_s = np.unique(np.concatenate([sky.times_s, *between]))
    columns = sky.outdoor_c, sky.ghi_w_m2, sky.dni_w_m2, sky.dhi_w_m2
    outdoor_c, ghi, dni, dhi = (np.interp(times_s, sky.times_s, each) for each in columns)
    cover = np.interp(times_s, sky.times_s[known], percent[known] / 100, np.nan, np.nan)
    ghi = np.where(np.isnan(ghi), cloudy_ghi_w_m2(location, times_s, cover), ghi)
    return Sky(times_s, outdoor_c, ghi, dni, dhi)
