"""The site file section that maps the controller's commands to a building's own devices."""

from collections.abc import Iterable
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from building.input_kinds import OUTPUT_KINDS
from building.site.bacnet import COMMAND, BacnetOutput
from building.site.base import NonNegative, Positive, Section
from building.site.points import SHARE_UNITS, TEMPERATURE_UNITS, JsonPath, Topic, Unit
from building.site.templates import CARRIED, NAMES, PLACEHOLDER, leaves, names_in
from building.units import CELSIUS_FROM, Scale

SETPOINTS = ("setpoint", "heating_setpoint", "cooling_setpoint")
SETPOINT_RANGE_C = 5.0, 40.0  # the widest that room thermostats take
# The states of a device that is not given a level, and the numbers that stand for them.
MODES = {"heating": 1.0, "cooling": -1.0, "off": 0.0}
SWITCH = {"on": 1.0, "off": 0.0}
_USUAL_MODE_WORDS = {"heating": "heat", "cooling": "cool", "off": "off"}

Word = Annotated[str, Field(min_length=1, max_length=100)] | bool | int
_Minutes = Annotated[float, Field(gt=0, le=10_080)]


class OutputPoint(Section):
    """One more topic for a command, in the device's own terms.

    `step`, `min`, `max`, `max_change` and `on_release` are numbers as the device is sent them.
    """

    quantity: Literal[
        "blind", "heating", "cooling",
        "heating_setpoint", "cooling_setpoint", "setpoint",
        "mode", "enable",
    ]  # fmt: skip
    zone: str
    topic: Topic
    template: Annotated[str, Field(max_length=2000)] = PLACEHOLDER
    unit: Unit | None = Field(None, description="Needed, but for a mode, an enable or words")
    scale: float = Field(1.0, description="The value in `unit` is the number × scale + offset")
    offset: float = 0.0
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
    watchdog: bool = Field(False, description="The device or the BMS takes it back by itself")
    refresh_minutes: _Minutes | None = Field(
        None, description="An unchanged value is written again after this long"
    )
    max_writes_per_day: Annotated[int, Field(ge=2, le=1000)] | None = Field(
        None, description="For a setpoint, in any 24 hours"
    )
    readback_topic: Topic | None = None
    readback_path: JsonPath | None = None
    readback_max_age_minutes: _Minutes = 1440
    readback_grace_minutes: Annotated[float, Field(ge=0, le=1440)] = Field(
        75,  # an hourly poll, and a step to hear of it
        description="How long after a write the read-back may go back to the value before",
    )
    manual_hold_minutes: NonNegative = Field(120, description="How long a hand-set value stays")
    bacnet: BacnetOutput | None = Field(None, description="An object that the bridge commands")

    @property
    def input_kind(self) -> int | None:
        """The input that it drives, directly or through a thermostat; None if not just one."""
        return OUTPUT_KINDS.get(self.quantity.removesuffix("_setpoint"))

    @property
    def is_temperature(self) -> bool:
        return self.quantity in SETPOINTS

    @property
    def is_flux(self) -> bool:
        return self.quantity in ("heating", "cooling")

    @property
    def states(self) -> dict[str, float]:
        """Our names for its states, with their numbers; empty if it takes a level."""
        if self.quantity == "mode":
            return MODES
        return SWITCH if (self.words and self.is_flux) or self.quantity == "enable" else {}

    @property
    def word_for(self) -> dict[float, Word]:
        """What the device calls each state's number."""
        return self._words(self.states)

    def _words(self, states: dict[str, float]) -> dict[float, Word]:
        usual: dict[str, Word] = {"on": 1, "off": 0}
        words = (dict(_USUAL_MODE_WORDS) if states == MODES else usual) | self.words
        return {number: words[state] for state, number in states.items()}

    @property
    def expires(self) -> bool:
        return "valid_until" in names_in(self.template)

    @property
    def is_released(self) -> bool:
        """Whether anything ends our last command once we have stopped."""
        return self.on_release is not None or self.watchdog or self.expires

    def quantity_of(self, name: str) -> str:
        """Return the quantity that a placeholder of its template stands for."""
        return self.quantity if name == "value" else name

    @property
    def carried(self) -> list[str]:
        """The zone's other commands that its message holds."""
        names = names_in(self.template)
        return [name for name in CARRIED if name in names and name != self.quantity]

    def described_by(self, quantity: str, outputs: Iterable["OutputPoint"]) -> "OutputPoint | None":
        """Return the zone's own output on this topic for a carried command, if it has one."""
        wanted = self.zone, self.topic, quantity
        return next((o for o in outputs if (o.zone, o.topic, o.quantity) == wanted), None)

    def implied(self, quantity: str) -> "OutputPoint":
        """Return the point for a carried command that has no output of its own.

        A setpoint takes this one's unit, scale and limits, and a mode takes its words.
        """
        if quantity == "mode":
            words = self.words if self.is_temperature else {}
            return OutputPoint(quantity="mode", zone=self.zone, topic=self.topic, words=words)
        own = {"quantity": quantity, "template": PLACEHOLDER, "words": {}}
        unset = dict.fromkeys(("on_release", "readback_topic", "readback_path"))
        return self.model_copy(update=own | unset)

    @model_validator(mode="after")
    def _has_a_usable_template(self) -> Self:
        names = names_in(self.template)
        if unknown := [name for name in names if name not in NAMES]:
            raise ValueError(
                f"template has the unknown placeholder ${unknown[0][:40]}; use "
                f"{', '.join(f'${name}' for name in NAMES)}, or $$ for a dollar sign"
            )
        own = {"value", self.quantity, *(SETPOINTS if self.quantity == "setpoint" else ())}
        try:
            texts = [leaf for leaf in leaves(self.template).values() if isinstance(leaf, str)]
        except ValueError:
            texts = []
        if not any(own.intersection(names_in(text)) for text in texts):
            raise ValueError(f"template must be JSON with {PLACEHOLDER} where the number goes")
        return self

    @model_validator(mode="after")
    def _has_a_fitting_unit(self) -> Self:
        units: tuple[str | None, ...] = SHARE_UNITS
        if self.quantity in ("mode", "enable"):
            units = (None,)
        elif self.words and not self.is_temperature:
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
        states = MODES if self.is_temperature and "mode" in self.carried else self.states
        if self.words and not states:
            raise ValueError("words are for a relay, a mode or an enable")
        if unknown := self.words.keys() - states.keys():
            raise ValueError(f"words has {min(unknown)!r}; its keys are {', '.join(states)}")
        if len({str(word).lower() for word in self._words(states).values()}) < len(states):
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
    def _has_a_fitting_scale(self) -> Self:
        if (own := Scale(self.scale, self.offset)) == Scale():
            return self
        if self.states:
            raise ValueError("a device with states takes words, and no scale or offset")
        if not (1e-6 <= abs(self.scale) <= 1e6 and abs(self.offset) <= 1e6):
            raise ValueError("scale must be from 1e-6 to 1e6 in size, and offset at most 1e6")
        unit, (low_c, high_c) = CELSIUS_FROM.get(self.unit or ""), SETPOINT_RANGE_C
        # It is easy to give these in degrees, and on_release = 20 in tenths would freeze a room.
        for key in ("min", "max", "on_release"):
            if unit and (number := getattr(self, key)) is not None:
                meant_c, sent_c = unit.from_device(number), unit.after(own).from_device(number)
                if low_c <= meant_c <= high_c and not low_c - 1 <= sent_c <= high_c + 1:
                    raise ValueError(
                        f"{key} is a number as the device is sent it, so {number:g} means "
                        f"{sent_c:.3g} °C; for {number:g} {self.unit} give "
                        f"{own.to_device(number):g}"
                    )
        return self

    @model_validator(mode="after")
    def _can_be_written(self) -> Self:
        if self.readback_path and not self.readback_topic:
            raise ValueError("readback_path needs readback_topic")
        if self.max_writes_per_day and not self.is_temperature:
            raise ValueError("max_writes_per_day is for a setpoint, which is safe to leave alone")
        if self.expires and not self.bacnet and (self.refresh_minutes or self.max_writes_per_day):
            raise ValueError("a value that expires is written at every step; remove $valid_until")
        return self

    @model_validator(mode="after")
    def _suits_the_bridge(self) -> Self:
        if not self.bacnet:
            return self
        if self.template != COMMAND or self.readback_path:
            raise ValueError("a bacnet point takes no template or readback_path")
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
