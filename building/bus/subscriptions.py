"""Subscribes a few topic filters at a time, and keeps the broker's answers."""

import logging
from collections.abc import Mapping
from typing import Any

import paho.mqtt.client as mqtt

log = logging.getLogger(__name__)

FILTERS_PER_SUBSCRIBE = 8  # the limit of AWS IoT Core


class Subscriber:
    """Sends each SUBSCRIBE once the last is answered, so that a broker's objection is not lost.

    It is called by the network thread. Other threads read `refused`, which is replaced whole.
    """

    def __init__(self, qos_by_filter: Mapping[str, int]) -> None:
        self.refused: dict[str, str] = {}  # the broker's reason, by filter
        self.unanswered: list[tuple[str, int]] = []
        self._wanted = dict(qos_by_filter)

    def subscribe(self, client: mqtt.Client, max_qos: int) -> None:
        self.refused = {}
        self.unanswered = [(topic, min(qos, max_qos)) for topic, qos in self._wanted.items()]
        self._send_next(client)

    def answered(self, client: mqtt.Client, reasons: list[Any]) -> None:
        for (topic, _), reason in zip(self.unanswered, reasons, strict=False):
            if reason.is_failure:
                log.error("the broker refused the subscription to %s (%s)", topic, reason)
                self.refused = self.refused | {topic: str(reason)}
        self.unanswered = self.unanswered[FILTERS_PER_SUBSCRIBE:]
        self._send_next(client)

    def _send_next(self, client: mqtt.Client) -> None:
        if self.unanswered:
            client.subscribe(self.unanswered[:FILTERS_PER_SUBSCRIBE])
