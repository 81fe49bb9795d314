"""Who is in which zone. The environment's time is seconds since the epoch."""

from collections.abc import Callable, Generator, Iterator

import numpy as np
import simpy

from building.arrays import Floats
from building.clock import DAY_S, HOUR_S, wall_clock_s
from building.series.holding import Held
from building.site import Site

Process = Generator[simpy.Event, None, None]
Itinerary = list[tuple[float, int | None]]  # local hour, and the zone entered (None: out)

PAPER_MEAN_PEOPLE = 3


class Occupants:
    """Subclasses add processes that call `_set`. The same seed and day give the same people."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self.people: Floats = np.zeros(len(site.zones))
        self.counted = True  # False while a replayed counter was down
        self.on_change: Callable[[], None] = lambda: None

    def start(self, env: simpy.Environment) -> None:
        raise NotImplementedError

    def _set(self, people: Floats, *, counted: bool = True) -> None:
        self.people, self.counted = people, counted
        self.on_change()

    def _days(self, now_s: float) -> Iterator[tuple[int, float, bool]]:
        """Each day's number, its local midnight and whether it is one of rest, from before now."""
        first = int(now_s // DAY_S) - 2
        while True:
            noons_s = (first + 0.5 + np.arange(32)) * DAY_S
            offsets_s = wall_clock_s(noons_s, self.site.timezone) - noons_s
            resting = self.site.history.is_rest_day(noons_s)
            for index, day in enumerate(range(first, first + 32)):
                yield day, day * DAY_S - float(offsets_s[index]), bool(resting[index])
            first += 32


class Household(Occupants):
    """Residents with weekday and weekend habits, and now and then their guests."""

    def __init__(self, site: Site, seed: int) -> None:
        super().__init__(site)
        self._seed = seed
        self._bedrooms = [site.zone_ids.index(zone) for zone in site.twin.bedrooms or site.zone_ids]
        everywhere = list(range(len(site.zones)))
        self._common = [zone for zone in everywhere if zone not in self._bedrooms] or everywhere

    def start(self, env: simpy.Environment) -> None:
        for person, bedroom in enumerate([*self._bedrooms, None, None]):
            env.process(self._live(env, person, bedroom))

    def _live(self, env: simpy.Environment, person: int, bedroom: int | None) -> Process:
        zone = self._move(None, bedroom)
        for day, midnight_s, is_rest_day in self._days(env.now):
            if bedroom is None:
                itinerary = self._visit(np.random.default_rng([self._seed, day]), person)
            else:
                rng = np.random.default_rng([self._seed, day, person + 1])
                itinerary = self._resident_day(rng, bedroom, is_rest_day)
            for hour, next_zone in itinerary:
                if (wait_s := midnight_s + hour * HOUR_S - env.now) > 0:
                    yield env.timeout(wait_s)
                zone = self._move(zone, next_zone)
            # A day with no moves must pass too, or a guest who never came would spin for ever.
            yield env.timeout(max(0.0, midnight_s + DAY_S - HOUR_S - env.now))

    def _move(self, source: int | None, target: int | None) -> int | None:
        people = self.people.copy()
        for zone, change in ((source, -1), (target, 1)):
            if zone is not None:
                people[zone] += change
        self._set(people)
        return target

    def _resident_day(self, rng: np.random.Generator, bedroom: int, resting: bool) -> Itinerary:
        def around(hour: float, spread_h: float) -> float:
            return rng.triangular(hour - spread_h, hour, hour + spread_h)

        wake_h = around(8.5, 1.5) if resting else around(6.75, 0.75)
        bed_h = around(23.25, 1.0) if resting else around(22.5, 1.0)
        if not resting and rng.random() < 0.85:
            leave_h, back_h = wake_h + around(1.0, 0.5), around(17.5, 2.0)
        else:
            leave_h = around(13.0, 2.5)
            back_h = leave_h + rng.uniform(0.5, 5.0)
        itinerary: Itinerary = []
        for start_h, end_h, then in ((wake_h, leave_h, None), (back_h, bed_h, bedroom)):
            hour, in_company = start_h, True
            while hour < end_h:
                room = self._common[rng.integers(len(self._common))] if in_company else bedroom
                itinerary.append((hour, room))
                hour += 0.25 + rng.exponential(2.0 if in_company else 0.4)
                in_company = not in_company
            itinerary.append((end_h, then))
        return itinerary

    def _visit(self, rng: np.random.Generator, person: int) -> Itinerary:
        """Both guests draw the same numbers, so that they come and go together."""
        chance, arrive_h, stay_h = rng.random(), rng.uniform(17.5, 19.5), rng.uniform(1.5, 3.5)
        if chance > (0.12 if person == len(self._bedrooms) else 0.06):
            return []
        return [(arrive_h, self._common[0]), (arrive_h + stay_h, None)]


class PoissonCrowd(Occupants):
    """The paper's occupancy: Poisson(3) people, drawn at each step, the same in every zone."""

    def __init__(self, site: Site, seed: int) -> None:
        super().__init__(site)
        self._seed = seed

    def start(self, env: simpy.Environment) -> None:
        env.process(self._draw(env))

    def _draw(self, env: simpy.Environment) -> Process:
        step_s = self.site.step_s
        while True:
            day, into_day_s = divmod(int(env.now), DAY_S)
            rng = np.random.default_rng([self._seed, day])
            for count in rng.poisson(PAPER_MEAN_PEOPLE, DAY_S // step_s)[into_day_s // step_s :]:
                self._set(np.full(len(self.people), float(count)))
                yield env.timeout(step_s - env.now % step_s)


def record(
    occupants: Occupants, first_s: float, steps: int, *, through_gaps: bool = False
) -> Floats:
    """Mean head counts [step, zone] from running the occupants alone; NaN where uncounted."""
    step_s, env = occupants.site.step_s, simpy.Environment(first_s)
    changes: list[tuple[float, bool, Floats]] = []
    occupants.on_change = lambda: changes.append((env.now, occupants.counted, occupants.people))
    occupants.start(env)
    env.run(first_s + steps * step_s + 1)
    times_s, counted, people = (np.array(column) for column in zip(*changes, strict=True))
    hold_s = np.where(counted | through_gaps, (steps + 1) * step_s, 0.0)
    zones = [
        Held(times_s, column, hold_s).step_means(first_s, steps, step_s) for column in people.T
    ]
    return np.column_stack(zones)
