"""Site file sections for how the building is run: actuators, planning and history."""

from datetime import date, time
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from building.arrays import Bools, Floats
from building.clock import DAY_S, weekday
from building.site.base import (
    DAYS,
    Day,
    NonNegative,
    OutdoorCelsius,
    Positive,
    Probability,
    Section,
)

MAX_PERIODS = 200

Efficiency = Annotated[float, Field(ge=0.05, le=30)]


class ActuatorGroup(Section):
    zones: Annotated[tuple[str, ...], Field(min_length=1)] | None = Field(
        None, description="All zones if left out"
    )
    shared: bool = Field(False, description="One input drives all these zones alike")
    effort_weight: Positive = Field(1.0, description="This input's entry in R")


class Blinds(ActuatorGroup):
    max_closed: Annotated[float, Field(gt=0, le=1)] = 0.9
    travel_kwh: NonNegative = Field(0.02, description="A full travel in one step costs this much")


class HeatOrCool(ActuatorGroup):
    max_w_m2: Annotated[float, Field(gt=0, le=100_000)]
    thermostat: bool = Field(False, description="It takes our temperature setpoints, not fluxes")
    efficiency: Efficiency = Field(1.0, description="Heat moved for each unit of energy bought")
    efficiency_curve: tuple[tuple[OutdoorCelsius, Efficiency], ...] = Field(
        (), description="Pairs of outdoor °C and efficiency, which replace `efficiency`"
    )

    def efficiency_at(self, outdoor_c: Floats) -> Floats:
        curve = np.array(sorted(self.efficiency_curve) or [(0.0, self.efficiency)])
        return np.asarray(np.interp(outdoor_c, curve[:, 0], curve[:, 1]))


class Heating(HeatOrCool):
    fuel: Literal["electricity", "gas"] = Field(
        "electricity", description="Gas has one price all day, and is no part of the peak"
    )


def _time_of_day(text: object) -> object:
    if not isinstance(text, str):
        return text
    return "00:00" if text == "24:00" else text.zfill(5)


TimeOfDay = Annotated[time, BeforeValidator(_time_of_day)]


class Period(Section):
    """Hours of the week in local time. One that passes midnight belongs to the day it starts."""

    days: tuple[Day, ...] = DAYS
    start: TimeOfDay = time()
    end: TimeOfDay = time()

    def covers(self, wall_s: Floats) -> Bools:
        start_s, end_s = (at.hour * 3600 + at.minute * 60 for at in (self.start, self.end))
        length_s = (end_s - start_s) % DAY_S or DAY_S
        since_start_s = wall_s - start_s
        return _falls_on(since_start_s, self.days) & (since_start_s % DAY_S < length_s)


Method = Literal["auto", "incremental", "calibrated", "deterministic"]


class Planning(Section):
    step_minutes: Literal[5, 10, 15, 20, 30, 60] = 15
    horizon_steps: Annotated[int, Field(ge=2, le=192)] = 48
    epsilon: Annotated[float, Field(ge=0.005, lt=1)] = 0.1
    beta: Probability = 1e-4
    method: Method = "auto"
    objective: Literal["effort", "cost"] = "effort"
    temperature_weight: NonNegative = Field(0.0, description="Q, per K² from the band's middle")


class Estimation(Section):
    """Standard deviations for the Kalman filter; those of gains are per control step."""

    sensor_noise_k: Positive = 0.08
    gain_noise_w_m2: Positive = 2.0
    gain_drift_w_m2: NonNegative = 0.2
    max_gain_w_m2: Positive = Field(30.0, description="The most unexplained heat that is learnt")
    refit_error_k: Positive = Field(
        0.3, description="RMS error one step ahead that raises an alarm"
    )


class Savings(Section):
    """Blocks of days on the plain schedule, drawn at random, show what the plans are worth."""

    measure: bool = False
    block_days: Annotated[int, Field(ge=2, le=14)] = Field(3, description="The first is not scored")
    one_block_in: Annotated[int, Field(ge=2, le=10)] = Field(
        2, description="One in this many is plain"
    )
    seed: Annotated[int, Field(ge=0, le=10**9)] = 0


class History(Section):
    max_age_days: Annotated[int, Field(ge=1, le=7300)] = 1825
    keep_sensor_days: Annotated[int, Field(ge=2, le=7300)] = 400
    condition_on_present: bool = True
    day_types: Literal["auto", "pooled", "separate"] = "auto"
    rest_days: tuple[Day, ...] = ("sat", "sun")
    holidays: tuple[date, ...] = ()
    excluded_days: tuple[date, ...] = Field((), description="Their counts shape no plan")

    def is_excluded(self, wall_s: Floats) -> Bools:
        return np.isin(wall_s // DAY_S, _day_numbers(self.excluded_days))

    def is_rest_day(self, wall_s: Floats) -> Bools:
        return _falls_on(wall_s, self.rest_days) | self.is_holiday(wall_s)

    def is_holiday(self, wall_s: Floats) -> Bools:
        return np.isin(wall_s // DAY_S, _day_numbers(self.holidays))


def _falls_on(wall_s: Floats, days: tuple[Day, ...]) -> Bools:
    return np.asarray(
        np.array([day in days for day in DAYS])[np.asarray(weekday(wall_s), dtype=int)]
    )


def _day_numbers(days: tuple[date, ...]) -> list[int]:
    return [(day - date(1970, 1, 1)).days for day in days]
