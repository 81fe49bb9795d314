"""Makes a paho client for a broker, opens its socket, and says why that failed."""

import socket
import ssl
import time
from typing import Any

import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from building.bus.address import Broker
from building.errors import InputError

_KEEPALIVE_S = 20
_SESSION_KEPT_S = 14 * 86_400
_BAD_LOGIN = ("Bad user name or password", "Not authorized", "Bad authentication method", "Banned")


def new_client(
    broker: Broker, protocol: MQTTProtocolVersion, session_id: str | None
) -> mqtt.Client:
    """Return a client that is not yet connected. With a `session_id` it acknowledges by hand."""
    client = mqtt.Client(
        CallbackAPIVersion.VERSION2,
        client_id=session_id or f"zonewise-{time.time_ns():x}",
        clean_session=None if protocol == mqtt.MQTTv5 else session_id is None,
        protocol=protocol,
        transport="websockets" if broker.websocket_path else "tcp",
        manual_ack=session_id is not None,
    )
    if broker.websocket_path:
        client.ws_set_options(broker.websocket_path)
    if broker.username:
        client.username_pw_set(broker.username, broker.password)
    if broker.tls:
        client.tls_set_context(broker.tls)
    client.reconnect_delay_set(1, 5)
    client.on_socket_open = _send_without_delay
    return client


def open_socket(client: mqtt.Client, broker: Broker, *, keep_session: bool) -> str | None:
    """Send CONNECT, or return why the broker is out of reach. A TLS failure is an InputError."""
    session: dict[str, Any] = {}
    if client.protocol == mqtt.MQTTv5 and keep_session:
        kept = properties(PacketTypes.CONNECT, SessionExpiryInterval=_SESSION_KEPT_S)
        session = {"clean_start": False, "properties": kept}
    try:
        client.connect(broker.host, broker.port, _KEEPALIVE_S, **session)
    except ssl.SSLCertVerificationError as error:
        raise InputError(
            f"the certificate of {broker} is not trusted ({error.verify_message}); "
            "set ZONEWISE_MQTT_CA_FILE to its CA and use the host name it was issued for"
        ) from error
    except mqtt.WebsocketConnectionError:
        return "it opens no WebSocket there; check the port, the path, and ws:// against wss://"
    except OSError as error:
        if broker.tls and isinstance(error, ssl.SSLError | ConnectionResetError):
            raise _tls_error(broker, str(error)) from error
        return error.strerror or str(error)
    return None


def check_login(broker: Broker, refusal: str | None) -> None:
    """Raise InputError if the reason in a CONNACK is about who we are."""
    if refusal in _BAD_LOGIN:
        raise InputError(
            f"the broker at {broker} refused the connection ({refusal}); check "
            "ZONEWISE_MQTT_USERNAME and the password in ZONEWISE_MQTT_PASSWORD or "
            "ZONEWISE_MQTT_PASSWORD_FILE"
        )


def explain_hang_up(broker: Broker) -> str:
    """Return the likely cause when CONNECT gets no answer. Under TLS it is an InputError."""
    if broker.websocket_path:
        return "it opened a WebSocket and closed it; check that the path leads to a broker"
    if broker.tls:
        raise _tls_error(broker, "it closed the connection")
    return "it closed the connection; if that port speaks TLS or WebSockets, use mqtts:// or ws://"


def properties(packet_type: int, **values: int) -> Properties:
    made = Properties(packet_type)  # type: ignore[no-untyped-call]
    for name, value in values.items():
        setattr(made, name, value)
    return made


def _tls_error(broker: Broker, cause: str) -> InputError:
    return InputError(
        f"the TLS handshake with {broker} failed ({cause}); check that the port speaks "
        "TLS, and that the broker accepts the client certificate in ZONEWISE_MQTT_CERT_FILE"
    )


def _send_without_delay(_: Any, __: Any, connection: Any) -> None:
    # paho's WebSocket wrapper has no socket options of its own.
    stream = getattr(connection, "_socket", connection)
    stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
