"""The SQLite file that holds readings, audits and the controller's state."""

import base64
import json
import math
import sqlite3
import uuid
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from enum import IntEnum
from pathlib import Path
from typing import Any

import numpy as np
import pydantic_core

from building.errors import InputError
from building.series.holding import Held

FILE_NAME = "zonewise.sqlite"
SITE_KEY = "site"  # the site file that the controller last ran with
REVISION_KEY = "history_revision"  # raised by whoever writes head counts behind the daemon's back
SIMULATED_KEY = "history_is_simulated"
SCHEMA_VERSION = 1
OLDEST_SQLITE = (3, 24)  # the first with ON CONFLICT
_APPLICATION_ID = 0x5A4F4E45  # "ZONE"
_SCHEMA = (
    "CREATE TABLE points (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE)",
    """CREATE TABLE readings (
        point INTEGER NOT NULL REFERENCES points,
        time_s REAL NOT NULL,
        value REAL NOT NULL,
        hold_s REAL NOT NULL,
        origin INTEGER NOT NULL,
        PRIMARY KEY (point, time_s)
    ) WITHOUT ROWID""",
    """CREATE TABLE audits (
        time_s REAL PRIMARY KEY, risk_bound REAL NOT NULL, pending TEXT, breach_k REAL
    )""",
    "CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {SCHEMA_VERSION}",
)
_POINT = "point = (SELECT id FROM points WHERE name = ?)"
# A longer export of the same log knows how long the shorter one's last reading stood.
_ADD_READING = """INSERT INTO readings VALUES (?, ?, ?, ?, ?)
    ON CONFLICT (point, time_s) DO UPDATE SET hold_s = excluded.hold_s
    WHERE value = excluded.value AND hold_s < excluded.hold_s"""
# Of two messages for one instant the later wins. What was imported is the user's, and stays.
_ADD_LIVE_READING = """INSERT INTO readings VALUES (?, ?, ?, ?, ?)
    ON CONFLICT (point, time_s) DO UPDATE SET value = excluded.value, hold_s = excluded.hold_s
    WHERE origin = excluded.origin"""
_LONGEST_HOLD_S = 8 * 86_400


class Origin(IntEnum):
    LIVE = 0
    IMPORTED = 1
    CLOSED = 2  # a zero inferred from a nightly silence in an imported file
    SIMULATED = 3


class Store:
    """Writes belong inside `transaction`. Other processes may use the file at the same time."""

    def __init__(self, directory: Path | None, *, create: bool = True, wait_s: float = 30) -> None:
        """Without a directory the store lives in memory."""
        self.path = directory and directory / FILE_NAME
        self.directory = directory
        self.was_emptied = False  # its file was there, but had been cut to nothing
        self.unusable: str | None = None  # why this store stands in for the real one
        if sqlite3.sqlite_version_info < OLDEST_SQLITE:
            raise InputError(
                f"this Python has SQLite {sqlite3.sqlite_version}, and the store needs "
                f"{'.'.join(map(str, OLDEST_SQLITE))} or later"
            )
        if self.path and not create and not self.path.is_file():
            raise InputError(f"{directory}: holds no store; --state is the controller's directory")
        try:
            if directory:
                directory.mkdir(parents=True, exist_ok=True)
            self.db = sqlite3.connect(self.path or ":memory:", timeout=30, isolation_level=None)
            self._prepare()
            self.id: str = self.get("store_id")
        except (OSError, sqlite3.Error, ValueError) as error:
            raise InputError(f"{self.path}: cannot open the store: {error}") from error
        self.db.execute(f"PRAGMA busy_timeout = {round(1000 * wait_s)}")

    def _prepare(self) -> None:
        if self._is_empty():
            self.db.execute("PRAGMA journal_mode = WAL")
            with self.transaction():
                if self._is_empty():  # another process may have been quicker
                    for statement in _SCHEMA:
                        self.db.execute(statement)
                    self.put("store_id", uuid.uuid4().hex[:12])
        if self._one("PRAGMA application_id") != _APPLICATION_ID:
            raise InputError(f"{self.path}: not a zonewise store; it was left as it is")
        if (version := self._one("PRAGMA user_version")) > SCHEMA_VERSION:
            raise InputError(
                f"{self.path}: has schema version {version}, and this release reads up to "
                f"{SCHEMA_VERSION}; upgrade zonewise"
            )
        self.db.execute("PRAGMA journal_mode = WAL")
        self.db.execute("PRAGMA synchronous = NORMAL")

    def _is_empty(self) -> bool:
        return not self._one("SELECT count(*) FROM sqlite_master")

    def _one(self, query: str, *arguments: Any) -> Any:
        row = self.db.execute(query, arguments).fetchone()
        return row and row[0]

    @contextmanager
    def transaction(self) -> Iterator[None]:
        self.db.execute("BEGIN IMMEDIATE")
        try:
            yield
            self.db.execute("COMMIT")
        finally:
            if self.db.in_transaction:
                self.db.execute("ROLLBACK")

    def close(self) -> None:
        self.db.close()

    def get(self, key: str) -> Any:
        text = self._one("SELECT value FROM state WHERE key = ?", key)
        return text and from_json(text)

    def put(self, key: str, value: Any) -> None:
        self.put_all({key: value})

    def put_all(self, state: dict[str, Any]) -> None:
        """A value that has not changed is not written, which spares the disk."""
        self.db.executemany(
            """INSERT INTO state VALUES (?, ?)
            ON CONFLICT (key) DO UPDATE SET value = excluded.value WHERE value != excluded.value""",
            [(key, to_json(value)) for key, value in state.items()],
        )

    def point_names(self) -> list[str]:
        return [name for (name,) in self.db.execute("SELECT name FROM points ORDER BY name")]

    def _point_ids(self, points: set[str]) -> dict[str, int]:
        """Of these points and all others. Those that are new are added."""
        ids = dict(self.db.execute("SELECT name, id FROM points"))
        for point in sorted(points - ids.keys()):
            ids[point] = self.db.execute("INSERT INTO points (name) VALUES (?)", (point,)).lastrowid
        return ids

    def add_readings(self, point: str, rows: Iterable[tuple[float, float, float, int]]) -> int:
        """Rows are time, value, hold and origin. Stored values stay. Returns the rows changed."""
        point_id = self._point_ids({point})[point]
        return self.db.executemany(_ADD_READING, ((point_id, *row) for row in rows)).rowcount

    def add_live_readings(self, readings: list[tuple[str, float, float, float]]) -> None:
        """Rows are point, time, value and hold. The last for an instant stands; NaN deletes it."""
        ids = self._point_ids({reading[0] for reading in readings})
        last = {reading[:2]: reading for reading in readings}.values()
        live = int(Origin.LIVE)
        rows = ((ids[row[0]], *row[1:], live) for row in last if not math.isnan(row[2]))
        self.db.executemany(_ADD_LIVE_READING, rows)
        for point, time_s, _, _ in (row for row in last if math.isnan(row[2])):
            self.delete_readings(point, time_s, time_s, [Origin.LIVE])

    def span_s(self, point: str) -> tuple[float, float] | None:
        """The times of a point's first and last readings."""
        query = f"SELECT {{}}(time_s) FROM readings WHERE {_POINT}"
        first_s, last_s = (self._one(query.format(end), point) for end in ("min", "max"))
        return None if first_s is None else (first_s, last_s)

    def move_readings(self, point: str, new_point: str) -> int:
        """Returns how many moved. One whose instant the new point already has stays behind."""
        query = f"UPDATE OR IGNORE readings SET point = ? WHERE {_POINT}"
        return self.db.execute(query, (self._point_ids({new_point})[new_point], point)).rowcount

    def count(self, point: str, origin: Origin) -> int:
        query = f"SELECT count(*) FROM readings WHERE {_POINT} AND origin = ?"
        return int(self._one(query, point, origin))

    def rows(self, point: str, first_s: float = -np.inf, last_s: float = np.inf) -> sqlite3.Cursor:
        """Time, value, hold and origin, in time order."""
        return self.db.execute(
            f"""SELECT time_s, value, hold_s, origin FROM readings
            WHERE {_POINT} AND time_s BETWEEN ? AND ? ORDER BY time_s""",
            (point, first_s, last_s),
        )

    def held(self, point: str, first_s: float = -np.inf, last_s: float = np.inf) -> Held:
        """The readings that may stand at some time between these two."""
        rows = self.rows(point, first_s - _LONGEST_HOLD_S, last_s)
        times_s, values, hold_s, _ = np.fromiter(rows, dtype=(float, 4)).reshape(-1, 4).T
        return Held(times_s, values, hold_s)

    def delete_readings(
        self, point: str, first_s: float, last_s: float, origins: Iterable[Origin]
    ) -> None:
        self.db.executemany(
            f"DELETE FROM readings WHERE {_POINT} AND time_s BETWEEN ? AND ? AND origin = ?",
            [(point, first_s, last_s, origin) for origin in origins],
        )

    def put_audits(self, rows: Iterable[tuple[float, float, str | None, float | None]]) -> None:
        """Rows are a plan's time, its risk bound, what is pending as JSON, and its breach."""
        self.db.executemany("INSERT OR REPLACE INTO audits VALUES (?, ?, ?, ?)", rows)

    def pending_audits(self) -> list[tuple[float, float, Any]]:
        query = "SELECT time_s, risk_bound, pending FROM audits WHERE pending IS NOT NULL"
        return [(time_s, bound, from_json(text)) for time_s, bound, text in self.db.execute(query)]

    def prune_audits(self, before_s: float, at_most_s: float) -> None:
        self.db.execute(
            "DELETE FROM audits WHERE time_s < min(?, (SELECT min(time_s) FROM audits) + ?)",
            (before_s, at_most_s),
        )

    def backup(self, target: Path) -> None:
        """A consistent copy, made while others go on writing."""
        partial = target.with_suffix(".partial")
        try:
            with closing(sqlite3.connect(partial)) as copy:
                self.db.backup(copy)
        except sqlite3.Error as error:
            partial.unlink(missing_ok=True)
            raise InputError(f"{target}: the copy failed: {error}") from error
        partial.replace(target)


def to_json(value: Any) -> str:
    def pack(array: Any) -> dict[str, Any]:
        array = np.asarray(array, dtype="<f8")
        return {"float64": base64.b64encode(array.tobytes()), "shape": array.shape}

    return pydantic_core.to_json(value, fallback=pack, inf_nan_mode="constants").decode()


def from_json(text: str) -> Any:
    def unpack(content: dict[str, Any]) -> Any:
        if content.keys() != {"float64", "shape"}:
            return content
        data = base64.b64decode(content["float64"])
        return np.frombuffer(data, dtype="<f8").reshape(content["shape"]).copy()

    return json.loads(text, object_hook=unpack if "float64" in text else None)
