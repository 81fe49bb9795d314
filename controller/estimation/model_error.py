"""Keeps the controller's recent prediction errors, which show whether the model fits."""

import numpy as np

from building.arrays import Floats
from building.clock import DAY_S

MEMORY_S = 3 * DAY_S
FEWEST_ERRORS = 24


class ModelError:
    """Errors are measured minus predicted, one step ahead, with the occupancy that really came."""

    def __init__(self, zones: int, step_s: int) -> None:
        self.errors_k = np.full((MEMORY_S // step_s, zones), np.nan)

    def add(self, errors_k: Floats) -> None:
        self.errors_k = np.vstack([self.errors_k[1:], errors_k])

    def rms_k(self) -> list[float | None]:
        return [None if e is None else float(np.sqrt(np.mean(e**2))) for e in self._known()]

    def _known(self) -> list[Floats | None]:
        columns = (column[~np.isnan(column)] for column in self.errors_k.T)
        return [column if len(column) >= FEWEST_ERRORS else None for column in columns]
