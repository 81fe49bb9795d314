"""A bacpypes3 application on one UDP socket of our own, which never broadcasts by itself."""

import asyncio
import ipaddress
import socket
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

from bacpypes3.apdu import SimpleAckPDU, WhoIsRequest
from bacpypes3.app import Application
from bacpypes3.appservice import ApplicationServiceAccessPoint
from bacpypes3.comm import bind
from bacpypes3.errors import ExecutionError
from bacpypes3.ipv4.link import NormalLinkLayer
from bacpypes3.local.device import DeviceObject
from bacpypes3.netservice import NetworkServiceAccessPoint, NetworkServiceElement
from bacpypes3.npdu import WhoIsRouterToNetwork
from bacpypes3.pdu import IPv4Address, RemoteBroadcast, RemoteStation
from bacpypes3.primitivedata import ObjectIdentifier
from bacpypes3.settings import settings

from building.errors import InputError
from building.site.bacnet import BacnetDevice, host_and_port, mac_bytes

ANY_DEVICE = ObjectIdentifier("device,4194303")
CLIENT_INSTANCE = 4_194_302
# An Original-Broadcast-NPDU to all networks that holds a Who-Is with no limits.
_WHO_IS = bytes.fromhex("810b000c0120ffff00ff1008")

# Each address then names its router. Otherwise bacpypes3 broadcasts to find one, and sends to the
# last that it heard from, which is the wrong device where two trunks have one network number.
settings.route_aware = True


def device_object(instance: int, name: str, kind: Any = DeviceObject) -> Any:
    return kind(
        objectIdentifier=("device", instance),
        objectName=name,
        modelName="zonewise",
        applicationSoftwareVersion=version("zonewise"),
        maxApduLengthAccepted=1476,
        apduTimeout=2000,  # for a served device's confirmed notifications; a client sets its own
        numberOfApduRetries=1,
    )


def client_stack(udp: socket.socket, timeout_s: float, retries: int) -> "Stack":
    """Return a stack that waits `timeout_s` for each answer, and then asks `retries` more times."""
    device = device_object(CLIENT_INSTANCE, "zonewise client")
    device.apduTimeout, device.numberOfApduRetries = round(1000 * timeout_s), retries
    return Stack(udp, device)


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

    def __init__(self, udp: socket.socket, device: Any) -> None:
        super().__init__()
        self._udp, address = udp, IPv4Address(udp.getsockname())
        self.asap = ApplicationServiceAccessPoint(device, self.device_info_cache)
        self.nsap, self.nse = NetworkServiceAccessPoint(), NetworkServiceElement()
        self._link = NormalLinkLayer(address, bind_socket=udp)
        bind(self.nse, self.nsap)
        bind(self, self.asap, self.nsap)
        self.nsap.bind(self._link, address=address)
        self.add_object(device)
        self.on_change: dict[Any, Callable[[Any, list[Any]], None]] = {}  # by device address
        self.announced: list[BacnetDevice] = []  # those that have said I-Am, if we asked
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

    async def station_of(self, place: BacnetDevice) -> Any:
        """Return a device's address, with its router's if it has one. Raises as `address_of`."""
        address = await self.address_of(place.address)
        if not place.network:
            return address
        return RemoteStation(place.network, mac_bytes(place.mac), route=address)

    def ask_who_is(self, address: Any) -> None:
        """By broadcast. Those that answer are added to `announced`."""
        self._has_asked = True
        self._udp.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        self._udp.sendto(_WHO_IS, address.addrTuple)

    def ask_who_is_behind(self, router: Any, network: int) -> None:
        """The same, on one network behind a router."""
        self._has_asked = True
        self.request(WhoIsRequest(destination=RemoteBroadcast(network, route=router)))

    async def ask_for_networks(self, address: Any) -> None:
        """Ask one address whether it is a router. Its answer shows in `networks_behind`."""
        await self.nse.request(self.nsap.local_adapter, WhoIsRouterToNetwork(destination=address))

    async def networks_behind(self, address: Any) -> list[int]:
        own = self.nsap.local_adapter.adapterNet
        return sorted(await self.nsap.router_info_cache.get_router_dnets(own, address) or ())

    async def do_IAmRequest(self, apdu: Any) -> None:  # noqa: N802
        await super().do_IAmRequest(apdu)
        if not self._has_asked:
            return
        source = apdu.pduSource
        behind = {"network": source.addrNet, "mac": f"0x{source.addrAddr.hex()}"}
        address = "{}:{}".format(*(source.addrRoute or source).addrTuple)
        place = BacnetDevice(address=address, **behind if source.addrRoute else {})
        if place not in self.announced:
            self.announced.append(place)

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
