"""Reads and writes one device, in batches as large as it will take."""

import struct
from collections.abc import Awaitable, Sequence
from typing import Any

from bacpypes3.apdu import AbortPDU, AbortReason, ErrorRejectAbortNack, SubscribeCOVRequest
from bacpypes3.basetypes import ErrorType, PropertyIdentifier
from bacpypes3.errors import RejectException
from bacpypes3.primitivedata import Null

from zonewise.bacnet.stack import ANY_DEVICE, Stack

_FIRST_BATCH = 40  # properties
_SUBSCRIBER = 1

Wanted = tuple[Any, str]  # an object's identifier, and a property's name


class NoAnswerError(Exception):
    """The device is silent."""


class RefusedError(Exception):
    """The device has answered with an error."""


class Remote:
    def __init__(self, stack: Stack, address: Any) -> None:
        self._stack, self.address, self._batch = stack, address, _FIRST_BATCH
        self._identifier: Any = None

    async def _ask(self, request: Awaitable[Any]) -> Any:
        try:
            return await request
        except ErrorRejectAbortNack as answer:
            if isinstance(answer, AbortPDU) and answer.reason == AbortReason.noResponse:
                raise NoAnswerError from None
            raise RefusedError(str(answer)) from None
        except (
            RejectException,
            AttributeError,
            TypeError,
            ValueError,
            RuntimeError,
            struct.error,
        ) as error:
            raise RefusedError(f"its answer cannot be decoded: {error!r:.80}") from None

    async def read(self, identifier: Any, name: str, index: int | None = None) -> Any:
        """None if the device does not have it. Raises NoAnswerError."""
        try:
            value = await self._ask(
                self._stack.read_property(self.address, identifier, name, index)
            )
        except RefusedError:
            return None
        return None if isinstance(value, str) and value.startswith("-no ") else value

    async def identify(self) -> Any:
        """Its device object's identifier, or None. Who-Is goes to it alone."""
        self._identifier = self._identifier or await self.read(ANY_DEVICE, "object-identifier")
        for answer in () if self._identifier else await self._stack.who_is(address=self.address):
            self._identifier = answer.iAmDeviceIdentifier
        return self._identifier

    async def read_all(self, wanted: Sequence[Wanted]) -> dict[Wanted, Any]:
        """The same for many. A batch that is refused is halved, down to single reads."""
        found: dict[Wanted, Any] = dict.fromkeys(wanted)
        waiting = list(found)
        while waiting:
            part, waiting = waiting[: self._batch], waiting[self._batch :]
            found |= await self._read_part(part)
        return found

    async def _read_part(self, part: Sequence[Wanted]) -> dict[Wanted, Any]:
        if len(part) == 1:
            return {part[0]: await self.read(*part[0])}
        try:
            return await self._read_batch(part)
        except RefusedError as error:
            # Some refuse a whole batch for one object that they lack, whatever its size.
            if "unknown-" not in str(error):
                self._batch = min(self._batch, len(part) // 2)
        half = len(part) // 2
        return await self.read_all(part[:half]) | await self.read_all(part[half:])

    async def _read_batch(self, part: Sequence[Wanted]) -> dict[Wanted, Any]:
        names_of: dict[Any, list[Any]] = {}
        for identifier, name in part:
            names_of.setdefault(identifier, []).append(PropertyIdentifier(name))
        flat = [each for pair in names_of.items() for each in pair]
        results = await self._ask(self._stack.read_property_multiple(self.address, flat))
        return {
            (identifier, str(name)): value
            for identifier, name, _, value in results or ()
            if not isinstance(value, ErrorType)
        }

    async def write(self, identifier: Any, value: float | None, priority: int | None) -> None:
        """None relinquishes. Raises NoAnswerError or RefusedError."""
        given = Null(()) if value is None else value
        await self._ask(
            self._stack.write_property(
                self.address, identifier, "present-value", given, None, priority
            )
        )

    async def subscribe(self, identifier: Any, lifetime_s: int) -> bool:
        """Whether it will tell us of changes. Raises NoAnswerError."""
        request = SubscribeCOVRequest(
            subscriberProcessIdentifier=_SUBSCRIBER,
            monitoredObjectIdentifier=identifier,
            issueConfirmedNotifications=False,
            lifetime=lifetime_s,
            destination=self.address,
        )
        try:
            await self._ask(self._stack.request(request))
        except RefusedError:
            return False
        return True
