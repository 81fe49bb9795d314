"""Site file sections for the blinds, the heating and the cooling."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from building.arrays import Floats
from building.site.base import Fraction, NonNegative, OutdoorCelsius, Positive, Section

Efficiency = Annotated[float, Field(ge=0.05, le=30)]
Minutes = Annotated[float, Field(ge=0, le=1440)]


class ActuatorGroup(Section):
    zones: Annotated[tuple[str, ...], Field(min_length=1)] | None = Field(
        None, description="All zones if left out"
    )
    shared: bool = Field(False, description="One input drives all these zones alike")
    effort_weight: Positive = Field(1.0, description="This input's entry in R")


class Blinds(ActuatorGroup):
    max_closed: Annotated[float, Field(gt=0, le=1)] = 0.9
    travel_kwh: NonNegative = Field(0.02, description="A full travel in one step costs this much")
    max_closed_occupied: Fraction | None = Field(
        None, description="The most that it is closed in daylight while someone is in"
    )
    moves_per_day: Annotated[int, Field(ge=2, le=96)] | None = Field(
        None, description="In any 24 hours. It then stands open, closed, or at one stop between"
    )

    @model_validator(mode="after")
    def _daylight_is_a_limit(self) -> Self:
        if self.max_closed_occupied is not None and self.max_closed_occupied >= self.max_closed:
            raise ValueError("max_closed_occupied must be below max_closed")
        return self


class HeatOrCool(ActuatorGroup):
    max_w_m2: Annotated[float, Field(gt=0, le=100_000)]
    thermostat: bool = Field(False, description="It takes our temperature setpoints, not fluxes")
    efficiency: Efficiency = Field(1.0, description="Heat moved for each unit of energy bought")
    efficiency_curve: tuple[tuple[OutdoorCelsius, Efficiency], ...] = Field(
        (), description="Pairs of outdoor °C and efficiency, which replace `efficiency`"
    )
    min_on_minutes: Minutes | None = Field(
        None, description="It is either on or off, and once on it runs this long"
    )
    min_off_minutes: Minutes | None = Field(
        None, description="It is either on or off, and once off it rests this long"
    )
    lag_minutes: Minutes = Field(0.0, description="The time constant of a slow emitter")

    def efficiency_at(self, outdoor_c: Floats) -> Floats:
        if not self.efficiency_curve:
            return np.full(np.shape(outdoor_c), self.efficiency)
        curve = np.array(sorted(self.efficiency_curve))
        return np.asarray(np.interp(outdoor_c, curve[:, 0], curve[:, 1]))


class Heating(HeatOrCool):
    fuel: Literal["electricity", "gas"] = Field(
        "electricity", description="Gas has one price all day, and is no part of the peak"
    )
    changeover_minutes: Minutes | None = Field(
        None, description="These zones all heat or all cool, and keep to one mode this long"
    )
