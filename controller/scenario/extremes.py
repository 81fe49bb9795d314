"""Additive scenarios reduce exactly to the lowest and highest effect in each constraint row."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Rows = NDArray[np.floating[Any]]

# Equal scenarios differ by rounding alone, which must not decide who holds a row.
TIE = 1e-9
NOBODY = -1


@dataclass(frozen=True)
class Envelope:
    low: Rows
    high: Rows


class RunningExtremes:
    """The envelope of the scenarios seen so far, and the first scenario to attain each extreme."""

    def __init__(self, rows: int, fixed: Envelope | None = None) -> None:
        """`fixed` is covered whatever the scenarios are, and supports nothing."""
        self.seen = 0
        # The low side is stored negated, so that both sides are maxima.
        self._peaks = np.full((2, rows), -np.inf) if fixed is None else _sides(fixed)
        self._holders = np.full((2, rows), NOBODY)

    def add(self, low: Rows, high: Rows) -> Envelope:
        """Take in further scenarios, by their effects [scenario, row] towards each limit.

        Returns their own envelope.
        """
        own = Envelope(low.min(axis=0, initial=np.inf), high.max(axis=0, initial=-np.inf))
        peaks = _sides(own)
        taken = peaks > self._peaks + TIE
        if taken.any():
            firsts = (low <= own.low + TIE).argmax(axis=0), (high >= own.high - TIE).argmax(axis=0)
            np.copyto(self._holders, self.seen + np.array(firsts), where=taken)
        np.maximum(self._peaks, peaks, out=self._peaks)
        self.seen += len(low)
        return own

    @property
    def envelope(self) -> Envelope:
        return Envelope(-self._peaks[0], self._peaks[1].copy())

    def support(self, multipliers: Rows) -> tuple[int, ...]:
        """Holders of the binding rows: a multiplier is positive above and negative below."""
        holders = {
            *self._holders[0, multipliers < 0].tolist(),
            *self._holders[1, multipliers > 0].tolist(),
        }
        return tuple(sorted(holders - {NOBODY}))


def _sides(envelope: Envelope) -> Rows:
    return np.array([-envelope.low, envelope.high])
