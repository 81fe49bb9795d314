"""The daemon's writes to the store. A store that fails costs history, never control."""

import logging
import sqlite3
from collections import deque
from collections.abc import Callable
from itertools import chain
from typing import Any, Protocol, cast, runtime_checkable

from building.clock import DAY_S
from building.site import Site
from controller.history.edits import Edits
from controller.history.opening import open_for_daemon
from controller.history.spill import Spill
from controller.history.store import SITE_KEY, Origin, Store, to_json
from controller.readings.inbox import Accepted

__all__ = ["Kept", "StoreWriter", "open_for_daemon"]

log = logging.getLogger(__name__)

MAX_BACKLOG = 100_000
_SPILLED_KEYS = (SITE_KEY, "operator", "commander")  # what people have set, and for which site
_DAMAGE = (sqlite3.Error, ValueError, KeyError, TypeError, IndexError, AttributeError)
_PRUNE_AT_MOST_S = 3 * DAY_S


class Kept(Protocol):
    """A part of the controller whose state outlives the process."""

    def dump(self) -> Any:
        """None if there is nothing to keep."""

    def restore(self, saved: Any) -> None: ...


@runtime_checkable
class KeptSeldom(Kept, Protocol):
    """One whose state is too large to save at every step."""

    def outdates(self, saved: Any) -> bool:
        """Whether it has moved too far from this dump of its own."""


class StoreWriter:
    """Gathers writes, and keeps a bounded backlog of them while the store is failing."""

    def __init__(self, store: Store, site: Site) -> None:
        self.store, self._site = store, site
        self.fault: str | None = None
        self._readings: deque[Accepted] = deque(maxlen=MAX_BACKLOG)
        self._audits: deque[tuple[float, float, str | None, float | None]] = deque(maxlen=500)
        self._state = {SITE_KEY: site.model_dump(mode="json", exclude_defaults=True)}
        self._key_of: dict[Kept, str] = {}
        self._last_saved: dict[Kept, Any] = {}  # of those that are kept seldom
        self._prune_at_s: float | None = None
        self.unreadable: list[str] = []  # the keys whose state was lost
        self._spill, self._spilled_state = Spill(store.directory), dict[str, Any]()
        self._unspilled: deque[Accepted] = deque(maxlen=MAX_BACKLOG)
        self._has_spilled = False
        for _, state in self._spill.entries():
            self._has_spilled = True
            self._spilled_state |= state
        self.edits = Edits(site, None)
        self._restore(SITE_KEY, lambda saved: setattr(self, "edits", Edits(site, saved)))

    def add_readings(self, readings: list[Accepted]) -> None:
        self._readings.extend(readings)
        self._unspilled.extend(readings)

    def add_audit(self, time_s: float, bound: float, pending: Any, breach_k: float | None) -> None:
        self._audits.append((time_s, bound, pending and to_json(pending), breach_k))

    def keep(self, **parts: Kept) -> None:
        """Restore each part from its key in the store, and save it there from now on."""
        for key, part in parts.items():
            self._key_of[part] = key
            if isinstance(part, KeptSeldom):
                self._last_saved[part] = None
            self._restore(key, part.restore)

    def resume_audits(self, resume: Callable[[float, float, Any], None]) -> None:
        try:
            for pending in self.store.pending_audits():
                resume(*pending)
        except _DAMAGE as error:
            log.error("the plans that awaited their audit cannot be read: %r", error)

    def _restore(self, key: str, restore: Callable[[Any], None]) -> None:
        try:
            if saved := self._spilled_state.get(key) or self.store.get(key):
                restore(saved)
        except _DAMAGE as error:
            log.error("the saved state of %r cannot be read: %r; it starts afresh", key, error)
            self.unreadable.append(key)

    def save(self, *parts: Kept) -> None:
        for part in parts:
            saved = self._last_saved.get(part)
            if saved is not None and not cast(KeptSeldom, part).outdates(saved):
                continue
            if (state := part.dump()) is not None:
                self._state[self._key_of[part]] = state
            if part in self._last_saved:
                self._last_saved[part] = state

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
        if self._has_spilled:
            self._spill.clear()
        self._has_spilled, self._spilled_state = False, {}
        if self.fault:
            log.info("the store can be written again")
        self.fault = self._prune_at_s = None
        for gathered in (self._readings, self._unspilled, self._audits, self._state):
            gathered.clear()
        return True

    def spill(self) -> bool:
        """Keep the readings and switches that the store has not taken in a file beside it.

        Returns whether they would now outlive the process.
        """
        state = {key: self._state[key] for key in _SPILLED_KEYS if key in self._state}
        changed = {key: new for key, new in state.items() if new != self._spilled_state.get(key)}
        if self._unspilled or changed:
            if not self._spill.add(list(self._unspilled), changed):
                return False
            self._unspilled.clear()
            self._has_spilled = True
            self._spilled_state |= changed
        return True

    def _write(self) -> None:
        spilled = (readings for readings, _ in self._spill.entries()) if self._has_spilled else ()
        for readings in chain(spilled, [list(self._readings)]):
            self.store.add_live_readings(readings)
        self.store.put_audits(self._audits)
        self.store.put_all(self._state)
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
