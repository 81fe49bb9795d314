"""Fetches a forecast from a URL, on a thread of its own so that no plan waits for a server."""

import http.client
import queue
import re
import threading
import time
import urllib.error
import urllib.request
import zlib
from dataclasses import dataclass
from email.message import Message as Headers
from email.utils import parsedate_to_datetime
from importlib.metadata import version
from string import Template
from urllib.parse import urlsplit

from building.bus.payloads import MAX_FORECAST_BYTES
from building.clock import HOUR_S
from building.site.points import InputPoint
from building.site.schema import Location

_DECIMALS = 4  # about 10 m; MET Norway answers 403 to more
_LONGEST_ASKED_WAIT_S = HOUR_S  # so that a server's headers cannot silence a feed
_GZIP = 16 + zlib.MAX_WBITS


@dataclass(frozen=True)
class Pace:
    timeout_s: float = 20.0  # for a whole reply, and for each wait within it
    first_retry_s: float = 30.0  # doubled after each failure, up to the feed's own interval


@dataclass(frozen=True)
class Fetched:
    payload: bytes = b""
    failure: str | None = None
    wait_s: float = 0.0  # that the server asks for before the next request


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """Only the address that the site names is ever asked."""

    def redirect_request(self, *_: object, **__: object) -> None:
        return None


class Fetcher:
    def __init__(self, entry: InputPoint, location: Location, pace: Pace | None = None) -> None:
        degrees = {"latitude": location.latitude_deg, "longitude": location.longitude_deg}
        place = {k: f"{v:.{_DECIMALS}f}".rstrip("0").removesuffix(".") for k, v in degrees.items()}
        self._url, self._pace = Template(entry.url or "").safe_substitute(place), pace or Pace()
        self._interval_s = 60 * entry.fetch_minutes
        agent = f"zonewise/{version('zonewise')} {entry.contact or ''}".strip()
        self._headers = {"User-Agent": agent, "Accept-Encoding": "gzip"}
        self._unchanged = b""  # the last payload, for which the status 304 stands
        self._results: queue.SimpleQueue[Fetched] = queue.SimpleQueue()

    def start(self, stop: threading.Event) -> None:
        threading.Thread(target=self._run, args=(stop,), name="fetch", daemon=True).start()

    def take(self) -> Fetched | None:
        return None if self._results.empty() else self._results.get()

    def _run(self, stop: threading.Event) -> None:
        retry_s = self._pace.first_retry_s
        while not stop.is_set():
            self._results.put(result := self.fetch())
            wait_s = min(retry_s, self._interval_s) if result.failure else self._interval_s
            stop.wait(max(wait_s, min(result.wait_s, _LONGEST_ASKED_WAIT_S)))
            retry_s = (
                min(2 * retry_s, self._interval_s) if result.failure else self._pace.first_retry_s
            )

    def fetch(self) -> Fetched:
        """A failure names the host alone, as the rest of a URL may hold a key."""
        host, deadline_s = host_of(self._url), time.monotonic() + self._pace.timeout_s
        try:
            try:
                request = urllib.request.Request(self._url, headers=self._headers)
                opener = urllib.request.build_opener(_NoRedirects)
                with opener.open(request, timeout=self._pace.timeout_s) as reply:
                    return self._keep(_read(reply, deadline_s), reply.headers)
            except urllib.error.HTTPError as error:
                with error:
                    wait_s = _asked_wait_s(error.headers)
                    if error.code == http.HTTPStatus.NOT_MODIFIED and self._unchanged:
                        return Fetched(self._unchanged, wait_s=wait_s)
                    body = _unpacked(error.read(4096), error.headers)
                said = " ".join(body[:200].decode(errors="replace").split())
                return Fetched(failure=f"{host} answers {error.code} {said}".strip(), wait_s=wait_s)
        except (OSError, http.client.HTTPException, ValueError, zlib.error) as error:
            cause = "its URL is not valid" if isinstance(error, http.client.InvalidURL) else error
            return Fetched(
                failure=f"{host} gave no reply: {getattr(cause, 'reason', cause)!s:.120}"
            )

    def _keep(self, body: bytes, headers: Headers) -> Fetched:
        self._unchanged = _within_limit(_unpacked(body, headers))
        self._headers.pop("If-Modified-Since", None)
        if self._unchanged and (modified := headers["Last-Modified"]):
            self._headers["If-Modified-Since"] = modified
        return Fetched(self._unchanged, wait_s=_asked_wait_s(headers))


def host_of(url: str) -> str:
    """Return the host's name, which is the only part of a URL that is safe to show."""
    try:
        return urlsplit(url).hostname or "its host"
    except ValueError:
        return "its host"


def unmet_terms(entry: InputPoint) -> list[str]:
    """Return a line for each of MET Norway's terms of service that a feed from there breaks."""
    if not (entry.url and f".{host_of(entry.url)}".endswith(".met.no")):
        return []
    breaches = {
        "an email address or a website; give one as contact": not entry.contact,
        f"at most {_DECIMALS} decimals; write $latitude and $longitude": re.search(
            rf"(lat|lon)=-?\d*\.\d{{{_DECIMALS + 1}}}", entry.url
        ),
    }
    return [
        f"{entry.quantity}: MET Norway asks for {term}"
        for term, broken in breaches.items()
        if broken
    ]


def _asked_wait_s(headers: Headers) -> float:
    """Return the wait that Retry-After or Expires asks for, by the server's own clock."""
    until = headers["Retry-After"] or headers["Expires"] or ""
    try:
        if headers["Retry-After"] and until.isdecimal():
            return float(until)
        sent_s = parsedate_to_datetime(headers["Date"]).timestamp()
        return parsedate_to_datetime(until).timestamp() - sent_s
    except (TypeError, ValueError, OverflowError):
        return 0.0


def _unpacked(body: bytes, headers: Headers) -> bytes:
    if headers["Content-Encoding"] != "gzip":
        return body
    return zlib.decompressobj(_GZIP).decompress(body, MAX_FORECAST_BYTES + 1)


def _within_limit(payload: bytes) -> bytes:
    if len(payload) > MAX_FORECAST_BYTES:
        raise ValueError(f"it is over the limit of {MAX_FORECAST_BYTES} bytes")
    return payload


def _read(reply: http.client.HTTPResponse, deadline_s: float) -> bytes:
    payload = b""
    while chunk := reply.read1(65_536):
        payload = _within_limit(payload + chunk)
        if time.monotonic() > deadline_s:
            raise TimeoutError("it timed out")
    return payload
