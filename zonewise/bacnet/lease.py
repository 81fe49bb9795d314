"""Decides which of the controller's commands still stand. Whatever does not is relinquished."""

import math
from contextlib import suppress
from typing import Any

from building.bus.messages import Clock, Heartbeat, Payload, Time
from building.bus.payloads import MAX_FORECAST_BYTES, PayloadError, decode_payload, validate
from building.bus.topics import Message, Topics
from building.site import Site
from building.site.outputs import OutputPoint

HEARTBEAT_LOST_S = 35.0  # three beats are missed


class Command(Payload):
    value: float
    valid_until: Time
    urgent: bool = False  # the room is past a hard limit, so no hold or budget may delay it


class Lease:
    """`elapsed_s` is a monotonic time, and `wall_s` the time of day."""

    def __init__(self, site: Site) -> None:
        self._topics = topics = Topics(site.name)
        self._outputs = [output.topic for output in site.outputs if output.bacnet]
        self.subscriptions = [topics.heartbeat, topics.status, topics.clock, *self._outputs]
        self.controller_is_shadow = False
        self._zones: set[str] = set()
        self._beat_s = -math.inf
        self._commands: dict[str, Command] = {}
        self._tick_lead_s: float | None = None  # of simulated time over `elapsed_s`

    def receive(self, message: Message, elapsed_s: float) -> None:
        """Raises PayloadError. What the broker has retained may be any age, and lends nothing."""
        topic, topics = message.topic, self._topics
        if topic == topics.status:
            with suppress(TypeError, AttributeError):
                self._take_status(decode_payload(message.payload, 20 * MAX_FORECAST_BYTES), message)
        elif message.retain:
            raise PayloadError("retained", "a retained message may be any age")
        elif topic == topics.heartbeat:
            zones = validate(Heartbeat, decode_payload(message.payload)).zones
            self._zones, self._beat_s, self.controller_is_shadow = {*zones}, elapsed_s, False
        elif topic == topics.clock:
            now_s = validate(Clock, decode_payload(message.payload)).time.timestamp()
            self._tick_lead_s = now_s - elapsed_s
        else:
            self._commands[topic] = validate(Command, decode_payload(message.payload))

    def _take_status(self, status: Any, message: Message) -> None:
        self.controller_is_shadow = bool(status.get("shadow", self.controller_is_shadow))
        if not message.retain:  # a will has no zones
            zones = status.get("zones", {}).items()
            self._zones &= {
                z for z, each in zones if each.get("enabled") and each.get("in_heartbeat")
            }

    def lose_broker(self) -> None:
        self._zones.clear()

    def now_s(self, elapsed_s: float, wall_s: float) -> float:
        """Return the controller's time, which is that of the ticks if there are any."""
        return wall_s if self._tick_lead_s is None else elapsed_s + self._tick_lead_s

    def command_for(self, output: OutputPoint, elapsed_s: float, wall_s: float) -> Command | None:
        now_s = self.now_s(elapsed_s, wall_s)
        command = self._commands.get(output.topic)
        is_lent = output.zone in self._zones and elapsed_s - self._beat_s < HEARTBEAT_LOST_S
        return command if is_lent and command and now_s < command.valid_until.timestamp() else None
