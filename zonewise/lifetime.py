"""Starting and ending processes, so that none is left behind."""

import os
import signal
import socket
import subprocess
import sys
import threading
from pathlib import Path
from types import TracebackType
from typing import Self

_TIED = "ZONEWISE_TIED_TO_PARENT"
_GRACE_S = 5


def stop_event() -> threading.Event:
    """Set on SIGTERM or Ctrl-C, and in a child of `Children` when its parent dies."""
    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        # From a thread, as the handler may have interrupted a wait that holds the event's lock.
        signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())

    def watch_parent() -> None:
        os.read(0, 1)  # returns when the parent's end of the pipe closes
        stop.set()

    if os.environ.get(_TIED):
        threading.Thread(target=watch_parent, daemon=True).start()
    return stop


def free_port() -> int:
    """For a server that starts within a minute, and binds with SO_REUSEADDR as ours all do.

    A connection is made and hung up. That leaves the port in TIME_WAIT, in which the system
    gives it to no other program that asks for any free one.
    """
    with socket.create_server(("127.0.0.1", 0)) as probe:
        host, port = probe.getsockname()
        with socket.create_connection((host, port)):
            probe.accept()[0].close()
    return int(port)


class Children:
    """zonewise commands as processes, each with a log file; ended in reverse order on exit."""

    def __init__(self, log_directory: Path) -> None:
        self._directory = log_directory
        self.running: dict[str, subprocess.Popen[bytes]] = {}

    def start(self, command: str, *arguments: object) -> None:
        with self.log_of(command).open("wb") as log:
            self.running[command] = subprocess.Popen(
                # -P: a user's own `controller` or `building` in this directory must not win.
                [sys.executable, "-P", "-m", "zonewise", command, *map(str, arguments)],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                env=os.environ | {_TIED: "1"},
                start_new_session=True,  # Ctrl-C reaches the parent alone, which ends them in order
            )

    def log_of(self, command: str) -> Path:
        return self._directory / f"{command}.log"

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        for process in reversed(self.running.values()):
            process.terminate()
            try:
                process.wait(_GRACE_S)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
            if process.stdin:
                process.stdin.close()
