"""One of a site's points: what is known of its object, and the message that says so."""

import json
import math
from dataclasses import dataclass, field
from typing import Any

from building.bus.topics import Message
from building.site.bacnet import MINIMUM_TIME_PRIORITY
from building.site.outputs import OutputPoint
from building.site.points import InputPoint
from building.units import Scale
from zonewise.bacnet.remote import NO_OBJECT, Unknown
from zonewise.bacnet.states import STATE_QUANTITIES, meaning_of
from zonewise.bacnet.units import conversion, own_scale

_FAULT, _OVERRIDDEN, _OUT_OF_SERVICE = 1, 2, 3  # places in the status flags
_PRIORITIES = 16
_UNREAD = Unknown("no answer yet")


class NotKnownError(ValueError):
    """Says why an object gives no value, or cannot take one."""


def is_flagged(flags: Any) -> bool:
    """Return whether status flags say faulty or out of service."""
    return bool(flags and any(list(flags)[_FAULT::2]))


@dataclass
class Mapped:
    point: InputPoint | OutputPoint
    identifier: Any
    known: dict[str, Any] = field(default_factory=dict)  # properties by name, as `Remote` reads
    known_s: float = -math.inf  # monotonic; a read that began before this is out of date
    described_s: float = -math.inf  # when all of its `description` was last read
    has_priorities: bool | None = None
    is_set_by_hand: bool = False
    refusal: str | None = None  # why the last command was not written

    def __str__(self) -> str:
        assert self.point.bacnet
        return f"{self.point.bacnet.object} of {self.point.bacnet.device}"

    @property
    def kind(self) -> str:
        return str(self.identifier[0])

    @property
    def changing(self) -> list[str]:
        """The properties to read at every poll."""
        more = ["priority-array"] * isinstance(self.point, OutputPoint)
        return ["present-value", "status-flags", *more]

    @property
    def description(self) -> list[str]:
        """The properties that say what its number means."""
        if self.kind.startswith(("binary", "multi-state")):
            return ["state-text"] * self._has_named_states
        return ["units"] + ["scale"] * (self.kind == "accumulator")

    @property
    def _has_named_states(self) -> bool:
        is_state = self.kind.startswith("multi-state") and self.point.quantity in STATE_QUANTITIES
        return is_state and own_scale(self.point) == Scale()

    def learn(self, found: dict[str, Any], begun_s: float) -> None:
        """Take what a read has found. A description that is known outlasts a failed read."""
        failed = {name for name in self.description if isinstance(found.get(name), Unknown)}
        stands = {n for n in failed if not isinstance(self.known.get(n, _UNREAD), Unknown)}
        self.known |= {name: value for name, value in found.items() if name not in stands}
        self.known_s = begun_s
        if not failed and found.keys() >= {*self.description}:
            self.described_s = begun_s
        if found["present-value"] is None or found["present-value"] == NO_OBJECT:
            self.forget()  # whatever comes in its place may have other units
            self.known["present-value"], self.has_priorities = NO_OBJECT, None
        elif not isinstance(array := found.get("priority-array", _UNREAD), Unknown):
            self.has_priorities = array is not None

    def forget(self) -> None:
        self.known, self.described_s = {}, -math.inf

    def _get(self, name: str) -> Any:
        """Return a property, or None if the object has none. Raises NotKnownError."""
        value = self.known.get(name, _UNREAD)
        if not isinstance(value, Unknown):
            return value
        if value == NO_OBJECT:
            raise NotKnownError("the device has no such object")
        raise NotKnownError(f"its {name} cannot be read: {value.reason}")

    def number(self) -> float:
        """Return its present value as it stands. Raises NotKnownError."""
        value = self._get("present-value")
        if not isinstance(value, int | float) or not math.isfinite(value):
            raise NotKnownError("it holds no number")
        return float(value)

    def commands(self) -> dict[int, Any]:
        """Return what commands it, by priority. Raises NotKnownError."""
        if (array := self._get("priority-array")) is None:
            return {}
        if len(array) != _PRIORITIES:
            raise NotKnownError(f"its priority-array has {len(array)} elements")
        slots = enumerate(array, 1)
        return {level: getattr(slot, slot._choice) for level, slot in slots if slot.null is None}

    def scale(self) -> Scale:
        """Return the map from its numbers to those on MQTT. Raises NotKnownError."""
        units, scale = (self._get(n) if n in self.description else None for n in ("units", "scale"))
        try:
            return conversion(self.point, None if units is None else str(units), scale)
        except ValueError as error:
            raise NotKnownError(str(error)) from None

    def message(self) -> tuple[Message, str | None]:
        """Return its message, and why that has no value if it has none.

        It is undated, so that it takes the controller's time, which may be a simulated one.
        """
        point, fault = self.point, None
        try:
            content: dict[str, Any] = {"value": self._reading()}
            if isinstance(point, OutputPoint):
                content |= {"overridden": self._is_overridden()}
                content |= {"fault": self.refusal} if self.refusal else {}
        except NotKnownError as error:
            content = {"value": None, "fault": (fault := str(error))}
        topic = point.topic if isinstance(point, InputPoint) else point.readback_topic
        return Message(str(topic), json.dumps(content).encode()), fault

    def _reading(self) -> float | str:
        number, flags = self.number(), self._get("status-flags")
        if is_flagged(flags):
            raise NotKnownError(
                f"it is flagged as {'faulty' if flags[_FAULT] else 'out of service'}"
            )
        if self._has_named_states:
            return self._state(int(number))
        number = round(self.scale().from_device(number), 4)
        return int(number) if number.is_integer() else number  # as `states` spells it

    def _state(self, number: int) -> int | str:
        """States count from 1, so a bare number would never say closed or vacant."""
        assert isinstance(self.point, InputPoint)
        if str(number) in (states := self.point.states):
            return number
        texts = self._get("state-text") or []
        text = str(texts[number - 1]).strip() if 0 < number <= len(texts) else ""
        if text.lower() in map(str.lower, states):
            return text
        if (meaning := meaning_of(self.point.quantity, text)) is None:
            raise NotKnownError(f"its state {number}, {text[:40]!r}, is not understood; see states")
        return ("off", "on")[meaning] if states else meaning  # `states` may give 1 another sense

    def _is_overridden(self) -> bool:
        assert isinstance(self.point, OutputPoint)
        assert self.point.bacnet
        higher = {level for level in self.commands() if level < self.point.bacnet.priority}
        is_local = any(list(self._get("status-flags") or ())[_OVERRIDDEN:_OUT_OF_SERVICE])
        return bool(higher - {MINIMUM_TIME_PRIORITY}) or is_local or self.is_set_by_hand
