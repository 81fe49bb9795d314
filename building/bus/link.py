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
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from building.bus.address import Broker
from building.bus.backlog import Backlog
from building.bus.refusals import Refusals, packet_bytes
from building.bus.topics import Message
from building.errors import InputError

log = logging.getLogger(__name__)

MAX_WAITING_MESSAGES = 20_000
MAX_WAITING_BYTES = 32_000_000
_MAX_BATCH = 2000
_MAX_IN_FLIGHT = 10
_KEEPALIVE_S = 20
_HANDSHAKE_S = 10
_SESSION_KEPT_S = 14 * 86_400
_EXPIRY_S = 10  # so that no broker saves a command up for a device that is away
_BAD_LOGIN = ("Bad user name or password", "Not authorized", "Bad authentication method", "Banned")

_Arrival = tuple[int, mqtt.MQTTMessage, bool]  # the connection, and whether it is backlog


class Link:
    def __init__(
        self,
        broker: Broker,
        subscriptions: Mapping[str, int],
        *,
        session_id: str | None = None,
        will: Message | None = None,
        marker_topic: str | None = None,
    ) -> None:
        """`subscriptions` maps topics to QoS. With a `session_id` the broker keeps QoS 1
        messages while we are away, and until we call `acknowledge`. Those come as `backlog`,
        given a `marker_topic` that we subscribe to at QoS 1.

        With a `will` the link speaks MQTT 5 where the broker does, to hear of its `refusals`.
        """
        self.broker = broker
        self.dropped = 0
        self.sessions = 0  # rises each time the link becomes usable
        self.refusals, self.backlog = Refusals(), Backlog(marker_topic)
        self.oversized: dict[str, int] = {}  # the size of each topic's last message, if left out
        self._subscriptions = dict(subscriptions)
        # Not SimpleQueue, whose timed get can block for ever when a signal interrupts it.
        self._waiting: queue.Queue[_Arrival | None] = queue.Queue()
        # Each of these is written by one thread only.
        self._bytes_in = self._bytes_out = self._backlog_in = self._backlog_out = 0
        self._unacknowledged: list[_Arrival] = []
        self._connections = 0
        self._session_id, self._will = session_id, will
        self._usable = threading.Event()
        self._refusal: str | None = None
        self._expiring = _properties(PacketTypes.PUBLISH, MessageExpiryInterval=_EXPIRY_S)
        self._client = self._new_client(mqtt.MQTTv311)

    def _new_client(self, protocol: MQTTProtocolVersion) -> mqtt.Client:
        broker, keeps_session = self.broker, self._session_id is not None
        client = mqtt.Client(
            CallbackAPIVersion.VERSION2,
            client_id=self._session_id or f"zonewise-{time.time_ns():x}",
            clean_session=None if protocol == mqtt.MQTTv5 else not keeps_session,
            protocol=protocol,
            manual_ack=keeps_session,
        )
        if broker.username:
            client.username_pw_set(broker.username, broker.password)
        if broker.tls:
            client.tls_set_context(broker.tls)
        if will := self._will:
            client.will_set(will.topic, will.payload, qos=1, retain=will.retain)
        client.reconnect_delay_set(1, 5)
        client.max_queued_messages_set(MAX_WAITING_MESSAGES)
        client.max_inflight_messages_set(_MAX_IN_FLIGHT)
        client.on_socket_open, client.on_publish = _send_without_delay, self._on_publish
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_disconnect, client.on_message = self._on_disconnect, self._on_message
        return client

    @property
    def connected(self) -> bool:
        return self._usable.is_set()

    @property
    def hears_refusals(self) -> bool:
        return self._client.protocol == mqtt.MQTTv5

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
        for protocol in [mqtt.MQTTv5] * bool(self._will) + [mqtt.MQTTv311]:
            self._client, self._refusal = self._new_client(protocol), None
            if absent := self._open_socket():
                return absent
            closed = self._await_answer(stop)
            if self.connected:
                return None
            self._client.disconnect()
            if self._refusal in _BAD_LOGIN:
                raise InputError(
                    f"the broker at {self.broker} refused the connection ({self._refusal}); check "
                    "ZONEWISE_MQTT_USERNAME and the password in ZONEWISE_MQTT_PASSWORD or "
                    "ZONEWISE_MQTT_PASSWORD_FILE"
                )
        if self._refusal:
            return f"it answers {self._refusal!r}"
        if closed and self.broker.tls:
            raise InputError(self._handshake_advice("it closed the connection"))
        if closed:
            return "it closed the connection; if that port speaks TLS, use mqtts://"
        return "it does not answer"

    def _open_socket(self) -> str | None:
        session: dict[str, Any] = {}
        if self.hears_refusals and self._session_id:
            kept = _properties(PacketTypes.CONNECT, SessionExpiryInterval=_SESSION_KEPT_S)
            session = {"clean_start": False, "properties": kept}
        try:
            self._client.connect(self.broker.host, self.broker.port, _KEEPALIVE_S, **session)
        except ssl.SSLCertVerificationError as error:
            raise InputError(
                f"the certificate of {self.broker} is not trusted ({error.verify_message}); "
                "set ZONEWISE_MQTT_CA_FILE to its CA and use the host name it was issued for"
            ) from error
        except (ssl.SSLError, ConnectionResetError) as error:
            raise InputError(self._handshake_advice(str(error))) from error
        except OSError as error:
            return error.strerror or str(error)
        return None

    def _await_answer(self, stop: threading.Event | None) -> bool:
        """Whether the broker hung up."""
        deadline = time.monotonic() + _HANDSHAKE_S
        while not self.connected and time.monotonic() < deadline and not (stop and stop.is_set()):
            try:
                if self._client.loop(0.1) or self._refusal:
                    return True
            except Exception:  # paho cannot parse an older protocol's refusal
                return True
        return False

    def _handshake_advice(self, cause: str) -> str:
        return (
            f"the TLS handshake with {self.broker} failed ({cause}); check that the port speaks "
            "TLS, and that the broker accepts the client certificate in ZONEWISE_MQTT_CERT_FILE"
        )

    def receive(self, timeout_s: float) -> list[Message]:
        """The messages that have come, waiting at most `timeout_s` for the first."""
        if self.connected:
            self.publish(self.backlog.markers_due(time.monotonic()), qos=1)
        taken = []
        try:
            taken.append(self._waiting.get(timeout=max(timeout_s, 0)))
            while len(taken) < _MAX_BATCH:
                taken.append(self._waiting.get_nowait())
        except queue.Empty:
            pass
        batch = [arrival for arrival in taken if arrival]
        self._bytes_out += sum(len(raw.payload) for _, raw, _ in batch)
        self._backlog_out += sum(backlog for _, _, backlog in batch)
        if self._session_id:
            self._unacknowledged += batch
        return [
            Message(raw.topic, bytes(raw.payload), bool(raw.retain), backlog and not raw.retain)
            for _, raw, backlog in batch
        ]

    def wake(self) -> None:
        """End the present or the next wait of `receive`, from any thread."""
        self._waiting.put(None)

    @property
    def caught_up(self) -> bool:
        """Whether all that the broker kept for us has been received."""
        return not self.backlog.draining and self._backlog_in == self._backlog_out

    def acknowledge(self) -> None:
        """Tell the broker that everything received so far is safe with us."""
        for connection, raw, _ in self._unacknowledged:
            if connection == self._connections:  # older ones come again under their own numbers
                self._client.ack(raw.mid, raw.qos)
        self._unacknowledged.clear()

    def publish(self, messages: Iterable[Message], qos: int = 0) -> list[mqtt.MQTTMessageInfo]:
        """Dropped while offline, and never sent again after a reconnection.

        Under MQTT 5 all goes at QoS 1, since only that is answered when it is refused.
        """
        receipts = []
        for message in (message for message in messages if self.connected):
            self.oversized.pop(message.topic, None)
            if (size := packet_bytes(message)) > self.refusals.max_bytes:
                self.oversized[message.topic] = size
                continue
            expires = self.hears_refusals and not (qos or message.retain)
            receipt = self._client.publish(
                message.topic,
                message.payload,
                qos or int(self.hears_refusals),
                message.retain,
                self._expiring if expires else None,
            )
            self.refusals.sent(receipt.mid, message, time.monotonic())
            receipts.append(receipt)
        return receipts

    def close(self, last_sent: Iterable[mqtt.MQTTMessageInfo] = ()) -> None:
        deadline = time.monotonic() + 2
        for receipt in last_sent:
            while self.connected and not delivered(receipt) and time.monotonic() < deadline:
                time.sleep(0.005)
        self._usable.clear()
        self._client.disconnect()
        self._client.loop_stop()

    def _on_connect(self, client: mqtt.Client, _: Any, flags: Any, reason: Any, told: Any) -> None:
        if reason.is_failure:
            if not self._refusal and self.sessions:
                log.error("the broker at %s now refuses us: %s", self.broker, reason)
            self._refusal = str(reason)
            return
        self._refusal = None
        self._connections += 1
        client.drop_out_messages()  # or paho would send them after the fresh ones
        self.refusals.connected(getattr(told, "MaximumPacketSize", None))
        self.backlog.begin(time.monotonic(), session_kept=flags.session_present)
        client.subscribe(list(self._subscriptions.items()))

    def _on_subscribe(self, _: Any, __: Any, mid: int, reasons: list[Any], ___: Any) -> None:
        for topic, reason in zip(self._subscriptions, reasons, strict=False):
            if reason.is_failure:
                log.error("the broker refused the subscription to %s; check its ACL", topic)
        log.info("connected to %s", self.broker)
        self._usable.set()
        self.sessions += 1

    def _on_publish(self, _: Any, __: Any, mid: int, reason: Any, ___: Any) -> None:
        self.refusals.answered(mid, reason.value, str(reason))

    def _on_disconnect(self, *_: Any) -> None:
        if self.connected:
            log.warning("lost the broker at %s; reconnecting", self.broker)
            self.refusals.disconnected(time.monotonic())
        self._usable.clear()

    def _on_message(self, client: mqtt.Client, _: Any, raw: mqtt.MQTTMessage) -> None:
        crowded = (
            self._waiting.qsize() >= MAX_WAITING_MESSAGES
            or self._bytes_in - self._bytes_out > MAX_WAITING_BYTES
        )
        backlog = self.backlog.holds(raw.topic, bytes(raw.payload))
        # A kept session may hold older subscriptions, and a plain amqtt sends other clients' too.
        if raw.topic in self._subscriptions and not crowded:
            self._bytes_in += len(raw.payload)
            self._backlog_in += backlog
            self._waiting.put((self._connections, raw, backlog))
        else:
            self.dropped += crowded
            client.ack(raw.mid, raw.qos)


def delivered(receipt: mqtt.MQTTMessageInfo) -> bool:
    return receipt.rc == mqtt.MQTT_ERR_SUCCESS and receipt.is_published()


def _properties(packet_type: int, **values: int) -> Properties:
    properties = Properties(packet_type)  # type: ignore[no-untyped-call]
    for name, value in values.items():
        setattr(properties, name, value)
    return properties


def _send_without_delay(_: Any, __: Any, connection: Any) -> None:
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
