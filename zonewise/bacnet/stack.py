"""A bacpypes3 application on one UDP socket of our own, which never broadcasts by itself."""

import asyncio
import ipaddress
import socket
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

from bacpypes3.apdu import SimpleAckPDU
from bacpypes3.app import Application
from bacpypes3.appservice import ApplicationServiceAccessPoint
from bacpypes3.comm import bind
from bacpypes3.errors import ExecutionError
from bacpypes3.ipv4.link import NormalLinkLayer
from bacpypes3.local.device import DeviceObject
from bacpypes3.netservice import NetworkServiceAccessPoint, NetworkServiceElement
from bacpypes3.pdu import IPv4Address
from bacpypes3.primitivedata import ObjectIdentifier

from building.errors import InputError
from building.site.bacnet import host_and_port

ANY_DEVICE = ObjectIdentifier("device,4194303")
CLIENT_INSTANCE = 4_194_302
_TIMEOUT_MS, _RETRIES = 2000, 1
# An Original-Broadcast-NPDU to all networks that holds a Who-Is with no limits.
_WHO_IS = bytes.fromhex("810b000c0120ffff00ff1008")


def device_object(instance: int, name: str, kind: Any = DeviceObject) -> Any:
    return kind(
        objectIdentifier=("device", instance),
        objectName=name,
        modelName="zonewise",
        applicationSoftwareVersion=version("zonewise"),
        maxApduLengthAccepted=1476,
        apduTimeout=_TIMEOUT_MS,
        numberOfApduRetries=_RETRIES,
    )


def bound_socket(listen: str) -> socket.socket:
    """bacpypes3 would share a port that is in use, and wait for ever for a wrong address."""
    udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        udp.bind(host_and_port(listen, any_port=True))
    except (OSError, ValueError) as error:
        udp.close()
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"--listen {listen}: cannot be used: {cause}") from error
    udp.setblocking(False)
    return udp


class Stack(Application):  # type: ignore[misc]
    """Nothing of its own can be written, unless a subclass allows it."""

    def __init__(self, udp: socket.socket, device: Any = None) -> None:
        super().__init__()
        self._udp, address = udp, IPv4Address(udp.getsockname())
        device = device or device_object(CLIENT_INSTANCE, "zonewise client")
        self.asap = ApplicationServiceAccessPoint(device, self.device_info_cache)
        self.nsap, self.nse = NetworkServiceAccessPoint(), NetworkServiceElement()
        self._link = NormalLinkLayer(address, bind_socket=udp)
        bind(self.nse, self.nsap)
        bind(self, self.asap, self.nsap)
        self.nsap.bind(self._link, address=address)
        self.add_object(device)
        self.on_change: dict[Any, Callable[[Any, list[Any]], None]] = {}  # by device address
        self.announced: list[Any] = []  # the addresses that have said I-Am, if we asked
        self._has_asked = False

    def get_object_id(self, identifier: Any) -> Any:
        """bacpypes3 misses the number that stands for any device."""
        return self.device_object if identifier == ANY_DEVICE else super().get_object_id(identifier)

    def close(self) -> None:
        self._link.close()

    async def address_of(self, text: str) -> Any:
        """Raises OSError for an unknown name, and InputError for one that we cannot reach."""
        host, port = host_and_port(text)
        found = await asyncio.get_running_loop().getaddrinfo(host, port, family=socket.AF_INET)
        own, number = self._udp.getsockname()[0], str(found[0][4][0])
        if ipaddress.ip_address(own).is_loopback and not ipaddress.ip_address(number).is_loopback:
            raise InputError(
                f"{text} cannot be reached from {own}; give --listen with this machine's address "
                "on that network"
            )
        return IPv4Address((number, port))

    def ask_who_is(self, address: Any) -> None:
        """By broadcast. Those that answer are added to `announced`."""
        self._has_asked = True
        self._udp.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        self._udp.sendto(_WHO_IS, address.addrTuple)

    async def do_IAmRequest(self, apdu: Any) -> None:  # noqa: N802
        await super().do_IAmRequest(apdu)
        is_direct = apdu.pduSource.addrNet is None
        if self._has_asked and is_direct and apdu.pduSource not in self.announced:
            self.announced.append(apdu.pduSource)

    async def do_UnconfirmedCOVNotificationRequest(self, apdu: Any) -> None:  # noqa: N802
        if take := self.on_change.get(apdu.pduSource):
            take(apdu.monitoredObjectIdentifier, apdu.listOfValues)

    async def do_ConfirmedCOVNotificationRequest(self, apdu: Any) -> None:  # noqa: N802
        await self.do_UnconfirmedCOVNotificationRequest(apdu)
        await self.response(SimpleAckPDU(context=apdu))

    async def do_WritePropertyRequest(self, apdu: Any) -> None:  # noqa: N802
        raise ExecutionError(errorClass="property", errorCode="writeAccessDenied")

    async def do_WritePropertyMultipleRequest(self, apdu: Any) -> None:  # noqa: N802
        raise ExecutionError(errorClass="services", errorCode="serviceRequestDenied")
