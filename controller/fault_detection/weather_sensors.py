"""Decides whether to believe the outdoor sensors, against the forecast and a clear sky."""

import math
from dataclasses import dataclass

from building.clock import HOUR_S

PROBATION_S = HOUR_S
MAX_FORECAST_MISS_K = 12.0
MAX_JUMP_K = 10.0
_DOUBTED_AFTER_S = 0.75 * HOUR_S
_STILL_K, _UNANSWERED_K = 0.01, 3.0  # it has not moved, and the forecast has
_JUMP_HELD_S = 12 * HOUR_S
_CLOUD_EDGE_FACTOR, _SUN_SLACK_W_M2 = 1.3, 150.0
_SUN_STILL_S, _DARK_W_M2 = 3 * HOUR_S, 20.0  # daylight never stands still for this long


@dataclass
class WeatherSensor:
    value: float = math.nan  # the last reading held against it
    instead: float = math.nan  # and what that should have been near, or below
    believed_c: float = math.nan
    still_c: float = math.nan  # the reading, and the forecast, when the reading last moved
    forecast_then_c: float = math.nan
    still_w_m2: float = math.nan  # a sun sensor's reading, and for how long it has stood
    still_s: float = 0.0
    stuck: bool = False
    wrong_s: float = 0.0
    cleared_s: float = 0.0
    doubted: bool = False

    @property
    def set_aside(self) -> bool:
        return self.doubted or self.wrong_s > 0

    def judge_air(self, air_c: float, forecast_c: float, step_s: float) -> None:
        """Without a forecast, which is NaN then, the last believed reading stands in."""
        if not abs(air_c - self.still_c) <= _STILL_K:
            self.still_c, self.forecast_then_c, self.stuck = air_c, forecast_c, False
        self.stuck |= abs(forecast_c - self.forecast_then_c) > _UNANSWERED_K
        if math.isnan(forecast_c):
            wrong = abs(air_c - self.believed_c) > MAX_JUMP_K and self.wrong_s < _JUMP_HELD_S
            self._note(air_c, self.believed_c, step_s, wrong=wrong)
        else:
            wrong = abs(air_c - forecast_c) > MAX_FORECAST_MISS_K or self.stuck
            self._note(air_c, forecast_c, step_s, wrong=wrong)
        if not wrong:
            self.believed_c = air_c

    def judge_sun(self, ghi_w_m2: float, clear_sky_w_m2: float, step_s: float) -> None:
        """The clear sky is NaN when nothing could stand in for the sensor, which then passes."""
        self.still_s = self.still_s + step_s if math.isclose(ghi_w_m2, self.still_w_m2) else 0.0
        self.still_w_m2 = ghi_w_m2
        lit = ghi_w_m2 > _DARK_W_M2 and not math.isnan(clear_sky_w_m2)
        self.stuck = lit and self.still_s >= _SUN_STILL_S
        wrong = self.stuck or ghi_w_m2 > _CLOUD_EDGE_FACTOR * clear_sky_w_m2 + _SUN_SLACK_W_M2
        self._note(ghi_w_m2, clear_sky_w_m2, step_s, wrong=wrong)

    def _note(self, value: float, instead: float, step_s: float, *, wrong: bool) -> None:
        if wrong:
            self.value, self.instead = value, instead
            self.wrong_s, self.cleared_s = self.wrong_s + step_s, 0.0
        else:
            self.wrong_s, self.cleared_s = 0.0, self.cleared_s + step_s
        self.doubted = self.wrong_s >= _DOUBTED_AFTER_S or (
            self.doubted and self.cleared_s < PROBATION_S
        )
