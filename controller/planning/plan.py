"""A plan, and how far an occupancy takes it out of the band."""

from dataclasses import dataclass

from building.arrays import Floats
from building.certificate import Certificate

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
    lower_limit_c: Floats
    upper_limit_c: Floats
    # The occupancy effects [K] that the plan can take and stay in the band.
    room_below_k: Floats
    room_above_k: Floats


def breaches(effects_k: Floats, room_below_k: Floats, room_above_k: Floats) -> Floats:
    """For effects [scenario, row], how far each scenario leaves the band [K]; 0 if it does not."""
    above = (effects_k - room_above_k.ravel()).max(axis=1)
    below = (room_below_k.ravel() - effects_k).max(axis=1)
    worst_k: Floats = above.clip(below)
    return worst_k * (worst_k > BREACH_TOLERANCE_K)
