"""Fetches a forecast from a URL, on a thread of its own so that no plan waits for a server."""

import http.client
import queue
import threading
import time
import urllib.error
import urllib.request
from dataclasses import dataclass
from string import Template
from urllib.parse import urlsplit

from building.bus.payloads import MAX_FORECAST_BYTES
from building.site.points import InputPoint
from building.site.schema import Location


@dataclass(frozen=True)
class Pace:
    timeout_s: float = 20.0  # for a whole reply, and for each wait within it
    first_retry_s: float = 30.0  # doubled after each failure, up to the feed's own interval


@dataclass(frozen=True)
class Fetched:
    payload: bytes = b""
    failure: str | None = None


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """Only the address that the site names is ever asked."""

    def redirect_request(self, *_: object, **__: object) -> None:
        return None


class Fetcher:
    def __init__(self, entry: InputPoint, location: Location, pace: Pace | None = None) -> None:
        place = {"latitude": location.latitude_deg, "longitude": location.longitude_deg}
        self._url, self._pace = Template(entry.url or "").safe_substitute(place), pace or Pace()
        self._interval_s = 60 * entry.fetch_minutes
        self._results: queue.SimpleQueue[Fetched] = queue.SimpleQueue()

    def start(self, stop: threading.Event) -> None:
        threading.Thread(target=self._run, args=(stop,), name="fetch", daemon=True).start()

    def take(self) -> Fetched | None:
        return None if self._results.empty() else self._results.get()

    def _run(self, stop: threading.Event) -> None:
        retry_s = self._pace.first_retry_s
        while not stop.is_set():
            self._results.put(result := self.fetch())
            stop.wait(min(retry_s, self._interval_s) if result.failure else self._interval_s)
            retry_s = (
                min(2 * retry_s, self._interval_s) if result.failure else self._pace.first_retry_s
            )

    def fetch(self) -> Fetched:
        """A failure names the host alone, as the rest of a URL may hold a key."""
        host, deadline_s = urlsplit(self._url).hostname, time.monotonic() + self._pace.timeout_s
        request = urllib.request.Request(self._url, headers={"User-Agent": "zonewise"})
        try:
            try:
                opener = urllib.request.build_opener(_NoRedirects)
                with opener.open(request, timeout=self._pace.timeout_s) as reply:
                    return Fetched(_read(reply, deadline_s))
            except urllib.error.HTTPError as error:
                with error:
                    said = " ".join(error.read(200).decode(errors="replace").split())
                return Fetched(failure=f"{host} answers {error.code} {said}".strip())
        except (OSError, http.client.HTTPException, ValueError) as error:
            cause = "its URL is not valid" if isinstance(error, http.client.InvalidURL) else error
            return Fetched(
                failure=f"{host} gave no reply: {getattr(cause, 'reason', cause)!s:.120}"
            )


def _read(reply: http.client.HTTPResponse, deadline_s: float) -> bytes:
    payload = b""
    while chunk := reply.read1(65_536):
        payload += chunk
        if len(payload) > MAX_FORECAST_BYTES:
            raise ValueError(f"it is over the limit of {MAX_FORECAST_BYTES} bytes")
        if time.monotonic() > deadline_s:
            raise TimeoutError("it timed out")
    return payload
