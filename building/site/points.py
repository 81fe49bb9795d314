"""Site file sections that map a building's own MQTT topics to the controller's readings."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from building.bus.topics import has_wildcard
from building.site.bacnet import BacnetInput
from building.site.base import Section

TEMPERATURE_UNITS = ("degC", "degF", "K")
FUELS, METER_UNITS = ("electricity", "gas"), ("kW", "W", "kWh", "Wh")
PLANT_SIGNS = ("heating", "cooling", "heating_setpoint", "cooling_setpoint")
SHARE_UNITS, RUN_TIME_UNITS = ("fraction", "%"), ("s", "min", "h")


def _plain_topic(topic: str) -> str:
    if not 0 < len(topic.encode()) <= 1024 or has_wildcard(topic) or not topic.isprintable():
        raise ValueError(f"{topic[:60]!r} must be one plain topic, without the wildcards + and #")
    return topic


def _topic_filter(topic: str) -> str:
    if not 0 < len(topic.encode()) <= 1024 or not topic.isprintable():
        raise ValueError(f"{topic[:60]!r} must be a topic of 1 to 1024 bytes of printable text")
    levels = topic.removesuffix("/#").split("/") if topic != "#" else []
    if any(has_wildcard(level) and level != "+" for level in levels):
        raise ValueError(
            f"{topic[:60]!r}: the wildcard + stands for one whole level, and # for the last ones, "
            "as in home/+/temperature or home/#"
        )
    return topic


def _unit_name(unit: str) -> str:
    return unit.replace("°", "deg").replace("²", "2")


Topic = Annotated[str, AfterValidator(_plain_topic)]
TopicFilter = Annotated[str, AfterValidator(_topic_filter)]
Unit = Annotated[str, AfterValidator(_unit_name)]
JsonPath = Annotated[str, Field(min_length=1, max_length=256, description="Keys joined by dots")]

Combine = Literal["median", "mean", "min", "max", "sum"]

FORECASTS = ("weather_forecast", "price_forecast")


class InputPoint(Section):
    """Replaces the controller's own topic for one quantity."""

    quantity: Literal[
        "temperature",
        "occupancy",
        "window",
        "outdoor_temperature",
        "irradiance",
        "weather_forecast",
        "price_forecast",
        "electricity",
        "gas",
        "heating",
        "cooling",
        "heating_setpoint",
        "cooling_setpoint",
    ]
    zone: str | None = None
    topic: TopicFilter | None = Field(
        None, description="May hold the wildcards + and #; the controller's own topic if left out"
    )
    file: str | None = Field(None, description="A forecast's payload, read before each plan")
    url: Annotated[str, Field(pattern=r"^https?://[^\s/]+\S*$", max_length=2000)] | None = Field(
        None, description="A forecast's address; $latitude and $longitude are filled in"
    )
    fetch_minutes: Annotated[float, Field(ge=5, le=1440)] = Field(60, description="For a `url`")
    contact: Annotated[str, Field(pattern=r"^[ -~]+$", max_length=200)] | None = Field(
        None, description="An email address or a website, which is sent with requests for a `url`"
    )
    path: JsonPath | None = None
    time_path: JsonPath | None = None
    sun_path: JsonPath | None = Field(None, description="A weather forecast's horizontal W/m²")
    unit: Unit | None = None
    scale: float = Field(1.0, description="The value in `unit` is the number × scale + offset")
    offset: float = Field(0.0, description="On a price feed, the fee for each kWh")
    states: dict[str, float] = Field(default_factory=dict)
    min: float | None = Field(None, description="Plausible range, in °C, people, W/m² or kW(h)")
    max: float | None = None
    max_age_minutes: Annotated[float, Field(gt=0, le=10_080)] | None = None
    match: Annotated[dict[JsonPath, str | float | bool], Field(max_length=8)] = Field(
        default_factory=dict, description="Only payloads with these values at these paths count"
    )
    combine: Combine | None = Field(None, description="How several entries for one quantity join")
    bacnet: BacnetInput | None = Field(None, description="An object that the bridge reads")

    @property
    def point_name(self) -> str:
        place = self.zone or ("meter" if self.quantity in FUELS else "outdoor")
        return f"{place}/{self.quantity.removeprefix('outdoor_')}"

    @property
    def is_total(self) -> bool:
        """It sends kWh or hours so far, and not kW or a share."""
        return self.unit in ("kWh", "Wh", *RUN_TIME_UNITS)

    @property
    def is_temperature(self) -> bool:
        return self.quantity.endswith(("temperature", "setpoint", "weather_forecast"))

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        zoned = self.quantity in ("temperature", "occupancy", "window", *PLANT_SIGNS)
        if zoned == (self.zone is None):
            raise ValueError(f"{self.quantity} {'needs a' if zoned else 'takes no'} zone")
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise ValueError("min must be below max")
        if self.scale == 0:
            raise ValueError("scale cannot be 0, which would make every reading the same")
        return self

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.file or self.url) and self.quantity not in FORECASTS:
            raise ValueError("only a forecast can come from a file or a url")
        in_payload = self.path or self.time_path or self.match
        if self.bacnet and (in_payload or self.quantity in FORECASTS):
            raise ValueError("a bacnet point is no forecast, and takes no path, time_path or match")
        if has_wildcard(self.topic or "") and (self.bacnet or self.quantity in FORECASTS):
            raise ValueError("a forecast or a bacnet point has one topic, without wildcards")
        if self.url and self.file:
            raise ValueError("give a file or a url, not both")
        if not self.url and self.fetch_minutes != type(self).model_fields["fetch_minutes"].default:
            raise ValueError("fetch_minutes needs a url")
        if self.sun_path and self.quantity != "weather_forecast":
            raise ValueError("sun_path is for a weather forecast")
        if self.contact and not self.url:
            raise ValueError("contact needs a url")
        if self.combine and self.quantity in FORECASTS:
            raise ValueError("combine is not for a forecast")
        return self

    @model_validator(mode="after")
    def _has_a_fitting_unit(self) -> Self:
        if self.quantity in FUELS:
            if self.unit not in METER_UNITS:
                raise ValueError("give a meter's unit: kW or W, or kWh or Wh for a running total")
        elif self.quantity == "price_forecast":
            if self.unit not in (None, "kWh", "MWh"):
                raise ValueError("a price is for each kWh or MWh; for cents, see scale")
        elif self.quantity in ("heating", "cooling"):
            if self.unit not in (*SHARE_UNITS, *RUN_TIME_UNITS):
                raise ValueError(
                    "give a unit: fraction or % for a valve or a relay, or s, min or h for the "
                    "time that it has run so far"
                )
        elif self.unit and not (self.unit in TEMPERATURE_UNITS and self.is_temperature):
            raise ValueError(f"unit is for temperatures, and one of {TEMPERATURE_UNITS}; see scale")
        return self


class HomeAssistant(Section):
    discovery: bool = False
    prefix: Topic = "homeassistant"
