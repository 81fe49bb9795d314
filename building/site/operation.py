"""Site file sections for how the building is run: periods, planning and history."""

from datetime import date, time
from functools import lru_cache
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from building.arrays import Bools, Floats
from building.clock import DAY_S, weekday
from building.site.base import (
    DAYS,
    Day,
    NonNegative,
    Positive,
    Probability,
    Section,
)

MAX_PERIODS = 200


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
        start_s, end_s = _seconds(self.start), _seconds(self.end)
        length_s = (end_s - start_s) % DAY_S or DAY_S
        since_start_s = wall_s - start_s
        return _falls_on(since_start_s, self.days) & (since_start_s % DAY_S < length_s)


class DatedPeriod(Period):
    first_day: date | None = Field(None, description="It applies from this local date")
    last_day: date | None = Field(None, description="It applies up to and including this date")

    @model_validator(mode="after")
    def _dates_are_in_order(self) -> Self:
        if self.first_day and self.last_day and self.last_day < self.first_day:
            raise ValueError("last_day cannot be before first_day")
        return self

    @property
    def dated_wall_s(self) -> tuple[float, float]:
        """From the start of its first day to the end of its last."""
        first, last = _day_numbers((self.first_day or date.min, self.last_day or date.max))
        return first * DAY_S, (last + 1) * DAY_S

    def applies(self, wall_s: Floats, scheduled_s: Floats | None = None) -> Bools:
        """On a holiday, `scheduled_s` is the same time on the weekday whose periods it keeps."""
        covered = self.covers(wall_s if scheduled_s is None else scheduled_s)
        if not (self.first_day or self.last_day):
            return covered
        (first_s, end_s), day_s = self.dated_wall_s, wall_s - _seconds(self.start)
        return covered & (first_s <= day_s) & (day_s < end_s)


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
        return _is_among(wall_s, self.excluded_days)

    def is_rest_day(self, wall_s: Floats) -> Bools:
        return _falls_on(wall_s, self.rest_days) | self.is_holiday(wall_s)

    def is_holiday(self, wall_s: Floats) -> Bools:
        return _is_among(wall_s, self.holidays)


def _seconds(at: time) -> int:
    return at.hour * 3600 + at.minute * 60


def _falls_on(wall_s: Floats, days: tuple[Day, ...]) -> Bools:
    return np.asarray(
        np.array([day in days for day in DAYS])[np.asarray(weekday(wall_s), dtype=int)]
    )


def _is_among(wall_s: Floats, days: tuple[date, ...]) -> Bools:
    if not days:
        return np.zeros(np.shape(wall_s), dtype=bool)
    numbers, day = _day_numbers(days), wall_s // DAY_S
    return np.asarray(numbers.take(numbers.searchsorted(day), mode="clip") == day)


@lru_cache(maxsize=8)
def _day_numbers(days: tuple[date, ...]) -> Floats:
    return np.sort([float((day - date(1970, 1, 1)).days) for day in days])
