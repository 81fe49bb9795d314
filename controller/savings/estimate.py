"""The saving and its confidence interval, from days drawn at random.

Each day's bill is regressed on whether it was plain, and on the weather and the use, which no
controller affects. Days of one block are alike, so the error comes from leaving out one block at a
time (the cluster jackknife of MacKinnon, Nielsen and Webb, 2023).
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from building.arrays import Floats
from building.bus.reports import Saving, SavingsDay

CONFIDENCE = 0.9
FEWEST_BLOCKS = 3  # of each kind
_DAYS_FOR_EACH_TERM = 4
_LOSS_CONFIDENCE = 0.99  # higher, as it is looked for every day


@dataclass(frozen=True)
class Estimate:
    """Arrays are [(cost, energy, hours outside the band)], for the mean day."""

    plain: Floats
    saved: Floats
    error: Floats
    blocks: int

    def saving(self, index: int) -> Saving:
        saved, reach = self.saved[index], self._reach((1 + CONFIDENCE) / 2)[index]
        return Saving(plain=self.plain[index], saved=saved, low=saved - reach, high=saved + reach)

    @property
    def shows_a_loss(self) -> bool:
        return bool(self.saved[0] + self._reach(_LOSS_CONFIDENCE)[0] < 0)

    @property
    def blocks_needed(self) -> float:
        """How many more would tell the money saved from nothing, if it stays as it is."""
        saving = self.saving(0)
        if not saving.saved:
            return math.inf
        return max(0.0, self.blocks * (((saving.high - saving.saved) / saving.saved) ** 2 - 1))

    def _reach(self, probability: float) -> Floats:
        return np.asarray(stdtrit(self.blocks - 2, probability) * self.error)


def blocks_short(days: list[SavingsDay], *, plain: bool) -> int:
    return max(0, FEWEST_BLOCKS - len({day.block for day in days if day.plain == plain}))


def estimate(days: list[SavingsDay]) -> Estimate | None:
    """None until there are enough blocks of both kinds."""
    if blocks_short(days, plain=True) or blocks_short(days, plain=False):
        return None
    outcomes = np.array([(day.cost, day.energy_kwh, day.outside_hours) for day in days])
    terms, blocks = _terms(days), np.array([day.block.toordinal() for day in days])
    whole, *parts = (
        np.linalg.lstsq(terms[kept], outcomes[kept], rcond=1e-8)[0]
        for kept in (blocks > 0, *(blocks != block for block in np.unique(blocks)))
    )
    moves = np.array(parts)[:, 1] - whole[1]
    error = np.sqrt((len(parts) - 1) / len(parts) * (moves**2).sum(axis=0))
    return Estimate(plain=whole[0], saved=-whole[1], error=error, blocks=len(parts))


def _terms(days: list[SavingsDay]) -> Floats:
    """[day, term]: 1, whether we ran the day, and as many centred others as the days can bear."""
    ours = np.array([float(not day.plain) for day in days])
    outdoor, people, sun = (
        _centred(np.array([getattr(day, name) for day in days]))
        for name in ("outdoor_c", "people", "sun_w_m2")
    )
    # More is saved on an empty day, so the saving is taken at the mean use.
    others = [outdoor, people, ours * people, sun, _centred(outdoor**2)]
    return np.column_stack(
        [np.ones(len(days)), ours, *others[: len(days) // _DAYS_FOR_EACH_TERM - 1]]
    )


def _centred(values: Floats) -> Floats:
    return np.asarray((values - values.mean()) / max(values.std(), 1e-9))
