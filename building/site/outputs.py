"""The site file section that maps the controller's commands to a building's own devices."""

import json
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from building.input_kinds import OUTPUT_KINDS
from building.site.bacnet import COMMAND, BacnetOutput
from building.site.base import NonNegative, Positive, Section
from building.site.points import SHARE_UNITS, TEMPERATURE_UNITS, JsonPath, Topic, Unit

PLACEHOLDER = "$value"
# The states of a device that is not given a level, and the numbers that stand for them.
MODES = {"heating": 1.0, "cooling": -1.0, "off": 0.0}
SWITCH = {"on": 1.0, "off": 0.0}
_USUAL_MODE_WORDS = {"heating": "heat", "cooling": "cool", "off": "off"}

Word = Annotated[str, Field(min_length=1, max_length=100)] | bool | int
_Minutes = Annotated[float, Field(gt=0, le=10_080)]


class OutputPoint(Section):
    """One more topic for a command, in the device's own terms. Limits are in its unit."""

    quantity: Literal[
        "blind", "heating", "cooling", "heating_setpoint", "cooling_setpoint", "mode", "enable"
    ]
    zone: str
    topic: Topic
    template: Annotated[str, Field(max_length=2000)] = PLACEHOLDER
    unit: Unit | None = Field(None, description="Needed, but for a mode, an enable or words")
    words: dict[str, Word] = Field(
        default_factory=dict, description="The device's own for on and off, or for each mode"
    )
    invert: bool = False
    step: Positive | None = None
    min: float | None = None
    max: float | None = None
    max_change: Positive | None = Field(None, description="Per control step")
    on_release: float | Annotated[str, Field(min_length=1, max_length=100)] | None = Field(
        None, description="Written when the controller lets go"
    )
    refresh_minutes: _Minutes | None = Field(
        None, description="An unchanged value is written again after this long"
    )
    max_writes_per_day: Annotated[int, Field(ge=2, le=1000)] | None = Field(
        None, description="For a setpoint, in any 24 hours"
    )
    readback_topic: Topic | None = None
    readback_path: JsonPath | None = None
    readback_max_age_minutes: _Minutes = 1440
    manual_hold_minutes: NonNegative = Field(120, description="How long a hand-set value stays")
    bacnet: BacnetOutput | None = Field(None, description="An object that the bridge commands")

    @property
    def input_kind(self) -> int | None:
        """The input that it drives, directly or through a thermostat."""
        return OUTPUT_KINDS.get(self.quantity.removesuffix("_setpoint"))

    @property
    def is_temperature(self) -> bool:
        return self.quantity.endswith("setpoint")

    @property
    def is_flux(self) -> bool:
        return self.quantity in ("heating", "cooling")

    @property
    def states(self) -> dict[str, float]:
        """Our names for its states, with their numbers; empty if it takes a level."""
        if self.quantity == "mode":
            return MODES
        return SWITCH if self.words or self.quantity == "enable" else {}

    @property
    def word_for(self) -> dict[float, Word]:
        """What the device calls each state's number."""
        usual: dict[str, Word] = {"on": 1, "off": 0}
        words = (dict(_USUAL_MODE_WORDS) if self.quantity == "mode" else usual) | self.words
        return {number: words[state] for state, number in self.states.items()}

    @model_validator(mode="after")
    def _has_a_fitting_unit(self) -> Self:
        units: tuple[str | None, ...] = SHARE_UNITS
        if self.quantity in ("mode", "enable"):
            units = (None,)
        elif self.words:
            units = (None, "fraction")
        elif self.quantity != "blind":
            units = TEMPERATURE_UNITS if self.is_temperature else ("W/m2", "W", *units)
        if self.unit not in units:
            if None in units:
                raise ValueError(f"{self.quantity} is written as words, so leave out the unit")
            given = f"not {self.unit!r}" if self.unit else "so add one"
            raise ValueError(f"the unit of {self.quantity} is one of {units}, {given}")
        if self.invert and self.unit not in SHARE_UNITS:
            raise ValueError("only a fraction or a percentage can be inverted")
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise ValueError("min must be below max")
        return self

    @model_validator(mode="after")
    def _has_fitting_words(self) -> Self:
        if self.words and (self.is_temperature or self.quantity == "blind"):
            raise ValueError("words are for a relay, a mode or an enable")
        if unknown := self.words.keys() - self.states.keys():
            raise ValueError(f"words has {min(unknown)!r}; its keys are {', '.join(self.states)}")
        if len({str(word).lower() for word in self.word_for.values()}) < len(self.states):
            raise ValueError("words gives two states the same word")
        levels = self.min, self.max, self.max_change, self.step if self.step != 1 else None
        if self.states and (self.invert or any(each is not None for each in levels)):
            raise ValueError("a device with states takes no invert, step, min, max or max_change")
        if isinstance(self.on_release, str) and not self.states:
            try:
                object.__setattr__(self, "on_release", _finite(self.on_release))
            except ValueError:
                raise ValueError("on_release is a number in the device's unit") from None
        return self

    @model_validator(mode="after")
    def _can_be_written(self) -> Self:
        if self.readback_path and not self.readback_topic:
            raise ValueError("readback_path needs readback_topic")
        if self.max_writes_per_day and not self.is_temperature:
            raise ValueError("max_writes_per_day is for a setpoint, which is safe to leave alone")
        if "$valid_until" in self.template and (self.refresh_minutes or self.max_writes_per_day):
            raise ValueError("a value that expires is written at every step; remove $valid_until")
        try:
            json.loads(self.template.replace(PLACEHOLDER, "1"))
            usable = PLACEHOLDER in self.template
        except (ValueError, RecursionError):
            usable = False
        if not usable:
            raise ValueError(f"template must be JSON with {PLACEHOLDER} where the number goes")
        return self

    @model_validator(mode="after")
    def _suits_the_bridge(self) -> Self:
        if not self.bacnet:
            return self
        usual_minutes = type(self).model_fields["manual_hold_minutes"].default
        if (
            self.template != COMMAND
            or self.readback_path
            or self.manual_hold_minutes != usual_minutes
        ):
            raise ValueError(
                "a bacnet point takes no template, readback_path or manual_hold_minutes"
            )
        if not self.bacnet.object.partition(",")[0].endswith(("output", "value")):
            raise ValueError("only an output or a value object can be commanded")
        if not all(type(word) is int for word in self.word_for.values()):
            raise ValueError(
                "give the object's number for each state, as words = { heating = 1, … }"
            )
        return self


def _finite(text: str) -> float:
    if abs(number := float(text)) < float("inf"):
        return number
    raise ValueError(text)
