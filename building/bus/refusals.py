"""What a broker will not take from us: topics that it denies, and packets that are too large."""

import logging
import math
import threading

from building.bus.topics import Message

log = logging.getLogger(__name__)

_HEADER_BYTES = 32
_LARGE_BYTES = 16_384
_SOON_AFTER_S = 2.0
_SIZE_SPREAD = 1.1  # of one kind of message
_PACKET_TOO_LARGE = 0x95
_FIRST_FAILURE = 0x80


def packet_bytes(message: Message) -> int:
    return len(message.topic.encode()) + len(message.payload) + _HEADER_BYTES


class Refusals:
    """Told of answers by the network thread, and of messages by whoever publishes."""

    def __init__(self) -> None:
        self.max_bytes = math.inf
        self._lock = threading.Lock()
        self._denied: dict[str, str] = {}
        self._unanswered: dict[int, tuple[str, int]] = {}
        self._early_answers: dict[int, tuple[int, str]] = {}
        self._last_large = -math.inf, 0  # when it was sent, and its size
        self._suspect_bytes = self._taken_bytes = 0

    @property
    def denied(self) -> dict[str, str]:
        """The broker's reason for each topic whose last message it refused."""
        with self._lock:
            return dict(self._denied)

    def connected(self, max_bytes: int | None) -> None:
        """`max_bytes` is what an MQTT 5 broker says that it takes."""
        with self._lock:
            self._unanswered.clear()
            self._early_answers.clear()
            self.max_bytes = max_bytes or self.max_bytes

    def sent(self, number: int, message: Message, elapsed_s: float) -> None:
        size = packet_bytes(message)
        with self._lock:
            sent_s, largest = self._last_large
            if elapsed_s - sent_s >= _SOON_AFTER_S:
                self._taken_bytes = max(self._taken_bytes, largest)
            if size > (largest if elapsed_s - sent_s < _SOON_AFTER_S else _LARGE_BYTES):
                self._last_large = elapsed_s, size
            self._unanswered[number] = message.topic, size
            if number in self._early_answers:
                self._settle(number, *self._early_answers.pop(number))

    def answered(self, number: int, code: int, reason: str) -> None:
        with self._lock:
            if number in self._unanswered:
                self._settle(number, code, reason)
            else:
                self._early_answers[number] = code, reason

    def disconnected(self, elapsed_s: float) -> None:
        """Some brokers just hang up on a large packet. Twice in a row is no accident."""
        sent_s, size = self._last_large
        size *= elapsed_s - sent_s < _SOON_AFTER_S and size > _SIZE_SPREAD * self._taken_bytes
        if size and self._suspect_bytes:
            self._lower_limit(size)
        self._suspect_bytes, self._last_large = size, (-math.inf, 0)

    def _settle(self, number: int, code: int, reason: str) -> None:
        topic, size = self._unanswered.pop(number)
        if code == _PACKET_TOO_LARGE:
            self._lower_limit(size)
        elif code < _FIRST_FAILURE:
            self._denied.pop(topic, None)
        elif topic not in self._denied:
            log.error("the broker refuses our messages on %s (%s); check its ACL", topic, reason)
            self._denied[topic] = reason

    def _lower_limit(self, refused_bytes: int) -> None:
        log.error("the broker does not take a message of %d bytes", refused_bytes)
        self.max_bytes = min(self.max_bytes, refused_bytes // 2)
