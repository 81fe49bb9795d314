"""The payloads. Unknown fields are ignored, so that senders may add their own."""

from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, AwareDatetime, BaseModel, ConfigDict, Field, model_validator

from building.site.base import Fraction, IndoorCelsius, NonNegative, OutdoorCelsius

MAX_SERIES_LENGTH = 2000


def _in_range(time: datetime) -> datetime:
    if not 1971 <= time.year <= 2200:
        raise ValueError("the year must be from 1971 to 2200")
    return time


Time = Annotated[AwareDatetime, AfterValidator(_in_range)]
Irradiance = Annotated[float, Field(ge=0, le=2000)]
Mode = Literal["optimal", "relaxed", "fallback", "override"]
PlantMode = Literal["heating", "cooling", "off"]


class Payload(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Reading(Payload):
    """A measurement in °C, people or W/m². A bare number is taken as measured now."""

    value: float
    time: Time


class Readback(Payload):
    """What a zone's plant really did, from `time` until the next read-back."""

    time: Time
    blind_closed: Fraction
    heating_w_m2: NonNegative
    cooling_w_m2: NonNegative


class WeatherEntry(Payload):
    time: Time
    temperature_c: OutdoorCelsius
    ghi_w_m2: Irradiance | None = None
    dni_w_m2: Irradiance | None = None
    dhi_w_m2: Irradiance | None = None


class WeatherForecast(Payload):
    """Values at instants, with straight lines between them."""

    series: Annotated[list[WeatherEntry], Field(min_length=1, max_length=MAX_SERIES_LENGTH)]


class PriceEntry(Payload):
    time: Time
    price_per_kwh: Annotated[float, Field(ge=-1e6, le=1e6)]
    carbon_kg_per_kwh: Annotated[float, Field(ge=0, le=10)] | None = None


class PriceForecast(Payload):
    """Each price holds from its time until the next."""

    series: Annotated[list[PriceEntry], Field(min_length=1, max_length=MAX_SERIES_LENGTH)]


class Clock(Payload):
    """Simulated time, sent after that instant's readings."""

    time: Time


class Setpoint(Payload):
    """One zone's command, to be dropped at `valid_until`."""

    seq: int = 0
    time: Time
    valid_until: Time
    mode: Mode = "optimal"
    blind_closed: float = 0.0
    heating_w_m2: float = 0.0
    cooling_w_m2: float = 0.0
    heating_setpoint_c: float | None = None
    cooling_setpoint_c: float | None = None
    temperatures_only: bool = Field(False, description="The blind and the fluxes are no commands")
    plant_mode: PlantMode | None = Field(None, description="Of plant with one mode at a time")
    plant_enabled: bool = Field(True, description="False while its plant has nothing to do")


class PartialSetpoint(Setpoint):
    """A setpoint that may leave some inputs to the building's own control."""

    only: list[Literal["blind_closed", "heating_w_m2", "cooling_w_m2"]] | None = Field(
        None, description="The inputs that are commands, whatever the twin's `obey`"
    )


class Override(Payload):
    """Other limits or fixed inputs for one zone, for a while. An empty payload ends it."""

    model_config = ConfigDict(extra="forbid")

    minutes: Annotated[float, Field(gt=0, le=1440)] = 60
    min_c: IndoorCelsius | None = None
    max_c: IndoorCelsius | None = None
    blind_closed: Fraction | None = None
    heating_w_m2: NonNegative | None = None
    cooling_w_m2: NonNegative | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.min_c is not None and self.max_c is not None and self.min_c >= self.max_c:
            raise ValueError("min_c must be below max_c")
        if self.heating_w_m2 and self.cooling_w_m2:
            raise ValueError("give heating or cooling, not both")
        return self


class Away(Payload):
    """Nobody needs the band until then, or until further notice."""

    model_config = ConfigDict(extra="forbid")

    until: Time | None = Field(None, description="When the rooms are to be back in their band")
    days: Annotated[float, Field(gt=0, le=366)] | None = Field(None, description="Or for how long")
    min_c: IndoorCelsius | None = Field(None, description="By default the vacant band's, or 16")
    max_c: IndoorCelsius | None = Field(None, description="By default the vacant band's, or 28")

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.until and self.days:
            raise ValueError("give until or days, not both")
        return self


class Heartbeat(Payload):
    """Sent only while plans are on time. A BMS that misses it should take back control."""

    count: int
    zones: list[str] = Field(description="The zones that are commanded, seen and steered")


class SwitchState(Payload):
    """The controller's own note of what is switched off, for a start without its store."""

    revision: Annotated[int, Field(ge=0, le=10**15)]
    switched_off: list[str] = Field(description="Zones, or an empty name for the whole site")
    zones: list[str] = Field(description="All the zones that there were")
