"""Clients that treat the page badly, on a port of this machine."""

import contextlib
import http.client
import socket
import sys
import time
from contextlib import ExitStack, contextmanager

_STALLS = (
    b"GET /plotly.min.js HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n",  # and never reads the megabytes
    b"GET /api/overview HTTP/1.1\r\nHost: 127.",  # and never finishes the request
    b"",
)


@contextmanager
def stalled(port, each=10):
    with ExitStack() as connections:
        for request in _STALLS * each:
            connection = connections.enter_context(socket.socket())
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
            connection.connect(("127.0.0.1", port))
            connection.sendall(request)
        yield


def poll_without_pause(port, seconds):
    connection, deadline = http.client.HTTPConnection("127.0.0.1", port), time.monotonic() + seconds
    with contextlib.suppress(OSError):
        while time.monotonic() < deadline:
            connection.request("GET", "/api/overview")
            connection.getresponse().read()


if __name__ == "__main__":
    poll_without_pause(int(sys.argv[1]), float(sys.argv[2]))
