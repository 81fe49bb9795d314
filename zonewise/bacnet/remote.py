"""Reads and writes one device, in batches as large as it will take.

A read gives a value, None for a property that the object does not have, or an `Unknown`.
"""

import asyncio
import math
import struct
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from bacpypes3.apdu import AbortPDU, AbortReason, ErrorRejectAbortNack, SubscribeCOVRequest
from bacpypes3.basetypes import ErrorType, PropertyIdentifier
from bacpypes3.errors import RejectException
from bacpypes3.primitivedata import Null

from building.clock import HOUR_S
from zonewise.bacnet.stack import ANY_DEVICE, Stack

MAX_ELEMENTS = 20_000  # of an array that is read one element at a time
_LARGEST_BATCH = 40  # properties
_SMALL_BATCH = 4  # taken at once after a time-out, as halving would wait out several more
_ASK_AGAIN_S = 0.3
_SUBSCRIBER = 1
_ARRAYS = "object-list", "priority-array", "state-text"
UNDECODABLE = RejectException, AttributeError, TypeError, ValueError, RuntimeError, struct.error

Wanted = tuple[Any, str]  # an object's identifier, and a property's name


@dataclass(frozen=True)
class Unknown:
    """A property that could not be read. It may well exist."""

    reason: str  # BACnet's name for the error, reject or abort, if there was one


NO_OBJECT, TIMED_OUT = Unknown("unknown-object"), Unknown("no answer in time")


class NoAnswerError(Exception):
    """The device is silent."""


class RefusedError(Exception):
    """The device is there, but has refused or ignored this request."""


def _failure(reason: object) -> Unknown | None:
    return None if str(reason) == "unknown-property" else Unknown(str(reason))


class Remote:
    """Each method raises NoAnswerError if the device answers nothing at all."""

    def __init__(self, stack: Stack, address: Any) -> None:
        self._stack, self.address = stack, address
        self._batch, self._resized_s = _LARGEST_BATCH, -math.inf
        self._identifier: Any = None
        self._is_there = False

    async def _exchange(self, request: Awaitable[Any]) -> Any:
        try:
            return await request
        except ErrorRejectAbortNack as answer:
            if isinstance(answer, AbortPDU) and answer.reason == AbortReason.noResponse:
                self._is_there = False
                raise NoAnswerError from None
            raise RefusedError(str(answer.reason)) from None
        except UNDECODABLE as error:
            raise RefusedError(f"its answer cannot be decoded: {error!r:.80}") from None

    async def _probe(self) -> None:
        """Ask the least that a device can be asked. Even an error shows that it is there."""
        with suppress(RefusedError):
            request = self._stack.read_property(self.address, ANY_DEVICE, "object-identifier")
            self._identifier = await self._exchange(request)
        self._is_there = True

    async def _ask(self, send: Callable[[], Awaitable[Any]]) -> Any:
        if not self._is_there:
            await self._probe()
        with suppress(NoAnswerError):
            return await self._exchange(send())
        await self._probe()
        raise RefusedError(TIMED_OUT.reason)

    async def identify(self) -> Any:
        """Return its device object's identifier, or None. Who-Is goes to it alone."""
        if not self._identifier:
            await self._probe()
        for answer in () if self._identifier else await self._stack.who_is(address=self.address):
            self._identifier = answer.iAmDeviceIdentifier
        return self._identifier

    async def read_all(self, wanted: Sequence[Wanted]) -> dict[Wanted, Any]:
        """Read many properties. What fails is asked for once more, as a device may be busy."""
        if self._batch < _LARGEST_BATCH and time.monotonic() - self._resized_s > HOUR_S:
            self._resize(2 * self._batch)  # or one bad moment would cost it its batches for good
        found = await self._read_in_batches(list(dict.fromkeys(wanted)))
        failed = [k for k, v in found.items() if isinstance(v, Unknown) and v != NO_OBJECT]
        if failed:
            await asyncio.sleep(_ASK_AGAIN_S)
        for identifier, name in failed:
            if name in _ARRAYS:
                found[identifier, name] = await self._read_elements(identifier, name)
        again = [k for k in failed if isinstance(found[k], Unknown) and found[k] != TIMED_OUT]
        return found | await self._read_in_batches(again)

    async def _read(self, identifier: Any, name: str, index: int | None = None) -> Any:
        send = partial(self._stack.read_property, self.address, identifier, name, index)
        try:
            value = await self._ask(send)
        except RefusedError as error:
            return _failure(error)
        if isinstance(value, str) and value in ("-no object class-", "-no property type-"):
            value = None  # bacpypes3's words for what it cannot decode
        return Unknown("its answer is empty") if value is None or isinstance(value, Null) else value

    async def _read_elements(self, identifier: Any, name: str) -> Any:
        """Read an array one element at a time, as the whole may be more than a device can send."""
        count = await self._read(identifier, name, 0)
        if not isinstance(count, int):
            return count or Unknown("it has no length")
        if count > MAX_ELEMENTS:
            return Unknown(f"it has over {MAX_ELEMENTS} elements")
        elements = []
        for index in range(1, count + 1):
            element = await self._read(identifier, name, index)
            if isinstance(element, Unknown):
                await asyncio.sleep(_ASK_AGAIN_S)
                element = await self._read(identifier, name, index)
            if element is None or isinstance(element, Unknown):
                return element or Unknown(f"element {index} is missing")
            elements.append(element)
        return elements

    async def _read_in_batches(self, waiting: Sequence[Wanted]) -> dict[Wanted, Any]:
        found: dict[Wanted, Any] = {}
        while waiting:
            part, waiting = waiting[: self._batch], waiting[self._batch :]
            found |= await self._read_part(part)
        return found

    async def _read_part(self, part: Sequence[Wanted]) -> dict[Wanted, Any]:
        """Read a batch. One that fails is split, down to single reads."""
        if len(part) == 1:
            return {part[0]: await self._read(*part[0])}
        half = (len(part) + 1) // 2
        try:
            return await self._read_batch(part)
        except RefusedError as error:
            reason = str(error)
        if reason == TIMED_OUT.reason:
            self._resize(min(self._batch, half, _SMALL_BATCH))
            return await self._read_in_batches(part)
        if "unknown-" not in reason and "busy" not in reason:  # which say nothing of its size
            self._resize(min(self._batch, half))
        return await self._read_in_batches(part[:half]) | await self._read_in_batches(part[half:])

    def _resize(self, batch: int) -> None:
        self._batch, self._resized_s = min(batch, _LARGEST_BATCH), time.monotonic()

    async def _read_batch(self, part: Sequence[Wanted]) -> dict[Wanted, Any]:
        names_of: dict[Any, list[Any]] = {}
        for identifier, name in part:
            names_of.setdefault(identifier, []).append(PropertyIdentifier(name))
        flat = [each for pair in names_of.items() for each in pair]
        results = await self._ask(partial(self._stack.read_property_multiple, self.address, flat))
        told = {
            (identifier, str(name)): _failure(v.errorCode) if isinstance(v, ErrorType) else v
            for identifier, name, _, v in results or ()
            if v is not None
        }
        return {pair: told[pair] if pair in told else await self._read(*pair) for pair in part}

    async def write(self, identifier: Any, value: float | None, priority: int | None) -> None:
        """Command an object, or relinquish it with None. Raises RefusedError."""
        given = Null(()) if value is None else value
        where = self.address, identifier, "present-value"
        await self._ask(partial(self._stack.write_property, *where, given, None, priority))

    async def subscribe(self, identifier: Any, lifetime_s: int) -> None:
        """Ask to be told of an object's changes. Raises RefusedError."""
        request = SubscribeCOVRequest(
            subscriberProcessIdentifier=_SUBSCRIBER,
            monitoredObjectIdentifier=identifier,
            issueConfirmedNotifications=False,
            lifetime=lifetime_s,
            destination=self.address,
        )
        await self._ask(partial(self._stack.request, request))
