"""What a user would do instead: the best fixed weekly schedule from a grid, with hindsight.

The grid is searched in two stages: the hours, and then pre-heating or pre-cooling on the best.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeVar

import numpy as np

from building.arrays import Bools, Floats
from building.clock import DAY_S, HOUR_S, wall_clock_s, weekday
from simulator.trace import Trace
from simulator.world import World

EARLY_HOURS = (0.5, 1.5, 3.0)
LEAD_HOURS = (2.0, 5.0, 9.0, 14.0, 18.0)
DEPTHS_K = (1.0, 3.0)
_TRIMMED = {"all": 0.0, "most": 0.01}  # of the occupied time, from each end of the day
_DEADBAND_K = 0.2
_DEAR_HOURS = 6  # of an exchange's day, as in the examples' tariff
_SET_BACK_K = 6.0  # a band this wide is no comfort band, and is not worth pre-heating in

RunT = TypeVar("RunT")


@dataclass(frozen=True)
class Timer:
    """`hours` are the building's own, or those in which `all` or `most` of the people were in.

    For `lead_hours` before the price rises, the setpoint is `depth_k` further into the band.
    """

    hours: Literal["own", "all", "most"] = "own"
    early_hours: float = 0.0
    lead_hours: float = 0.0
    depth_k: float = 0.0

    def __str__(self) -> str:
        text = "the building's own hours"
        if self.hours != "own":
            text = f"the hours of {self.hours} people, starting {self.early_hours:g} h early"
        if self.lead_hours:
            text += f"; {self.depth_k:g} K deeper for {self.lead_hours:g} h before the price rises"
        return text


class Schedule:
    """A timer set for one run: a function of the time and the band, as the twin takes it."""

    def __init__(self, timer: Timer, world: World, steps: int, baseline: Trace) -> None:
        """`baseline` is the scored days under the building's own schedule."""
        site, self._depth_k = world.site, timer.depth_k
        self._world, self._start_s, self._step_s = world, world.start_s, site.step_s
        lead_steps = round(timer.lead_hours * HOUR_S / site.step_s)
        times_s = world.start_s + site.step_s * (np.arange(float(steps + lead_steps)) + 0.5)
        ahead = np.lib.stride_tricks.sliding_window_view(
            _prices_by_the_clock(world, times_s, baseline), lead_steps + 1
        )
        self._deeper = ahead.max(axis=1) > ahead[:, 0]
        heated, cooled = (
            (flux @ site.floor_areas_m2).sum()
            for flux in (baseline.heating_w_m2, baseline.cooling_w_m2)
        )
        self._cools = cooled > heated
        self._off = np.zeros((len(times_s), 1), dtype=bool)
        if timer.hours != "own":
            seen_s = wall_clock_s(baseline.end_s - site.step_s / 2, site.timezone)
            occupied_s = np.repeat(seen_s, (baseline.people > 0).sum(axis=1))
            on = _within_hours(wall_clock_s(times_s, site.timezone), occupied_s, timer)
            self._off = ~on[:, None]

    def __call__(self, now_s: float, band_c: Floats) -> Floats:
        step = int((now_s - self._start_s) // self._step_s)
        lower_c, upper_c = band_c = self._world.band_in_force_c(band_c, self._off[step], now_s)
        if not self._deeper[step]:
            return band_c
        width_k = upper_c - lower_c
        depth_k = np.where(width_k < _SET_BACK_K, (width_k - _DEADBAND_K).clip(0, self._depth_k), 0)
        return np.array(
            [lower_c, upper_c - depth_k] if self._cools else [lower_c + depth_k, upper_c]
        )


def _prices_by_the_clock(world: World, times_s: Floats, baseline: Trace) -> Floats:
    """Return the tariff, or for a file of prices 1 in the scored days' dearest hours and else 0."""
    if world.prices is None:
        return world.site.price_per_kwh(times_s)
    scored_s = baseline.end_s - world.site.step_s / 2
    scored, asked = (
        (wall_clock_s(each_s, world.site.timezone) % DAY_S // HOUR_S).astype(int)
        for each_s in (scored_s, times_s)
    )
    totals = np.bincount(scored, world.price_per_kwh(scored_s), 24)
    means = totals / np.bincount(scored, minlength=24).clip(1)
    return np.asarray(1.0 * (means > np.sort(means)[-_DEAR_HOURS - 1])[asked])


def _within_hours(wall_s: Floats, occupied_s: Floats, timer: Timer) -> Bools:
    """One pair of times for Monday to Friday, one for Saturday and one for Sunday."""
    on, trimmed = np.zeros(len(wall_s), dtype=bool), _TRIMMED[timer.hours]
    for day_type in (4, 5, 6):
        of_day_s = occupied_s[weekday(occupied_s).clip(4) == day_type] % DAY_S
        if len(of_day_s) > trimmed * len(occupied_s):
            first_s, last_s = np.quantile(of_day_s, [trimmed, 1 - trimmed], method="nearest")
            within = (wall_s % DAY_S >= first_s - timer.early_hours * HOUR_S) & (
                wall_s % DAY_S <= last_s
            )
            on |= within & (weekday(wall_s).clip(4) == day_type)
    return on


def best_timer(
    world: World,
    baseline: RunT,
    run_all: Callable[[Sequence[Timer]], list[RunT]],
    cost_and_share: Callable[[RunT], tuple[float, float]],
) -> tuple[Timer, RunT]:
    """The cheapest that keeps the site's `max_outside_share`, else the most comfortable."""

    def rank(entry: tuple[Timer, RunT]) -> tuple[float, float]:
        cost, outside_share = cost_and_share(entry[1])
        return max(outside_share, world.site.comfort.max_outside_share), cost

    def best_of(best: tuple[Timer, RunT], timers: list[Timer]) -> tuple[Timer, RunT]:
        return min([best, *zip(timers, run_all(timers), strict=True)], key=rank)

    best = Timer(), baseline
    if world.vacant:  # only then may an empty room leave the band
        hours = [Timer("all", early) for early in EARLY_HOURS]
        best = best_of(best, [*hours, *(replace(timer, hours="most") for timer in hours)])
    if world.site.tariff.periods or world.prices:
        moves = [{"lead_hours": h, "depth_k": k} for h in LEAD_HOURS for k in DEPTHS_K]
        best = best_of(best, [replace(best[0], **move) for move in moves])  # type: ignore[arg-type]
    return best
