"""What a room sensor's readings are like, and how well the model has predicted them."""

import math
from dataclasses import dataclass

from building.clock import HOUR_S

MAX_OVERSHOOT = 1.25
FINE_K = 0.02
MAX_JUMP_K = 3.5  # no air moves further between two readings; a spike is two such leaps
_SPIKE_K = 2.0  # nor does it go this far for one reading, and then come back
_SPIKE_FREE_S = 3 * HOUR_S  # a second spike within this time is a fault, which then lasts as long
RELAPSE_S = 12 * HOUR_S  # for which a fault that comes and goes is taken to be still there
_CHANCE_REPEATS = 0.2  # even a fine sensor repeats itself once or twice
_NOISY_REVERSALS = 1 / 3  # half of white noise's, which turns back at two readings in three
_SCATTER_K = 0.45
_CALM_SHARE = 0.8  # of the limit on scatter, or noise at the limit would come and go unnamed
_RECENT_READINGS = 12
_RAPID_S = 360
_SUDDEN = 4.0  # the margin for a sudden move, as the filter hides most of the error in a slow one
_TELLING_MOVE_K = 2.0  # a usual start or end of preheating: it counts as much as all moves before


@dataclass
class TrackRecord:
    resolution_k: float = 1.0  # its smallest change so far
    repeats: float = 1.0  # the recent share of readings that equal the one before
    reversals: float = 0.0  # the recent share of changes that turn back on the one before
    scatter_k: float = 0.0  # the recent mean bend between three readings in a row
    scatters: bool = False
    leaps: int = 0  # in the present run of spikes
    leapt_s: float = -math.inf  # the time of the last one
    last_s: float = -math.inf
    last_c: float = math.nan
    last_change_k: float = math.nan
    error_k: float = 0.0  # the RMS of the model's surprises
    overshoot: float = MAX_OVERSHOOT  # how far the air may pass the model, as a share of its move

    @property
    def is_fine(self) -> bool:
        """It resolves so little that it hardly ever repeats itself."""
        return self.resolution_k <= FINE_K and self.repeats < _CHANCE_REPEATS

    @property
    def is_noisy(self) -> bool:
        """Its last digits go up and down by themselves."""
        return self.reversals > _NOISY_REVERSALS

    @property
    def has_spiked(self) -> bool:
        """It has spiked more than once, and may well again."""
        return self.leaps > 2

    @property
    def is_spiking(self) -> bool:
        return self.has_spiked and self.last_s - self.leapt_s < _SPIKE_FREE_S

    @property
    def rounding_k(self) -> float:
        return min(self.resolution_k, 0.5) / 2

    @property
    def noise_k(self) -> float:
        return max(self.error_k, self.rounding_k)

    def less_rounding_k(self, error_k: float) -> float:
        """The part of an RMS error that the sensor's own rounding cannot explain."""
        return math.sqrt(max(0.0, error_k**2 - self.rounding_k**2))

    def note_readings(
        self, readings: list[tuple[float, float]], stirred_k: float, switched_k: float = 0.0
    ) -> bool:
        """Learn the sensor's habits from new times and values. Returns whether any was a change.

        `stirred_k` is how far the plant alone may bend a true reading. Plant that switches bends
        it by `switched_k` more, which looks like scatter but not like a spike.
        """
        changed = False
        for time_s, value_c in readings:
            change_k, rapid = value_c - self.last_c, time_s - self.last_s <= _RAPID_S
            if abs(change_k) > 0:
                changed, self.resolution_k = True, min(self.resolution_k, abs(change_k))
                turned = change_k * self.last_change_k < 0
                self.reversals += (turned - self.reversals) / (2 * _RECENT_READINGS)
            self.repeats += ((change_k == 0) - self.repeats) / _RECENT_READINGS
            bend_k = abs(change_k - self.last_change_k) if rapid else 0.0
            if not math.isnan(bend_k):  # capped, so that one spike is not taken for scatter
                unexplained_k = max(0.0, bend_k - stirred_k - switched_k)
                capped_k = min(unexplained_k, 2 * (_SCATTER_K + self.resolution_k))
                self.scatter_k += (capped_k - self.scatter_k) / _RECENT_READINGS
            limit_k = (_SCATTER_K + self.resolution_k) * (_CALM_SHARE if self.scatters else 1)
            self.scatters = self.scatter_k > limit_k
            if time_s - self.leapt_s > (RELAPSE_S if self.has_spiked else _SPIKE_FREE_S):
                self.leaps = 0
            if rapid and (leaps := _leaps(self.last_change_k, change_k, stirred_k)):
                self.leaps, self.leapt_s = self.leaps + leaps, time_s
            self.last_s, self.last_c, self.last_change_k = time_s, value_c, change_k
        return changed

    def note_error(self, error_k: float, weight: float) -> None:
        """Take the error of one prediction into the running RMS."""
        self.error_k = math.sqrt(self.error_k**2 + weight * (error_k**2 - self.error_k**2))

    def note_move(self, move_k: float, surprise_k: float) -> None:
        """Learn the overshoot from a modelled move, and the reading's surprise at its end."""
        missed_k = max(0.0, abs(surprise_k) - self.rounding_k)
        share = min(_SUDDEN * missed_k / abs(move_k), MAX_OVERSHOOT)
        self.overshoot += (share - self.overshoot) * abs(move_k) / (abs(move_k) + _TELLING_MOVE_K)


def _leaps(before_k: float, change_k: float, stirred_k: float) -> int:
    """Count the leaps that a change adds. The way back from a spike also tells on the way out."""
    came_back_k = min(abs(before_k), abs(change_k)) if before_k * change_k < 0 else 0.0
    if came_back_k > _SPIKE_K + stirred_k:
        return 1 + (abs(before_k) <= MAX_JUMP_K)
    return int(abs(change_k) > MAX_JUMP_K)
