"""Decides what one of the site's [[outputs]] is sent, unless a person has set its device."""

import logging
import math
from dataclasses import asdict
from typing import Any

from building.budget import DailyBudget
from building.clock import DAY_S, HOUR_S
from building.input_kinds import BLIND, OUTPUT_KINDS
from building.point_scales import numbered, readback_name
from building.site import Site
from building.site.outputs import OutputPoint
from controller.fault_detection.plant import ECHO_TOLERANCE_K
from controller.outputs.echo_lag import EchoLag
from controller.outputs.limits import Limits, Terms
from controller.readings.inbox import Inbox

log = logging.getLogger(__name__)

REPEATED_HOLDS = 3  # in a day
_RELEASE_ECHO_S = 3600  # after we resume, a slow device may still report what we left it at
_CONFIRMED_REFRESH_S = 6 * HOUR_S
_BLIND_TOLERANCE = 0.08


class Device:
    """One point of a device. Numbers are its own, and values are in the controller's units."""

    def __init__(self, site: Site, output: OutputPoint, carrier: "Device | None" = None) -> None:
        """A point with a `carrier` has no output of its own, and goes in that one's message."""
        self.output, self.carrier, self._site_step_s = output, carrier, site.step_s
        self.zone = site.zone_ids.index(output.zone)
        self.kind = OUTPUT_KINDS.get(output.quantity)
        if carrier:
            self.name: str = carrier.name
            self.readback_name = ""
        else:
            self.name = numbered(site, output, f"{output.zone}/{output.quantity}")
            self.readback_name = numbered(site, output, readback_name(output))
        self.limits = Limits(site, output)
        self.scale = self.limits.scale
        near = ECHO_TOLERANCE_K if output.is_temperature else _BLIND_TOLERANCE
        self._tolerance = (
            0.5 if output.states else max(self.limits.step or 0, abs(near / self.scale.gain))
        )
        # A blind that goes back to where it was has been put there.
        self._grace_s = 0 if self.kind == BLIND else 60 * output.readback_grace_minutes
        self.sent: float | None = None
        self.terms = Terms()  # of the last command
        self.lag = EchoLag()
        self._sent_before_step: float | None = None
        self._step_s = self._seen_s = self._written_s = -math.inf
        self._echo_seen: float | None = None
        self.manual_until_s = self._released_until_s = -math.inf
        self.writes = DailyBudget(output.max_writes_per_day or math.inf)
        self.holds = DailyBudget(REPEATED_HOLDS)

    @property
    def sent_value(self) -> float | None:
        """After limits and rounding."""
        return None if self.sent is None else self.scale.from_device(self.sent)

    def is_held(self, now_s: float) -> bool:
        return now_s < self.manual_until_s

    def look(self, inbox: Inbox, now_s: float) -> None:
        """Begin a hold if someone else has set the device."""
        if self.output.bacnet:  # its priorities say so, for exactly as long as it lasts
            is_held = inbox.is_overridden(self.readback_name, now_s)
            self.manual_until_s = now_s + self._site_step_s if is_held else -math.inf
            self.sent = None if is_held else self.sent
            return
        hold_s, lag, echo = 60 * self.output.manual_hold_minutes, self.lag, self.echo(inbox, now_s)
        if echo is None or self.sent is None or self.output.is_flux:
            lag.has_returned = lag.is_behind = False
        elif abs(echo - self.sent) <= self._tolerance:
            lag.note_shown()
        else:
            has_moved = lag.has_returned or self._has_moved(echo, self.sent, inbox, now_s)
            lag.is_behind = lag.explains(echo, self._tolerance, now_s, self._grace_s)
            lag.has_returned = has_moved and lag.is_behind
            if has_moved and not lag.is_behind:
                log.info("%s was set by hand to %g; leaving it for now", self.name, echo)
                self.manual_until_s, self.sent = now_s + hold_s, None
                self.holds.spend(now_s)
        self.manual_until_s = min(self.manual_until_s, now_s + hold_s)

    def reachable(self, value: float) -> float:
        """Return the nearest value that the device can be set to."""
        return self.scale.from_device(self.limits.nearest(self.scale.to_device(value), Terms()))

    def number_before(self, step_s: float) -> float | None:
        """Return where it stood as this step began, which `max_change` counts from."""
        return self._sent_before_step if step_s == self._step_s else self.sent

    def command(
        self, value: float, step_s: float, inbox: Inbox, now_s: float, terms: Terms
    ) -> bool:
        """Take a command for the step that begins at `step_s`. Returns whether to write it.

        That is False while the device shows the value already, or must save its writes.
        """
        echo, sent = self.echo(inbox, now_s), self.sent
        left_at = self.output.on_release if self._released_until_s == math.inf else None
        self._released_until_s = min(self._released_until_s, now_s + _RELEASE_ECHO_S)
        if step_s != self._step_s:
            known = (each for each in (sent, left_at, echo) if isinstance(each, float | int))
            self._step_s, self._sent_before_step = step_s, next(known, None)
        # One mode's target would drive the room the wrong way in the other, so it does not wait.
        if (
            self.output.quantity == "setpoint"
            and sent is not None
            and terms.side != self.terms.side
        ):
            self._sent_before_step = sent = None
        self._echo_seen, self._seen_s, self.terms = echo, now_s, terms
        number = self.limits.nearest(self.scale.to_device(value), terms, self._sent_before_step)
        if not self.limits.is_affordable(number, sent, self.writes, now_s, terms):
            return False
        if self.is_on_last_write(now_s):
            number = self.limits.safe(number, terms, self._sent_before_step)
        is_needless = self._is_needless(number, echo, now_s)
        self._set(number, now_s)
        return not is_needless

    def is_on_last_write(self, now_s: float) -> bool:
        return not self.terms.urgent and self.writes.left(now_s) < 2

    def make_safe(self, now_s: float) -> None:
        """Take the value that can be left standing, as the message that holds it is the last."""
        self._set(self.limits.safe(self.sent or 0.0, self.terms, self._sent_before_step), now_s)

    def note_written(self, now_s: float) -> None:
        self._written_s = now_s

    def _set(self, number: float, now_s: float) -> None:
        old = self._echo_seen if self.sent is None else self.sent
        if old is not None and old != number and self.output.readback_topic:
            self.lag.note_write(old, now_s + self._grace_s, was_ours=self.sent is not None)
        self.sent = number

    def forget(self) -> None:
        """Drop every number in the device's own units."""
        self.sent = self._sent_before_step = self._echo_seen = None
        self._step_s = self._released_until_s = self._written_s = -math.inf
        self.lag = EchoLag()

    def release(self) -> bool:
        """Let go. Returns whether its `on_release` is to be written."""
        was_writing, self.sent = self.sent is not None, None
        if was_writing and self.output.on_release is not None:
            self._released_until_s, self._step_s = math.inf, -math.inf
            return True
        return False

    def echo(self, inbox: Inbox, now_s: float) -> float | None:
        reading = inbox.fresh(self.readback_name, now_s) if self.output.readback_topic else None
        return self.scale.to_device(reading[1]) if reading else None

    def _has_moved(self, echo: float, sent: float, inbox: Inbox, now_s: float) -> bool:
        """Whether an echo that is not what we sent has moved there, rather than stayed behind."""

        def near(one: float, other: float | str | None) -> bool:
            other = self.output.states.get(other) if isinstance(other, str) else other
            return other is not None and abs(one - other) <= self._tolerance

        if now_s < self._released_until_s and near(echo, self.output.on_release):
            return False
        since, seen = inbox.recent[self.readback_name].between(self._seen_s, now_s), self._echo_seen
        if any(near(self.scale.to_device(value), sent) for _, value in since):
            return True
        if self.kind == BLIND:  # it may report only when it moves, and takes time to
            return seen is None or not min(seen, sent) <= echo <= max(seen, sent)
        return seen is not None and echo != seen and not near(echo, self._sent_before_step)

    def _is_needless(self, number: float, echo: float | None, now_s: float) -> bool:
        output, since_s = self.output, now_s - self._written_s
        if self.carrier:  # which sees to the refreshing
            return number == self.sent
        near = 0.4 * (self.limits.step or self._tolerance / 5)
        shown = (echo is not None and abs(echo - number) <= near) or self.lag.has_returned
        shown &= self.sent == number  # or the echo may be from before our last write
        if not output.refresh_minutes and self.writes.most == math.inf:
            # A flux, or a value that expires, may be feeding a watchdog.
            lasts = not (output.is_flux or output.expires or output.watchdog)
            return lasts and shown and 0 <= since_s < _CONFIRMED_REFRESH_S
        unchanged = number == self.sent and not self.terms.again
        believed = echo is None or self.lag.is_excused or abs(echo - number) <= self._tolerance
        stands = shown or (unchanged and believed)
        return stands and 0 <= since_s < (60 * (output.refresh_minutes or 0) or DAY_S)

    def dump(self) -> list[Any]:
        return [
            self.sent,
            self._sent_before_step,
            self._step_s,
            self._echo_seen,
            self.manual_until_s,
            self._released_until_s,
            [self._seen_s, self._written_s, self.writes.times_s, self.holds.times_s],
            {"side": self.terms.side, "lag": asdict(self.lag)},
        ]

    def restore(self, saved: list[Any]) -> None:
        """A list of five does not say whether the device was released, so it may have been."""
        (
            self.sent,
            self._sent_before_step,
            self._step_s,
            self._echo_seen,
            self.manual_until_s,
            self._released_until_s,
        ) = [*saved, math.inf][:6]
        self._seen_s = math.inf
        for later in saved[6:7]:
            self._seen_s, self._written_s, self.writes.times_s, self.holds.times_s = later
        for later in saved[7:]:
            self.terms, self.lag = Terms(side=later["side"]), EchoLag(**later["lag"])
