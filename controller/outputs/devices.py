"""Writes setpoints to the site's [[outputs]], each in its device's own terms."""

import logging
import math
from typing import Any

from building.bus.messages import Setpoint
from building.bus.topics import Message
from building.input_kinds import INPUT_FIELDS, OUTPUT_KINDS
from building.site import Site
from building.site.points import PLACEHOLDER, OutputPoint
from controller.evidence.plant import ECHO_TOLERANCE_K
from controller.readings.inbox import Inbox
from controller.readings.points import output_scale

log = logging.getLogger(__name__)

_RELEASE_ECHO_S = 3600  # after we resume, a slow device may still report what we left it at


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
        self.manual_until_s = self._released_until_s = -math.inf

    def write(
        self, setpoint: Setpoint, inbox: Inbox, now_s: float, *, urgent: bool = False
    ) -> Message | None:
        """None while a value set by hand is being left alone. An `urgent` write, for a room past
        a hard limit, waits neither for that nor for `max_change`.
        """
        echo = self._echo(inbox, now_s)
        left_at = self.output.on_release if self._released_until_s == math.inf else None
        self._released_until_s = min(self._released_until_s, now_s + _RELEASE_ECHO_S)
        if urgent:
            self.manual_until_s = -math.inf
        elif self._was_set_by_hand(echo, now_s):
            log.info("%s was set by hand to %g; leaving it for now", self.name, echo)
            self.manual_until_s, self._sent = now_s + 60 * self.output.manual_hold_minutes, None
        self.manual_until_s = min(self.manual_until_s, now_s + 60 * self.output.manual_hold_minutes)
        if now_s < self.manual_until_s:
            return None
        if setpoint.time.timestamp() != self._step_s:
            self._step_s = setpoint.time.timestamp()
            known = (value for value in (self._sent, left_at, echo) if value is not None)
            self._sent_before_step = next(known, None)
        wanted = self.scale.to_device(getattr(setpoint, self._field))
        self._sent = self._limited(wanted, None if urgent else self.output.max_change)
        self._echo_at_write = echo
        return self._message(self._sent, setpoint.valid_until.isoformat())

    def is_held(self, inbox: Inbox, now_s: float) -> bool:
        just_set = self._was_set_by_hand(self._echo(inbox, now_s), now_s)
        return now_s < self.manual_until_s or (just_set and self.output.manual_hold_minutes > 0)

    def forget(self) -> None:
        """Drop every number in the device's own units."""
        self._sent = self._sent_before_step = self._echo_at_write = None
        self._step_s = self._released_until_s = -math.inf

    def release(self, now: str) -> Message | None:
        was_writing, self._sent = self._sent is not None, None
        if was_writing and self.output.on_release is not None:
            self._released_until_s, self._step_s = math.inf, -math.inf
            return self._message(self.output.on_release, now)
        return None

    @property
    def sent_value(self) -> float | None:
        """In the controller's units, after limits and rounding."""
        return None if self._sent is None else self.scale.from_device(self._sent)

    @property
    def readback_name(self) -> str:
        return self.name if self.kind is None else f"{self.output.zone}/{self._field}"

    def _echo(self, inbox: Inbox, now_s: float) -> float | None:
        reading = inbox.fresh(self.readback_name, now_s)
        return self.scale.to_device(reading[1]) if reading else None

    def _was_set_by_hand(self, echo: float | None, now_s: float) -> bool:
        """The echo of a temperature has moved, and not to anything we sent."""
        if (
            echo is None
            or self._sent is None
            or self._echo_at_write is None
            or self.kind is not None
        ):
            return False
        tolerance = max(self.output.step or 0, ECHO_TOLERANCE_K / self.scale.gain)
        released = self.output.on_release if now_s < self._released_until_s else None
        ours = [sent for sent in (self._sent, self._sent_before_step, released) if sent is not None]
        return echo != self._echo_at_write and all(abs(echo - sent) > tolerance for sent in ours)

    def _limited(self, number: float, max_change: float | None) -> float:
        low, high, step = self._low, self._high, self.output.step
        if max_change and self._sent_before_step is not None:
            before = min(max(self._sent_before_step, low), high)
            low = max(low, before - max_change)
            high = min(high, before + max_change)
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
            self._released_until_s,
        ]

    def restore(self, saved: list[Any]) -> None:
        """A list of five does not say whether the device was released, so it may have been."""
        (
            self._sent,
            self._sent_before_step,
            self._step_s,
            self._echo_at_write,
            self.manual_until_s,
            self._released_until_s,
        ) = [*saved, math.inf][:6]
