"""Compares what the plant was told with what it reads back."""

import math
from dataclasses import dataclass

import numpy as np

from building.arrays import Bools, Floats, nan_to
from building.clock import HOUR_S
from building.input_kinds import COOLING, HEATING

DISOBEYS_AFTER_S = 0.75 * HOUR_S
FLUX_TOLERANCE = 0.08  # of the capacity
BLIND_TOLERANCE = 0.15
ECHO_TOLERANCE_K = 0.55  # valves round to half or whole degrees
THERMOSTAT_K = 0.75  # how far from its setpoint a working thermostat may hold our sensor
_EXACT, _COPY = 0.01, 0.0005  # of the capacity
_COPIES = 4
IDLE = _EXACT  # plant that reads back less has not run
_FIGHTING = 0.2  # of the capacity


@dataclass(frozen=True)
class Orders:
    """What went out for one step, after each device's limits and rounding. NaN where nothing."""

    start_s: float
    inputs: Floats  # [zone, kind]
    setpoints_c: Floats  # [zone, kind]; the blind's column is NaN
    as_flux: Bools  # [zone, kind]: no thermostat has a say in this input
    band_c: Floats  # [(lower, upper), zone], in force during the step
    answered_for: Bools  # [zone]: named in the heartbeat
    modes: Floats  # [zone]: 1 for heating, −1 for cooling and 0 for off
    enabled: Floats  # [zone]: 1 or 0
    # `setpoints_c` are by the room's sensor, and these two lead to the thermostat's own.
    targets_c: Floats  # [zone, SETPOINTS]: what it should read back; NaN while its read-back lags
    offsets_k: Floats  # [side, zone]: its sensor above the room's; NaN while its read-back lags

    @classmethod
    def none(cls, zones: int) -> "Orders":
        nothing, nowhere = np.full((zones, 3), np.nan), np.zeros((zones, 3), dtype=bool)
        given = nothing, nothing, nowhere, nothing[:, :2].T, nowhere[:, 0]
        return cls(-np.inf, *given, nothing[:, 0], nothing[:, 0], nothing, np.zeros((2, zones)))


@dataclass
class Device:
    """One read-back. Once it disobeys, only a move that was asked for clears it."""

    told: float = math.nan
    read: float = math.nan
    wrong_s: float = 0.0
    disobeys: bool = False
    stuck: bool = False  # it has not moved since it disobeyed
    copies: int = 0  # times that it has done exactly as told, as no thermostat would
    last_read: float = math.nan
    changes: int = 0  # steps in a row in which it modulated, up to the one since which it is still
    still_from_c: float = math.nan  # its thermostat's setpoint when it first stood still
    unmet_s: float = 0.0  # for which it has been called on in vain, since it last ran
    has_run: bool = False
    retest_s: float = 0.0  # how much longer it is to be called on, to see whether it runs

    def note_call(self, step_s: float, *, called: bool, idle: bool, fell_short: bool) -> None:
        """Decide whether to retest it. A plan goes on from wherever the room is, so its calls on
        dead plant may stay too gentle, or end too soon, to show anything.
        """
        self.retest_s = max(0.0, self.retest_s - step_s) * idle
        self.unmet_s = (self.unmet_s + step_s * called) * idle
        if fell_short:
            self.unmet_s = DISOBEYS_AFTER_S
        if self.retest_s or self.disobeys:
            self.unmet_s = 0.0
        elif idle and self.unmet_s >= DISOBEYS_AFTER_S:
            # One step more, as a read-back is held against the last two commands.
            self.retest_s = max(DISOBEYS_AFTER_S, 2 * step_s) + step_s

    def has_seized(self, told: float, setpoint_c: float, read: float, capacity: float) -> bool:
        """Whether it stands still, though it used to copy our fluxes or follow its thermostat."""
        still, self.last_read = abs(read - self.last_read) < _COPY * capacity, read
        modulates = IDLE * capacity < read < (1 - IDLE) * capacity
        ignores = self._ignores_its_setpoint(setpoint_c, still=still, modulates=modulates)
        return self._has_stopped_copying(told, read, capacity, still=still) or ignores

    def _ignores_its_setpoint(self, setpoint_c: float, *, still: bool, modulates: bool) -> bool:
        """A coarse or slow read-back often repeats itself, and so is never judged by this."""
        was_still = not math.isnan(self.still_from_c)
        if not (still and modulates):
            self.changes = self.changes + 1 if modulates and not was_still else 0
            self.still_from_c = math.nan
        elif not was_still:
            self.still_from_c = setpoint_c
        return self.changes >= _COPIES and abs(setpoint_c - self.still_from_c) > ECHO_TOLERANCE_K

    def _has_stopped_copying(
        self, told: float, read: float, capacity: float, *, still: bool
    ) -> bool:
        exact = abs(read - told) < _COPY * capacity
        if exact:
            self.copies += FLUX_TOLERANCE * capacity < told < capacity
        elif not still and self.wrong_s == 0:
            self.copies = max(0, min(self.copies, 2 * _COPIES) - 1)
        return self.copies >= _COPIES and still and abs(read - told) > 3 * _EXACT * capacity

    def judge(
        self, told: float, read: float, tolerance: float, step_s: float, *, wrong: bool | None
    ) -> None:
        """`wrong` is None where the device was not ours to command."""
        if self.stuck:
            self.stuck = not abs(read - self.read) > tolerance / 2
            if self.stuck:
                return
            self.wrong_s = 0.0
        if wrong is None:
            self.wrong_s = 0.0
        elif wrong:
            self.told, self.read, self.wrong_s = told, read, self.wrong_s + step_s
            self.stuck = self.wrong_s >= max(DISOBEYS_AFTER_S, 2 * step_s)
            self.disobeys |= self.stuck
        else:
            self.wrong_s, self.disobeys = 0.0, False


def misses(read: Floats, told: Floats, told_before: Floats, tolerance: Floats) -> Floats:
    """+1 where a read-back is above the last two commands, −1 where it is below, else 0."""
    above = read > np.fmax(told, told_before) + tolerance
    return above - 1.0 * (read < np.fmin(told, told_before) - tolerance)


def thermostat_explains(miss: Floats, now: Orders, before: Orders, air_c: Floats) -> Bools:
    """[zone, kind]: a thermostat on our setpoints would have run this much harder, or less hard.

    `air_c` [opinion, zone] holds every temperature that the thermostat may have seen.
    """
    lowest_c = np.fmin(now.setpoints_c, before.setpoints_c) - THERMOSTAT_K
    highest_c = np.fmax(now.setpoints_c, before.setpoints_c) + THERMOSTAT_K
    not_cold = np.fmax.reduce(air_c)[:, None] >= lowest_c
    not_warm = np.fmin.reduce(air_c)[:, None] <= highest_c
    warms_more = miss * [0, 1, -1] > 0
    return np.asarray(np.where(warms_more, not_warm, not_cold) & ~now.as_flux)


def misses_setpoint(read: Floats, limits: Floats, now: Orders, may_answer: Bools) -> Floats:
    """As `misses`, for plant that is sent no flux: +1 where it runs, and −1 where it rests.

    It owes nothing unless it `may_answer` [zone, kind], and nothing in the other side's mode.
    """
    owes = may_answer & ~(np.outer(now.modes, [0, 1, -1]) <= 0)
    miss = (read > FLUX_TOLERANCE * limits) - 1.0 * (owes & (read < IDLE * limits))
    return np.asarray(miss * ~np.isnan(now.setpoints_c))


def fights(read: Floats, limits: Floats, now: Orders, air_c: Floats) -> Bools:
    """[zone, kind]: heating and cooling both run hard, and the room is at the other's setpoint."""
    both = (read > _FIGHTING * limits)[:, HEATING:].all(axis=1, keepdims=True)
    off_k = abs(now.setpoints_c[:, HEATING:] - air_c[:, None])
    fighting = np.zeros(read.shape, dtype=bool)
    fighting[:, HEATING:] = both & (off_k > off_k[:, ::-1])
    return fighting


def called_for_k(pushed_k: Floats, air_c: Floats, setpoints_c: Floats) -> Floats:
    """The modelled moves [zone] that a thermostat on these setpoints [(heating, cooling), zone]
    must be trying to make. Between its setpoints it owes the room nothing.
    """
    too_cold, too_warm = (
        air_c < setpoints_c[0] - THERMOSTAT_K,
        air_c > setpoints_c[1] + THERMOSTAT_K,
    )
    return np.where(np.where(pushed_k > 0, too_cold, too_warm), pushed_k, 0.0)


def forced_k(pushed_k: Floats, read: Floats, limits: Floats, now: Orders, before: Orders) -> Floats:
    """The part of each room's modelled move [zone] that no thermostat can have cancelled.

    Plant that does as told, idles or runs flat out pays the room no heed. Any other may be
    holding the room still, unless its setpoint has moved the same way.
    """
    near = _EXACT * limits
    unknown = np.isnan(read) & ~(now.answered_for[:, None] & ~np.isnan(now.inputs))
    running = (read > near) & (read < limits - near) & ~(abs(read - now.inputs) <= near)
    regulating = (running | unknown) & (limits > 0)
    if not (regulated := regulating[:, HEATING:].any(axis=1)).any():
        return pushed_k
    asked_k = nan_to(now.setpoints_c - before.setpoints_c, 0.0) * running
    asked_k = asked_k[:, HEATING] + asked_k[:, COOLING]
    followed_k = pushed_k.clip(asked_k.clip(None, 0), asked_k.clip(0))
    return np.where(regulated, followed_k, pushed_k)
