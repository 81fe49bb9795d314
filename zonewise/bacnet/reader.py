"""Keeps one device's mapped objects fresh on MQTT. Only what the device has just said is sent."""

import logging
import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from bacpypes3.basetypes import StatusFlags
from bacpypes3.vendor import get_vendor_info

from building.bus.topics import Message
from building.site.points import InputPoint
from zonewise.bacnet.mapped import Mapped, is_flagged
from zonewise.bacnet.remote import TIMED_OUT, UNDECODABLE, RefusedError, Remote

log = logging.getLogger(__name__)

RENEW_S = 120  # between subscriptions, and between reads of an input's units
_REFUSALS_TO_GIVE_UP = 5


def _is_to_be_described(each: Mapped, now_s: float) -> bool:
    """Return whether to read its units again. A thermostat's own menu can change them."""
    return not isinstance(each.point, InputPoint) or now_s - each.described_s > RENEW_S


class Reader:
    """`look` is called with each point that has been read, before its message is made."""

    def __init__(
        self,
        remote: Remote,
        points: list[Mapped],
        look: Callable[[Mapped], None],
        publish: Callable[[list[Message]], object],
    ) -> None:
        self._remote, self._points, self._look, self._publish = remote, points, look, publish
        # A notification does not say who commands an object, so outputs are left to polling.
        self._inputs = [each for each in points if isinstance(each.point, InputPoint)]
        self._subscribed_s, self._has_refused = -math.inf, False
        self._told: dict[Any, tuple[float, dict[str, Any]]] = {}  # each last notification, and when
        self._faults: dict[str, str | None] = {}

    def forget(self) -> None:
        """The device has been away, and may have been restarted or changed meanwhile."""
        self._subscribed_s = -math.inf
        for each in self._points:
            each.forget()

    async def poll(self) -> None:
        """Read and publish every point, as a device may accept a subscription and never notify."""
        await self.refresh(self._points)

    async def refresh(self, points: list[Mapped]) -> None:
        """Read and publish some points. Raises NoAnswerError, and then has published none."""
        begun_s = time.monotonic()
        wanted = [
            (each, each.changing + each.description * _is_to_be_described(each, begun_s))
            for each in points
        ]
        found = await self._remote.read_all(
            [(each.identifier, name) for each, names in wanted for name in names]
        )
        for identifier, (told_s, told) in self._told.items():
            if told_s > begun_s:  # a long poll's early answers are older than this
                found |= {(identifier, name): value for name, value in told.items()}
        # A reading from before a write would say that the write had been lost.
        wanted = [(each, names) for each, names in wanted if each.known_s <= begun_s]
        for each, names in wanted:
            each.learn({name: found[each.identifier, name] for name in names}, begun_s)
            self._look(each)
        self._send([each for each, _ in wanted])

    async def subscribe(self, poll_s: float) -> None:
        """Ask for the inputs' changes between polls, if it is time to. Raises NoAnswerError."""
        if time.monotonic() - self._subscribed_s < RENEW_S:
            return
        self._subscribed_s, refusals = time.monotonic(), 0
        for each in self._inputs:
            try:
                await self._remote.subscribe(each.identifier, round(3 * max(RENEW_S, poll_s)))
                refusals = 0
            except RefusedError as error:
                if not self._has_refused:
                    log.info("%s is only polled, as it takes no subscription: %s", each, error)
                self._has_refused, refusals = True, refusals + 1
                if refusals == _REFUSALS_TO_GIVE_UP or str(error) == TIMED_OUT.reason:
                    return

    def notified(self, identifier: Any, values: list[Any]) -> None:
        """Publish a change of value. One that cannot be decoded is left to the next poll."""
        if not any(each.identifier == identifier for each in self._inputs):
            return
        told = {}
        with suppress(*UNDECODABLE):
            kind = get_vendor_info(0).get_object_class(identifier[0])
            types = {"present-value": kind.get_property_type("presentValue")}
            types["status-flags"] = StatusFlags
            given = {str(each.propertyIdentifier): each.value for each in values}
            told = {name: given[name].cast_out(types[name]) for name in given.keys() & types.keys()}
        if "present-value" in told or is_flagged(told.get("status-flags")):
            self._told[identifier] = time.monotonic(), told
            changed = [e for e in self._inputs if e.identifier == identifier and e.known]
            for each in changed:
                each.known |= told
            self._send(changed)

    def _send(self, points: list[Mapped]) -> None:
        messages = []
        for each in points:
            message, fault = each.message()
            name = f"{each} ({each.point.quantity})"
            if fault and fault != self._faults.get(name):
                log.warning("%s gives no reading: %s", name, fault)
            self._faults[name] = fault
            messages.append(message)
        self._publish(messages)
