"""Tells the messages that a broker kept for us from those that are sent now.

MQTT does not mark them. So on connecting we send ourselves a marker, which queues behind them.
"""

import uuid

from building.bus.topics import Message

_LOOK_S = 1.0
_TRICKLE = 10  # messages in one look; a backlog comes faster
_LONGEST_S = 120.0


class Backlog:
    def __init__(self, marker_topic: str | None) -> None:
        self._topic = marker_topic
        self._marker: Message | None = None
        self._look_at_s = self._give_up_s = 0.0
        self._seen = _TRICKLE

    @property
    def draining(self) -> bool:
        return self._marker is not None

    def begin(self, elapsed_s: float, *, session_kept: bool) -> None:
        self._marker = None
        if session_kept and self._topic:
            self._marker = Message(self._topic, uuid.uuid4().hex.encode())
            self._look_at_s, self._give_up_s, self._seen = 0.0, elapsed_s + _LONGEST_S, _TRICKLE

    def holds(self, topic: str, payload: bytes) -> bool:
        """Whether a message that has just come is part of it."""
        self._seen += 1
        if self._marker == Message(topic, payload):
            self._marker = None
        return self.draining

    def markers_due(self, elapsed_s: float) -> list[Message]:
        """A full queue or an ACL may swallow a marker, so a lull ends the backlog too."""
        marker = self._marker
        if marker is None or elapsed_s < self._look_at_s:
            return []
        if self._seen < _TRICKLE or elapsed_s > self._give_up_s:
            self._marker = None
            return []
        self._look_at_s, self._seen = elapsed_s + _LOOK_S, 0
        return [marker]
