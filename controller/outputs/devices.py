"""Writes one of the site's [[outputs]] in its device's terms, unless a person has set it."""

import json
import logging
import math
from dataclasses import dataclass
from typing import Any

from building.budget import DailyBudget
from building.bus.messages import Setpoint
from building.bus.topics import Message
from building.clock import DAY_S, HOUR_S
from building.input_kinds import BLIND, INPUT_FIELDS, OUTPUT_KINDS
from building.point_scales import numbered, output_scale, readback_name
from building.site import Site
from building.site.outputs import MODES, PLACEHOLDER, OutputPoint
from controller.evidence.plant import ECHO_TOLERANCE_K
from controller.readings.inbox import Inbox

log = logging.getLogger(__name__)

REPEATED_HOLDS = 3  # in a day
_RELEASE_ECHO_S = 3600  # after we resume, a slow device may still report what we left it at
_CONFIRMED_REFRESH_S = 6 * HOUR_S
_BLIND_TOLERANCE = 0.08
_SLOWER = 1.5  # than its budget would allow, are writes that the band does not need


@dataclass(frozen=True)
class Terms:
    """Of one write. Temperatures are in °C, and matter to a setpoint alone."""

    urgent: bool = False  # the room is past a hard limit, so nothing may delay the write
    again: bool = False  # the last one may not have arrived
    least_c: float = -math.inf  # these two keep the gap to the zone's other setpoint
    most_c: float = math.inf
    needed_c: float = math.nan  # the limit of the band in force
    safe_c: float = math.nan  # the limit at its tightest, which can be left standing


class Device:
    def __init__(self, site: Site, output: OutputPoint) -> None:
        self.output, self._site_step_s = output, site.step_s
        self.zone = site.zone_ids.index(output.zone)
        self.kind = OUTPUT_KINDS.get(output.quantity)
        self.name = numbered(site, output, f"{output.zone}/{output.quantity}")
        self.readback_name = numbered(site, output, readback_name(output))
        self.scale = output_scale(site, output)
        reach = (5.0, 40.0) if output.is_temperature else (-1.0, 1.0)
        if self.kind is not None:
            reach = 0.0, site.input_limits[self.zone, self.kind]
        low, high = sorted(self.scale.to_device(value) for value in reach)
        self._low = low if output.min is None else output.min
        self._high = high if output.max is None else output.max
        self._step = output.step or (1 if output.states else None)
        near = ECHO_TOLERANCE_K if output.is_temperature else _BLIND_TOLERANCE
        self._tolerance = (
            0.5 if output.states else max(self._step or 0, abs(near / self.scale.gain))
        )
        self._sent: float | None = None
        self._sent_before_step: float | None = None
        self._step_s = self._seen_s = self._written_s = -math.inf
        self._echo_seen: float | None = None
        self.manual_until_s = self._released_until_s = -math.inf
        self.writes = DailyBudget(output.max_writes_per_day or math.inf)
        self.holds = DailyBudget(REPEATED_HOLDS)

    @property
    def sent_value(self) -> float | None:
        """In the controller's units, after limits and rounding."""
        return None if self._sent is None else self.scale.from_device(self._sent)

    def is_held(self, now_s: float) -> bool:
        return now_s < self.manual_until_s

    def look(self, inbox: Inbox, now_s: float) -> None:
        """Begin a hold if someone else has set the device."""
        if self.output.bacnet:  # its priorities say so, for exactly as long as it lasts
            is_held = inbox.is_overridden(self.readback_name, now_s)
            self.manual_until_s = now_s + self._site_step_s if is_held else -math.inf
            self._sent = None if is_held else self._sent
            return
        hold_s = 60 * self.output.manual_hold_minutes
        if (echo := self._echo(inbox, now_s)) is not None and self._was_set(echo, inbox, now_s):
            log.info("%s was set by hand to %g; leaving it for now", self.name, echo)
            self.manual_until_s, self._sent = now_s + hold_s, None
            self.holds.spend(now_s)
        self.manual_until_s = min(self.manual_until_s, now_s + hold_s)

    def reachable(self, value: float) -> float:
        """The nearest that the device can be set to, in the controller's units."""
        return self.scale.from_device(
            self._limited(self.scale.to_device(value), Terms(urgent=True))
        )

    def write(self, setpoint: Setpoint, inbox: Inbox, now_s: float, terms: Terms) -> Message | None:
        """None while it is held, shows the value already, or must save its writes."""
        echo = self._echo(inbox, now_s)
        left_at = self.output.on_release if self._released_until_s == math.inf else None
        self._released_until_s = min(self._released_until_s, now_s + _RELEASE_ECHO_S)
        if terms.urgent:
            self.manual_until_s = -math.inf
        if self.is_held(now_s):
            return None
        if setpoint.time.timestamp() != self._step_s:
            self._step_s = setpoint.time.timestamp()
            known = (each for each in (self._sent, left_at, echo) if isinstance(each, float | int))
            self._sent_before_step = next(known, None)
        self._echo_seen, self._seen_s = echo, now_s
        number = self._limited(self.scale.to_device(self._wanted(setpoint)), terms)
        if (rationed := self._rationed(number, now_s, terms)) is None:
            return None
        is_needless, self._sent = self._is_needless(rationed, echo, now_s, terms), rationed
        if is_needless:
            return None
        self._written_s = now_s
        self.writes.spend(now_s)
        return self._message(rationed, setpoint.valid_until.isoformat())

    def forget(self) -> None:
        """Drop every number in the device's own units."""
        self._sent = self._sent_before_step = self._echo_seen = None
        self._step_s = self._released_until_s = self._written_s = -math.inf

    def release(self, now: str) -> Message | None:
        was_writing, self._sent = self._sent is not None, None
        if was_writing and (left_at := self.output.on_release) is not None:
            self._released_until_s, self._step_s = math.inf, -math.inf
            return self._message(left_at, now)
        return None

    def _wanted(self, setpoint: Setpoint) -> float:
        if self.output.quantity == "mode":
            return MODES[setpoint.plant_mode or "off"]
        if self.output.quantity == "enable":
            return float(setpoint.plant_enabled)
        field = f"{self.output.quantity}_c" if self.kind is None else INPUT_FIELDS[self.kind]
        return float(getattr(setpoint, field))

    def _echo(self, inbox: Inbox, now_s: float) -> float | None:
        reading = inbox.fresh(self.readback_name, now_s) if self.output.readback_topic else None
        return self.scale.to_device(reading[1]) if reading else None

    def _was_set(self, echo: float, inbox: Inbox, now_s: float) -> bool:
        """The echo has moved, and not to anything we sent. A flux that does so disobeys instead."""

        def near(one: float, other: float | str | None) -> bool:
            other = self.output.states.get(other) if isinstance(other, str) else other
            return other is not None and abs(one - other) <= self._tolerance

        sent, seen = self._sent, self._echo_seen
        released = self.output.on_release if now_s < self._released_until_s else None
        if sent is None or self.output.is_flux or near(echo, sent) or near(echo, released):
            return False
        since = inbox.recent[self.readback_name].between(self._seen_s, now_s)
        if any(near(self.scale.to_device(value), sent) for _, value in since):
            return True
        if self.kind == BLIND:  # it may report only when it moves, and takes time to
            return seen is None or not min(seen, sent) <= echo <= max(seen, sent)
        return seen is not None and echo != seen and not near(echo, self._sent_before_step)

    def _limited(self, number: float, terms: Terms) -> float:
        low, high, step = self._low, self._high, self._step
        if self.output.is_temperature:
            least, most = map(self.scale.to_device, (terms.least_c, terms.most_c))
            low, high = min(max(low, least), high), max(min(high, most), low)
        change = None if terms.urgent else self.output.max_change
        if change and self._sent_before_step is not None:
            before = min(max(self._sent_before_step, low), high)
            low, high = max(low, before - change), min(high, before + change)
        if step and (first := math.ceil(low / step - 1e-9)) <= (last := high / step + 1e-9):
            return min(max(round(number / step), first), math.floor(last)) * step
        return min(max(number, low), high)

    def _rationed(self, number: float, now_s: float, terms: Terms) -> float | None:
        """Writes that the band does not need are spaced out, and the last one is a safe value."""
        if terms.urgent or not self.output.max_writes_per_day:
            return number
        left, side = self.writes.left(now_s), 1 if self.output.quantity.startswith("heat") else -1
        sent_c, wanted_c = self.sent_value, self.scale.from_device(number)
        is_needed = sent_c is None or not terms.least_c - 1e-6 <= sent_c <= terms.most_c + 1e-6
        is_needed |= side * (sent_c or 0) < min(side * terms.needed_c, side * wanted_c) - 1e-6
        is_due = self.writes.since_last_s(now_s) >= _SLOWER * DAY_S / self.writes.most
        if left < 1 or not (is_needed or is_due):
            return None
        return self._limited(self.scale.to_device(terms.safe_c), terms) if left < 2 else number

    def _is_needless(self, number: float, echo: float | None, now_s: float, terms: Terms) -> bool:
        output = self.output
        shown = echo is not None and abs(echo - number) <= 0.4 * (self._step or self._tolerance / 5)
        shown &= self._sent == number  # or the echo may be from before our last write
        since_s = now_s - self._written_s
        if not (output.refresh_minutes or output.max_writes_per_day):
            # A flux, or a value that expires, may be feeding a watchdog.
            lasts = not output.is_flux and "$valid_until" not in output.template
            return lasts and shown and 0 <= since_s < _CONFIRMED_REFRESH_S
        unchanged = number == self._sent and not terms.again
        stands = shown or (unchanged and (echo is None or abs(echo - number) <= self._tolerance))
        return stands and 0 <= since_s < (60 * (output.refresh_minutes or 0) or DAY_S)

    def _message(self, value: float | str, valid_until: str) -> Message:
        output, payload = self.output, self.output.template.replace("$valid_until", valid_until)
        value = output.states.get(value, value) if isinstance(value, str) else value
        word = value if isinstance(value, str) else output.word_for.get(value)
        if word is None:
            text = f"{round(float(value), 4) + 0.0:.12g}"
        elif not isinstance(word, str):
            text = json.dumps(word)
        elif payload == PLACEHOLDER:
            text = word
        else:
            payload, text = payload.replace(f'"{PLACEHOLDER}"', PLACEHOLDER), json.dumps(word)
        return Message(output.topic, payload.replace(PLACEHOLDER, text).encode())

    def dump(self) -> list[Any]:
        return [
            self._sent,
            self._sent_before_step,
            self._step_s,
            self._echo_seen,
            self.manual_until_s,
            self._released_until_s,
            [self._seen_s, self._written_s, self.writes.times_s, self.holds.times_s],
        ]

    def restore(self, saved: list[Any]) -> None:
        """A list of five does not say whether the device was released, so it may have been."""
        (
            self._sent,
            self._sent_before_step,
            self._step_s,
            self._echo_seen,
            self.manual_until_s,
            self._released_until_s,
        ) = [*saved, math.inf][:6]
        self._seen_s = math.inf
        for later in saved[6:]:
            self._seen_s, self._written_s, self.writes.times_s, self.holds.times_s = later
