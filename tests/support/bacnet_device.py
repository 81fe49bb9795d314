"""Simulated BACnet devices and a router for tests, on 127.0.0.1, with threads of their own."""

import asyncio
import threading
from collections import Counter

from bacpypes3.apdu import AbortPDU, RejectPDU, SimpleAckPDU
from bacpypes3.app import Application
from bacpypes3.appservice import ApplicationServiceAccessPoint
from bacpypes3.comm import bind
from bacpypes3.errors import ExecutionError, UnrecognizedService
from bacpypes3.ipv4.link import NormalLinkLayer
from bacpypes3.local.analog import AnalogInputObject, AnalogValueObject, AnalogValueObjectCmd
from bacpypes3.local.binary import BinaryInputObject, BinaryOutputObject
from bacpypes3.local.multistate import MultiStateInputObject
from bacpypes3.local.object import Object
from bacpypes3.netservice import NetworkServiceAccessPoint, NetworkServiceElement
from bacpypes3.object import AccumulatorObject
from bacpypes3.pdu import IPv4Address, LocalBroadcast, LocalStation
from bacpypes3.primitivedata import Null, ObjectIdentifier, Real
from bacpypes3.vlan import Network, Node

from zonewise.bacnet.stack import bound_socket, device_object


class _Accumulator(Object, AccumulatorObject):
    pass


KINDS = {
    "analog-input": AnalogInputObject,
    "analog-value": AnalogValueObjectCmd,
    "binary-input": BinaryInputObject,
    "binary-output": BinaryOutputObject,
    "multi-state-input": MultiStateInputObject,
    "accumulator": _Accumulator,
}


def _network_layer(*links):
    """Each link is a server, its network's number and its address. Two or more make a router."""
    layer = NetworkServiceAccessPoint()
    bind(NetworkServiceElement(), layer)
    for link, network, address in links:
        layer.bind(link, network, address)
    return layer


def _asked_for(apdu):
    """The properties that a request reads, each with its index."""
    if specs := getattr(apdu, "listOfReadAccessSpecs", None):
        asked = [each for spec in specs for each in spec.listOfPropertyReferences]
    else:
        asked = [apdu] * (type(apdu).__name__ == "ReadPropertyRequest")
    return [(str(each.propertyIdentifier), each.propertyArrayIndex) for each in asked]


class _Application(Application):
    """`fails` says how requests fail, by the name of a property or of a service.

    That is "silence", "abort", "reject" or an error's code; or a list of these, one for each time.
    """

    offers_cov, notifies, sends_arrays, is_dead = True, True, True, False
    most_in_a_batch, silent_over, delay_s = 1000, 1000, 0

    def failure(self, name):
        how = self.fails.get(name)
        return (how.pop(0) if how else None) if isinstance(how, list) else how

    async def indication(self, apdu):
        asked, service = _asked_for(apdu), type(apdu).__name__
        if self.is_dead or len(asked) > self.silent_over:
            return
        self.requests[service] += 1
        await asyncio.sleep(self.delay_s)
        ways = [self.fails.get(name) for name in (service, *(name for name, _ in asked))]
        is_whole = any(n.endswith(("list", "array", "-text")) and i is None for n, i in asked)
        if "abort" in ways or (is_whole and not self.sends_arrays):
            await self.response(AbortPDU(True, reason="segmentation-not-supported", context=apdu))
        elif "reject" in ways:
            await self.response(RejectPDU(reason="other", context=apdu))
        elif "silence" not in ways:
            await super().indication(apdu)

    def add_object(self, added):
        async def read_property(name, *arguments):
            if code := self.failure(str(name)):
                raise ExecutionError(errorClass="device", errorCode=code)
            return await usual(name, *arguments)

        usual = added.read_property
        vars(added)["read_property"] = read_property
        super().add_object(added)

    async def do_WritePropertyRequest(self, apdu):  # noqa: N802
        if code := self.failure("WritePropertyRequest"):
            raise ExecutionError(errorClass="device", errorCode=code)
        await super().do_WritePropertyRequest(apdu)

    async def do_SubscribeCOVRequest(self, apdu):  # noqa: N802
        if not self.offers_cov:
            raise UnrecognizedService
        if self.notifies:
            await super().do_SubscribeCOVRequest(apdu)
        else:
            await self.response(SimpleAckPDU(context=apdu))

    async def do_ReadPropertyMultipleRequest(self, apdu):  # noqa: N802
        if len(apdu.listOfReadAccessSpecs) > self.most_in_a_batch:
            raise ExecutionError(errorClass="resources", errorCode="other")
        await super().do_ReadPropertyMultipleRequest(apdu)


class _Port:
    """A free UDP port, and a loop to serve it."""

    def __init__(self):
        udp, self._loop = bound_socket("127.0.0.1:0"), asyncio.new_event_loop()
        self.address, self.own = "{}:{}".format(*udp.getsockname()), IPv4Address(udp.getsockname())
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self.link = self.call(lambda: NormalLinkLayer(self.own, bind_socket=udp))

    def call(self, function, *arguments):
        async def run():
            result = function(*arguments)
            return await result if asyncio.iscoroutine(result) else result

        return asyncio.run_coroutine_threadsafe(run(), self._loop).result(10)

    def close(self):
        async def end():
            for task in asyncio.all_tasks() - {asyncio.current_task()}:
                task.cancel()
            self.link.close()

        if self._thread.is_alive():
            self.call(end)
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()


class Router(_Port):
    """bacpypes3's router, between BACnet/IP and a virtual network. It is a device as well."""

    def __init__(self, network):
        super().__init__()
        self.network, self.trunk = network, Network(broadcast_address=LocalBroadcast())
        node = Node(LocalStation(0), self.trunk)
        links = (self.link, 1, self.own), (node, network, node.address)
        self.call(lambda: _application(_network_layer(*links), 1, {}, {}))


def _application(network_layer, instance, objects, habits):
    app, own = _Application(), device_object(instance, "test device")
    vars(app).update({"fails": {}, "requests": Counter()} | habits)
    app.asap = ApplicationServiceAccessPoint(own, app.device_info_cache)
    app.asap.applicationTimeout = 600_000  # or it would abort what it is meant to ignore
    bind(app, app.asap, network_layer)
    app.add_object(own)
    for identifier, (name, value, units, *more) in objects.items():
        kind = AnalogValueObject if "plain" in more else KINDS[identifier.partition(",")[0]]
        keys = next((each for each in more if each != "plain"), {})
        keys = keys | ({"units": units} if units else {})
        keys |= {"covIncrement": 0.01} if identifier.startswith("analog") else {}
        app.add_object(
            kind(objectIdentifier=identifier, objectName=name, presentValue=value, **keys)
        )
    return app


class Device:
    def __init__(self, objects, router=None, mac=None, **habits):
        """`objects` has a name, a value and units for each, and maybe `plain` or more keys."""
        port = router or _Port()
        self.address, self.call, self.close = port.address, port.call, port.close
        self.place, link = {"address": port.address}, (port.link, None, port.own)
        if router:
            self.place |= {"network": router.network, "mac": mac}
            station = LocalStation(mac if isinstance(mac, int) else bytes.fromhex(mac[2:]))
            link = Node(station, router.trunk), None, station
        instance = 7 + (len(router.trunk) if router else 0)
        self.app = self.call(lambda: _application(_network_layer(link), instance, objects, habits))

    @property
    def writes(self):
        return self.app.requests["WritePropertyRequest"]

    def __getitem__(self, identifier):
        return self.app.get_object_id(ObjectIdentifier(identifier))

    def set(self, identifier, **properties):
        for name, value in properties.items():
            self.call(setattr, self[identifier], name, value)

    def command(self, identifier, value, priority):
        given = Null(()) if value is None else Real(value)
        self.call(self[identifier].write_property, "presentValue", given, None, priority)

    def commands(self, identifier):
        """The values by priority."""
        slots = enumerate(self.call(lambda: list(self[identifier].priorityArray)), 1)
        return {
            n: round(float(getattr(slot, slot._choice)), 2)
            for n, slot in slots
            if slot.null is None
        }
