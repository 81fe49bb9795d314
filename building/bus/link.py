"""An MQTT connection that resubscribes, drops rather than queues, and hands over by a queue.

paho's callbacks only enqueue: an exception in one would end its network thread unnoticed.
"""

import logging
import queue
import socket
import ssl
import threading
import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion

from building.bus.address import Broker
from building.bus.topics import Message
from building.errors import InputError

log = logging.getLogger(__name__)

MAX_WAITING_MESSAGES = 20_000
MAX_WAITING_BYTES = 32_000_000
_MAX_BATCH = 2000
_KEEPALIVE_S = 20
_HANDSHAKE_S = 10


class Link:
    def __init__(
        self,
        broker: Broker,
        subscriptions: Mapping[str, int],
        *,
        session_id: str | None = None,
        will: Message | None = None,
    ) -> None:
        """`subscriptions` maps topics to QoS. With a `session_id` the broker keeps QoS 1
        messages while we are away, and until we call `acknowledge`.
        """
        self.broker = broker
        self.dropped = 0
        self.sessions = 0  # rises each time the link becomes usable
        self._subscriptions = dict(subscriptions)
        # Not SimpleQueue, whose timed get can block for ever when a signal interrupts it.
        self._waiting: queue.Queue[tuple[int, mqtt.MQTTMessage]] = queue.Queue()
        self._bytes_in = self._bytes_out = 0  # each written by one thread only
        self._unacknowledged: list[tuple[int, mqtt.MQTTMessage]] = []
        self._connections = 0
        self._keeps_session = session_id is not None
        self._usable = threading.Event()
        self._refusal: str | None = None
        self._client = client = mqtt.Client(
            CallbackAPIVersion.VERSION2,
            client_id=session_id or f"zonewise-{time.time_ns():x}",
            clean_session=not self._keeps_session,
            manual_ack=self._keeps_session,
        )
        if broker.username:
            client.username_pw_set(broker.username, broker.password)
        if broker.tls:
            client.tls_set_context(broker.tls)
        if will:
            client.will_set(will.topic, will.payload, qos=1, retain=will.retain)
        client.reconnect_delay_set(1, 5)
        client.max_queued_messages_set(MAX_WAITING_MESSAGES)
        client.on_socket_open = _send_without_delay
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_disconnect, client.on_message = self._on_disconnect, self._on_message

    @property
    def connected(self) -> bool:
        return self._usable.is_set()

    def open(
        self,
        stop: threading.Event | None = None,
        *,
        waiting: Callable[[], None] = lambda: None,
        quiet: bool = False,
    ) -> None:
        """Connect. Given `stop`, wait for an absent broker until it is set; else raise InputError.

        A refused password or certificate always raises, since waiting would not mend it.
        """
        warned = quiet
        while absent := self._first_connection(stop):
            if stop is None:
                raise InputError(f"cannot reach the broker at {self.broker}: {absent}")
            if not warned:
                log.warning("waiting for the broker at %s: %s", self.broker, absent)
            warned = True
            waiting()
            if stop.wait(0.25):
                return
        self._client.loop_start()

    def _first_connection(self, stop: threading.Event | None) -> str | None:
        """Made here because paho's own thread hides TLS failures. Returns why it failed."""
        try:
            self._client.connect(self.broker.host, self.broker.port, _KEEPALIVE_S)
        except ssl.SSLCertVerificationError as error:
            raise InputError(
                f"the certificate of {self.broker} is not trusted ({error.verify_message}); "
                "set ZONEWISE_MQTT_CA_FILE to its CA and use the host name it was issued for"
            ) from error
        except (ssl.SSLError, ConnectionResetError) as error:
            raise InputError(self._handshake_advice(str(error))) from error
        except OSError as error:
            return error.strerror or str(error)
        deadline = time.monotonic() + _HANDSHAKE_S
        while not self.connected and time.monotonic() < deadline and not (stop and stop.is_set()):
            failed = self._client.loop(0.1)
            if self._refusal:
                raise InputError(self._refusal)
            if failed and self.broker.tls:
                raise InputError(self._handshake_advice("it closed the connection"))
            if failed:
                return "it closed the connection; if that port speaks TLS, use mqtts://"
        return None if self.connected else "it does not answer"

    def _handshake_advice(self, cause: str) -> str:
        return (
            f"the TLS handshake with {self.broker} failed ({cause}); check that the port speaks "
            "TLS, and that the broker accepts the client certificate in ZONEWISE_MQTT_CERT_FILE"
        )

    def receive(self, timeout_s: float) -> list[Message]:
        """The messages that have come, waiting at most `timeout_s` for the first."""
        batch = []
        try:
            batch.append(self._waiting.get(timeout=max(timeout_s, 0)))
            while len(batch) < _MAX_BATCH:
                batch.append(self._waiting.get_nowait())
        except queue.Empty:
            pass
        self._bytes_out += sum(len(raw.payload) for _, raw in batch)
        if self._keeps_session:
            self._unacknowledged += batch
        return [Message(raw.topic, bytes(raw.payload), bool(raw.retain)) for _, raw in batch]

    def acknowledge(self) -> None:
        """Tell the broker that everything received so far is safe with us."""
        for connection, raw in self._unacknowledged:
            if connection == self._connections:  # older ones come again under their own numbers
                self._client.ack(raw.mid, raw.qos)
        self._unacknowledged.clear()

    def publish(self, messages: Iterable[Message], qos: int = 0) -> list[mqtt.MQTTMessageInfo]:
        """Dropped while offline. Commands use QoS 0, which paho never sends again later."""
        return [
            self._client.publish(message.topic, message.payload, qos, message.retain)
            for message in messages
            if self.connected
        ]

    def close(self, last_sent: Iterable[mqtt.MQTTMessageInfo] = ()) -> None:
        deadline = time.monotonic() + 2
        for receipt in last_sent:
            while self.connected and not delivered(receipt) and time.monotonic() < deadline:
                time.sleep(0.005)
        self._usable.clear()
        self._client.disconnect()
        self._client.loop_stop()

    def _on_connect(self, client: mqtt.Client, _: Any, flags: Any, reason: Any, __: Any) -> None:
        if reason.is_failure:
            if not self._refusal and self.sessions:
                log.error("the broker at %s now refuses us: %s", self.broker, reason)
            self._refusal = (
                f"the broker at {self.broker} refused the connection ({reason}); check "
                "ZONEWISE_MQTT_USERNAME and the password in ZONEWISE_MQTT_PASSWORD or "
                "ZONEWISE_MQTT_PASSWORD_FILE"
            )
            return
        self._refusal = None
        self._connections += 1
        client.subscribe(list(self._subscriptions.items()))

    def _on_subscribe(self, _: Any, __: Any, mid: int, reasons: list[Any], ___: Any) -> None:
        for topic, reason in zip(self._subscriptions, reasons, strict=False):
            if reason.is_failure:
                log.error("the broker refused the subscription to %s; check its ACL", topic)
        log.info("connected to %s", self.broker)
        self._usable.set()
        self.sessions += 1

    def _on_disconnect(self, *_: Any) -> None:
        if self.connected:
            log.warning("lost the broker at %s; reconnecting", self.broker)
        self._usable.clear()

    def _on_message(self, client: mqtt.Client, _: Any, raw: mqtt.MQTTMessage) -> None:
        crowded = (
            self._waiting.qsize() >= MAX_WAITING_MESSAGES
            or self._bytes_in - self._bytes_out > MAX_WAITING_BYTES
        )
        # A kept session may hold older subscriptions, and a plain amqtt sends other clients' too.
        if raw.topic in self._subscriptions and not crowded:
            self._bytes_in += len(raw.payload)
            self._waiting.put((self._connections, raw))
        else:
            self.dropped += crowded
            client.ack(raw.mid, raw.qos)


def delivered(receipt: mqtt.MQTTMessageInfo) -> bool:
    return receipt.rc == mqtt.MQTT_ERR_SUCCESS and receipt.is_published()


def _send_without_delay(_: Any, __: Any, connection: Any) -> None:
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
