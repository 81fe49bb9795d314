"""Presents a running twin as a BACnet device. It hears and commands the twin over MQTT."""

import asyncio
import socket
import threading
import time
from typing import Any

import numpy as np
from bacpypes3.app import Application
from bacpypes3.errors import ExecutionError
from bacpypes3.local.device import DeviceObject
from bacpypes3.primitivedata import Date, Null, Real, Time

from building.bus.address import Broker
from building.bus.link import Link
from building.bus.messages import Clock, PartialSetpoint
from building.bus.payloads import PayloadError, decode_payload, follow, validate
from building.bus.rejections import Rejections
from building.bus.topics import Message, Topics
from building.clock import HOUR_S, at
from building.input_kinds import INPUT_FIELDS
from building.site import Site
from zonewise.bacnet.pump import pump
from zonewise.bacnet.stack import Stack, device_object
from zonewise.bacnet.twin_objects import Lever, Sensor, levers_of, sensors_of

_STALE_S = HOUR_S  # of the twin's time, after which a silent sensor is flagged
_QUIET_S = 0.5  # after a write, for the client's other writes
_VALID_STEPS = 2


class _TwinDevice(DeviceObject):  # type: ignore[misc]
    """Its clock is the twin's, in UTC, and is unspecified until the twin's first tick."""

    _now_s: float | None = None
    utcOffset = 0  # noqa: N815

    @property
    def localDate(self) -> Any:  # noqa: N802
        now = at(self._now_s) if self._now_s else None
        return Date((now.year - 1900, now.month, now.day, now.isoweekday()) if now else (255,) * 4)

    @localDate.setter
    def localDate(self, value: Any) -> None: ...  # noqa: N802

    @property
    def localTime(self) -> Any:  # noqa: N802
        now = at(self._now_s) if self._now_s else None
        return Time((now.hour, now.minute, now.second, 0) if now else (255,) * 4)

    @localTime.setter
    def localTime(self, value: Any) -> None: ...  # noqa: N802


class TwinServer(Stack):
    def __init__(self, udp: socket.socket, site: Site, broker: Broker, instance: int) -> None:
        super().__init__(udp, device_object(instance, f"zonewise twin {site.name}", _TwinDevice))
        self._site, self._topics, self._rejections = site, Topics(site.name), Rejections()
        self._sensors: dict[str, list[Sensor]] = {}
        for sensor in sensors_of(site):
            self.add_object(sensor.object)
            self._sensors.setdefault(sensor.topic, []).append(sensor)
            sensor.show(None)
        self._levers = {lever.object.objectIdentifier: lever for lever in levers_of(site)}
        for lever in self._levers.values():
            self.add_object(lever.object)
        self._mqtt = Link(broker, dict.fromkeys([*self._sensors, self._topics.clock], 0))
        self._now_s: float | None = None
        self._written_s: float | None = None  # the step in which a client last wrote
        self._awaited: set[Any] = set()  # commanded at the last tick, and not written since
        self._sending: asyncio.TimerHandle | None = None
        self._show_band(None)

    async def run(self, stop: threading.Event) -> None:
        try:
            await pump(self._mqtt, stop, self._take)
        finally:
            self.close()

    async def do_WritePropertyRequest(self, apdu: Any) -> None:  # noqa: N802
        if not self.get_object_id(apdu.objectIdentifier):
            raise ExecutionError(errorClass="object", errorCode="unknownObject")
        lever = self._levers.get(apdu.objectIdentifier)
        if lever is None or str(apdu.propertyIdentifier) != "present-value":
            raise ExecutionError(errorClass="property", errorCode="writeAccessDenied")
        apdu.priority = 16 if apdu.priority is None else apdu.priority
        _check(lever, apdu)
        await Application.do_WritePropertyRequest(self, apdu)
        # A twin in lock step goes on when it hears from us, so all of a step's writes go together.
        was_awaited = apdu.objectIdentifier in self._awaited
        is_last = self._awaited == {apdu.objectIdentifier}
        self._awaited.discard(apdu.objectIdentifier)
        if self._sending and (was_awaited or self._written_s is None):
            self._sending.cancel()
            self._sending = None
        delay_s = 0 if is_last else _QUIET_S
        self._sending = self._sending or asyncio.get_running_loop().call_later(
            delay_s, self._answer
        )

    @property
    def _step_s(self) -> float:
        """The start of the twin's step. In real time its first tick may be a whole step away."""
        return self._site.boundary_s(self._now_s or time.time())

    def _answer(self) -> None:
        self._sending, self._written_s = None, self._step_s
        self._command()

    def _take(self, messages: list[Message]) -> None:
        for message in (message for message in messages if not message.retain):
            try:
                content = decode_payload(message.payload)
                if message.topic == self._topics.clock:
                    self._tick(validate(Clock, content).time.timestamp())
                for sensor in self._sensors.get(message.topic, ()):
                    value = follow(content, sensor.key) if isinstance(content, dict) else content
                    if not isinstance(value, int | float) or not abs(value) < 1e30:
                        raise PayloadError("malformed", f"{value!r:.40} is not a number")
                    sensor.show(value)
                    sensor.heard_s = self._now_s or 0.0
            except PayloadError as error:
                self._rejections.add(message.topic, error)

    def _tick(self, now_s: float) -> None:
        if now_s != self._now_s:
            before_s, self._now_s = self._now_s, now_s
            self._awaited = {
                key for key, each in self._levers.items() if each.commanded is not None
            }
            for sensor in (each for group in self._sensors.values() for each in group):
                if sensor.heard_s is not None and sensor.heard_s == (before_s or 0.0):
                    sensor.heard_s = now_s - 1  # it came with this tick
                elif sensor.heard_s is not None and now_s - sensor.heard_s > _STALE_S:
                    sensor.show(None)
            if self._awaited and (self._written_s is None or self._written_s > now_s):
                self._written_s = self._site.boundary_s(now_s)  # the twin is new, or has begun anew
            self._show_band(now_s)
            self.device_object._now_s = now_s
        self._command()

    def _show_band(self, now_s: float | None) -> None:
        band_c = np.array(self._site.band_c(np.array([now_s or 0.0])))[:, 0]
        for lever in self._levers.values():
            if lever.field.endswith("setpoint_c"):
                lever.rest_at(band_c[int(lever.field.startswith("cooling")), lever.zone])

    def _command(self) -> None:
        """What is commanded stands for as long as we run. The rest is the twin's own."""
        if self._written_s is None:
            return
        until_s = self._step_s + _VALID_STEPS * self._site.step_s
        fields: list[dict[str, Any]] = [{} for _ in self._site.zones]
        for lever in self._levers.values():
            if (value := lever.commanded) is not None:
                fields[lever.zone][lever.field] = round(value, 4)
        self._mqtt.publish(
            Message.of(
                self._topics.setpoint(zone),
                PartialSetpoint(
                    time=at(self._written_s),
                    valid_until=at(until_s if given else self._written_s),
                    only=[name for name in INPUT_FIELDS if name in given],
                    **given,
                ),
            )
            for zone, given in zip(self._site.zone_ids, fields, strict=True)
        )


def _check(lever: Lever, apdu: Any) -> None:
    if not 1 <= apdu.priority <= 16:
        raise ExecutionError(errorClass="services", errorCode="parameterOutOfRange")
    try:
        value = apdu.propertyValue.cast_out(Real, null=True)
    except Exception:  # bacpypes3 has several for a tag of another type
        raise ExecutionError(errorClass="property", errorCode="invalidDataType") from None
    if not isinstance(value, Null) and not lever.low <= value <= lever.high:
        raise ExecutionError(errorClass="property", errorCode="valueOutOfRange")
