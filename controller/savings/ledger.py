"""Each day's bill, weather, use and comfort, summed up step by step."""

from typing import Any

import numpy as np

from building.arrays import Floats
from building.bus.reports import SavingsDay
from building.clock import DAY_S, at

MAX_DAYS = 400
_LEAST_KNOWN_SHARE = 0.9  # of a day's steps; the rest are taken to be like them
_KEYS = ("day", "block", "plain", "metered")
_AMOUNTS = ("cost", "energy_kwh", "outside_hours")
_MEANS = ("outdoor_c", "sun_w_m2", "people")


class Ledger:
    """A row for each day: its keys, the seconds that are known, and the sums over them."""

    def __init__(self) -> None:
        self._rows: Floats = np.empty((0, len(_KEYS) + 1 + len(_AMOUNTS) + len(_MEANS)))

    def add(self, keys: tuple[int, int, bool, bool], step_s: int, values: Floats) -> None:
        """`values` are one step's amounts and then its means, in the order of their names above."""
        rows, count = self._rows, len(_KEYS)
        if not len(rows) or (rows[-1, :count] != keys).any():
            # A day that changes its kind starts again. Later days stay, as the clock may be wrong.
            rows = rows[rows[:, 0] != keys[0]][-MAX_DAYS:]
            rows = np.vstack(
                [rows, np.pad(np.array(keys, dtype=float), (0, rows.shape[1] - count))]
            )
        weights = np.repeat([1, step_s], [len(_AMOUNTS), len(_MEANS)])
        rows[-1, count:] += np.append(step_s, weights * values)
        self._rows = rows

    def days(self) -> list[SavingsDay]:
        """The whole days that follow a day of the same block, so that its heat has worn off.

        Days that were billed in another way than the last one cannot be compared with it.
        """
        found = []
        for before, row in zip(self._rows[:-2], self._rows[1:-1], strict=True):
            day, block, plain, metered, known_s = row[: len(_KEYS) + 1].tolist()
            follows = before[:3].tolist() == [day - 1, block, plain] and before[4] >= DAY_S / 2
            if follows and known_s >= _LEAST_KNOWN_SHARE * DAY_S and metered == self._rows[-1, 3]:
                scales = np.repeat([DAY_S, 1], [len(_AMOUNTS), len(_MEANS)]) / known_s
                values = dict(zip(_AMOUNTS + _MEANS, scales * row[len(_KEYS) + 1 :], strict=True))
                when = {"date": at(day * DAY_S).date(), "block": at(block * DAY_S).date()}
                found.append(SavingsDay.model_validate(values | when | {"plain": plain}))
        return found

    @property
    def last_day(self) -> int | None:
        return int(self._rows[-1, 0]) if len(self._rows) else None

    @property
    def source(self) -> str:
        if not len(self._rows):
            return "none"
        return "meters" if self._rows[-1, 3] else "readbacks"

    def dump(self) -> Any:
        return self._rows

    def restore(self, saved: Floats) -> None:
        self._rows = saved.reshape(-1, self._rows.shape[1])
