"""Counts bad messages, and logs each kind on each topic once."""

import logging
from collections import Counter

from building.bus.payloads import PayloadError

log = logging.getLogger(__name__)


class Rejections:
    def __init__(self) -> None:
        self.by_kind: Counter[str] = Counter()
        self._logged: set[tuple[str, str]] = set()

    @property
    def total(self) -> int:
        return self.by_kind.total()

    def add(self, topic: str, error: PayloadError) -> None:
        self.by_kind[error.kind] += 1
        if (topic, error.kind) not in self._logged:
            self._logged.add((topic, error.kind))
            log.warning("rejected on %s: %s (more like it are only counted)", topic, error)
