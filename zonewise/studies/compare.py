"""The same building, weather and people under zonewise and under its baselines."""

import multiprocessing
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from multiprocessing.pool import ThreadPool
from typing import Any

from building.clock import DAY_S
from building.errors import InputError
from building.site import Site
from simulator.world import World
from zonewise.studies.kpis import Accounts
from zonewise.studies.lower_bound import lower_bound
from zonewise.studies.occupancy import Occupancy
from zonewise.studies.runs import (
    LEAD_DAYS,
    LEARNING_DAYS,
    Run,
    Setup,
    run_one,
    run_unplanned,
    true_people,
)
from zonewise.studies.timer import Timer, best_timer

__all__ = ["CONTROLLERS", "LEAD_DAYS", "Comparison", "Run", "Setup", "compare", "run_one"]

CONTROLLERS = ("zonewise", "thermostat", "timer", "deterministic", "perfect")
_UNPLANNED = ("thermostat", "timer")


@dataclass(frozen=True)
class Comparison:
    runs: dict[str, Run]
    accounts: Accounts
    lower_bound: dict[str, float] | None
    timer: Timer
    occupancy: Occupancy

    def scores(self) -> dict[str, dict[str, Any]]:
        scores = {
            name: self.accounts.score(run.trace, run.planning_s)
            | {"plans": run.methods, "certified_share": run.certified_share, "alarms": run.alarms}
            for name, run in self.runs.items()
        }
        scores["timer"]["setting"] = str(self.timer)
        return scores

    def report(self) -> dict[str, Any]:
        return {
            "controllers": self.scores(),
            "lower_bound": self.lower_bound,
            "occupancy": self.occupancy.report(),
            "floor_area_m2": float(self.accounts.site.floor_areas_m2.sum()),
        }


def set_up(
    world: World, days: int, history_days: int, plant: str, model: Site | None = None
) -> Setup:
    """`world` starts with the scored days. A site with no fabric has longer before them."""
    lead_days = LEARNING_DAYS if (model or world.site).learns else LEAD_DAYS
    world = replace(world, start_s=world.start_s - lead_days * DAY_S)
    return Setup(world, days * DAY_S // world.site.step_s, history_days, plant, model, lead_days)


def planners_for(setup: Setup) -> list[str]:
    """Without the true fabric, `deterministic` and `perfect` would only repeat a model's errors."""
    if setup.world.building or (setup.model and setup.model.learns):
        return ["zonewise"]
    return [name for name in CONTROLLERS if name not in _UNPLANNED]


def as_model_of(site: Site, model: Site) -> Site:
    """`model`'s fabric, given the simulated site's place and aims."""
    if (model.zone_ids, model.step_s) != (site.zone_ids, site.step_s):
        raise InputError(f"--model: needs the site's step and its zones, {site.zone_ids}")
    kept = ("name", "location", "comfort", "planning", "tariff")
    return model.model_copy(update={name: getattr(site, name) for name in kept})


def with_peak_cap(setup: Setup, cap_kw: float) -> Setup:
    site = setup.model or setup.world.site
    tariff = site.tariff.model_copy(update={"peak_cap_kw": cap_kw})
    return replace(setup, model=site.model_copy(update={"tariff": tariff}))


def compare(
    setup: Setup,
    *,
    cap_at_thermostat: bool = False,
    progress: Callable[[int], None] = lambda _: None,
    planners: Sequence[str] | None = None,
    parallel: bool = True,
) -> Comparison:
    """`progress` counts plans, of which each planner makes one a step."""
    context = multiprocessing.get_context("spawn")
    planned, plain = context.Value("i", 0), setup.for_baselines()
    world = plain.world
    workers = min(4, os.cpu_count() or 1) if parallel else 1
    pool = (context.Pool if parallel else ThreadPool)(workers, _share, (planned,))

    def awaited(job: Any) -> Any:
        while not job.ready():
            job.wait(0.2)
            progress(planned.value)
        return job.get()

    with pool:
        baseline: Run = awaited(pool.apply_async(run_unplanned, (plain,)))
        accounts = Accounts.against(world.site, baseline.trace, world.price_per_kwh)
        peak_kw = float(accounts.power_kw(baseline.trace).max())
        told = with_peak_cap(setup, peak_kw) if cap_at_thermostat and peak_kw else setup
        names = planners or planners_for(setup)
        jobs = {name: pool.apply_async(run_one, (told, name, _count)) for name in names}
        bound = None
        if setup.plant == "rc":
            arguments = world, true_people(world, setup.all_steps), accounts
            bound = pool.apply_async(lower_bound, arguments)

        def run_timers(timers: Sequence[Timer]) -> list[Run]:
            calls = [(plain, timer, baseline.trace) for timer in timers]
            return list(awaited(pool.starmap_async(run_unplanned, calls, chunksize=1)))

        def cost_and_share(run: Run) -> tuple[float, float]:
            score = accounts.score(run.trace, 0.0)
            return score["cost_tot"], score["outside_share"]

        timer, timed = best_timer(world, baseline, run_timers, cost_and_share)
        runs = {"thermostat": baseline, "timer": timed} | {n: awaited(j) for n, j in jobs.items()}
        runs = {name: runs[name] for name in CONTROLLERS if name in runs}
        occupancy = Occupancy.of(world, baseline.trace.since(1))
        return Comparison(runs, accounts, awaited(bound) if bound else None, timer, occupancy)


_planned: Any = None


def _share(counter: Any) -> None:
    global _planned
    _planned = counter


def _count() -> None:
    with _planned.get_lock():
        _planned.value += 1
