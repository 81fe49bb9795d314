"""Decides whether to believe one room's people counter. The thermometer outranks it."""

import math
from dataclasses import dataclass

from building.clock import HOUR_S

PROBATION_S = HOUR_S
_MISSING_HEAT_K = 0.5
_REFUTED_STEPS = 2


@dataclass(frozen=True)
class Count:
    """One step's mean count, beside what the room holds and what its thermometer saw."""

    people: float  # NaN while the counter is silent
    usual_max: float
    most: float
    per_person_k: float  # the warming of the air in one step
    surprise_k: float  # the reading less the air that this count implies; NaN if not known
    sigma_k: float


@dataclass
class Counter:
    people: float = 0.0  # the last count held against it
    impossible: bool = False
    refuted_steps: int = 0
    cleared_s: float = 0.0
    set_aside: bool = False
    doubted: bool = False

    def judge(self, count: Count, step_s: float) -> None:
        impossible, crowded = count.people > count.most, count.people > count.usual_max
        heat_k, missing_k = count.people * count.per_person_k, -count.surprise_k
        # More heat missing than these people give off says nothing about them.
        refuted = (
            crowded
            and max(_MISSING_HEAT_K, 3 * count.sigma_k) < missing_k < heat_k + 3 * count.sigma_k
        )
        if impossible or refuted:
            self.people, self.impossible, self.cleared_s = count.people, impossible, 0.0
            self.refuted_steps += 1
            self.doubted |= impossible or self.refuted_steps >= _REFUTED_STEPS
        elif not (self.doubted and crowded and (math.isnan(missing_k) or missing_k > heat_k / 4)):
            self.refuted_steps, self.cleared_s = 0, self.cleared_s + step_s
            self.doubted &= self.cleared_s < PROBATION_S
        self.set_aside = self.doubted or self.refuted_steps > 0
