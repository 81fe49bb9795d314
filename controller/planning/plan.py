"""A plan, and how far an occupancy takes it out of the band."""

from dataclasses import dataclass

import numpy as np

from building.arrays import Bools, Floats, Ints
from building.certificate import Certificate
from controller.planning.feedback import Feedback
from controller.planning.prediction import Predictor

# Absorbs solver rounding when a scenario sits exactly on a limit.
BREACH_TOLERANCE_K = 1e-5


@dataclass(frozen=True)
class Plan:
    """Temperatures are [step, zone], at the end of each step."""

    inputs: Floats  # [step, zone, (blind closed, heating W/m², cooling W/m²)]
    cost: float
    relaxed: bool
    certificate: Certificate
    support_scenarios: tuple[int, ...]
    unoccupied_c: Floats
    lowest_c: Floats
    expected_c: Floats
    highest_c: Floats
    # The band that is planned for: the vacant one where a zone is not `in_use`.
    lower_limit_c: Floats
    upper_limit_c: Floats
    # The occupancy effects [K] that the plan can take and stay in the band, where someone is in.
    room_below_k: Floats
    room_above_k: Floats
    in_use: Bools | bool = True  # [step, zone]
    vacant_slack_k: Floats | None = None  # [(below, above), step, zone]: more, where nobody is
    feedback: Feedback | None = None
    modes: tuple[Ints, ...] = ()  # [mode group][step]: HEATING or COOLING

    @property
    def claim(self) -> "Claim":
        return Claim(self.room_below_k, self.room_above_k, self.vacant_slack_k, self.feedback)


@dataclass(frozen=True)
class Claim:
    """The part of a plan that is needed to replay an occupancy against it."""

    below_k: Floats
    above_k: Floats
    slack_k: Floats | None = None
    feedback: Feedback | None = None

    def breaches_k(self, predictor: Predictor, gains_w_m2: Floats, occupied: Bools) -> Floats:
        """How far each scenario [scenario, step, zone] leaves its band; 0 if it does not."""
        if self.feedback:
            gains_w_m2 = gains_w_m2 - self.feedback.taken_w_m2(gains_w_m2)
        below_k, above_k = self.below_k, self.above_k
        if self.slack_k is not None:
            below_k, above_k = (
                below_k - ~occupied * self.slack_k[0],
                above_k + ~occupied * self.slack_k[1],
            )
        effects_k = predictor.effects_k(gains_w_m2).reshape(gains_w_m2.shape)
        worst_k = np.maximum(effects_k - above_k, below_k - effects_k).max(axis=(1, 2))
        return np.asarray(worst_k * (worst_k > BREACH_TOLERANCE_K))
