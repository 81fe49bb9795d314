"""The people of an office: desks on working days, meetings, and now and then a cleaner."""

import numpy as np
import simpy

from building.arrays import Floats
from building.clock import DAY_S, HOUR_S
from building.site import Site
from simulator.occupants import Occupants, Process

_ATTENDANCE, _REST_DAY_ATTENDANCE = 0.8, 0.005
_MEETINGS_A_DAY = 2.5
_CLEANER_CHANCE = 0.02
_OUT = -1
# The earliest, likeliest and latest hour of arriving, going to lunch and leaving.
_HOURS = (7.5, 8.5, 10.0), (11.5, 12.0, 13.0), (15.5, 17.0, 19.0)
_MINUTES_H = np.arange(24 * 60) / 60


class Office(Occupants):
    """A zone has a desk for each of its `usual_max_people`, unless it is a meeting room."""

    def __init__(self, site: Site, seed: int) -> None:
        super().__init__(site)
        self._seed = seed
        is_meeting_room = np.isin(site.zone_ids, site.twin.meeting_rooms)
        self._meeting_rooms = np.flatnonzero(is_meeting_room)
        desks = (site.usual_max_people * ~is_meeting_room).round().astype(int)
        self._desks = np.repeat(np.arange(len(site.zones)), desks)

    def start(self, env: simpy.Environment) -> None:
        self._set(self.people)
        env.process(self._work(env))

    def _work(self, env: simpy.Environment) -> Process:
        for day, midnight_s, is_rest_day in self._days(env.now):
            people = self._day(np.random.default_rng([self._seed, day]), is_rest_day)
            for minute in np.flatnonzero(np.diff(people, axis=0, prepend=0).any(axis=1)):
                if (wait_s := midnight_s + 60.0 * minute - env.now) > 0:
                    yield env.timeout(wait_s)
                self._set(people[minute])
            yield env.timeout(max(0.0, midnight_s + DAY_S - HOUR_S - env.now))

    def _day(self, rng: np.random.Generator, resting: bool) -> Floats:
        """Head counts [minute, zone]."""
        workers = len(self._desks)
        comes = rng.random(workers) < (_REST_DAY_ATTENDANCE if resting else _ATTENDANCE)
        arrive_h, lunch_h, leave_h = (rng.triangular(*hours, workers) for hours in _HOURS)
        now_h = _MINUTES_H[:, None]
        at_lunch = (now_h >= lunch_h) & (now_h < lunch_h + rng.uniform(0.25, 1.0, workers))
        at_work = comes & (now_h >= arrive_h) & (now_h < leave_h) & ~at_lunch
        where = np.where(at_work, self._desks, _OUT)
        for room in () if resting else self._meeting_rooms:
            seats = max(2, round(self.site.usual_max_people[room]))
            for start_h in set(rng.choice([9, 10, 11, 13, 14, 15], rng.poisson(_MEETINGS_A_DAY))):
                meets = (now_h >= start_h) & (now_h < start_h + rng.choice([0.5, 1.0]))
                invited = rng.permutation(workers) < rng.integers(2, seats + 1)
                where[meets & invited & at_work] = room

        zones = np.arange(len(self.site.zones))
        people: Floats = (where[:, :, None] == zones).sum(axis=1).astype(float)
        if rng.random() < _CLEANER_CHANCE:  # goes from room to room within an hour
            into_round = _MINUTES_H - rng.uniform(19, 21.5)
            people += np.floor(into_round * len(zones))[:, None] == zones
        return people
