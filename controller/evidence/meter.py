"""Turns a meter's readings into the power between them, and finds those that cannot be true.

A meter is judged against its own last few days, all at once, so the order in which its readings
came makes no difference. Power below zero is export.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d

from building.arrays import Bools, Floats, Ints
from building.clock import DAY_S, HOUR_S
from controller.readings.inbox import METER_SLACK

# These are judgements, made wide so that no real load is refused. Each is a multiple of the
# meter's usual high power, which `_usual_kw` gives.
_IMPOSSIBLE, _UNUSUAL, _FLAT_OUT = 10.0, 3.0, 1.5
_STEADY_READINGS = 3  # that go one way, as a dip, a spike or a reset never does
_LEAST_FAULT_KWH = 1.0  # a smaller dip or spike only moves a little energy to the next reading
_SHORTEST_S = 60.0  # readings that come in a burst were not taken in one
_FROZEN_S = DAY_S  # any building's use changes within a day
_CALLED_S, _LONG_CALLED_S = 2 * HOUR_S, 6 * HOUR_S  # a plant that is called for so long has run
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


def judge_total(times_s: Floats, kwh: Floats, given: Circumstances) -> Judged:
    """Judge a running total. What it rises by is spread evenly since the reading before."""
    if len(kwh) < 2:
        return Judged(times_s, kwh[:0], [])
    register, findings = _Register(times_s, kwh, given), []
    kept = np.ones(len(kwh), dtype=bool)
    for first, end in register.excursions():
        kept[first:end] = False
        text = f"read {kwh[first]:.10g} kWh between {kwh[first - 1]:.10g} and {kwh[end]:.10g}"
        findings.append(Finding(times_s[end], text))
    if findings:
        register = _Register(times_s[kept], kwh[kept], given)
    return register.judged(findings)


class _Register:
    """Index i stands for the interval from reading i to the next."""

    def __init__(self, times_s: Floats, kwh: Floats, given: Circumstances) -> None:
        self._times_s, self._kwh, self._given = times_s, kwh, given
        self._rises_kwh, self._gaps_s = np.diff(kwh), np.diff(times_s)
        self._longest_s = METER_SLACK * max(HOUR_S, min(given.max_age_s, _median(self._gaps_s)))
        # The rest is for the intervals in which it moved. Many a register is read more often
        # than it is brought up to date, so each move is timed from the one before.
        self._moved = moved = np.flatnonzero(self._rises_kwh)
        self._moves_kwh, self._still_from = self._rises_kwh[moved], np.append(0, moved + 1)
        self._hours = np.diff(times_s[self._still_from]).clip(_SHORTEST_S) / HOUR_S
        self._usual_kw = _usual_kw(self._moves_kwh / self._hours)
        self._count_kwh = 1.001 * abs(self._moves_kwh).min(initial=given.count_kwh)

    def _exceeds(self, kw: Floats) -> Bools:
        """[move]: it is more than this power explains."""
        hours = self._hours.clip(max=self._longest_s / HOUR_S)
        hours = np.where(self._moves_kwh > 0, self._hours, hours)  # a fall does not build up
        return np.asarray(abs(self._moves_kwh) > kw * hours + self._count_kwh)

    def excursions(self) -> Iterator[tuple[int, int]]:
        """Yield the first reading of each dip or spike, and the reading that ends it."""
        kwh, moved, moves_kwh = self._kwh, self._moved, self._moves_kwh
        recent_kwh = _UNUSUAL * self._usual_kw * self._hours.clip(max=self._longest_s / HOUR_S)
        odd = np.flatnonzero(
            (abs(moves_kwh) > recent_kwh + _LEAST_FAULT_KWH) | (kwh[moved + 1] == 0)
        ).tolist()
        done = -1
        for place, out in enumerate(odd):
            if out <= done:
                continue
            later = sorted({out + 1, *odd[place + 1 : place + 1 + _STEADY_READINGS]})
            backs = (each for each in later if each < len(moved) and self._returns(out, each))
            if (back := next(backs, None)) is not None:
                done = back
                yield moved[out] + 1, moved[back] + 1

    def _returns(self, out: int, back: int) -> bool:
        """Whether the second move undoes the first."""
        first, end = self._moved[out], self._moved[back] + 1
        out_kwh, net_kwh = self._moves_kwh[out], self._kwh[end] - self._kwh[first]
        if abs(net_kwh) <= abs(out_kwh) / 2:
            return bool(self._moves_kwh[back] / out_kwh <= -0.5)
        # A young register may rise by more than it held, while it reads 0.
        is_brief = self._times_s[end] - self._times_s[first] <= 2 * self._longest_s
        return bool(is_brief and back == out + 1 and self._kwh[first + 1] == 0 < net_kwh)

    def judged(self, findings: list[Finding]) -> Judged:
        """Judge the readings, once the dips and spikes in `findings` are out of them."""
        times_s, kwh = self._times_s, self._kwh
        kw = self._rises_kwh * HOUR_S / self._gaps_s
        # Over a long gap the hours cannot be told apart, unless next to nothing was used.
        kw[(self._gaps_s > self._longest_s) & (abs(self._rises_kwh) > self._count_kwh)] = np.nan
        breaks = self._breaks()
        kw[self._moved[breaks]] = np.nan
        findings += self._name_breaks(self._moved[breaks])

        for move in np.flatnonzero(self._still_from[:-1] < self._moved).tolist():
            first, end = self._still_from[move], self._moved[move] + 1
            if breaks[move] and self._moves_kwh[move] > 0:
                kw[first:end] = np.nan
            elif self._hours[move] * HOUR_S > self._longest_s:
                if self._was_stale(move):
                    kw[first:end] = np.nan
                    findings.append(_stood(times_s[first], times_s[end], kwh[first], "kWh"))
            elif abs(kw[end - 1]) > _FLAT_OUT * self._usual_kw[move]:
                # The short rest was only a wait for the register to be brought up to date.
                kw[first:end] = self._moves_kwh[move] / self._hours[move]

        first = self._still_from[-1]
        is_frozen = self._is_frozen(first)
        if is_frozen:
            findings.append(_stood(times_s[first], times_s[-1], kwh[first], "kWh"))
        # Only its next move tells a rest from a stale total, unless its fuel is out of season.
        if is_frozen or times_s[-1] - times_s[first] < _FROZEN_S or not self._given.others_move:
            kw[first:] = np.nan
        return Judged(times_s, kw, findings, is_frozen)

    def _breaks(self) -> Bools:
        """[move]: it is a jump that no use explains, or a lone fall to near nothing."""
        before_kwh, after_kwh = self._kwh[self._moved], self._kwh[self._moved + 1]
        falls = np.pad(self._moves_kwh < 0, 1)
        is_reset = (after_kwh >= 0) & (after_kwh < before_kwh / 2) & ~falls[:-2] & ~falls[2:]
        most_kw = np.maximum(self._given.supply_kw, _IMPOSSIBLE * self._usual_kw)
        return np.asarray(self._exceeds(most_kw) | is_reset)

    def _name_breaks(self, breaks: Ints) -> Iterator[Finding]:
        """A total that starts again every day is in order, from the second time on."""
        times_s, kwh = self._times_s, self._kwh
        falls_s = times_s[breaks[self._rises_kwh[breaks] < 0] + 1]
        for index in breaks.tolist():
            at_s, fell = times_s[index + 1], self._rises_kwh[index] < 0
            days = ((at_s - falls_s[falls_s < at_s]) / DAY_S)[-1:]
            off_s = abs(days - days.round().clip(1)) * DAY_S
            is_daily = fell and (off_s <= self._longest_s).any()
            # A large meter's first rise has nothing to be held against.
            if not is_daily and (fell or len(kwh) > _STEADY_READINGS):
                way = "fell" if fell else "jumped"
                yield Finding(at_s, f"{way} from {kwh[index]:.10g} to {kwh[index + 1]:.10g} kWh")

    def _was_stale(self, move: int) -> bool:
        """Whether the rest that this move ends was a total that had not been brought up to date."""
        first, last = self._still_from[move], self._moved[move]
        move_kwh, usual_kw = abs(self._moves_kwh[move]), self._usual_kw[move]
        if move_kwh <= self._count_kwh:
            return False
        called_s = self._given.called_s(self._times_s[first], self._times_s[last])
        if self._hours[move] * HOUR_S >= _FROZEN_S and called_s >= _LONG_CALLED_S:
            return True
        if 0 <= self._kwh[last + 1] < self._kwh[last] / 2:
            return False  # a reset
        # If it was, it catches up: by more than the supply gives, or than this meter ever uses.
        hours = max(self._gaps_s[last], _SHORTEST_S) / HOUR_S
        if move_kwh > max(self._given.supply_kw, _UNUSUAL * usual_kw) * hours + _LEAST_FAULT_KWH:
            return True
        has_run = called_s >= _CALLED_S or self._never_rests(but=move)
        return bool(has_run and move_kwh > _FLAT_OUT * usual_kw * max(hours, 1) + _LEAST_FAULT_KWH)

    def _is_frozen(self, first: int) -> bool:
        """Whether it has stood still from this reading on, for longer than a rest would be."""
        first_s, last_s = self._times_s[first], self._times_s[-1]
        if last_s - first_s < _FROZEN_S:
            return False
        return self._given.called_s(first_s, last_s) >= _LONG_CALLED_S or (
            not self._given.others_move
            and (self._never_rests() or (self._given.was_frozen and len(self._moved) > 0))
        )

    def _never_rests(self, but: int | None = None) -> bool:
        """Whether it has kept moving for a day or more, as the meter of a whole building does."""
        rests = self._still_from[:-1] < self._moved
        rests &= self._hours * HOUR_S > self._longest_s
        others = np.arange(len(rests)) != but
        return bool(not rests[others].any() and self._hours[others].sum() * HOUR_S >= DAY_S)


def judge_power(times_s: Floats, kw: Floats, given: Circumstances, until_s: float) -> Judged:
    """Judge readings of power. Each stands until the next or for `max_age_s`, but those at a
    steady pace tell of the time since the one before. The last stands no further than `until_s`.
    """
    if not len(kw):
        return Judged(times_s, kw, [])
    # A number that is only repeated proves nothing, but what a meter mostly reads is its own.
    changed = np.append(True, np.diff(kw) != 0)
    usual_kw = _usual_kw(abs(kw[changed]))[np.cumsum(changed) - 1].clip(_median(abs(kw)))
    kept = abs(kw) <= np.maximum(given.supply_kw, _IMPOSSIBLE * usual_kw)
    findings = [
        Finding(at_s, f"read {value:.10g} kW, far beyond its usual readings")
        for at_s, value in zip(times_s[~kept], kw[~kept], strict=True)
    ]
    times_s, kw = times_s[kept], kw[kept]

    starts, is_frozen = np.flatnonzero(np.append(True, np.diff(kw) != 0)), False
    lasts = np.append(starts[1:], len(kw)) - 1
    for run in np.flatnonzero(times_s[lasts] - times_s[starts] >= _FROZEN_S).tolist():
        first_s, last_s, value = times_s[starts[run]], times_s[lasts[run]], kw[starts[run]]
        if abs(value) > _STANDBY_KW:
            stuck = len(starts) >= _LIVELY_CHANGES or given.was_frozen
        else:
            stuck = value == 0 and given.called_s(first_s, last_s) >= _LONG_CALLED_S
        if stuck:
            findings.append(_stood(first_s, last_s, value, "kW"))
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
    if len(gaps_s) >= _STEADY_READINGS:
        runs_s = sliding_window_view(gaps_s, _STEADY_READINGS)
        alike = runs_s.max(axis=1) <= _PACE_SLACK * np.minimum(runs_s.min(axis=1), step_s)
        paced = np.convolve(alike, np.ones(_STEADY_READINGS)) > 0
    return paced


def _usual_kw(kw: Floats) -> Floats:
    """Return, for each of these powers, the highest that the meter is known to keep up.

    That is the 95th percentile of what three in a row reach in one direction, or what the three
    next to it reach if that is more, as when a large load starts for the first time.
    """
    if len(kw) < _STEADY_READINGS:
        return np.zeros(len(kw))
    runs_kw = np.array([kw[:-2], kw[1:-1], kw[2:]])
    steady_kw = np.maximum(runs_kw.min(axis=0), -runs_kw.max(axis=0)).clip(0)
    nearby_kw = maximum_filter1d(np.pad(steady_kw, 1), 2 * _STEADY_READINGS - 1)
    return np.asarray(nearby_kw.clip(np.quantile(steady_kw, 0.95, method="lower")))


def _median(values: Floats) -> float:
    return float(np.quantile(values, 0.5, method="lower"))


def _stood(first_s: float, last_s: float, value: float, unit: str) -> Finding:
    return Finding(last_s, f"stood at {value:.10g} {unit} for {(last_s - first_s) / HOUR_S:.0f} h")
