"""Writes setpoints to the site's [[outputs]], each in its device's own terms."""

import logging
import math
from typing import Any

from building.bus.messages import Setpoint
from building.bus.topics import Message
from building.input_kinds import INPUT_FIELDS, OUTPUT_KINDS
from building.site import Site
from building.site.points import PLACEHOLDER, OutputPoint
from controller.inputs.inbox import Inbox
from controller.inputs.points import output_scale

log = logging.getLogger(__name__)

_ECHO_TOLERANCE_K = 0.55  # valves round to half or whole degrees


class Device:
    def __init__(self, site: Site, output: OutputPoint) -> None:
        self.output = output
        self.zone = site.zone_ids.index(output.zone)
        self.kind = OUTPUT_KINDS.get(output.quantity)
        self.name = f"{output.zone}/{output.quantity}"
        self.scale = output_scale(site, output)
        self._field = f"{output.quantity}_c" if self.kind is None else INPUT_FIELDS[self.kind]
        reach = (5.0, 40.0) if self.kind is None else (0.0, site.input_limits[self.zone, self.kind])
        low, high = sorted(self.scale.to_device(value) for value in reach)
        self._low = low if output.min is None else output.min
        self._high = high if output.max is None else output.max
        self._sent: float | None = None
        self._sent_before_step: float | None = None
        self._step_s = -math.inf
        self._echo_at_write: float | None = None
        self.manual_until_s = -math.inf

    def write(self, setpoint: Setpoint, inbox: Inbox, now_s: float) -> Message | None:
        """None while a value set by hand is being left alone."""
        reading = inbox.fresh(f"{self.output.zone}/{self._point}", now_s)
        echo = self.scale.to_device(reading[1]) if reading else None
        if self._was_set_by_hand(echo):
            log.info("%s was set by hand to %g; leaving it for now", self.name, echo)
            self.manual_until_s, self._sent = now_s + 60 * self.output.manual_hold_minutes, None
        self.manual_until_s = min(self.manual_until_s, now_s + 60 * self.output.manual_hold_minutes)
        if now_s < self.manual_until_s:
            return None
        if setpoint.time.timestamp() != self._step_s:
            self._step_s = setpoint.time.timestamp()
            self._sent_before_step = echo if self._sent is None else self._sent
        self._sent = self._limited(self.scale.to_device(getattr(setpoint, self._field)))
        self._echo_at_write = echo
        return self._message(self._sent, setpoint.valid_until.isoformat())

    def release(self, now: str) -> Message | None:
        was_writing, self._sent = self._sent is not None, None
        if was_writing and self.output.on_release is not None:
            return self._message(self.output.on_release, now)
        return None

    @property
    def sent_value(self) -> float | None:
        """In the controller's units, after limits and rounding."""
        return None if self._sent is None else self.scale.from_device(self._sent)

    @property
    def _point(self) -> str:
        return self.output.quantity if self.kind is None else self._field

    def _was_set_by_hand(self, echo: float | None) -> bool:
        """The echo of a temperature has moved, and not to anything we sent."""
        if (
            echo is None
            or self._sent is None
            or self._echo_at_write is None
            or self.kind is not None
        ):
            return False
        tolerance = max(self.output.step or 0, _ECHO_TOLERANCE_K / self.scale.gain)
        ours = [sent for sent in (self._sent, self._sent_before_step) if sent is not None]
        return echo != self._echo_at_write and all(abs(echo - sent) > tolerance for sent in ours)

    def _limited(self, number: float) -> float:
        low, high, step = self._low, self._high, self.output.step
        if self.output.max_change and self._sent_before_step is not None:
            before = min(max(self._sent_before_step, low), high)
            low = max(low, before - self.output.max_change)
            high = min(high, before + self.output.max_change)
        if step and (first := math.ceil(low / step - 1e-9)) <= (last := high / step + 1e-9):
            return min(max(round(number / step), first), math.floor(last)) * step
        return min(max(number, low), high)

    def _message(self, number: float, valid_until: str) -> Message:
        text = f"{round(number, 4) + 0.0:.12g}"
        payload = self.output.template.replace("$valid_until", valid_until)
        return Message(self.output.topic, payload.replace(PLACEHOLDER, text).encode())

    def dump(self) -> list[Any]:
        return [
            self._sent,
            self._sent_before_step,
            self._step_s,
            self._echo_at_write,
            self.manual_until_s,
        ]

    def restore(self, saved: list[Any]) -> None:
        (
            self._sent,
            self._sent_before_step,
            self._step_s,
            self._echo_at_write,
            self.manual_until_s,
        ) = saved
