"""Lists the objects of some devices, with their names, units and values. It writes nothing."""

import asyncio
import math
import socket
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from building.site.bacnet import OBJECT_TYPES, BacnetDevice
from zonewise.bacnet.mapped import is_flagged
from zonewise.bacnet.remote import MAX_ELEMENTS, NoAnswerError, Remote, Unknown
from zonewise.bacnet.stack import Stack, client_stack
from zonewise.bacnet.units import count_size

_ANSWERS_S = 3.0  # to a broadcast
_ROUTER_S = 0.5  # for a router on our own network to say that it is one
_NAMES = "object-name", "present-value", "status-flags"
_MORE_NAMES = {
    "analog": ("units",),
    "accumulator": ("units", "scale"),
    "binary": ("inactive-text", "active-text"),
    "multi": ("state-text",),
}


@dataclass
class FoundObject:
    object: str
    name: str
    units: str | None
    value: float | None
    commandable: bool
    flagged: bool  # as faulty or out of service
    states: list[str] = field(default_factory=list)  # their names, in order
    fault: str | None = None  # what could not be read, which keeps it out of a draft
    note: str | None = None  # any other reason why a draft leaves it out


@dataclass
class FoundDevice:
    address: str
    network: int | None = None
    mac: int | str | None = None
    instance: int | None = None
    name: str = ""
    objects: list[FoundObject] = field(default_factory=list)
    routes_to: list[int] = field(default_factory=list)  # the networks whose devices were asked for
    fault: str | None = None

    @property
    def place(self) -> BacnetDevice:
        return BacnetDevice(address=self.address, network=self.network, mac=self.mac)


async def discover(
    udp: socket.socket,
    places: Sequence[BacnetDevice],
    broadcast: str | None,
    network: int | None,
    timeout_s: float,
    retries: int,
) -> list[FoundDevice]:
    """Describe the devices at `places`, those behind them, and those that answer a broadcast.

    A place that is a router is asked for the devices on `network`, or else on all its networks.
    """
    stack = client_stack(udp, timeout_s, retries)
    try:
        if broadcast:
            stack.ask_who_is(await stack.address_of(broadcast))
        named = [FoundDevice(**place.model_dump()) for place in dict.fromkeys(places)]
        routers = await asyncio.gather(*(_ask_behind(stack, each, network) for each in named))
        if broadcast or any(each.routes_to for each in named):
            await asyncio.sleep(max(_ANSWERS_S, timeout_s / 2))
        # Answers carry a router's number, and it may have been given by name.
        given = {number: name for router in routers for number, name in router.items()}
        heard = (
            each.model_copy(update={"address": given.get(each.address, each.address)})
            for each in sorted(stack.announced, key=lambda each: each.device)
        )
        asked = {(each.address, number) for each in named for number in each.routes_to}
        others = [
            FoundDevice(**each.model_dump())
            for each in heard
            if each not in places and (broadcast or (each.address, each.network) in asked)
        ]
        await asyncio.gather(*(_describe(stack, each) for each in named + others))
    finally:
        stack.close()
    for router in (each for each in named if each.routes_to):
        if not any(each.network and each.address == router.address for each in others):
            said = "no device behind it answered; try --listen 0.0.0.0:47808, or --mac"
            router.fault = said if network or router.instance is None else router.fault
        elif router.instance is None:  # it need not be a device itself
            router.fault = None
    return named + others


async def _describe(stack: Stack, device: FoundDevice) -> None:
    try:
        await _list_objects(Remote(stack, await stack.station_of(device.place)), device)
    except NoAnswerError:
        where = "router's address, its network and mac" if device.network else "address and port"
        device.fault = f"it does not answer; check its {where}, --listen and --timeout-seconds"
    except OSError as error:
        device.fault = f"it cannot be found: {error.strerror}"


async def _ask_behind(stack: Stack, device: FoundDevice, network: int | None) -> dict[str, str]:
    """Ask who is behind it, if it is a router. Returns its given address by its numeric one."""
    if device.network:
        return {}
    try:
        router = await stack.address_of(device.address)
    except OSError:  # which describing it names
        return {}
    if not network:
        await stack.ask_for_networks(router)
        await asyncio.sleep(_ROUTER_S)
    device.routes_to = [network] if network else await stack.networks_behind(router)
    for each in device.routes_to:
        stack.ask_who_is_behind(router, each)
    return {"{}:{}".format(*router.addrTuple): device.address}


async def _list_objects(remote: Remote, device: FoundDevice) -> None:
    if not (own := await remote.identify()):
        device.fault = "it does not say which device it is"
        return
    about = await remote.read_all([(own, "object-name")])
    device.instance, device.name = own[1], _text(about[own, "object-name"])
    listed = (await remote.read_all([(own, "object-list")]))[own, "object-list"]
    if isinstance(listed, Unknown):
        device.fault = f"its object-list cannot be read: {listed.reason}"
    elif listed is None or len(listed) > MAX_ELEMENTS:
        device.fault = f"it has no list of objects, or one of over {MAX_ELEMENTS}"
    else:
        wanted = {each: _names_of(str(each[0])) for each in listed if str(each[0]) in OBJECT_TYPES}
        found = await remote.read_all([(each, n) for each, names in wanted.items() for n in names])
        device.objects = [
            _object(each, {name: found[each, name] for name in names})
            for each, names in wanted.items()
        ]


def _names_of(kind: str) -> tuple[str, ...]:
    commandable = ("relinquish-default",) * kind.endswith(("output", "value"))
    return *_NAMES, *_MORE_NAMES[kind.partition("-")[0]], *commandable


def _text(value: Any) -> str:
    return "".join(filter(str.isprintable, value))[:200] if isinstance(value, str) else ""


def _object(identifier: Any, found: dict[str, Any]) -> FoundObject:
    known = {name: value for name, value in found.items() if not isinstance(value, Unknown)}
    faults = [f"its {n} cannot be read: {found[n].reason}" for n in found if n not in known]
    value = known.get("present-value")
    is_number = isinstance(value, int | float) and math.isfinite(value)
    try:
        size = count_size(known.get("scale"))
    except ValueError as error:
        faults.append(str(error))
        size = math.nan
    is_scaled = math.isfinite(size) and ("scale" in known or "scale" not in found)
    texts = known.get("state-text") or [known.get(f"{n}-text") for n in ("inactive", "active")]
    return FoundObject(
        f"{identifier[0]},{identifier[1]}",
        _text(known.get("object-name")),
        None if known.get("units") is None else str(known["units"]),
        round(size * float(known["present-value"]), 3) if is_number and is_scaled else None,
        commandable=known.get("relinquish-default") is not None,
        flagged=is_flagged(known.get("status-flags")),
        states=list(map(_text, texts)) if any(texts) else [],
        fault="; ".join(faults) or None,
    )
