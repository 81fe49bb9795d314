"""Compares a room's measured temperature with its band, whatever the plan and the model say."""

import math
from dataclasses import dataclass

from building.arrays import Floats
from building.clock import HOUR_S

OUTSIDE_K = 0.5
OUT_OF_BAND_AFTER_S = HOUR_S
_BACK_K = 0.25


@dataclass
class Room:
    air_c: float = math.nan
    limit_c: float = math.nan  # the one that it has passed
    outside_s: float = 0.0
    out_of_band: bool = False

    def judge(self, air_c: float, band_c: Floats, step_s: float, *, urgent: bool) -> None:
        """`air_c` is NaN where nothing is known. `urgent` raises the alarm at once."""
        nearest_c = min(max(air_c, band_c[0]), band_c[1])
        if abs(air_c - nearest_c) > (_BACK_K if self.out_of_band else OUTSIDE_K) or urgent:
            self.air_c, self.limit_c, self.outside_s = air_c, nearest_c, self.outside_s + step_s
            self.out_of_band |= urgent or self.outside_s > OUT_OF_BAND_AFTER_S
        else:
            self.outside_s, self.out_of_band = 0.0, False
