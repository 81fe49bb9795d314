"""Turns a meter's readings into the power between them, and finds those that cannot be true.

A meter is judged against its own last few days, all at once, so the order in which its readings
came makes no difference. Power below zero is export.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d

from building.arrays import Bools, Floats
from building.clock import DAY_S, HOUR_S
from controller.readings.inbox import METER_SLACK

# The limits here are judgements, made wide so that no real load is refused.
IMPOSSIBLE = 10.0  # times the meter's usual high power
STEADY_READINGS = 3  # that go one way, as a dip, a spike or a reset never does
FROZEN_S = DAY_S  # any building's use changes within a day
LONG_CALLED_S = 6 * HOUR_S  # a plant that is called for so long has surely run
_LIVELY_CHANGES = 20  # a power that has changed so often is measured, and not a rating
_STANDBY_KW = 0.5  # a power below this may rightly stay the same for days
_PACE_SLACK = 1.2
_LEAST_COVERED = 0.66  # of a step; one reading of three may be missing


class Finding(NamedTuple):
    time_s: float
    text: str  # what the meter did, to follow its name


@dataclass(frozen=True)
class Circumstances:
    """What is known of a meter apart from its readings."""

    max_age_s: float
    step_s: float
    supply_kw: float  # a power up to this is never impossible
    count_kwh: float  # the most that one count of its register can be
    called_s: Callable[[float, float], float]  # how long its plant was called for, between times
    others_move: bool  # another meter is in use, so this one may be out of season
    was_frozen: bool


@dataclass(frozen=True)
class Judged:
    """`kw[i]` is the mean from `edges_s[i]` to `edges_s[i + 1]`, or NaN if that is not known."""

    edges_s: Floats
    kw: Floats
    findings: list[Finding]
    is_frozen: bool = False

    def means_kw(self, start_s: Floats, end_s: Floats) -> Floats:
        """Return the mean power of each step; NaN where the readings do not cover it."""
        if not len(self.kw):
            return np.full(len(start_s), np.nan)
        known_s = np.diff(self.edges_s) * ~np.isnan(self.kw)

        def within(amounts: Floats) -> Floats:
            so_far = np.append(0.0, np.cumsum(amounts))
            first, last = (np.interp(at_s, self.edges_s, so_far) for at_s in (start_s, end_s))
            return np.asarray(last - first)

        covered_s = within(known_s)
        means_kw = within(np.nan_to_num(self.kw) * known_s) / covered_s.clip(1e-9)
        return np.where(covered_s >= _LEAST_COVERED * (end_s - start_s), means_kw.round(6), np.nan)


def judge_power(times_s: Floats, kw: Floats, given: Circumstances, until_s: float) -> Judged:
    """Judge readings of power. Each stands until the next or for `max_age_s`, but those at a
    steady pace tell of the time since the one before. The last stands no further than `until_s`.
    """
    if not len(kw):
        return Judged(times_s, kw, [])
    # A number that is only repeated proves nothing, but what a meter mostly reads is its own.
    changed = np.append(True, np.diff(kw) != 0)
    usual_kw = usual_high_kw(abs(kw[changed]))[np.cumsum(changed) - 1].clip(low_median(abs(kw)))
    kept = abs(kw) <= np.maximum(given.supply_kw, IMPOSSIBLE * usual_kw)
    findings = [
        Finding(at_s, f"read {value:.10g} kW, far beyond its usual readings")
        for at_s, value in zip(times_s[~kept], kw[~kept], strict=True)
    ]
    times_s, kw = times_s[kept], kw[kept]

    starts, is_frozen = np.flatnonzero(np.append(True, np.diff(kw) != 0)), False
    lasts = np.append(starts[1:], len(kw)) - 1
    for run in np.flatnonzero(times_s[lasts] - times_s[starts] >= FROZEN_S).tolist():
        first_s, last_s, value = times_s[starts[run]], times_s[lasts[run]], kw[starts[run]]
        if abs(value) > _STANDBY_KW:
            stuck = len(starts) >= _LIVELY_CHANGES or given.was_frozen
        else:
            stuck = value == 0 and given.called_s(first_s, last_s) >= LONG_CALLED_S
        if stuck:
            findings.append(stood_still(first_s, last_s, value, "kW"))
            kw[starts[run] : lasts[run] + 1], is_frozen = np.nan, run == len(starts) - 1

    next_s = np.append(times_s[1:], max(times_s[-1], until_s))
    paced = np.append(_is_paced(np.diff(times_s), given.step_s), False)
    told_kw = np.where(paced, np.roll(kw, -1), kw)
    ends_s = np.minimum(next_s, times_s + METER_SLACK * given.max_age_s)
    edges_s = np.append(np.column_stack([times_s, ends_s]), next_s[-1])
    return Judged(edges_s, np.column_stack([told_kw, kw * np.nan]).ravel(), findings, is_frozen)


def _is_paced(gaps_s: Floats, step_s: float) -> Bools:
    """[gap]: it is one of three alike in a row, and no longer than a step."""
    paced = np.zeros(len(gaps_s), dtype=bool)
    if len(gaps_s) >= STEADY_READINGS:
        runs_s = sliding_window_view(gaps_s, STEADY_READINGS)
        alike = runs_s.max(axis=1) <= _PACE_SLACK * np.minimum(runs_s.min(axis=1), step_s)
        paced = np.convolve(alike, np.ones(STEADY_READINGS)) > 0
    return paced


def usual_high_kw(kw: Floats) -> Floats:
    """Return, for each of these powers, the highest that the meter is known to keep up.

    That is the 95th percentile of what three in a row reach in one direction, or what the three
    next to it reach if that is more, as when a large load starts for the first time.
    """
    if len(kw) < STEADY_READINGS:
        return np.zeros(len(kw))
    runs_kw = np.array([kw[:-2], kw[1:-1], kw[2:]])
    steady_kw = np.maximum(runs_kw.min(axis=0), -runs_kw.max(axis=0)).clip(0)
    nearby_kw = maximum_filter1d(np.pad(steady_kw, 1), 2 * STEADY_READINGS - 1)
    return np.asarray(nearby_kw.clip(np.quantile(steady_kw, 0.95, method="lower")))


def low_median(values: Floats) -> float:
    """Return the median, or the lower of the two in the middle."""
    return float(np.quantile(values, 0.5, method="lower"))


def stood_still(first_s: float, last_s: float, value: float, unit: str) -> Finding:
    """Word the finding that a meter did not change between two times."""
    return Finding(last_s, f"stood at {value:.10g} {unit} for {(last_s - first_s) / HOUR_S:.0f} h")
