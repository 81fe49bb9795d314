"""Keeps the controller's recent prediction errors, which show whether the model fits."""

import math

import numpy as np

from building.arrays import Floats
from building.clock import DAY_S

MEMORY_S = 3 * DAY_S
FEWEST_ERRORS = 24
_BIAS_STEPS = 8


class ModelError:
    """Errors are measured minus predicted, one step ahead, with the occupancy that really came."""

    def __init__(self, zones: int, step_s: int) -> None:
        self.resume(np.full((MEMORY_S // step_s, zones), np.nan))

    def add(self, errors_k: Floats) -> None:
        self.resume(np.concatenate([self.errors_k[1:], errors_k[None]]))

    def bias_k(self, steps_ago: list[int]) -> Floats:
        """Return each zone's median error over the few steps that ended so many steps ago."""
        padded_k = np.pad(np.nan_to_num(self.errors_k[::-1]), ((0, 1), (0, 0)))
        ages = (np.arange(_BIAS_STEPS)[:, None] + steps_ago).clip(max=len(self.errors_k))
        return np.asarray(np.median(np.take_along_axis(padded_k, ages, axis=0), axis=0))

    def resume(self, errors_k: Floats) -> None:
        """From these errors [step, zone], oldest first."""
        known, every = ~np.isnan(errors_k), np.ones(len(errors_k))
        squares_k2, counts = every @ np.where(known, errors_k**2, 0.0), every @ known
        self.errors_k: Floats = errors_k
        self.rms_k = [
            math.sqrt(total_k2 / count) if count >= FEWEST_ERRORS else None
            for total_k2, count in zip(squares_k2.tolist(), counts.tolist(), strict=True)
        ]
