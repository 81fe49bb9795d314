"""Keeps one device's mapped objects fresh on MQTT: by change of value, or else by polling."""

import asyncio
import json
import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from bacpypes3.basetypes import StatusFlags
from bacpypes3.vendor import get_vendor_info

from building.bus.topics import Message
from building.site.outputs import OutputPoint
from building.site.points import InputPoint
from building.units import Scale
from zonewise.bacnet.remote import Remote, Wanted
from zonewise.bacnet.stack import ANY_DEVICE
from zonewise.bacnet.units import scale_to, unit_of

log = logging.getLogger(__name__)

RENEW_S = 120  # which also brings each value anew, should a notification have been lost
_FAULT, _OVERRIDDEN, _OUT_OF_SERVICE = 1, 2, 3  # places in the status flags
_REFUSALS_TO_GIVE_UP = 5


@dataclass
class Mapped:
    """One of the site's points, and what is known of its object."""

    point: InputPoint | OutputPoint
    identifier: Any
    scale: Scale | None = None  # None until its units are known and fit
    known: dict[str, Any] = field(default_factory=dict)  # properties by name
    is_subscribed: bool = False
    fault: str | None = None

    def __str__(self) -> str:
        assert self.point.bacnet
        return f"{self.point.bacnet.object} of {self.point.bacnet.address}"

    @property
    def slots(self) -> list[bool] | None:
        """Which priorities command it, from 1; None if it cannot be commanded."""
        array = self.known.get("priority-array")
        return None if array is None else [slot.null is None for slot in array]

    def reading(self) -> float | str:
        """The value in the point's unit, or else why there is none."""
        value, flags = self.known.get("present-value"), self.known.get("status-flags")
        if flags and (flags[_FAULT] or flags[_OUT_OF_SERVICE]):
            return "it is flagged as " + ("faulty" if flags[_FAULT] else "out of service")
        if not isinstance(value, int | float) or not math.isfinite(value):
            return "the device has no such object, or no number in it"
        if not self.scale:
            return self.fault or "its units are not known"
        number = round(self.scale.from_device(value), 4)
        return int(number) if number.is_integer() else number  # as `states` spells it

    def message(self, value: float | str) -> Message:
        """Undated, so that it takes the controller's time, which may be a simulated one."""
        point = self.point
        content = {"value": None, "fault": value} if isinstance(value, str) else {"value": value}
        if isinstance(point, InputPoint):
            return Message(str(point.topic), json.dumps(content).encode())
        assert point.bacnet
        flags = self.known.get("status-flags")
        is_held = any((self.slots or [])[: point.bacnet.priority - 1])
        held = {"overridden": is_held or bool(flags and flags[_OVERRIDDEN])}
        return Message(str(point.readback_topic), json.dumps(content | held).encode())


class Reader:
    def __init__(
        self, remote: Remote, points: list[Mapped], publish: Callable[[list[Message]], object]
    ) -> None:
        self._remote, self._points, self._publish = remote, points, publish
        self._subscribed_s, self._polling = -math.inf, asyncio.Lock()

    def forget(self) -> None:
        """The device has been away, and may have been restarted or changed meanwhile."""
        self._subscribed_s = -math.inf
        for each in self._points:
            each.is_subscribed, each.scale = False, None

    async def poll(self, *, everything: bool = False) -> None:
        """Publish every point. Raises NoAnswerError, and then has published none."""
        async with self._polling:
            await self._learn_units([each for each in self._points if each.scale is None])
            polled = [each for each in self._points if everything or not each.is_subscribed]
            if not polled:  # a silent device must not pass for one where nothing changes
                await self._remote.read(ANY_DEVICE, "system-status")
            await self.refresh(polled)
            self._send([each for each in self._points if each.is_subscribed and not everything])

    async def refresh(self, points: list[Mapped]) -> None:
        def wanted(each: Mapped) -> list[Wanted]:
            more = ["priority-array"] * isinstance(each.point, OutputPoint)
            return [(each.identifier, name) for name in ("present-value", "status-flags", *more)]

        found = await self._remote.read_all([pair for each in points for pair in wanted(each)])
        for each in points:
            each.known = {pair[1]: found[pair] for pair in wanted(each)}
        self._send(points)

    async def subscribe(self) -> None:
        """Outputs are left to polling, as a notification does not say who commands them."""
        if time.monotonic() - self._subscribed_s < RENEW_S:
            return
        self._subscribed_s, refusals = time.monotonic(), 0
        for each in (each for each in self._points if isinstance(each.point, InputPoint)):
            is_worth_asking = refusals < _REFUSALS_TO_GIVE_UP
            offered = is_worth_asking and await self._remote.subscribe(each.identifier, 3 * RENEW_S)
            each.is_subscribed, refusals = offered, 0 if offered else refusals + 1

    def notified(self, identifier: Any, values: list[Any]) -> None:
        changed = [each for each in self._points if each.identifier == identifier and each.scale]
        kind = get_vendor_info(0).get_object_class(identifier[0])
        for each, told in ((each, told) for each in changed for told in values):
            if (name := str(told.propertyIdentifier)) == "status-flags":
                each.known[name] = told.value.cast_out(StatusFlags)
            elif name == "present-value":
                each.known[name] = told.value.cast_out(kind.get_property_type("presentValue"))
        self._send(changed)

    async def _learn_units(self, points: list[Mapped]) -> None:
        names = "units", "object-name"
        found = await self._remote.read_all([(e.identifier, n) for e in points for n in names])
        for each in (each for each in points if found[each.identifier, "object-name"] is not None):
            units = found[each.identifier, "units"]
            try:
                each.scale = scale_to(unit_of(each.point), None if units is None else str(units))
            except ValueError as error:
                self._note(each, str(error))

    def _send(self, points: list[Mapped]) -> None:
        readings = [each.reading() for each in points]
        for each, reading in zip(points, readings, strict=True):
            self._note(each, reading if isinstance(reading, str) else None)
        self._publish([each.message(value) for each, value in zip(points, readings, strict=True)])

    def _note(self, each: Mapped, fault: str | None) -> None:
        if fault and fault != each.fault:
            log.warning("%s gives no reading: %s", each, fault)
        each.fault = fault
