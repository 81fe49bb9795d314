"""Walks through a file of head counts, planning each day from the days before it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

import numpy as np

from building.arrays import Floats
from building.certificate import Certificate
from building.clock import DAY_S, HOUR_S, local_midnight_s
from building.site import Site
from building.site.operation import Method
from building.weather import WeatherYear
from controller.history.grid import OccupancyGrid
from controller.history.sampling import draw_scenarios
from controller.planning.planner import Planner
from controller.planning.prediction import Predictor
from controller.planning.problem import Problem
from controller.planning.scenarios import ScenarioSet
from controller.supervision.back_off import presence_wanted
from simulator.replay import Recording
from simulator.surroundings import Surroundings
from zonewise.problems import DEFAULT_START, settled_problem

METHODS: tuple[Method, ...] = ("deterministic", "incremental", "calibrated", "auto")
FIRST_COUNTED_DAY = 120
_INSIDE_LIMIT_K = 0.5


@dataclass(frozen=True)
class Day:
    certificate: Certificate
    cost: float
    breach_k: float


class Backtest:
    """Every day gets the same hard weather, so that only the occupancy differs.

    Plans are for least effort, which rides the limit throughout and so hides no breach.
    """

    def __init__(self, site: Site, recording: Recording, weather: WeatherYear, at_s: int) -> None:
        site = site.with_planning(objective="effort")
        self._site, self._planner = site, Planner(site)
        self.problem = replace(design_day(self._planner.predictor, weather, at_s), closed_loop=True)
        self._grid = grid_of(site, recording)
        days = recording.duration_s // DAY_S + 1
        starts_s = recording.first_wall_s + at_s + DAY_S * np.arange(days)
        self.usable_s = [s for s in starts_s if not np.isnan(self._grid.following(s)).any()]

    def run(self, progress: Callable[[int], None] = lambda done: None) -> dict[str, list[Day]]:
        site, days = self._site, {str(method): list[Day]() for method in METHODS}
        for done, start_s in enumerate(self.usable_s, 1):
            scenarios = scenarios_at(site, self._grid, self.problem, start_s)
            people = self._grid.following(start_s) * ~scenarios.is_uncounted
            occupied = site.is_occupied(people) | scenarios.is_uncounted
            real_w_m2 = people[None] * site.gain_per_person_w_m2
            for method in METHODS:
                plan = self._planner.plan(self.problem, scenarios, method)
                breach_k = float(
                    plan.claim.breaches_k(self._planner.predictor, real_w_m2, occupied)[0]
                )
                days[method].append(Day(plan.certificate, plan.cost, breach_k))
            progress(done)
        return days


def grid_of(site: Site, recording: Recording) -> OccupancyGrid:
    """The recording is on the building's wall clock already, so the grid's clock never changes."""
    on_utc = site.model_copy(
        update={"location": site.location.model_copy(update={"timezone": "UTC"})}
    )
    grid = OccupancyGrid(on_utc, recording.first_wall_s, len(recording.people))
    grid.people[:] = recording.people
    return grid


def scenarios_at(site: Site, grid: OccupancyGrid, problem: Problem, start_s: float) -> ScenarioSet:
    """As the controller would draw them, with no back-off added."""
    past, no_back_off = grid.daily_counts(start_s), np.zeros(len(site.zones))
    someone_in, unknown = site.is_occupied(past.before_now), np.isnan(past.before_now)
    if problem.vacant_c is None:
        return draw_scenarios(site, past)
    wanted = presence_wanted(site, problem, no_back_off, someone_in, unknown)
    return draw_scenarios(site, past, wanted=wanted)


def design_day(predictor: Predictor, weather: WeatherYear, at_s: int) -> Problem:
    """The year's hottest day, or its coldest if the site cannot cool, near the limit at risk."""
    site = predictor.site
    surroundings, comfort = Surroundings(site, weather), site.comfort
    new_year = DEFAULT_START.replace(month=1, day=1)
    new_year_s = local_midnight_s(new_year, site.timezone)
    year_c = surroundings.sky(new_year_s + HOUR_S * np.arange(8760.0)).outdoor_c
    daily_c = year_c.reshape(365, 24).mean(axis=1)
    if comfort.min_c is None or (site.cooling and comfort.max_c is not None):
        day, air_c = daily_c.argmax(), (comfort.max_c or 0) - _INSIDE_LIMIT_K
    else:
        day, air_c = daily_c.argmin(), comfort.min_c + _INSIDE_LIMIT_K
    start_s = local_midnight_s(new_year + timedelta(days=int(day)), site.timezone) + at_s
    sky = surroundings.sky(start_s + site.step_s * (np.arange(float(predictor.steps)) + 0.5))
    facade_w_m2 = surroundings.facade_w_m2(sky)
    return settled_problem(
        predictor, start_s, sky.outdoor_c, facade_w_m2, uniform_c=site.twin.initial_c, air_c=air_c
    )


def summarise(days: list[Day]) -> dict[str, Any]:
    """Days are usable days, numbered from 1; the means run from the 120th on."""
    counted = days[FIRST_COUNTED_DAY - 1 :]

    def mean(values: list[float] | list[bool]) -> float | None:
        return float(np.mean(values)) if values else None

    certified = [number for number, day in enumerate(days, 1) if day.certificate.certified]
    return {
        "days": len(counted),
        "violation_rate": mean([day.breach_k > 0 for day in counted]),
        "mean_cost": mean([day.cost for day in counted]),
        "first_certified_day": certified[0] if certified else None,
        "promised_risk": mean([day.certificate.risk_bound for day in counted]),
        "certified_share": mean([day.certificate.certified for day in counted]),
        "total_beta": round(max(1 - day.certificate.confidence for day in days), 12),
        "worst_breach_k": max((day.breach_k for day in counted), default=None),
    }


def running_risk(days: list[Day], window: int) -> Floats:
    """The share broken among the last `window` days; NaN until there are that many."""
    broken = np.cumsum([0, *(day.breach_k > 0 for day in days)])
    return np.concatenate(
        [np.full(window - 1, np.nan), (broken[window:] - broken[:-window]) / window]
    )[: len(days)]
