"""A controller that is fed made-up forecasts, and a server on this machine that gives them."""

import gzip
import json
import os
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from unittest.mock import patch

from building.clock import rfc3339
from tests.support.bench import Bench
from tests.support.sites import JANUARY_S, home


def stamp(hours):
    """The time so many hours after local midnight on the bench's day."""
    return rfc3339(JANUARY_S + 3600 * hours)


def fed(quantity, payload, site=home, **keys):
    bench = Bench(site(inputs=[{"quantity": f"{quantity}_forecast", **keys}]))
    bench.send(f"forecast/{quantity}", payload)
    return bench


def alarm_of(bench, code="feed_unusable"):
    bench.step()
    return next((alarm for alarm in bench.status.alarms if alarm.code == code), None)


class _Handler(BaseHTTPRequestHandler):
    """The path says how it is to behave."""

    def do_GET(self):
        self.server.asked.append(self.path)
        self.server.headers.append(self.headers)
        kind, modified = self.path[1:].partition("?")[0], self.date_time_string(JANUARY_S)
        if self.headers["If-Modified-Since"] == modified:
            kind = "unchanged"
        self.send_response(
            {"error": 400, "moved": 302, "unchanged": 304, "busy": 429}.get(kind, 200)
        )
        self.send_header("Location", "/good")
        if kind == "busy":
            self.send_header("Retry-After", "86400")
        if "packed" in kind:
            self.send_header("Content-Encoding", "gzip")
            self.send_header("Last-Modified", modified)
            self.send_header("Expires", self.date_time_string(time.time() + 1800))
        self.end_headers()
        replies = {
            "good": self.server.payload,
            "packed": gzip.compress(self.server.payload),
            "error": b'{"reason":"no key"}',
            "huge": bytes(600_000),
            "huge-packed": gzip.compress(bytes(600_000)),
        }
        with suppress(OSError):
            self.wfile.write(replies.get(kind, b""))
            while kind == "dripping" and not self.server.over.wait(0.05):
                self.wfile.write(b" ")
            self.server.over.wait(60 * (kind == "silent"))

    def log_message(self, *_):
        pass


@contextmanager
def forecast_server(forecast=None):
    with (
        patch.dict(os.environ, no_proxy="127.0.0.1"),
        ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as running,
    ):
        running.asked, running.headers, running.over = [], [], threading.Event()
        running.url = f"http://127.0.0.1:{running.server_port}"
        running.payload = json.dumps(forecast).encode()
        threading.Thread(target=running.serve_forever, args=(0.05,), daemon=True).start()
        yield running
        running.over.set()
        running.shutdown()
