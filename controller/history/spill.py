"""A plain file beside the store, for what must not be lost while the store cannot be written."""

import logging
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from controller.history.store import from_json, to_json

log = logging.getLogger(__name__)

FILE_NAME = "unsaved.jsonl"
MAX_BYTES = 50_000_000


class Spill:
    def __init__(self, directory: Path | None) -> None:
        self._path = directory and directory / FILE_NAME

    def add(self, readings: list[Any], state: dict[str, Any]) -> bool:
        """Whether they are now on the disk."""
        if self._path is None:
            return False
        try:
            with self._path.open("a", encoding="utf-8") as file:
                if file.tell() > MAX_BYTES:
                    return False
                # The line starts a new one, in case a crash cut the last short.
                file.write("\n" + to_json({"readings": readings, "state": state}))
                file.flush()
                os.fsync(file.fileno())
        except OSError:
            return False
        return True

    def entries(self) -> Iterator[tuple[list[tuple[str, float, float, float]], dict[str, Any]]]:
        """What each `add` was given, oldest first."""
        if self._path is None:
            return
        with suppress(OSError), self._path.open(encoding="utf-8", errors="replace") as file:
            for line in filter(str.strip, file):
                try:
                    entry = from_json(line)
                    rows = entry["readings"]
                    readings = [(str(p), float(t), float(v), float(h)) for p, t, v, h in rows]
                    yield readings, dict(entry["state"])
                except (ValueError, KeyError, TypeError, RecursionError):
                    log.warning("%s: a damaged line is skipped", self._path)

    def clear(self) -> None:
        if self._path:
            with suppress(OSError):
                self._path.unlink(missing_ok=True)
