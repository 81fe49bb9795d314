"""The weather over the horizon, and over steps gone by, from whatever is known."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from building.arrays import Bools, Floats, nan_to
from building.clock import DAY_S, HOUR_S
from building.network import Facade
from building.point_names import IRRADIANCE, OUTDOOR_TEMPERATURE
from building.site import Site
from building.sun import Sky, clear_sky_ghi_w_m2, facade_irradiance_w_m2, split_ghi
from controller.readings.inbox import Inbox
from controller.readings.recent import Recent

ASSUMED_CLEARNESS = 0.6
MAX_FORECAST_GAP_S = 6 * HOUR_S
_OFFSET_FADE_S = 3 * HOUR_S
LONGEST_LEAD_S = 3 * HOUR_S  # OpenWeather's forecast begins at its next three-hour mark
_DIM_W_M2 = 20.0
_KEPT_ENTRIES = 24


@dataclass(frozen=True)
class Weather:
    """Values in the middle of each step."""

    outdoor_c: Floats  # [step]
    facade_w_m2: Floats  # [step, facade]
    source: str


class WeatherForecaster:
    """Beyond the forecast, temperature repeats yesterday's changes and the sky its clearness."""

    def __init__(self, site: Site, facades: tuple[Facade, ...], inbox: Inbox) -> None:
        self._site, self._facades, self._inbox = site, facades, inbox
        self.forecast: Sky | None = None
        self._holes: Bools | None = None  # whether one comes before each entry, if there are any
        self.set_aside: set[str] = set()  # sensors that are not believed

    @property
    def _outdoor(self) -> Recent:
        return self.readings(OUTDOOR_TEMPERATURE)

    @property
    def _sun(self) -> Recent:
        return self.readings(IRRADIANCE)

    def readings(self, point: str) -> Recent:
        return Recent(0) if point in self.set_aside else self._inbox.recent[point]

    def receive(self, forecast: Sky) -> None:
        """The old forecast's last hours stay, as the step that has just ended may need them."""
        if old := self.forecast:
            kept = np.flatnonzero(old.times_s < forecast.times_s[0])[-_KEPT_ENTRIES:]
            columns = zip(vars(old).values(), vars(forecast).values(), strict=True)
            forecast = Sky(*(np.concatenate([past[kept], new]) for past, new in columns))
        self._keep(forecast)

    def _keep(self, forecast: Sky) -> None:
        holes = np.diff(forecast.times_s) > MAX_FORECAST_GAP_S
        self.forecast, self._holes = forecast, np.pad(holes, 1) if holes.any() else None

    def ahead(self, start_s: float, steps: int) -> Weather:
        """`source` speaks of the planning horizon; `steps` may reach further."""
        if self._site.fixed_weather:
            return self._fixed(steps)
        sky, source = self._expected(start_s, steps)
        outdoor_c = sky.outdoor_c
        if self.forecast and (reading := self._outdoor.fresh(start_s)):
            # The site's own sensor is right about now, and less telling with every hour.
            miss_k = reading[1] - self.forecast_of("outdoor_c", np.array([reading[0]]))[0]
            if not np.isnan(miss_k):
                outdoor_c = outdoor_c + miss_k * np.exp((reading[0] - sky.times_s) / _OFFSET_FADE_S)
        return Weather(outdoor_c, self._on_facades(sky), source)

    def past(self, start_s: float) -> Weather:
        """One step as it was measured, with the forecast standing in for missing sensors."""
        if self._site.fixed_weather:
            return self._fixed(1)
        step_s = self._site.step_s
        sky, _ = self._expected(start_s, 1)
        measured_c = self._outdoor.mean(start_s, step_s)
        outdoor_c = sky.outdoor_c if np.isnan(measured_c) else np.array([measured_c])
        ghi = np.maximum([self._sun.mean(start_s, step_s)], 0)
        if not np.isnan(ghi[0]):
            ratio = (ghi + _DIM_W_M2) / (sky.ghi_w_m2 + _DIM_W_M2)
            dni, dhi = ratio * sky.dni_w_m2, ratio * sky.dhi_w_m2
            if not 0.7 < ratio[0] < 1.4:
                dni, dhi = split_ghi(self._site.location, sky.times_s, ghi)
            sky = Sky(sky.times_s, outdoor_c, ghi, dni, dhi)
        return Weather(outdoor_c, self._on_facades(sky), "readings")

    def dump(self) -> dict[str, Any] | None:
        return vars(self.forecast) if self.forecast else None

    def outdates(self, saved: dict[str, Any]) -> bool:
        return saved is not self.dump()

    def restore(self, saved: dict[str, Any]) -> None:
        self._keep(Sky(**saved))

    def _fixed(self, steps: int) -> Weather:
        fixed = self._site.fixed_weather
        assert fixed
        sun_w_m2 = np.full((steps, len(self._facades)), fixed.facade_irradiance_w_m2)
        return Weather(np.full(steps, fixed.outdoor_c), sun_w_m2, "fixed")

    def _on_facades(self, sky: Sky) -> Floats:
        return facade_irradiance_w_m2(self._site.location, self._facades, sky)

    def forecast_of(self, name: str, times_s: Floats) -> Floats:
        """NaN outside the forecast and across its holes."""
        if self.forecast is None:
            return np.full(len(times_s), np.nan)
        known_s = self.forecast.times_s
        values = np.interp(times_s, known_s, getattr(self.forecast, name), np.nan, np.nan)
        if self._holes is not None:
            values[self._holes[np.searchsorted(known_s, times_s)]] = np.nan
        return np.asarray(values)

    def _expected(self, start_s: float, steps: int) -> tuple[Sky, str]:
        times_s = start_s + (np.arange(steps) + 0.5) * self._site.step_s
        names = "outdoor_c", "ghi_w_m2", "dni_w_m2", "dhi_w_m2"
        outdoor_c, ghi, dni, dhi = (self.forecast_of(name, times_s) for name in names)
        has_air, has_sun = ~np.isnan(outdoor_c), ~np.isnan(ghi + dni + dhi)
        source = "forecast"
        if not (has_air.all() and has_sun.all()):
            reading = self._outdoor.last(start_s + self._site.step_s)
            covered = (has_air & has_sun) | (self._before_first_entry(times_s) & has_air.any())
            if not covered[: self._site.planning.horizon_steps].all():
                source = "extended" if has_air.any() else "readings" if reading else "assumed"
            now_c = reading[1] if reading else self._site.comfort.target_c
            outdoor_c = self._extend_air(start_s, outdoor_c, has_air, now_c)
            clear_w_m2 = clear_sky_ghi_w_m2(self._site.location, times_s)
            guess = clear_w_m2 * self._clearness(start_s, ghi[has_sun], clear_w_m2[has_sun])
            guesses = guess, *split_ghi(self._site.location, times_s, guess)
            ghi, dni, dhi = np.where(has_sun, (ghi, dni, dhi), guesses)
        return Sky(times_s, outdoor_c, ghi, dni, dhi), source

    def _before_first_entry(self, times_s: Floats) -> Bools:
        """Mark the times just before the forecast, as many begin only at the next full hour."""
        first_s = self.forecast.times_s[0] if self.forecast else -np.inf
        return np.asarray((times_s < first_s) & (times_s >= first_s - LONGEST_LEAD_S))

    def _extend_air(self, start_s: float, outdoor_c: Floats, known: Bools, now_c: float) -> Floats:
        steps, step_s = len(outdoor_c), self._site.step_s
        yesterday_c = self._outdoor.step_means(start_s - DAY_S - step_s, steps + 1, step_s)
        trajectory_k = nan_to(np.diff(yesterday_c), 0.0).cumsum()
        if not known.any():
            return now_c + trajectory_k
        offsets_c = np.interp(
            np.arange(steps), np.flatnonzero(known), (outdoor_c - trajectory_k)[known]
        )
        return np.asarray(offsets_c + trajectory_k)

    def _clearness(self, start_s: float, forecast_w_m2: Floats, clear_w_m2: Floats) -> float:
        """Sun as a share of a clear sky's, over the last day's readings and the forecast."""
        hours_s = start_s - DAY_S + HOUR_S * (np.arange(24) + 0.5)
        measured_w_m2 = self._sun.step_means(start_s - DAY_S, 24, HOUR_S)
        seen = ~np.isnan(measured_w_m2)
        possible = clear_sky_ghi_w_m2(self._site.location, hours_s)[seen].sum() + clear_w_m2.sum()
        if possible < 200:
            return ASSUMED_CLEARNESS
        return float(np.clip((measured_w_m2[seen].sum() + forecast_w_m2.sum()) / possible, 0, 1.1))
