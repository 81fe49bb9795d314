"""The same building, weather and people under zonewise and under three baselines."""

import multiprocessing
import os
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from building.arrays import Floats
from building.bus.topics import Message
from building.clock import DAY_S
from building.errors import InputError
from building.site import Site
from controller.core import Controller
from controller.history.drawing import Draw
from controller.history.store import Store
from controller.planning.scenarios import Scenarios
from simulator.occupants import record
from simulator.trace import Trace
from simulator.twin import Twin
from simulator.world import World, make_plant
from zonewise.loop import run_loop, seed_history
from zonewise.studies.kpis import Accounts
from zonewise.studies.lower_bound import lower_bound

CONTROLLERS = ("zonewise", "thermostat", "deterministic", "perfect")
LEAD_DAYS = 3  # each controller settles into its own habits before it is scored


@dataclass(frozen=True)
class Setup:
    """The world starts `LEAD_DAYS` before the `steps` that are scored."""

    world: World
    steps: int
    history_days: int
    plant: str = "rc"
    # What the controller is told, if that differs from the building as the twin has it.
    model: Site | None = None

    @property
    def all_steps(self) -> int:
        return self.steps + LEAD_DAYS * DAY_S // self.world.site.step_s


@dataclass(frozen=True)
class Run:
    trace: Trace
    planning_s: float = 0.0  # for each step
    methods: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Comparison:
    runs: dict[str, Run]
    accounts: Accounts
    lower_bound: dict[str, float] | None

    def scores(self) -> dict[str, dict[str, Any]]:
        return {
            name: self.accounts.score(run.trace, run.planning_s) | {"plans": run.methods}
            for name, run in self.runs.items()
        }


class _Timed(Controller):
    planning_s = 0.0

    def step(self, now_s: float) -> list[Message]:
        started = time.perf_counter()
        messages = super().step(now_s)
        self.planning_s += time.perf_counter() - started
        return messages


class _Clairvoyant(_Timed):
    """Knows who will come. The weather it still takes from the forecast."""

    start_s: float
    people: Floats

    def draw(self, boundary_s: float) -> Draw:
        first = round((boundary_s - self.start_s) / self.site.step_s)
        coming = self.people[first : first + self.site.planning.horizon_steps]
        gains_w_m2 = coming[None] * self.site.gain_per_person_w_m2
        return Draw(Scenarios(gains_w_m2, gains_w_m2), np.array([boundary_s]), 1, coming, ())


def true_people(world: World, steps: int) -> Floats:
    """Mean head counts [step, zone] as the plant feels them, through gaps in the counting too."""
    warmup = round((world.start_s - world.warmup_start_s) / world.site.step_s)
    people = record(world.occupants(), world.warmup_start_s, warmup + steps, through_gaps=True)
    return people[warmup:]


def run_one(setup: Setup, name: str, count_step: Callable[[], None] = lambda: None) -> Run:
    world, steps = setup.world, list[Trace]()
    plant = make_plant(world, setup.plant, setup.all_steps * world.site.step_s)
    try:
        twin = Twin(world, plant, on_step=steps.append)
        if name == "thermostat":
            for _ in range(setup.all_steps):
                twin.step(twin.now_s + world.site.step_s)
            return Run(Trace.join(steps[-setup.steps - 1 :]))
        controller, methods = _controller(setup, name), list[str]()

        def after_plan() -> None:
            decision = controller.decider.decision
            assert decision
            methods.append(
                decision.certificate.method if decision.mode == "optimal" else decision.mode
            )
            count_step()

        run_loop(twin, controller, setup.all_steps, after_plan)
        return Run(
            Trace.join(steps[-setup.steps - 1 :]),
            controller.planning_s / setup.all_steps,
            dict(Counter(methods[-setup.steps :])),
        )
    finally:
        plant.close()


def _controller(setup: Setup, name: str) -> _Timed:
    world, store = setup.world, Store(None)
    site = setup.model or world.site
    if name != "zonewise":
        site = site.with_planning(method="deterministic")
    if name != "perfect":
        seed_history(store, world, setup.history_days)
        return _Timed(site, store)
    controller = _Clairvoyant(site, store)
    controller.start_s = world.start_s
    controller.people = true_people(world, setup.all_steps + site.planning.horizon_steps)
    return controller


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
) -> Comparison:
    """`progress` counts plans, of which there are three a step."""
    context = multiprocessing.get_context("spawn")
    planned = context.Value("i", 0)
    # EnergyPlus keeps global state, so every run gets a fresh process.
    with context.Pool(min(4, os.cpu_count() or 1), _share, (planned,), maxtasksperchild=1) as pool:
        jobs = {"thermostat": pool.apply_async(run_one, (setup, "thermostat"))}
        if cap_at_thermostat:
            baseline = jobs["thermostat"].get().trace
            peak_kw = float(Accounts.against(setup.world.site, baseline).power_kw(baseline).max())
            setup = with_peak_cap(setup, peak_kw) if peak_kw else setup
        for name in CONTROLLERS:
            jobs[name] = jobs.get(name) or pool.apply_async(run_one, (setup, name, _count))
        accounts = Accounts.against(setup.world.site, jobs["thermostat"].get().trace)
        bound = None
        if setup.plant == "rc":
            arguments = setup.world, true_people(setup.world, setup.all_steps), accounts
            bound = pool.apply_async(lower_bound, arguments)
        awaited: list[Any] = [*jobs.values(), bound]
        for job in filter(None, awaited):
            while not job.ready():
                job.wait(0.2)
                progress(planned.value)
        runs = {name: jobs[name].get() for name in CONTROLLERS}
        return Comparison(runs, accounts, bound.get() if bound else None)


_planned: Any = None


def _share(counter: Any) -> None:
    global _planned
    _planned = counter


def _count() -> None:
    with _planned.get_lock():
        _planned.value += 1
