"""The daemon's writes to the store. A store that fails costs history, never control."""

import logging
import sqlite3
from collections import defaultdict, deque
from pathlib import Path
from typing import Any, Protocol

from building.clock import DAY_S
from building.errors import InputError
from building.site import Site
from controller.history.store import SITE_KEY, Origin, Store, to_json
from controller.inputs.inbox import Accepted

log = logging.getLogger(__name__)

MAX_BACKLOG = 100_000
_BUSY_WAIT_S = 0.2
_PRUNE_AT_MOST_S = 3 * DAY_S


def open_for_daemon(directory: Path) -> Store:
    """The store, or one in memory if the disk is too full to open it."""
    try:
        return Store(directory, wait_s=_BUSY_WAIT_S)
    except InputError as error:
        code = getattr(error.__cause__, "sqlite_errorcode", 0) & 0xFF
        if code not in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
            raise
        log.error("%s; controlling without history until a restart", error)
        store = Store(None)
        store.unusable = str(error.__cause__)
        store.db.execute("PRAGMA query_only = ON")  # so that it cannot fill the memory too
        return store


class Kept(Protocol):
    """A part of the controller whose state outlives the process."""

    def dump(self) -> Any:
        """None if there is nothing to keep yet."""

    def restore(self, saved: Any) -> None: ...


class Journal:
    """Gathers writes, and keeps a bounded backlog of them while the store is failing."""

    def __init__(self, store: Store, site: Site) -> None:
        self.store, self._site = store, site
        self.fault: str | None = None
        self._readings: deque[Accepted] = deque(maxlen=MAX_BACKLOG)
        self._audits: deque[tuple[float, float, str | None, float | None]] = deque(maxlen=500)
        self._state = {SITE_KEY: site.model_dump(mode="json", exclude_defaults=True)}
        self._key_of: dict[Kept, str] = {}
        self._prune_at_s: float | None = None

    def add_readings(self, readings: list[Accepted]) -> None:
        self._readings.extend(readings)

    def add_audit(self, time_s: float, bound: float, pending: Any, breach_k: float | None) -> None:
        self._audits.append((time_s, bound, pending and to_json(pending), breach_k))

    def keep(self, **parts: Kept) -> None:
        """Restore each part from its key in the store, and save it there from now on."""
        for key, part in parts.items():
            self._key_of[part] = key
            if saved := self.store.get(key):
                part.restore(saved)

    def save(self, *parts: Kept) -> None:
        for part in parts:
            if (state := part.dump()) is not None:
                self._state[self._key_of[part]] = state

    def save_all(self) -> None:
        self.save(*self._key_of)

    def prune_soon(self, now_s: float) -> None:
        self._prune_at_s = now_s

    def flush(self) -> bool:
        """Whether everything gathered is now in the store."""
        if not (self._readings or self._audits or self._state):
            return True
        try:
            with self.store.transaction():
                self._write()
        except sqlite3.Error as error:
            if self.fault is None:
                log.error("cannot write to the store: %s; control goes on", error)
            self.fault = self.store.unusable or str(error)
            return False
        if self.fault:
            log.info("the store can be written again")
        self.fault = self._prune_at_s = None
        for gathered in (self._readings, self._audits, self._state):
            gathered.clear()
        return True

    def _write(self) -> None:
        by_point = defaultdict(list)
        for point, time_s, value, hold_s in self._readings:
            by_point[point].append((time_s, value, hold_s, int(Origin.LIVE)))
        for point, rows in by_point.items():
            self.store.add_readings(point, rows)
        self.store.put_audits(self._audits)
        for key, state in self._state.items():
            self.store.put(key, state)
        if self._prune_at_s is not None:
            self._prune(self._prune_at_s)

    def _prune(self, now_s: float) -> None:
        """Only a few days go at a time, so that a clock gone wrong cannot wipe the history.

        Imported readings are the user's to remove.
        """
        history = self._site.history
        for point in self.store.point_names():
            days = (
                history.max_age_days if point.endswith("/occupancy") else history.keep_sensor_days
            )
            expired = self.store.rows(point, last_s=now_s - days * DAY_S)
            oldest_s = next((row[0] for row in expired if row[3] == Origin.LIVE), None)
            expired.close()
            if oldest_s is not None:
                last_s = min(now_s - days * DAY_S, oldest_s + _PRUNE_AT_MOST_S)
                self.store.delete_readings(point, oldest_s, last_s, [Origin.LIVE])
        self.store.prune_audits(now_s - history.max_age_days * DAY_S, _PRUNE_AT_MOST_S)
