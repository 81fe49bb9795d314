"""Opens the store for the daemon, which must go on controlling whatever state the file is in."""

import logging
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from building.errors import InputError
from controller.history.store import FILE_NAME, SITE_KEY, Store

log = logging.getLogger(__name__)

_BUSY_WAIT_S = 0.2
_SALVAGED_KEYS = ("store_id", SITE_KEY, "operator", "commander")


def open_for_daemon(directory: Path) -> Store:
    """The store, or one in memory that stands in for it. A damaged file is left as it is.

    Raises InputError only for a sound file that is not ours to write: another program's, or a
    later release's.
    """
    path = directory / FILE_NAME
    try:
        emptied = path.is_file() and not path.stat().st_size
        _check(path)
        store = Store(directory, wait_s=_BUSY_WAIT_S)
    except (InputError, sqlite3.Error, OSError) as error:
        cause = error.__cause__ if isinstance(error, InputError) else error
        if cause is None:
            raise
        log.error("%s: %s; controlling without history until a restart", path, cause)
        return _stand_in(directory, str(cause))
    store.was_emptied = emptied
    return store


def _read_only(path: Path, option: str) -> closing[sqlite3.Connection]:
    return closing(sqlite3.connect(f"{path.resolve().as_uri()}?{option}", uri=True))


def _check(path: Path) -> None:
    """Before anything is written, since writing to a damaged file spreads the damage."""
    if path.is_file():
        with _read_only(path, "mode=ro") as database:
            if database.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
                raise sqlite3.DatabaseError("database disk image is malformed")


def _stand_in(directory: Path, cause: str) -> Store:
    """With the switches and holds, if they can still be read."""
    store = Store(None)
    store.directory, store.unusable = directory, cause
    # Without a folder to write in, SQLite reads a file only if told that nobody changes it.
    for option in ("immutable=1", "mode=ro"):
        with suppress(sqlite3.Error), _read_only(directory / FILE_NAME, option) as database:
            database.execute("PRAGMA writable_schema = ON")  # reads on in a truncated file
            for key in _SALVAGED_KEYS:
                found = database.execute("SELECT key, value FROM state WHERE key = ?", (key,))
                store.db.executemany("INSERT OR REPLACE INTO state VALUES (?, ?)", found)
    with suppress(ValueError):
        store.id = store.get("store_id")
    store.db.execute("PRAGMA query_only = ON")  # so that it cannot fill the memory too
    return store
