"""Real head counts, scaled to the site and laid over its calendar."""

from dataclasses import dataclass

import numpy as np
import simpy

from building.arrays import Floats
from building.clock import DAY_S, wall_clock_s
from building.errors import InputError
from building.series.head_counts import HeadCounts
from building.site import Site
from simulator.occupants import Occupants, Process

_WEEK_S = 7 * DAY_S
_SEASON_HISTORY_S = 120 * DAY_S


@dataclass(frozen=True)
class Recording:
    """Mean counts [step, zone] by the clock on the wall; NaN in gaps."""

    first_wall_s: float
    step_s: int
    people: Floats
    repeats: bool = False

    @property
    def duration_s(self) -> int:
        return len(self.people) * self.step_s

    def at(self, wall_s: Floats) -> Floats:
        steps = ((wall_s - self.first_wall_s) // self.step_s).astype(int)
        steps = steps % len(self.people) if self.repeats else steps
        inside = (steps >= 0) & (steps < len(self.people))
        return np.where(inside[:, None], self.people[steps.clip(0, len(self.people) - 1)], np.nan)


def scale_to_site(counts: HeadCounts, site: Site, peak_people: float | None = None) -> Recording:
    """Share the counts among the zones as `usual_max_people` does, with the file's peak at
    `peak_people` (by default, their sum). A site with a vacant band gets whole people, as a room
    is then either empty or not.
    """
    usual = site.usual_max_people
    if not usual.sum():
        raise InputError("no zone has usual_max_people above 0, so the counts have nowhere to go")
    held = counts.on_wall_clock()
    first_s = held.times_s[0] // DAY_S * DAY_S
    steps = int((held.times_s[-1] - first_s) // site.step_s) + 1
    share_of_peak = held.step_means(first_s, steps, site.step_s) / (counts.peak or 1)
    peaks = usual * ((peak_people or usual.sum()) / usual.sum())
    people = np.outer(share_of_peak, peaks)
    return Recording(first_s, site.step_s, people.round() if site.comfort.vacant else people)


def align(recording: Recording, site: Site, start_s: float, duration_s: float) -> Recording:
    """Move the recording by whole weeks so that it covers a run.

    Dates are kept if they fit. Failing that the season is, if 120 days precede it in the file.
    Failing that, the run gets the file's last stretch.
    """
    start_wall_s = float(wall_clock_s(np.array([start_s]), site.timezone)[0])
    into_s = start_wall_s - recording.first_wall_s
    latest_s = max(0.0, recording.duration_s - duration_s)
    shift_s = 0.0
    if not 0 <= into_s <= latest_s:
        years = np.ceil((into_s - latest_s) / (365.25 * DAY_S))
        shift_s = round(years * 365.25 / 7) * _WEEK_S
        if not _SEASON_HISTORY_S <= into_s - shift_s <= latest_s:
            # A file of under a week cannot keep its weekdays.
            unit_s = _WEEK_S if latest_s >= _WEEK_S else DAY_S
            shift_s = min(np.ceil((into_s - latest_s) / unit_s), into_s // unit_s) * unit_s
    return Recording(recording.first_wall_s + shift_s, recording.step_s, recording.people)


class Replay(Occupants):
    """In a gap the counter is silent, and the people last counted stay."""

    def __init__(self, site: Site, recording: Recording) -> None:
        super().__init__(site)
        self._recording = recording

    def start(self, env: simpy.Environment) -> None:
        env.process(self._play(env))

    def _play(self, env: simpy.Environment) -> Process:
        step_s = self.site.step_s
        while True:
            times_s = self.site.boundary_s(env.now) + np.arange(1000.0) * step_s
            for people in self._recording.at(wall_clock_s(times_s, self.site.timezone)):
                counted = not np.isnan(people[0])
                self._set(people if counted else self.people, counted=counted)
                yield env.timeout(self.site.boundary_s(env.now) + step_s - env.now)
