"""Lists the objects of some devices, with their names, units and values. It writes nothing."""

import asyncio
import math
import socket
from dataclasses import dataclass, field
from typing import Any

from building.site.bacnet import OBJECT_TYPES
from zonewise.bacnet.remote import NoAnswerError, Remote
from zonewise.bacnet.stack import Stack

MAX_OBJECTS = 20_000  # of one device
_ANSWERS_S = 3.0  # to a broadcast
_NAMES = "object-name", "units", "present-value", "status-flags", "relinquish-default"


@dataclass(frozen=True)
class FoundObject:
    object: str
    name: str
    units: str | None
    value: float | None
    commandable: bool
    flagged: bool  # as faulty or out of service


@dataclass
class FoundDevice:
    address: str
    instance: int | None = None
    name: str = ""
    objects: list[FoundObject] = field(default_factory=list)
    fault: str | None = None


async def discover(
    udp: socket.socket, names: list[str], broadcast: str | None
) -> list[FoundDevice]:
    """The devices named, and then those that answer at the `broadcast` address, if one is given."""
    stack = Stack(udp)
    try:
        if broadcast:
            stack.ask_who_is(await stack.address_of(broadcast))
            await asyncio.sleep(_ANSWERS_S)
        answered = ("{}:{}".format(*address.addrTuple) for address in stack.announced)
        devices = [FoundDevice(name) for name in dict.fromkeys([*names, *answered])]
        await asyncio.gather(*(_describe(stack, device) for device in devices))
    finally:
        stack.close()
    return devices


async def _describe(stack: Stack, device: FoundDevice) -> None:
    try:
        remote = Remote(stack, await stack.address_of(device.address))
        if not (own := await remote.identify()):
            device.fault = "it does not say which device it is"
            return
        device.instance, device.name = own[1], str(await remote.read(own, "object-name") or "")
        if (listed := await _object_list(remote, own)) is None:
            device.fault = f"it has no list of objects, or one of over {MAX_OBJECTS}"
            return
        points = [each for each in listed if each and str(each[0]) in OBJECT_TYPES]
        found = await remote.read_all([(each, name) for each in points for name in _NAMES])
        device.objects = [_object(each, *(found[each, name] for name in _NAMES)) for each in points]
    except NoAnswerError:
        device.fault = "it does not answer; check its address and port, and --listen"
    except OSError as error:
        device.fault = f"it cannot be found: {error.strerror}"


async def _object_list(remote: Remote, own: Any) -> list[Any] | None:
    """One at a time, if the whole list is more than the device can send."""
    count = await remote.read(own, "object-list", 0)
    if not isinstance(count, int) or count > MAX_OBJECTS:
        return None
    if whole := await remote.read(own, "object-list"):
        return list(whole)
    return [await remote.read(own, "object-list", index) for index in range(1, count + 1)]


def _object(
    identifier: Any, name: Any, units: Any, value: Any, flags: Any, rest: Any
) -> FoundObject:
    is_number = isinstance(value, int | float) and math.isfinite(value)
    return FoundObject(
        f"{identifier[0]},{identifier[1]}",
        "".join(filter(str.isprintable, str(name or "")))[:200],
        None if units is None else str(units),
        round(float(value), 3) if is_number else None,
        commandable=rest is not None,
        flagged=bool(flags and (flags[1] or flags[3])),
    )
