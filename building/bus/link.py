"""An MQTT connection that resubscribes, drops rather than queues, and hands over by a queue.

paho's callbacks only enqueue: an exception in one would end its network thread unnoticed.
"""

import logging
import queue
import threading
import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import paho.mqtt.client as mqtt
from paho.mqtt.enums import MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes

from building.bus.address import Broker
from building.bus.backlog import Backlog
from building.bus.client import check_login, explain_hang_up, new_client, open_socket, properties
from building.bus.features import FEWER_FEATURES, Features
from building.bus.refusals import Refusals, packet_bytes
from building.bus.subscriptions import Subscriber
from building.bus.topics import Message, matches
from building.errors import InputError

log = logging.getLogger(__name__)

MAX_WAITING_MESSAGES = 20_000
MAX_WAITING_BYTES = 32_000_000
_MAX_BATCH = 2000
_MAX_IN_FLIGHT = 10
_HANDSHAKE_S = 10
_PROBE_S = 3  # some brokers of MQTT 3.1.1 never answer MQTT 5
_EXPIRY_S = 10  # so that no broker saves a command up for a device that is away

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
        Without one it speaks 3.1.1, once it has asked for the broker's `features` in MQTT 5.
        """
        self.broker = broker
        self.dropped = 0
        self.sessions = 0  # rises each time the link becomes usable
        self.refusals, self.backlog = Refusals(), Backlog(marker_topic)
        self.features, self.subscriber = Features(), Subscriber(subscriptions)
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
        self._refusal: str | None = None  # the broker's reason for ending the last connection
        self._accepted = False  # whether it took the last CONNECT
        self._hung_up = False
        self._expiring = properties(PacketTypes.PUBLISH, MessageExpiryInterval=_EXPIRY_S)
        self._client = self._new_client(mqtt.MQTTv311)

    def _new_client(self, protocol: MQTTProtocolVersion) -> mqtt.Client:
        client = new_client(self.broker, protocol, self._session_id)
        self._leave_will(client)
        client.max_queued_messages_set(MAX_WAITING_MESSAGES)
        client.max_inflight_messages_set(_MAX_IN_FLIGHT)
        client.on_publish = self._on_publish
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_disconnect, client.on_message = self._on_disconnect, self._on_message
        return client

    def _leave_will(self, client: mqtt.Client) -> None:
        if will := self._will:
            retain = will.retain and self.features.retain
            client.will_set(will.topic, will.payload, self.features.max_qos, retain)

    @property
    def connected(self) -> bool:
        return self._usable.is_set()

    @property
    def _probing(self) -> bool:
        return self._client.protocol == mqtt.MQTTv5 and not self._will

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
        if lacking := self.features.lacking:
            log.warning("the broker at %s does not take %s; doing without", self.broker, lacking)
        self._client.loop_start()

    def _first_connection(self, stop: threading.Event | None) -> str | None:
        """Connect, or return why not. It is done here as paho's own thread hides TLS failures."""
        refusal = None
        for protocol in (mqtt.MQTTv5, mqtt.MQTTv311):
            if (absent := self._attempt(protocol, stop)) or self.connected:
                return absent
            if self._refusal != "Unsupported protocol version":
                refusal = refusal or self._refusal  # MQTT 5 gives the better reasons
        if self._accepted:
            cause = f" ({refusal})" if refusal else ""
            return f"it takes the connection but not our subscriptions{cause}; see its limits"
        if refusal := refusal or self._refusal:
            return f"it answers {refusal!r}"
        if not self._hung_up:
            return "it does not answer"
        if self._will and self._connect_with_fewer_features(stop):
            return None
        return explain_hang_up(self.broker)

    def _connect_with_fewer_features(self, stop: threading.Event | None) -> bool:
        """Under MQTT 3.1.1, a broker can refuse a will's QoS or retain flag only by hanging up."""
        offered = self.features
        for fewer in FEWER_FEATURES:
            self.features = fewer
            self._attempt(mqtt.MQTTv311, stop)
            if self.connected:
                # It may only have finished starting, so the full will gets one more try.
                self._hang_up()
                for features in (offered, fewer):
                    self.features = features
                    self._attempt(mqtt.MQTTv311, stop)
                    if self.connected:
                        return True
        self.features = offered
        return False

    def _attempt(self, protocol: MQTTProtocolVersion, stop: threading.Event | None) -> str | None:
        """Connect, and again if the broker names a feature that it lacks.

        Returns why no socket could be opened, if that is so.
        """
        offered, self._refusal, self._accepted = self.features, None, False
        self._client = self._new_client(protocol)
        if absent := open_socket(self._client, self.broker, keep_session=bool(self._session_id)):
            return absent
        self._hung_up = self._await_answer(stop)
        if self.connected:
            return None
        self._hang_up()
        if not self._accepted:
            check_login(self.broker, self._refusal)
        return self._attempt(protocol, stop) if self._will and self.features != offered else None

    def _await_answer(self, stop: threading.Event | None) -> bool:
        """Whether the broker hung up."""
        patience_s = _PROBE_S if self._probing else _HANDSHAKE_S
        deadline, left = time.monotonic() + patience_s, self.subscriber.unanswered
        while time.monotonic() < deadline and not (stop and stop.is_set()):
            try:
                if self._client.loop(0.1) or self._refusal:
                    return True
            except Exception:  # paho cannot parse an older protocol's refusal
                return True
            if self.connected or (self._probing and self._accepted):
                break
            if left != self.subscriber.unanswered:  # a large site takes many round trips
                deadline, left = time.monotonic() + patience_s, self.subscriber.unanswered
        return False

    def _hang_up(self) -> None:
        self._usable.clear()
        self._client.disconnect()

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
        receipts, features, is_v5 = [], self.features, self._client.protocol == mqtt.MQTTv5
        for message in (message for message in messages if self.connected):
            self.oversized.pop(message.topic, None)
            if (size := packet_bytes(message)) > self.refusals.max_bytes:
                self.oversized[message.topic] = size
                continue
            expires = is_v5 and not (qos or message.retain)
            receipt = self._client.publish(
                message.topic,
                message.payload,
                min(qos or int(is_v5), features.max_qos),
                message.retain and features.retain,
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
        self._hang_up()
        self._client.loop_stop()

    def _on_connect(self, client: mqtt.Client, _: Any, flags: Any, reason: Any, told: Any) -> None:
        self._narrow(client, reason, told)
        if reason.is_failure:
            if self._refusal != str(reason) and self.sessions:
                log.error("the broker at %s now refuses us: %s", self.broker, reason)
            self._refusal = str(reason)
            return
        self._refusal, self._accepted = None, True
        if self._probing:
            return
        self._connections += 1
        client.drop_out_messages()  # or paho would send them after the fresh ones
        self.refusals.connected(getattr(told, "MaximumPacketSize", None))
        self.backlog.begin(time.monotonic(), session_kept=flags.session_present)
        self.subscriber.subscribe(client, self.features.max_qos)
        self._use_if_subscribed()

    def _narrow(self, client: mqtt.Client, reason: Any, told: Any) -> None:
        """Features are never taken up again, or a retained message could outlive our will."""
        self.features = self.features.narrowed(str(reason), told)
        self._leave_will(client)

    def _on_subscribe(self, client: mqtt.Client, _: Any, __: int, reasons: Any, ___: Any) -> None:
        self.subscriber.answered(client, reasons)
        self._use_if_subscribed()

    def _use_if_subscribed(self) -> None:
        if not self.subscriber.unanswered:
            log.info("connected to %s", self.broker)
            self._usable.set()
            self.sessions += 1

    def _on_publish(self, _: Any, __: Any, mid: int, reason: Any, ___: Any) -> None:
        self.refusals.answered(mid, reason.value, str(reason))

    def _on_disconnect(
        self, client: mqtt.Client, _: Any, flags: Any, reason: Any, told: Any
    ) -> None:
        said = ""
        if flags.is_disconnect_packet_from_server and reason.is_failure:
            self._narrow(client, reason, told)
            self._refusal, said = str(reason), f", which says {str(reason)!r}"
        if self.connected or (said and self.sessions):
            log.warning("lost the broker at %s%s; reconnecting", self.broker, said)
            self.refusals.disconnected(time.monotonic())
        self._usable.clear()

    def _on_message(self, client: mqtt.Client, _: Any, raw: mqtt.MQTTMessage) -> None:
        crowded = (
            self._waiting.qsize() >= MAX_WAITING_MESSAGES
            or self._bytes_in - self._bytes_out > MAX_WAITING_BYTES
        )
        backlog = self.backlog.holds(raw.topic, bytes(raw.payload))
        # A kept session may hold older subscriptions, and a plain amqtt sends other clients' too.
        topic, filters = raw.topic, self._subscriptions
        if (topic in filters or any(matches(each, topic) for each in filters)) and not crowded:
            self._bytes_in += len(raw.payload)
            self._backlog_in += backlog
            self._waiting.put((self._connections, raw, backlog))
        else:
            self.dropped += crowded
            client.ack(raw.mid, raw.qos)


def delivered(receipt: mqtt.MQTTMessageInfo) -> bool:
    return receipt.rc == mqtt.MQTT_ERR_SUCCESS and receipt.is_published()
