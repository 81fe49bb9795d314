"""Decides, step by step, whether to believe one room's temperature sensor.

There are three grounds for setting its readings aside. It has jumped away from what the model
expects; it has stood still when heat or its own noise must have moved it; or it scatters or spikes
as no air does. If a ground lasts, the sensor is doubted: it is named, and its zone falls back.
"""

import math
from dataclasses import dataclass
from enum import Enum, auto

from building.clock import DAY_S, HOUR_S
from controller.fault_detection.track_record import (
    FINE_K,
    MAX_JUMP_K,
    MAX_OVERSHOOT,
    RELAPSE_S,
    TrackRecord,
)

DOUBTED_AFTER_S = 0.75 * HOUR_S
PROBATION_S = HOUR_S
LASTING_JUMP_S = 12 * HOUR_S  # after this, a jump of up to MAX_JUMP_K is taken to be real
_GATE_K, _GATE_SIGMAS = 0.3, 4.0
_SOUGHT_BIAS_K = 1.0  # the least that the fault campaign wants named
_LEAST_SHIFT_K = _SOUGHT_BIAS_K - 0.25  # less the rounding of a 0.5 K sensor
_BLIP_K = 1.5  # a thermostat that shares it takes a room no further than the campaign allows
_SHIFT_STEPS = 3  # a cloud, a door or a late valve has passed by then
_DRIFT_K_S = 0.2 / HOUR_S  # of the model, while nothing corrects it
_STILL_K = 0.15  # a reading that stays this near has not moved
_UNANSWERED_K = 0.5
_YOUNG_S = 2 * HOUR_S  # until then the estimate is no better than the sensor
_FORGOTTEN_AFTER_S = 6 * HOUR_S
_PUSH_MEMORY_S = 6 * HOUR_S


@dataclass(frozen=True)
class Heard:
    """A sensor's word on one step."""

    read_c: float  # the reading that stands at the step's end
    air_c: float  # the same, brought up to date if it came late
    new: list[tuple[float, float]]  # the times and values that have come since the last step


@dataclass(frozen=True)
class Expected:
    """The model's word on one room at the end of one step."""

    air_c: float
    sigma_k: float
    # How much colder or warmer it would be if a doubtful input, such as a count, were wrong.
    below_k: float
    above_k: float
    pushed_k: float  # the step's move, had this sensor taught the model nothing while it was still
    forced_k: float  # the part of that which no thermostat can have cancelled
    lower_c: float
    upper_c: float
    metered: bool = False  # the plant's output is known, so the model should do as well as it has


class Verdict(Enum):
    BELIEVE = auto()
    BELIEVE_AFRESH = auto()  # the estimate was wrong, and starts again from this reading
    IGNORE = auto()
    RETRACT = auto()  # ignore it, and undo what it has taught since it last moved


@dataclass
class Thermometer(TrackRecord):
    believed_s: float = 0.0
    silent_s: float = 0.0
    proven: bool = False  # it has read a likely value, or has been believed for a while
    momentum_k: float = 0.0  # the model's last moves, the older ones counting less
    # Since it last moved
    anchor_c: float = math.nan
    still_s: float = 0.0
    pushed_k: float = 0.0
    overdue_s: float = 0.0  # the time, in all, for which it has been too still
    # A shift is a surprise that is within the gate, but beyond the model's record.
    shift_k: float = 0.0  # the mean of those that are held back
    shift_gate_k: float = 0.0
    shift_steps: int = 0
    excused_k: float = 0.0  # a recent one that was believed, as something else could explain it
    excused_s: float = 0.0  # how much longer that is remembered
    # The grounds against it
    jump_k: float = 0.0
    unanswered: bool = False
    seized: bool = False  # a sensor that never repeats itself has begun to
    slow: bool = False  # it should have moved by now, if the model is right
    blip: bool = False  # it is set aside for its last reading alone, which is not far off
    surprise_k: float = 0.0
    aside_s: float = 0.0
    strikes_s: float = 0.0
    cleared_s: float = 0.0
    relapse_s: float = 0.0  # how much longer it is suspect, once doubted for scatter or spikes
    doubted: bool = False

    @property
    def set_aside(self) -> bool:
        return self.aside_s > 0

    @property
    def accused(self) -> bool:
        return bool(self.jump_k) or self.unanswered or self.scatters

    @property
    def is_suspect(self) -> bool:
        """Whether it is set aside, was lately unsteady, or has been too still and still is."""
        return self.set_aside or self.relapse_s > 0 or self.overdue_s > 0

    @property
    def is_awaited(self) -> bool:
        return math.isnan(self.anchor_c) or self.silent_s > 0

    @property
    def is_settled(self) -> bool:
        """It has been followed for long enough that the estimate has left its first guess."""
        return self.believed_s > _YOUNG_S or self.set_aside

    @property
    def has_answered(self) -> bool:
        """It has just moved, so what it has said up to now was not that of a stuck sensor."""
        return self.proven and self.still_s == 0

    def gate_k(self, expected: Expected) -> float:
        """How far from the model a true reading may be. Real plant lags."""
        sigma_k = max(expected.sigma_k, self.less_rounding_k(self.error_k))
        unsure_k = _GATE_SIGMAS * sigma_k + abs(expected.pushed_k) / 4
        return _GATE_K + self.rounding_k + unsure_k

    def judge(self, heard: Heard | None, expected: Expected, step_s: float) -> Verdict:
        """`heard` is None while the sensor is silent."""
        self.blip = False
        if heard is None:
            self.silent_s, self.believed_s = self.silent_s + step_s, 0.0
            return Verdict.IGNORE
        if math.isnan(self.anchor_c) or self.silent_s > _FORGOTTEN_AFTER_S:
            return self._begin(heard, expected)
        self.silent_s = 0.0
        was_fine, was_still = self.is_fine, self.slow or self.unanswered
        changed = self._listen(heard, expected)
        moved = self._follow(heard, expected, step_s, changed=changed, was_fine=was_fine)
        if moved and not self.proven and _is_likely(heard.air_c, expected):
            return self._begin(heard, expected)

        surprise_k = heard.air_c - expected.air_c
        before_k, self.momentum_k = self.momentum_k, expected.pushed_k + self.momentum_k / 2
        outside = self.is_outside(surprise_k, expected, before_k)
        if not heard.new and (outside or was_fine) and not (self.set_aside or self.unanswered):
            return Verdict.IGNORE  # an old reading accuses nobody, and vouches for little
        # A sensor that answers at last shows that its lessons were wrongly taken from the model.
        unsettled = self.believed_s < _YOUNG_S or (was_still and moved)
        shift_gate_k = self._shift_gate_k(surprise_k, expected, before_k)
        undone = self._undoes_a_shift(surprise_k, min(shift_gate_k, self.gate_k(expected)), step_s)
        excused = (unsettled or undone) and abs(surprise_k) <= MAX_JUMP_K and not self.doubted
        self._weigh_jump(surprise_k, expected, outside=outside and not excused)
        if excused or self.jump_k or self.doubted:
            self.shift_steps = 0
        else:
            self._weigh_shift(surprise_k, shift_gate_k)
        sudden = len(heard.new) > 1 and abs(surprise_k) < min(_BLIP_K, 2 * abs(self.last_change_k))
        self.blip = sudden and not self.set_aside
        if self._set_aside(step_s):
            keeps_lessons = (moved and self.proven) or (self.shift_steps and not self.slow)
            return Verdict.IGNORE if keeps_lessons else Verdict.RETRACT
        self.believed_s += step_s
        self.proven |= moved and self.believed_s >= _YOUNG_S
        if heard.new and (changed or self.resolution_k > FINE_K):
            weight = step_s / min(self.believed_s + _YOUNG_S, DAY_S)
            self.note_error(min(abs(surprise_k), self.gate_k(expected)), weight)
            if abs(self.momentum_k) > _GATE_K:
                self.note_move(self.momentum_k, surprise_k)
        shifted = abs(surprise_k) > max(_LEAST_SHIFT_K, abs(self.excused_k))
        if shifted and expected.metered and not excused:
            self.excused_k, self.excused_s = surprise_k, LASTING_JUMP_S
        afresh = moved and abs(surprise_k) > self.gate_k(expected) and (excused or outside)
        return Verdict.BELIEVE_AFRESH if afresh or undone else Verdict.BELIEVE

    def _begin(self, heard: Heard, expected: Expected) -> Verdict:
        """A first reading can be tested against nothing but the band."""
        proven = _is_likely(heard.air_c, expected)
        vars(self).update(vars(Thermometer(self.resolution_k, proven=proven)))
        self._listen(heard, expected)
        self.anchor_c = self.last_c = heard.read_c
        near = abs(heard.air_c - expected.air_c) <= self.gate_k(expected)
        return Verdict.BELIEVE if near else Verdict.BELIEVE_AFRESH

    def _listen(self, heard: Heard, expected: Expected) -> bool:
        """Returns whether any new reading was a change."""
        # Plant that cycles, or whose output is unknown, bends a true reading too.
        stirred_k = max(0.0, expected.sigma_k - _GATE_K) + abs(expected.pushed_k) / 4
        switched_k = abs(expected.pushed_k) / 4 * expected.metered
        return self.note_readings(heard.new, stirred_k, switched_k)

    def _follow(
        self, heard: Heard, expected: Expected, step_s: float, *, changed: bool, was_fine: bool
    ) -> bool:
        """Add up how far the room was pushed while the reading stood. Returns whether it moved."""
        moved = abs(heard.read_c - self.anchor_c) > _STILL_K or (self.seized and changed)
        if moved:
            self.anchor_c, self.still_s, self.pushed_k = heard.read_c, 0.0, 0.0
            self.overdue_s = 0.0
            self.unanswered = self.seized = self.slow = False
            return True
        self.still_s += step_s
        self.seized |= was_fine and len(heard.new) > 1 and not changed
        # Under a thermostat a true room is flat, so only a much larger push tells there.
        cancellable_k = expected.pushed_k - expected.forced_k
        self.pushed_k *= math.exp(-step_s / _PUSH_MEMORY_S)
        push_k = expected.forced_k + cancellable_k * (1.0 if self.seized else 0.25)
        if self.believed_s < _YOUNG_S and expected.metered and not self.seized:
            # The walls are still a guess, and so is any move that they would explain.
            push_k = math.copysign(max(0.0, abs(push_k) - 2 * expected.sigma_k), push_k)
        self.pushed_k += push_k
        enough_k = _UNANSWERED_K + max(self.resolution_k, 2 * _STILL_K) + 2 * self.error_k
        self.unanswered |= abs(self.pushed_k) > (2 * _STILL_K if self.seized else enough_k)
        model_error_k = max(0.0, self.error_k - self.resolution_k / 2)
        overdue_k = max(self.resolution_k, _UNANSWERED_K) + _STILL_K + 2 * model_error_k
        self.slow = abs(self.pushed_k) > (2 * _STILL_K if self.slow else overdue_k)
        # A thermostat can hold a room still, but it cannot take the noise out of a sensor.
        if heard.new and (self.slow or (self.seized and self.is_noisy)):
            self.overdue_s += step_s
        self.unanswered |= self.overdue_s >= _lasting_s(step_s)
        return False

    def is_outside(self, surprise_k: float, expected: Expected, momentum_before_k: float) -> bool:
        """Whether a reading is further from the model than a true one could be."""
        drift_k = min(_DRIFT_K_S * self.aside_s, MAX_JUMP_K / 2)
        overshoot_k = MAX_OVERSHOOT * self._momentum_along_k(surprise_k, momentum_before_k)
        allowed_k = max(self.gate_k(expected) + overshoot_k, _doubtful_k(surprise_k, expected))
        return abs(surprise_k) > allowed_k + drift_k

    def _momentum_along_k(self, surprise_k: float, momentum_before_k: float) -> float:
        # Air that is tied to its walls more loosely than the model thinks goes much further,
        # and stays there while the model's air swings back to its walls.
        side = math.copysign(1, surprise_k)
        return max(0.0, self.momentum_k * side, momentum_before_k * side)

    def _shift_gate_k(self, surprise_k: float, expected: Expected, before_k: float) -> float:
        """The gate that the model's record alone would give, with no benefit of the doubt."""
        record_k = _GATE_K + self.rounding_k + _GATE_SIGMAS * self.less_rounding_k(self.error_k)
        if record_k > _SOUGHT_BIAS_K or not expected.metered:
            return math.inf  # a model that is this poor has long tails to its errors, too
        if self.still_s:  # the room may be anywhere within the sensor's step
            record_k = max(record_k, self.resolution_k + _STILL_K)
        overshoot_k = self.overshoot * self._momentum_along_k(surprise_k, before_k)
        return max(max(_LEAST_SHIFT_K, record_k) + overshoot_k, _doubtful_k(surprise_k, expected))

    def _weigh_shift(self, surprise_k: float, gate_k: float) -> None:
        """Hold back readings that are beyond this gate, and call them a jump if they stay there.

        Believed, they would teach the model their bias within the hour.
        """
        if not self.shift_steps:  # what the plant does later cannot explain it
            self.shift_gate_k = gate_k
        self.shift_steps += 1
        self.shift_k += (surprise_k - self.shift_k) / self.shift_steps
        if not (abs(self.shift_k) > self.shift_gate_k and surprise_k / self.shift_k > 1 / 2):
            self.shift_steps = 0
        elif self.shift_steps >= _SHIFT_STEPS:
            self.jump_k, self.surprise_k, self.shift_steps = self.shift_k, surprise_k, 0

    def _undoes_a_shift(self, surprise_k: float, gate_k: float, step_s: float) -> bool:
        """Whether this is the sensor coming back from a shift that was believed."""
        undone = abs(surprise_k + self.excused_k) < _LEAST_SHIFT_K and abs(surprise_k) > gate_k
        self.excused_s = 0.0 if undone else max(0.0, self.excused_s - step_s)
        self.excused_k *= self.excused_s > 0
        return undone

    def _weigh_jump(self, surprise_k: float, expected: Expected, *, outside: bool) -> None:
        """A jump is held against the sensor until it comes back, or has lasted and is small."""
        size_k, gate_k = abs(surprise_k), self.gate_k(expected)
        if self.doubted and self.scatters:
            self.jump_k = 0.0  # it was noise, from which there is no level to come back to
        # Rounding alone can halve a small jump.
        came_back = size_k < min(abs(self.jump_k) / 2 - self.rounding_k, gate_k)
        # The model drifts while it runs alone, so a leap towards it, or past it, counts too.
        leap_k = (self.surprise_k - surprise_k) * math.copysign(1, self.surprise_k)
        least_leap_k = max(min(gate_k, abs(self.jump_k)) / 2, 2 * self.rounding_k + _STILL_K)
        leapt_back = bool(self.surprise_k) and leap_k > max(abs(self.surprise_k) / 2, least_leap_k)
        lasted = self.aside_s >= LASTING_JUMP_S and self.still_s < LASTING_JUMP_S / 2
        if (size_k <= MAX_JUMP_K and (leapt_back or lasted)) or came_back:
            self.jump_k = 0.0
        elif lasted and _is_likely(self.anchor_c, expected, 1.0):
            self.jump_k = 0.0  # someone else holds the room, and it is the model that has drifted
        elif outside and not self.jump_k:
            self.jump_k = surprise_k
        self.surprise_k = surprise_k if self.jump_k or self.unanswered else 0.0

    def _set_aside(self, step_s: float) -> bool:
        """Keep the time. A doubted sensor must stay clear for a while before it is believed."""
        accused = self.accused
        self.cleared_s = 0.0 if accused else self.cleared_s + step_s
        self.strikes_s = max(0.0, self.strikes_s + (step_s if accused else -step_s / 4))
        self.doubted |= self.strikes_s >= _lasting_s(step_s) or self.is_spiking
        unsteady = self.doubted and (self.scatters or self.is_spiking)
        self.relapse_s = RELAPSE_S if unsteady else max(0.0, self.relapse_s - step_s)
        if self.doubted and self.cleared_s >= PROBATION_S and not self.is_spiking:
            self.doubted, self.strikes_s = False, 0.0
        aside = accused or self.doubted or self.seized or self.slow or self.shift_steps > 0
        self.aside_s = self.aside_s + step_s if aside else 0.0
        self.blip &= aside and not self.doubted
        return aside


def _lasting_s(step_s: float) -> float:
    """How long a ground must last to count."""
    return min(max(DOUBTED_AFTER_S, 3 * step_s), 2 * HOUR_S)


def _is_likely(air_c: float, expected: Expected, beyond_k: float = MAX_JUMP_K) -> bool:
    return expected.lower_c - beyond_k <= air_c <= expected.upper_c + beyond_k


def _doubtful_k(surprise_k: float, expected: Expected) -> float:
    """How large a surprise on this side a wrong input could explain."""
    return _GATE_K + (expected.above_k if surprise_k > 0 else expected.below_k)
