"""systemd's notification protocol. Without systemd it does nothing."""

import os
import socket
import time
from contextlib import suppress


def notify(state: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
            manager.setblocking(False)
            manager.sendto(state.encode(), "\0" + address[1:] if address[0] == "@" else address)


class Watchdog:
    def __init__(self) -> None:
        self._due_s = 0.0

    def pat(self) -> None:
        """Say that the loop still turns, at most once a second."""
        if time.monotonic() >= self._due_s:
            self._due_s = time.monotonic() + 1
            notify("WATCHDOG=1")
