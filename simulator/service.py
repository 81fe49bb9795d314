"""Runs the twin against a broker: paced by the wall clock, or in lock step with a controller."""

import logging
import threading
import time
from dataclasses import dataclass

import numpy as np

from building.bus.address import Broker
from building.bus.link import Link
from building.bus.payloads import MAX_FORECAST_BYTES, PayloadError, decode_payload, validate
from building.bus.rejections import Rejections
from building.bus.reports import Schedule
from building.bus.topics import Message
from building.watchdog import Watchdog, notify
from simulator.twin import Twin

log = logging.getLogger(__name__)

_POLL_S = 0.1
_FIRST_RESEND_S = 1.0
_OVERRUN_S = 0.1


@dataclass(frozen=True)
class Pace:
    speed: float | None = None  # simulated seconds per second; None is as fast as lock step goes
    lock_step: bool = True  # wait for the setpoints at each step boundary
    timeout_s: float | None = None  # then go on without them
    steps: int | None = None
    join_wall_clock: bool = False  # skip ahead to the present first


@dataclass
class RunReport:
    steps: int = 0
    timeouts: int = 0
    overruns: int = 0
    worst_lateness_s: float = 0.0
    rejected_messages: int = 0


class TwinService:
    def __init__(self, twin: Twin, broker: Broker, pace: Pace, stop: threading.Event) -> None:
        self._twin, self._pace, self._stop = twin, pace, stop
        self.link = Link(broker, dict.fromkeys([*twin.subscriptions, twin.topics.schedule], 0))
        self._rejections = Rejections()
        self._report, self._watchdog = RunReport(), Watchdog()
        self._awaited = np.ones(len(twin.site.zones), dtype=bool)
        self._scheduled_s = -np.inf
        self._steered = False

    def run(self) -> RunReport:
        twin, pace = self._twin, self._pace
        batch = twin.step(twin.world.start_s)
        notify("READY=1")
        self.link.open(self._stop, waiting=self._watchdog.pat)
        plant_step_s, step_s = twin.site.twin.plant_step_s, twin.site.step_s
        late_s = 0.0
        if pace.join_wall_clock:
            twin.step(max(twin.now_s, time.time() // plant_step_s * plant_step_s))
            batch, late_s = twin.announce(), time.time() - twin.now_s
        # Deadlines count from one origin, so that lateness never adds up to drift.
        origin = time.monotonic() - late_s, twin.now_s
        receipts = self.link.publish(batch, qos=1)
        while self._report.steps != pace.steps and not self._stop.is_set():
            if pace.lock_step:
                self._await_setpoints(batch)
                if pace.speed and time.monotonic() > _deadline(origin, twin.now_s, pace.speed) + 1:
                    origin = time.monotonic(), twin.now_s  # a long wait is a pause, not a debt
            batch, boundary_s = [], twin.site.boundary_s(twin.now_s) + step_s
            while twin.now_s < boundary_s:
                until_s = twin.now_s + plant_step_s if pace.speed else boundary_s
                if pace.speed:
                    self._listen_until(_deadline(origin, until_s, pace.speed))
                if self._stop.is_set():
                    break  # or it would publish readings from the future
                sent = twin.step(until_s)
                self._steered = self._steered or self._is_steered()
                if until_s == boundary_s:
                    self._report.steps += 1
                    if self._report.steps == pace.steps:
                        sent.pop()  # the last tick would ask for a plan that nobody will follow
                receipts = self.link.publish(sent, qos=1) or receipts
                batch += sent
        self.link.close(receipts)
        self._report.rejected_messages = self._rejections.total
        if not self._steered:
            log.warning(
                "no controller ever steered the twin, so it ran on its own thermostat; check that "
                "one runs for the site %r on this broker, not in shadow mode, and with --clock bus "
                "unless the speed is 1",
                twin.site.name,
            )
        return self._report

    def _is_steered(self) -> bool:
        """Whether a setpoint is in force in some zone, or a device has been written to."""
        actuators = self._twin.actuators
        written = any(not np.isnan(device.number) for device in actuators.devices.all)
        return written or not actuators.on_thermostat.all()

    def _await_setpoints(self, batch: list[Message]) -> None:
        """Repeat the readings now and then: the controller or the broker may have been away."""
        twin, started = self._twin, time.monotonic()
        resend_at, pause_s = started + _FIRST_RESEND_S, _FIRST_RESEND_S
        boundary_s = twin.site.boundary_s(twin.now_s)
        self._awaited[:] = True
        while not self._stop.is_set():
            # Writes to devices come after the setpoints, and before the schedule.
            written = self._scheduled_s >= boundary_s or not twin.actuators.devices.all
            if written and (twin.actuators.commanded_at_s >= boundary_s)[self._awaited].all():
                return
            now = time.monotonic()
            if self._pace.timeout_s and now > started + self._pace.timeout_s:
                if not self._report.timeouts:
                    log.warning("no setpoints within %g s; going on", self._pace.timeout_s)
                self._report.timeouts += 1
                return
            if now > resend_at:
                self.link.publish(batch, qos=1)
                pause_s = min(1.5 * pause_s, 5.0)
                resend_at = now + pause_s
            self._take(self.link.receive(min(_POLL_S, self._pace.timeout_s or _POLL_S)))

    def _listen_until(self, deadline: float) -> None:
        while True:
            self._take(self.link.receive(min(_POLL_S, deadline - time.monotonic())))
            if (late_s := time.monotonic() - deadline) >= 0 or self._stop.is_set():
                break
        if self._pace.lock_step:
            return  # the controller sets the pace too, so lateness is not the twin's
        self._report.worst_lateness_s = max(self._report.worst_lateness_s, late_s)
        if late_s > _OVERRUN_S:
            if not self._report.overruns:
                log.warning("overrun: a plant step came %.2f s late", late_s)
            self._report.overruns += 1

    def _take(self, messages: list[Message]) -> None:
        twin = self._twin
        self._watchdog.pat()
        for message in messages:
            try:
                if message.topic != twin.topics.schedule:
                    twin.receive(message)
                elif not message.retain and (
                    twin.actuators.devices.all or (twin.actuators.commanded_at_s < twin.now_s).any()
                ):
                    # In shadow mode, or with a zone switched off, fewer setpoints are owed.
                    content = decode_payload(message.payload, 20 * MAX_FORECAST_BYTES)
                    schedule = validate(Schedule, content)
                    if 0 <= twin.now_s - schedule.time.timestamp() < twin.site.step_s:
                        self._awaited = np.isin(twin.site.zone_ids, schedule.commanded)
                        self._scheduled_s = schedule.time.timestamp()
            except PayloadError as error:
                self._rejections.add(message.topic, error)


def _deadline(origin: tuple[float, float], time_s: float, speed: float) -> float:
    return origin[0] + (time_s - origin[1]) / speed
