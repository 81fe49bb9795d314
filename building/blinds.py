"""Rations the moves of blinds, alike for the controller and for the twin's own control."""

import numpy as np

from building.arrays import Floats
from building.budget import DailyBudget
from building.equipment import Equipment

SAME_POSITION = 1e-3


class BlindMoves:
    """Arrays are [zone]. A blind past its daylight limit always has a move left to come back."""

    def __init__(self, equipment: Equipment) -> None:
        self._daylight = equipment.daylight_limit
        self.counted = np.isfinite(equipment.moves_per_day)
        self.budgets = [DailyBudget(most) for most in equipment.moves_per_day.tolist()]
        self.closed: Floats = np.zeros(len(self.budgets))

    def left(self, now_s: float) -> Floats:
        return np.array([budget.left(now_s) for budget in self.budgets])

    def move(self, now_s: float, wanted: Floats) -> Floats:
        """Where the blinds then are."""
        moves = abs(wanted - self.closed) > SAME_POSITION
        if not (moves & self.counted).any():
            wanted = np.where(self.counted, self.closed, wanted)
        else:
            left = self.left(now_s)
            wanted = np.where(moves & (left < 2), np.minimum(wanted, self._daylight), wanted)
            moves = (abs(wanted - self.closed) > SAME_POSITION) & (left >= 1)
            for zone in np.flatnonzero(moves & self.counted):
                self.budgets[zone].spend(now_s)
            wanted = np.where(moves | ~self.counted, wanted, self.closed)
        self.closed = wanted.copy()
        return wanted
