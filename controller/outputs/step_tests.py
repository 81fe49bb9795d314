"""Learns how far one thermostat's own sensor reads above the room's, by step tests.

A room that stays short of its setpoint may have a thermostat that reads warm, or plant that is
flat out, off or slow. An integrator cannot tell these apart, and winds up. So the setpoint is moved
by one step, and the step is kept only if the room moves as far and settles there.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from building.clock import HOUR_S
from controller.fault_detection.room import OUTSIDE_K

MAX_OFFSET_K = 4.0  # owners report 1.5 to 2.5 K; much more is a fault that someone should see
MAX_STEP_K = 1.0  # what a room is put out by, if the step turns out to be wrong
FINE_K = 0.25  # the gap that is left alone once there is an offset; until then it is OUTSIDE_K
_STEADY_K = 0.1  # between the two halves of a window: twice a room sensor's usual noise
_FOLLOWED = 0.65, 1.35  # the room's move, as a share of the target's; a warming valve gives less
_FLAT_OUT = 0.95  # of the capacity, as the learner has it
_PATIENCE_S = 2 * HOUR_S  # longer than an on/off thermostat leaves a room on one side
_SHORTEST_S, _LONGEST_S = HOUR_S, 4 * HOUR_S  # a window, for a fan coil and for a heated floor
_LONGEST_REST_S = 16 * HOUR_S


@dataclass(frozen=True)
class Sample:
    """One control step of a room under its thermostat."""

    side: int  # 1 if the heating setpoint is the one at work, and −1 for cooling
    target_c: float  # as the thermostat was sent it
    air_c: float  # by the room's sensor
    output: float  # the plant's share of its capacity; NaN if nothing reads it back


@dataclass(frozen=True)
class Level:
    """Where a room has stood over a window of steps."""

    target_c: float
    air_c: float
    drift_k: float  # of the room against its target, in each step
    is_steady: bool
    output: float

    @classmethod
    def of(cls, window: list[Sample], swing_k: float) -> "Level":
        targets_c, air_c, outputs = np.array([(s.target_c, s.air_c, s.output) for s in window]).T
        half, above_k = len(window) // 2, air_c - targets_c
        change_k = float(above_k[-half:].mean() - above_k[:half].mean())
        is_steady = abs(change_k) <= max(_STEADY_K, swing_k / math.sqrt(half))
        drift_k = change_k / (len(window) - half)
        target_c, mean_c, output = (float(each.mean()) for each in (targets_c, air_c, outputs))
        return cls(target_c, mean_c, drift_k, is_steady, output)

    @property
    def gap_k(self) -> float:
        return self.target_c - self.air_c


@dataclass
class StepTest:
    side: int
    step_k: float
    before: Level
    window_steps: int
    swing_k: float


@dataclass
class Offset:
    learnt_k: float = 0.0
    failures: int = 0  # tests in a row, counted negative if they were steps down
    rest_s: float = 0.0  # before the next test
    # The last step that was kept, and where it took the room, until the next one bears it out.
    unproven: tuple[float, float] | None = None
    test: StepTest | None = None
    samples: list[Sample] = field(default_factory=list)  # since the target was last stepped
    astray_s: float = 0.0  # for how long the room has been below its setpoint; negative above it
    # By side: the target less the room, when that side's plant was last read back as holding it.
    held_gaps_k: dict[int, float] = field(default_factory=dict)

    def applied_k(self, side: int) -> float:
        """Return what is added to this side's setpoint.

        A step away from the other setpoint leaves that one alone, so that the room follows only
        if the tested side is what holds it.
        """
        test = self.test
        is_stepped = test and (side == test.side or test.side * test.step_k > 0)
        return self.learnt_k + (test.step_k if test and is_stepped else 0.0)

    def overshoot_k(self, side: int) -> float:
        """Return how far this side takes the room past a setpoint, with the offset as it is."""
        past_k = side * (self.applied_k(side) - self.held_gaps_k.get(side, side * math.inf))
        return past_k if past_k > OUTSIDE_K else 0.0

    def interrupt(self) -> None:
        """Drop the test and the samples, as this step says nothing of the thermostat."""
        self.test, self.samples, self.astray_s = None, [], 0.0

    def observe(self, sample: Sample, step_s: float, lag_s: float) -> None:
        """Take in one control step. `lag_s` is that of the emitter, where it is known."""
        if self.samples and self.samples[-1].side != sample.side:
            self.interrupt()
        # A room that is on its way back from an earlier target says nothing of this one.
        came_back_k = sample.side * ((self.samples or [sample])[-1].air_c - sample.air_c)
        if sample.output > 0 and self.samples and came_back_k < _STEADY_K:
            self.held_gaps_k[sample.side] = sample.target_c - sample.air_c
        most = max(2, math.ceil((_LONGEST_S + 2 * lag_s) / step_s))
        self.samples = [*self.samples[-2 * most :], sample]
        self.rest_s = max(0.0, self.rest_s - step_s)
        if self.test:
            self._judge(self.test)
            return
        near_k = FINE_K if self.learnt_k else OUTSIDE_K
        lately = self.samples[-math.ceil(_SHORTEST_S / step_s) :]
        gap_k = sum(each.target_c - each.air_c for each in lately) / len(lately) - self.learnt_k
        way = _sign(gap_k) * (abs(gap_k) > near_k)
        self.astray_s = way * (max(0.0, way * self.astray_s) + step_s)
        if not way and len(self.samples) >= most:
            self.failures, self.unproven = 0, None
        # Failed tests may mean slow plant, and a room that swings takes longer to measure.
        span_s = _SHORTEST_S * 2 ** min(abs(self.failures), 8) + 2 * lag_s
        if abs(self.astray_s) >= _PATIENCE_S:
            swing_k = _swing_k(self.samples[-math.ceil(_PATIENCE_S / step_s) :])
            steps = min(max(2, math.ceil(max(span_s / step_s, (swing_k / _STEADY_K) ** 2))), most)
            if min(len(self.samples), abs(self.astray_s) / step_s) >= steps:
                self._begin_a_test(way, self.samples[-steps:], swing_k)

    def _begin_a_test(self, way: int, window: list[Sample], swing_k: float) -> None:
        level, side = Level.of(window, swing_k), window[-1].side
        size_k = min(way * (level.gap_k - self.learnt_k), MAX_STEP_K)
        size_k = min(size_k, MAX_OFFSET_K - way * self.learnt_k)
        if abs(level.gap_k) > 2 * MAX_OFFSET_K:  # no sensor is that far out
            return
        if way == side:  # the room is short of its setpoint
            size_k *= not level.output >= _FLAT_OUT
        elif not all(each.output > 0 for each in window):
            # It may be floating freely, so all that can be tried is to take an offset back.
            size_k = min(size_k, -way * self.learnt_k)
        if way != _sign(self.failures):
            self.failures, self.rest_s = 0, 0.0
        is_measured = level.is_steady or (way == side and level.output <= 0)
        if is_measured and size_k > _STEADY_K and not self.rest_s:
            self.test = StepTest(side, way * size_k, level, len(window), swing_k)
            self.samples = []

    def _judge(self, test: StepTest) -> None:
        steps, window = len(self.samples), self.samples[-test.window_steps :]
        if steps < 2:
            return
        before, level = test.before, Level.of(window, test.swing_k)
        if before.output <= 0 and test.side * test.step_k > 0:
            self._judge_from_idle(test, level)
            return
        # The plan may have moved the target too, and the room must follow the two together.
        asked_k = level.target_c - before.target_c
        way, size_k = _sign(asked_k) or _sign(test.step_k), max(abs(asked_k), abs(test.step_k) / 2)
        moved_k = way * (level.air_c - before.air_c)
        anyway_k = max(0.0, way * before.drift_k) * (steps - test.window_steps / 2)
        has_followed = _FOLLOWED[0] * size_k + anyway_k <= moved_k <= _FOLLOWED[1] * abs(asked_k)
        has_run = not level.output <= 0
        has_overshot = moved_k > _FOLLOWED[1] * max(size_k, abs(test.step_k)) + test.swing_k
        if steps >= test.window_steps and level.is_steady and has_followed and has_run:
            self.learnt_k = round(self.learnt_k + test.step_k, 2)
            self.test, self.unproven = None, (test.step_k, level.air_c)
        elif steps >= 2 * test.window_steps or has_overshot:
            # A test that the plan's own move has spoilt is no failure.
            if abs(asked_k) < _STEADY_K or abs(asked_k - test.step_k) <= OUTSIDE_K:
                self._fail(test, level)
            self.interrupt()

    def _judge_from_idle(self, test: StepTest, level: Level) -> None:
        """Judge a test of plant that read back idle while its room floated short of the setpoint.

        The room need not follow the whole step. It is enough that the step starts the plant, and
        that the thermostat then holds the room at part load, still short of its target.
        """
        way, steps = test.side, len(self.samples)
        further_k = min(2 * MAX_STEP_K, MAX_OFFSET_K - way * self.learnt_k) - abs(test.step_k)
        explained_k = min(abs(test.step_k), way * (level.gap_k - self.learnt_k))
        is_held = steps >= test.window_steps and level.is_steady and 0 < level.output < _FLAT_OUT
        if level.output <= 0 and further_k > _STEADY_K and abs(test.before.gap_k) < MAX_OFFSET_K:
            test.step_k, self.samples = test.step_k + way * min(further_k, MAX_STEP_K), []
        elif is_held and explained_k > FINE_K:
            self.learnt_k = round(self.learnt_k + way * explained_k, 2)
            self.test, self.unproven = None, None
        elif steps >= 2 * test.window_steps or explained_k < FINE_K:
            self._fail(test, level)
            self.interrupt()

    def _fail(self, test: StepTest, level: Level) -> None:
        # Sun or people can pass one test for plant that is flat out, but they hold no level.
        kept_k, held_c = self.unproven or (0.0, level.air_c)
        asked_for_more = min(test.side * test.step_k, test.side * kept_k) > 0
        if asked_for_more and abs(held_c - level.air_c) > FINE_K + test.swing_k:
            self.learnt_k, self.unproven = round(self.learnt_k - kept_k, 2), None
        self.failures += _sign(test.step_k)
        self.rest_s = min(_PATIENCE_S * 2 ** min(abs(self.failures), 8), _LONGEST_REST_S)


def _swing_k(samples: list[Sample]) -> float:
    """Return the RMS of the room about a straight line, if it goes to and fro; or else 0."""
    above_k = np.array([each.air_c - each.target_c for each in samples])
    moves_k, steps = np.diff(above_k), np.arange(len(samples))
    if len(samples) < 4 or min(moves_k.clip(0).sum(), -moves_k.clip(None, 0).sum()) < OUTSIDE_K:
        return 0.0
    return float(np.std(above_k - np.polyval(np.polyfit(steps, above_k, 1), steps)))


def _sign(number: float) -> int:
    return (number > 0) - (number < 0)
