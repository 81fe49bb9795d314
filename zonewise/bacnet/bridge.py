"""The bridge: a site's BACnet points on MQTT, with tasks of its own for each device."""

import asyncio
import logging
import math
import socket
import threading
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime

from bacpypes3.primitivedata import ObjectIdentifier

from building.bus.address import Broker
from building.bus.link import Link
from building.bus.messages import Clock
from building.bus.payloads import PayloadError
from building.bus.rejections import Rejections
from building.bus.topics import Message, Topics
from building.clock import at
from building.errors import InputError
from building.site import Site
from building.site.bacnet import BacnetDevice
from building.site.outputs import OutputPoint
from building.site.points import InputPoint
from zonewise.bacnet.lease import Command, Lease
from zonewise.bacnet.mapped import Mapped
from zonewise.bacnet.pump import pump
from zonewise.bacnet.reader import Reader
from zonewise.bacnet.remote import NoAnswerError, Remote
from zonewise.bacnet.stack import Stack, client_stack
from zonewise.bacnet.writer import Writer

log = logging.getLogger(__name__)

_CHECK_S = 1.0  # for commands that have run out
_RETRY_S = 3.0
_STATUS_WAIT_S = 1.0  # for the controller's retained word on whether it is in shadow mode
_FAREWELL_S = 10.0
_CLOCK_POLL_S, _TICK_AGAIN_S = 0.02, 2.0


@dataclass(frozen=True)
class Options:
    timeout_s: float
    retries: int
    poll_s: float = 15.0
    shadow: bool = False
    device_clock: bool = False  # the first device's time is simulated, and is sent as ticks


class _Device:
    def __init__(
        self,
        name: str,
        remote: Remote,
        points: list[Mapped],
        link: Link,
        lease: Lease,
        options: Options,
    ) -> None:
        def clock() -> float:
            return lease.now_s(time.monotonic(), time.time())

        def look(mapped: Mapped) -> None:
            for writer in (each for each in self.writers if each.mapped is mapped):
                writer.look(may_clear=not lease.controller_is_shadow)

        self.name, self.remote = name, remote
        self.reader = Reader(remote, points, look, link.publish)
        self.writers = [
            Writer(remote, e, clock, in_lock_step=options.device_clock)
            for e in points
            if isinstance(e.point, OutputPoint)
        ]
        self.has_news, self._writing = asyncio.Event(), asyncio.Lock()
        self._is_silent = False

    async def align(self, command_for: Callable[[OutputPoint], Command | None]) -> list[Mapped]:
        """Write what differs from the commands that stand, and return those points."""
        async with self._writing:
            return [
                each.mapped
                for each in self.writers
                if await each.align(command_for(each.output), self.reader.refresh)
            ]

    async def attempt(self, work: Awaitable[object]) -> bool:
        """Whether it answered. Nothing that one device does may end the bridge."""
        try:
            await work
        except Exception as error:
            if not self._is_silent:
                is_bug = not isinstance(error, NoAnswerError)
                log.warning("%s does not answer; its points go stale", self.name, exc_info=is_bug)
            self._is_silent = True
            self.reader.forget()
            for writer in self.writers:
                writer.forget()
            return False
        return True

    def heard(self) -> None:
        if self._is_silent:
            log.info("%s answers again", self.name)
        self._is_silent = False


class Bridge:
    def __init__(self, site: Site, broker: Broker, options: Options, stop: threading.Event) -> None:
        self._site, self._options, self._stop = site, options, stop
        self._lease, self._rejections = Lease(site), Rejections()
        self._link = Link(broker, dict.fromkeys(self._lease.subscriptions, 0))
        self._points: dict[str, list[Mapped]] = {}
        self._places: dict[str, BacnetDevice] = {}
        points: list[InputPoint | OutputPoint] = [*site.inputs, *site.outputs]
        for point in points:
            if bacnet := point.bacnet:
                mapped = Mapped(point, ObjectIdentifier(bacnet.object))
                self._points.setdefault(bacnet.device, []).append(mapped)
                self._places[bacnet.device] = bacnet
        if not self._points:
            raise InputError(f"{site.name}: has no bacnet points; see zonewise bacnet discover")
        self._devices: dict[str, _Device] = {}

    async def run(self, udp: socket.socket) -> None:
        stack = client_stack(udp, self._options.timeout_s, self._options.retries)
        tasks = [asyncio.create_task(self._serve(stack, name)) for name in self._points]
        listening = asyncio.create_task(pump(self._link, self._stop, self._take))
        try:
            done, _ = await asyncio.wait([*tasks, listening], return_when=asyncio.FIRST_COMPLETED)
            for task in done:
                task.result()
        finally:
            self._stop.set()
            await self._let_go()
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, listening, return_exceptions=True)
            stack.close()

    def _take(self, messages: list[Message]) -> None:
        for message in messages:
            try:
                self._lease.receive(message, time.monotonic())
            except PayloadError as error:
                self._rejections.add(message.topic, error)
        if not self._link.connected:
            self._lease.lose_broker()
        for device in self._devices.values() if messages else ():
            device.has_news.set()

    def _command_for(self, output: OutputPoint) -> Command | None:
        if self._stop.is_set() or not self._link.connected:
            return None
        return self._lease.command_for(output, time.monotonic(), time.time())

    async def _serve(self, stack: Stack, name: str) -> None:
        while name not in self._devices:
            try:
                remote = Remote(stack, await stack.station_of(self._places[name]))
                points = self._points[name]
                self._devices[name] = _Device(
                    name, remote, points, self._link, self._lease, self._options
                )
            except OSError as error:
                log.warning("%s cannot be found: %s", name, error)
                await asyncio.sleep(self._options.poll_s)
        device = self._devices[name]
        stack.on_change[device.remote.address] = device.reader.notified
        jobs: list[Callable[[_Device], Awaitable[None]]] = [self._read]
        jobs += [self._write] * (not self._options.shadow)
        jobs += [self._tick] * (self._options.device_clock and name == next(iter(self._points)))
        await asyncio.gather(*(job(device) for job in jobs))

    async def _read(self, device: _Device) -> None:
        await asyncio.sleep(_STATUS_WAIT_S)
        while True:
            due_s = time.monotonic() + min(_RETRY_S, self._options.poll_s)
            if await device.attempt(device.reader.poll()):
                device.has_news.set()
                due_s += max(0.0, self._options.poll_s - _RETRY_S)
                device.heard()
                if not self._options.device_clock:  # or readings would come before their tick
                    await device.attempt(device.reader.subscribe(self._options.poll_s))
            await asyncio.sleep(due_s - time.monotonic())

    async def _write(self, device: _Device) -> None:
        async def align() -> None:
            await device.reader.refresh(await device.align(self._command_for))

        while True:
            with suppress(TimeoutError):
                await asyncio.wait_for(device.has_news.wait(), _CHECK_S)
            device.has_news.clear()
            if not await device.attempt(align()):
                await asyncio.sleep(_RETRY_S)

    async def _tick(self, device: _Device) -> None:
        told_s, sent_s, topic = math.nan, -math.inf, Topics(self._site.name).clock

        async def tick() -> None:
            nonlocal told_s, sent_s
            now_s = await _time_of(device.remote)
            if now_s and (now_s != told_s or time.monotonic() - sent_s > _TICK_AGAIN_S):
                await device.reader.poll()
                self._link.publish([Message.of(topic, Clock(time=at(now_s)))])
                told_s, sent_s = now_s, time.monotonic()

        while True:
            await asyncio.sleep(_CLOCK_POLL_S if await device.attempt(tick()) else _RETRY_S)

    async def _let_go(self) -> None:
        async def release(device: _Device) -> None:
            while await device.attempt(device.align(lambda _: None)):
                if not any(each.may_hold for each in device.writers):
                    return
                await asyncio.sleep(_CHECK_S)  # it may have been busy

        devices = () if self._options.shadow else self._devices.values()
        with suppress(TimeoutError):
            patience_s = max(_FAREWELL_S, self._options.timeout_s)
            await asyncio.wait_for(asyncio.gather(*map(release, devices)), patience_s)
        for writer in (each for device in devices for each in device.writers if each.may_hold):
            log.error("%s could not be relinquished, and may keep its last value", writer.mapped)


async def _time_of(remote: Remote) -> float | None:
    """None while the device has no time."""
    if not (own := await remote.identify()):
        return None
    names = "local-date", "local-time", "utc-offset"
    day, time_of_day, west_minutes = (await remote.read_all([(own, n) for n in names])).values()
    try:
        when = datetime(day[0] + 1900, day[1], day[2], *time_of_day[:3], tzinfo=UTC)  # type: ignore[misc]
        return float(when.timestamp() + 60 * (west_minutes or 0))
    except (TypeError, ValueError):  # one of them is unset, or could not be read
        return None
