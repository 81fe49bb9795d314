"""The true weather and the comfort band at each plant step, worked out a day at a time."""

from dataclasses import dataclass

import numpy as np

from building.arrays import Floats
from building.clock import DAY_S
from building.network import build_network
from building.site import Site
from building.sun import Sky, facade_irradiance_w_m2
from building.weather import WeatherYear


@dataclass(frozen=True)
class Conditions:
    """Weather in the middle of a plant step, and the band at its end."""

    outdoor_c: float
    ghi_w_m2: float
    facade_w_m2: Floats
    lower_c: Floats
    upper_c: Floats


class Surroundings:
    def __init__(self, site: Site, weather: WeatherYear) -> None:
        self.site, self.weather = site, weather
        self._facades = build_network(site).facades
        self._day: int | None = None
        self._table: list[Conditions] = []

    def sky(self, times_s: Floats) -> Sky:
        if fixed := self.site.fixed_weather:
            sun_w_m2 = np.full(len(times_s), fixed.facade_irradiance_w_m2)
            outdoor_c = np.full(len(times_s), fixed.outdoor_c)
            return Sky(times_s, outdoor_c, sun_w_m2, 0 * sun_w_m2, sun_w_m2)
        return self.weather.at(times_s, self.site.location.longitude_deg)

    def facade_w_m2(self, sky: Sky) -> Floats:
        if self.site.fixed_weather:
            return np.outer(sky.ghi_w_m2, np.ones(len(self._facades)))
        return facade_irradiance_w_m2(self.site.location, self._facades, sky)

    def during(self, start_s: float) -> Conditions:
        step_s = self.site.twin.plant_step_s
        day, into_day_s = divmod(int(start_s), DAY_S)
        if day != self._day:
            starts_s = np.arange(day * DAY_S, (day + 1) * DAY_S, step_s, dtype=float)
            sky = self.sky(starts_s + step_s / 2)
            rows = sky.outdoor_c, sky.ghi_w_m2, self.facade_w_m2(sky)
            band = self.site.band_c(starts_s + step_s)
            self._day, self._table = day, [Conditions(*r) for r in zip(*rows, *band, strict=True)]
        return self._table[into_day_s // step_s]
