"""Notices an open window, by its contact or by the drop, and keeps its readings out of the model.

A drop looks like a sensor that has jumped. It is taken for a window for an hour at most: if the
room has not begun to recover by then, the readings go to the thermometer's own tests.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

from building.clock import HOUR_S
from controller.fault_detection.thermometer import Expected, Heard, Thermometer, Verdict
from controller.fault_detection.track_record import MAX_JUMP_K

LONGEST_DROP_S = HOUR_S
_LEAST_FALL_K = 0.8
_COLDER_OUTDOORS_K = 5.0
_DEEPEST_SHARE = 0.6  # of the way to the outdoor temperature
_RECOVERED_SHARE = 0.3
_LONGEST_SETTLING_S, _SETTLED_K = 0.75 * HOUR_S, 0.1


@dataclass
class Opening:
    by_drop: bool = False
    open_s: float = 0.0
    settling_s: float = 0.0  # since it was shut
    deepest_k: float = 0.0
    surprise_k: float = 0.0
    lowest_c: float = math.nan  # the reading

    @property
    def disturbs(self) -> bool:
        """The room's air says little of the room: the window is open, or was just now."""
        return self.open_s > 0

    @property
    def is_dropping(self) -> bool:
        return self.by_drop and not self.settling_s

    def judge(
        self,
        contact: bool | None,
        outdoor_c: float,
        heard: Heard | None,
        expected: Expected,
        sensor: Thermometer,
        step_s: float,
    ) -> Verdict | None:
        """`contact` says whether it was open at any time in the step, if there is one.

        Returns None where the reading is the thermometer's to judge.
        """
        before_k = self.surprise_k
        self.surprise_k = surprise_k = heard.air_c - expected.air_c if heard else math.nan
        if not self.disturbs:
            self.by_drop = contact is None and _has_dropped(outdoor_c, heard, expected, sensor)
            self.deepest_k, self.lowest_c = surprise_k, math.inf
            if not (contact or self.by_drop):
                return None
        if self.is_dropping:
            self.deepest_k = min(self.deepest_k, surprise_k)
            self.lowest_c = min(self.lowest_c, heard.read_c if heard else math.inf)
        recovered = surprise_k > (1 - _RECOVERED_SHARE) * self.deepest_k
        still_down = self.is_dropping and not recovered
        if still_down and (self.open_s >= LONGEST_DROP_S or _is_stuck(heard, sensor)):
            sensor.strikes_s += self.open_s
            self._end(sensor)
            return None
        if contact or still_down:
            self.open_s, self.settling_s = self.open_s + step_s, 0.0
            return Verdict.IGNORE
        if self.by_drop and heard and not (recovered and self._warms_up(heard, sensor)):
            sensor.anchor_c = self.lowest_c  # if it has stood still since the drop, that counts
            self._end(sensor)
            return None
        return self._settle(abs(before_k) - abs(surprise_k), heard, sensor, step_s)

    def _warms_up(self, heard: Heard, sensor: Thermometer) -> bool:
        """Whether the readings climb towards the model from below, as after a window is shut.

        Those of a stuck sensor wait for the model to come down, and a noisy one's zigzag.
        """
        falls_k = [before[1] - after[1] for before, after in pairwise(heard.new)]
        zigzags = self.settling_s > 0 and max(falls_k, default=0.0) >= _LEAST_FALL_K
        below = self.surprise_k < sensor.noise_k
        return heard.read_c > self.lowest_c and below and not zigzags

    def _settle(
        self, gained_k: float, heard: Heard | None, sensor: Thermometer, step_s: float
    ) -> Verdict | None:
        self.settling_s += step_s
        if gained_k > _SETTLED_K and self.settling_s < _LONGEST_SETTLING_S:
            return Verdict.IGNORE
        self._end(sensor)
        if heard is None or sensor.set_aside or abs(self.surprise_k) > MAX_JUMP_K:
            return None
        # The walls have lost heat that the model knows nothing of, and that is no standing gain.
        sensor.anchor_c, sensor.last_c, sensor.still_s = heard.read_c, heard.read_c, 0.0
        return Verdict.BELIEVE_AFRESH

    def _end(self, sensor: Thermometer) -> None:
        self.by_drop, self.open_s, self.settling_s = False, 0.0, 0.0
        sensor.last_change_k, sensor.pushed_k = math.nan, 0.0


def _has_dropped(
    outdoor_c: float, heard: Heard | None, expected: Expected, sensor: Thermometer
) -> bool:
    if heard is None or not heard.new or sensor.accused or sensor.doubted or sensor.strikes_s:
        return False
    fall_k, colder_k = sensor.last_c - heard.read_c, sensor.last_c - outdoor_c
    # To pause a healthy room makes it cold, so a fall that the model began is allowed much more.
    return (
        colder_k >= _COLDER_OUTDOORS_K
        and _LEAST_FALL_K <= fall_k <= _DEEPEST_SHARE * colder_k
        and heard.air_c < expected.air_c
        and sensor.is_outside(heard.air_c - expected.air_c, expected, 2 * expected.pushed_k)
    )


def _is_stuck(heard: Heard | None, sensor: Thermometer) -> bool:
    """No air under an open window gives a fine sensor the same reading three times."""
    values_c = [value_c for _, value_c in heard.new] if heard else []
    return sensor.is_fine and len(values_c) >= 3 and len(set(values_c)) == 1
