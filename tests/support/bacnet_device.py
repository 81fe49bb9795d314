"""A BACnet device for tests, on 127.0.0.1, with its own thread."""

import asyncio
import threading
from collections import Counter

from bacpypes3.app import Application
from bacpypes3.errors import ExecutionError, UnrecognizedService
from bacpypes3.local.analog import AnalogInputObject, AnalogValueObject, AnalogValueObjectCmd
from bacpypes3.local.binary import BinaryOutputObject
from bacpypes3.primitivedata import Null, ObjectIdentifier, Real

from zonewise.bacnet.stack import Stack, bound_socket, device_object

KINDS = {
    "analog-input": AnalogInputObject,
    "analog-value": AnalogValueObjectCmd,
    "binary-output": BinaryOutputObject,
}


class _Application(Stack):
    offers_cov, most_in_a_batch, is_dead = True, 1000, False

    async def indication(self, apdu):
        if not self.is_dead:
            self.requests[type(apdu).__name__] += 1
            await super().indication(apdu)

    def get_object_id(self, identifier):
        return Application.get_object_id(self, identifier)  # like many, it knows no wildcard

    async def do_WritePropertyRequest(self, apdu):  # noqa: N802
        await Application.do_WritePropertyRequest(self, apdu)

    async def do_SubscribeCOVRequest(self, apdu):  # noqa: N802
        if not self.offers_cov:
            raise UnrecognizedService
        await super().do_SubscribeCOVRequest(apdu)

    async def do_ReadPropertyMultipleRequest(self, apdu):  # noqa: N802
        if len(apdu.listOfReadAccessSpecs) > self.most_in_a_batch:
            raise ExecutionError(errorClass="resources", errorCode="other")
        await super().do_ReadPropertyMultipleRequest(apdu)


class Device:
    def __init__(self, objects, **habits):
        """`objects` has a name, a value and units for each identifier, and maybe `plain`."""
        self._udp, self._loop = bound_socket("127.0.0.1:0"), asyncio.new_event_loop()
        self.address = "{}:{}".format(*self._udp.getsockname())
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self.app = self.call(self._build, objects, habits)

    def _build(self, objects, habits):
        app = _Application(self._udp, device_object(7, "test device"))
        vars(app).update(habits, requests=Counter())
        for identifier, (name, value, units, *plain) in objects.items():
            kind = AnalogValueObject if plain else KINDS[identifier.partition(",")[0]]
            analog = {"units": units, "covIncrement": 0.01} if units else {}
            app.add_object(
                kind(objectIdentifier=identifier, objectName=name, presentValue=value, **analog)
            )
        return app

    def call(self, function, *arguments):
        async def run():
            result = function(*arguments)
            return await result if asyncio.iscoroutine(result) else result

        return asyncio.run_coroutine_threadsafe(run(), self._loop).result(10)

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

    def close(self):
        self.call(self.app.close)
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
