"""Judges a meter that sends a running total, and gives the power between its readings."""

from collections.abc import Iterator

import numpy as np

from building.arrays import Bools, Floats, Ints
from building.clock import DAY_S, HOUR_S
from controller.fault_detection.meter import (
    FROZEN_S,
    IMPOSSIBLE,
    LONG_CALLED_S,
    STEADY_READINGS,
    Circumstances,
    Finding,
    Judged,
    low_median,
    stood_still,
    usual_high_kw,
)
from controller.readings.inbox import METER_SLACK

# The limits here are judgements, made wide so that no real load is refused.
_UNUSUAL, _FLAT_OUT = 3.0, 1.5  # times the meter's usual high power
_CALLED_S = 2 * HOUR_S  # a plant that is called for so long has probably run
_SHORTEST_S = 60.0  # readings that come in a burst were not taken in one
_LEAST_FAULT_KWH = 1.0  # a smaller dip or spike only moves a little energy to the next reading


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
        self._longest_s = METER_SLACK * max(HOUR_S, min(given.max_age_s, low_median(self._gaps_s)))
        # The rest is for the intervals in which it moved. Many a register is read more often
        # than it is brought up to date, so each move is timed from the one before.
        self._moved = moved = np.flatnonzero(self._rises_kwh)
        self._moves_kwh, self._still_from = self._rises_kwh[moved], np.append(0, moved + 1)
        self._hours = np.diff(times_s[self._still_from]).clip(_SHORTEST_S) / HOUR_S
        self._usual_kw = usual_high_kw(self._moves_kwh / self._hours)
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
            later = sorted({out + 1, *odd[place + 1 : place + 1 + STEADY_READINGS]})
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
                    findings.append(stood_still(times_s[first], times_s[end], kwh[first], "kWh"))
            elif abs(kw[end - 1]) > _FLAT_OUT * self._usual_kw[move]:
                # The short rest was only a wait for the register to be brought up to date.
                kw[first:end] = self._moves_kwh[move] / self._hours[move]

        first = self._still_from[-1]
        is_frozen = self._is_frozen(first)
        if is_frozen:
            findings.append(stood_still(times_s[first], times_s[-1], kwh[first], "kWh"))
        # Only its next move tells a rest from a stale total, unless its fuel is out of season.
        if is_frozen or times_s[-1] - times_s[first] < FROZEN_S or not self._given.others_move:
            kw[first:] = np.nan
        return Judged(times_s, kw, findings, is_frozen)

    def _breaks(self) -> Bools:
        """[move]: it is a jump that no use explains, or a lone fall to near nothing."""
        before_kwh, after_kwh = self._kwh[self._moved], self._kwh[self._moved + 1]
        falls = np.pad(self._moves_kwh < 0, 1)
        is_reset = (after_kwh >= 0) & (after_kwh < before_kwh / 2) & ~falls[:-2] & ~falls[2:]
        most_kw = np.maximum(self._given.supply_kw, IMPOSSIBLE * self._usual_kw)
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
            if not is_daily and (fell or len(kwh) > STEADY_READINGS):
                way = "fell" if fell else "jumped"
                yield Finding(at_s, f"{way} from {kwh[index]:.10g} to {kwh[index + 1]:.10g} kWh")

    def _was_stale(self, move: int) -> bool:
        """Whether the rest that this move ends was a total that had not been brought up to date."""
        first, last = self._still_from[move], self._moved[move]
        move_kwh, usual_kw = abs(self._moves_kwh[move]), self._usual_kw[move]
        if move_kwh <= self._count_kwh:
            return False
        called_s = self._given.called_s(self._times_s[first], self._times_s[last])
        if self._hours[move] * HOUR_S >= FROZEN_S and called_s >= LONG_CALLED_S:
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
        if last_s - first_s < FROZEN_S:
            return False
        return self._given.called_s(first_s, last_s) >= LONG_CALLED_S or (
            not self._given.others_move
            and (self._never_rests() or (self._given.was_frozen and len(self._moved) > 0))
        )

    def _never_rests(self, but: int | None = None) -> bool:
        """Whether it has kept moving for a day or more, as the meter of a whole building does."""
        rests = self._still_from[:-1] < self._moved
        rests &= self._hours * HOUR_S > self._longest_s
        others = np.arange(len(rests)) != but
        return bool(not rests[others].any() and self._hours[others].sum() * HOUR_S >= DAY_S)
