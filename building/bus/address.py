"""Where the broker is and how to prove who we are. Secrets come from the environment alone."""

import os
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from string import punctuation
from urllib.parse import quote, urlsplit

from building.errors import InputError
from building.text import read_text

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
_USUAL_WEBSOCKET_PATH = "/mqtt"


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    tls: ssl.SSLContext | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    websocket_path: str | None = field(default=None, repr=False)  # its query may hold a token

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        scheme = ("ws" if self.websocket_path else "mqtt") + ("s" if self.tls else "")
        return f"{scheme}://{host}:{self.port}{(self.websocket_path or '').partition('?')[0]}"


def broker_from_url(url: str) -> Broker:
    if "@" in url:
        raise InputError(
            "--broker: leave the user and password out of the address, where every process list "
            "shows them; set ZONEWISE_MQTT_USERNAME and ZONEWISE_MQTT_PASSWORD or "
            "ZONEWISE_MQTT_PASSWORD_FILE"
        )
    try:
        parts = urlsplit(url)
        host, port = parts.hostname, parts.port or _DEFAULT_PORTS[parts.scheme]
        if not host or parts.scheme not in _DEFAULT_PORTS:
            raise ValueError(url)
        host.encode("idna")
    except (ValueError, KeyError):
        raise InputError(
            f"--broker: {url.partition('?')[0]!r} is not of the form mqtt://host:port, "
            "mqtts://host:port, ws://host:port/path or wss://host:port/path"
        ) from None
    password = _setting("PASSWORD")
    if path := _setting("PASSWORD_FILE"):
        password = read_text(Path(path), 4096).rstrip("\n")
    if password and not _setting("USERNAME"):
        raise InputError("a broker password is set, but ZONEWISE_MQTT_USERNAME is not")
    tls = _tls_context() if parts.scheme in ("mqtts", "wss") else None
    target = (parts.path or _USUAL_WEBSOCKET_PATH) + (f"?{parts.query}" if parts.query else "")
    websocket_path = quote(target, safe=punctuation) if parts.scheme in ("ws", "wss") else None
    return Broker(host, port, tls, _setting("USERNAME"), password, websocket_path)


def _setting(name: str) -> str | None:
    return os.environ.get(f"ZONEWISE_MQTT_{name}") or None


def _tls_context() -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=_setting("CA_FILE"))
    except OSError as error:
        raise InputError(f"ZONEWISE_MQTT_CA_FILE: {_setting('CA_FILE')}: {error}") from error
    if _setting("CA_FILE"):
        # From Python 3.13, a CA made by Mosquitto's own recipe would fail for want of a key usage.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if certificate := _setting("CERT_FILE"):
        try:
            context.load_cert_chain(certificate, _setting("KEY_FILE"), password=lambda: b"")
        except OSError as error:
            raise InputError(
                f"ZONEWISE_MQTT_CERT_FILE and ZONEWISE_MQTT_KEY_FILE must name a PEM certificate "
                f"and its unencrypted key: {certificate}: {error}"
            ) from error
    return context
