"""Keeps a store, and a site, to one controller."""

import sqlite3
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from building.bus.payloads import MAX_FORECAST_BYTES, PayloadError, decode_payload, validate
from building.bus.reports import Status
from building.bus.topics import Message
from building.errors import InputError

RETAINED_WAIT_S = 0.2
REPLY_WAIT_S = 3.0


@contextmanager
def locked(directory: Path) -> Iterator[None]:
    """SQLite's lock is portable, and ends with the process however that ends.

    In a folder that cannot be written there is no lock, and no store to protect.
    """
    try:
        directory.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{directory}: cannot be used for the store: {error}") from error
    with ExitStack() as held:
        try:
            lock = sqlite3.connect(directory / "controller.lock", timeout=0, isolation_level=None)
            held.callback(lock.close)
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise InputError(
                    f"{directory}: another controller is already running on this store; "
                    "stop it, or give this one its own --state"
                ) from None
        yield


class SiteLock:
    """A retained `online` may be a dead controller's, so only a live one counts against us."""

    def __init__(self, site_name: str, store_id: str) -> None:
        self.instance = uuid.uuid4().hex[:12]
        self.held = False
        self._site_name, self._store_id = site_name, store_id
        self._quiet_until_s: float | None = None

    def settled(self, elapsed_s: float) -> bool:
        self._quiet_until_s = self._quiet_until_s or elapsed_s + RETAINED_WAIT_S
        self.held = self.held or elapsed_s >= self._quiet_until_s
        return self.held

    def await_reply(self, elapsed_s: float) -> None:
        """Give a rival the time to answer a ping."""
        self._quiet_until_s = elapsed_s + REPLY_WAIT_S

    def notice(self, message: Message, elapsed_s: float, started_s: float) -> bool:
        """Whether to ping a possible rival. Raises InputError if a live one came first."""
        try:
            status = validate(Status, decode_payload(message.payload, MAX_FORECAST_BYTES))
        except PayloadError:
            return False
        if status.state != "online" or status.instance in (None, self.instance):
            return False
        if message.retain:
            if status.store != self._store_id and not self.held:
                self.await_reply(elapsed_s)
            return status.store != self._store_id
        if not self.held or (status.started and status.started.timestamp() < started_s):
            self.held = False
            raise InputError(
                f"another controller is already running for the site {self._site_name!r} on this "
                "broker; stop it, or give this site another name"
            )
        return False
