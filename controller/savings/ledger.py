"""Each day's bill, weather, use and comfort, summed up step by step."""

from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from building.arrays import Floats
from building.bus.reports import SavingsDay
from building.clock import DAY_S, HOUR_S, at
from controller.readings.clocks import LATEST_METER_READING_S

MAX_DAYS = 400
_LEAST_KNOWN_SHARE = 0.9  # of a day's steps; the rest are taken to be like them
_AMOUNTS = ("cost", "energy_kwh", "outside_hours")
_MEANS = ("outdoor_c", "sun_w_m2", "people")
# A day's row has its four keys, the seconds whose energy is known, the sums over those seconds,
# and the seconds that were commanded.
_KEYS, _DAY, _METERED, _KNOWN, _SUMS, _COMMANDED, _WIDTH = 4, 0, 3, 4, slice(5, 11), 11, 12


class Step(NamedTuple):
    """A step that we commanded. It is read as columns too, each with a value for every step."""

    day: Any
    block: Any
    plain: Any
    metered: Any
    start_s: Any
    end_s: Any
    electricity_kw: Any  # NaN while it is not known
    gas_kw: Any
    electricity_price: Any
    gas_price: Any
    zones_outside: Any
    outdoor_c: Any
    sun_w_m2: Any
    people: Any


_POWERS = [Step._fields.index(name) for name in ("electricity_kw", "gas_kw")]


class Ledger:
    """A row for each day. Metered steps stay open beside them while readings may yet come."""

    def __init__(self) -> None:
        self._closed: Floats = np.empty((0, _WIDTH))
        self._open: Floats = np.empty((0, len(Step._fields)))

    def add(self, step: Step) -> None:
        self._open = np.vstack([self._open, np.array(step, dtype=float)])

    def revise(self, now_s: float, since_s: float, kw: Callable[[Floats, Floats], Floats]) -> bool:
        """Ask again for the power [step, fuel] of the open steps from `since_s` on.

        Returns whether that has changed a day before the last.
        """
        steps = Step(*self._open.T)
        age_s = now_s - steps.start_s
        is_open = (steps.metered > 0) & (steps.start_s >= since_s)
        is_open &= (age_s >= 0) & (age_s <= LATEST_METER_READING_S)
        before_kw = self._open[:, _POWERS]
        self._open[np.ix_(is_open, _POWERS)] = kw(steps.start_s[is_open], steps.end_s[is_open])
        changed = ~np.isclose(self._open[:, _POWERS], before_kw, equal_nan=True).all(axis=1)
        if closing := int(np.argmax(np.append(is_open, True))):
            self._closed = _with_steps(self._closed, self._open[:closing])
            self._open = self._open[closing:]
        return bool((changed & (steps.day != steps.day[-1:])).any())

    def scores(self) -> tuple[list[SavingsDay], dict[str, int]]:
        """Return the past days that are scored, and the number of the others by their reason."""
        rows, days, unscored = self._rows(), [], Counter[str]()
        steps, metered = Step(*self._open.T), self._last_known(rows)
        known = np.flatnonzero(~np.isnan(steps.electricity_kw + steps.gas_kw))
        awaited = steps.day[known.max(initial=-1) + 1 :]
        for before, row in zip(np.roll(rows, 1, axis=0), rows[:-1], strict=False):
            if reason := _why_unscored(before, row, metered, row[_DAY] in awaited):
                unscored[reason] += 1
                continue
            scales = np.repeat([DAY_S, 1], [len(_AMOUNTS), len(_MEANS)]) / row[_KNOWN]
            values = dict(zip(_AMOUNTS + _MEANS, scales * row[_SUMS], strict=True))
            day, block, plain = row[:3].tolist()
            when = {"date": at(day * DAY_S).date(), "block": at(block * DAY_S).date()}
            days.append(SavingsDay.model_validate(values | when | {"plain": plain}))
        # Days with no step at all have no row. A leap of years is a wrong clock's.
        missing = np.diff(np.unique(rows[:, _DAY])) - 1
        unscored["not_commanded"] += int(missing[missing < MAX_DAYS].sum())
        return days, dict(+unscored)

    def _rows(self) -> Floats:
        return _with_steps(self._closed, self._open)

    @staticmethod
    def _last_known(rows: Floats) -> Floats:
        """Return whether the last day with any known energy was metered; empty if there is none."""
        return np.asarray(rows[rows[:, _KNOWN] > 0, _METERED][-1:])

    @property
    def last_day(self) -> int | None:
        days = np.append(self._closed[-1:, _DAY], self._open[-1:, _DAY])
        return int(days[-1]) if len(days) else None

    @property
    def source(self) -> str:
        if not len(metered := self._last_known(self._rows())):
            return "none"
        return "meters" if metered[0] else "readbacks"

    def dump(self) -> dict[str, Floats]:
        return {"days": self._closed, "steps": self._open.copy()}

    def restore(self, saved: dict[str, Floats] | Floats) -> None:
        if isinstance(saved, dict):
            self._closed = saved["days"].reshape(-1, _WIDTH)
            self._open = saved["steps"].reshape(-1, len(Step._fields))
        else:  # a store of an earlier release, which counted only the steps that were known
            rows = saved.reshape(-1, _WIDTH - 1)
            self._closed = np.column_stack([rows, rows[:, _KNOWN]])


def _why_unscored(before: Floats, row: Floats, metered: Floats, is_awaited: bool) -> str | None:
    """A day must follow one of its own block, so that the last block's heat has worn off."""
    if row[_COMMANDED] < _LEAST_KNOWN_SHARE * DAY_S:
        return "not_commanded"
    if (before[:3] != row[:3] - [1, 0, 0]).any() or before[_COMMANDED] < DAY_S / 2:
        return "settling"
    if row[_KNOWN] < _LEAST_KNOWN_SHARE * DAY_S:
        return "awaiting_readings" if is_awaited else "energy_unknown"
    return "other_source" if row[_METERED] not in metered else None


def _with_steps(rows: Floats, table: Floats) -> Floats:
    """Return the days' rows with these steps added in."""
    if not len(table):
        return rows
    steps, keys = Step(*table.T), table[:, :_KEYS]
    span_s = steps.end_s - steps.start_s
    cost = steps.electricity_kw * steps.electricity_price + steps.gas_kw * steps.gas_price
    hourly = np.array([cost, steps.electricity_kw + steps.gas_kw, steps.zones_outside]) / HOUR_S
    rates = np.vstack([np.ones(len(table)), hourly, [getattr(steps, name) for name in _MEANS]])
    sums = np.vstack([np.where(np.isnan(cost), 0, rates * span_s), span_s]).T
    firsts = np.flatnonzero(np.append(True, np.diff(keys, axis=0).any(axis=1)))
    rows = rows.copy()
    for key, added in zip(keys[firsts], np.add.reduceat(sums, firsts), strict=True):
        if not len(rows) or (rows[-1, :_KEYS] != key).any():
            # A day that changes its kind starts again. Later days stay, as the clock may be wrong.
            rows = rows[rows[:, _DAY] != key[_DAY]][-MAX_DAYS:]
            rows = np.vstack([rows, np.pad(key, (0, _WIDTH - _KEYS))])
        rows[-1, _KEYS:] += added
    return rows
