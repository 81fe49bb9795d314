"""One controller's run of a comparison."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from building.arrays import Floats
from building.clock import DAY_S
from building.site import Site
from controller.core import Controller
from controller.health.status import status_of
from controller.history.store import Store
from controller.planning.presence import Presence
from controller.planning.problem import Problem
from controller.planning.scenarios import PastDays, ScenarioSet
from simulator.factory import running_twin
from simulator.occupants import record
from simulator.trace import Trace
from simulator.world import World
from zonewise.loop import run_loop, seed_history
from zonewise.studies.timer import Schedule, Timer

LEAD_DAYS = 3  # each controller settles into its own habits before it is scored
LEARNING_DAYS = 28  # in their place, for a site with no fabric


@dataclass(frozen=True)
class Setup:
    """The world starts `lead_days` before the `steps` that are scored."""

    world: World
    steps: int
    history_days: int
    plant: str = "rc"
    # What the controller is told, if that differs from the building as the twin has it.
    model: Site | None = None
    lead_days: int = LEAD_DAYS

    @property
    def all_steps(self) -> int:
        return self.steps + self.lead_days * DAY_S // self.world.site.step_s

    def for_baselines(self) -> "Setup":
        """They learn nothing, so they may start later wherever that leaves the people the same."""
        if self.world.faults or not self.world.building:
            return self
        start_s = self.world.start_s + (self.lead_days - LEAD_DAYS) * DAY_S
        return replace(self, world=replace(self.world, start_s=start_s), lead_days=LEAD_DAYS)


@dataclass(frozen=True)
class Run:
    trace: Trace  # from the step before the scored ones
    planning_s: float = 0.0  # for each step
    methods: dict[str, int] = field(default_factory=dict)
    certified_share: float = 0.0
    alarms: dict[str, int] = field(default_factory=dict)  # the steps on which each was up


class _Clairvoyant(Controller):
    """Knows who will come. The weather it still takes from the forecast."""

    start_s: float
    coming: Floats

    def scenarios(self, problem: Problem, wanted: Presence | None) -> ScenarioSet:
        first = round((problem.start_s - self.start_s) / self.site.step_s)
        coming = self.coming[first : first + self.site.planning.horizon_steps]
        gains_w_m2 = coming[None] * self.site.gain_per_person_w_m2
        presence = wanted and replace(wanted, held=wanted.held | self.site.is_occupied(coming))
        days = PastDays((problem.start_s,), held=1)
        return ScenarioSet(gains_w_m2, gains_w_m2, presence=presence, mean_people=coming, days=days)


def true_people(world: World, steps: int) -> Floats:
    """Mean head counts [step, zone] as the plant feels them, through gaps in the counting too."""
    warmup = round((world.start_s - world.warmup_start_s) / world.site.step_s)
    people = record(world.occupants(), world.warmup_start_s, warmup + steps, through_gaps=True)
    return people[warmup:]


def run_unplanned(setup: Setup, timer: Timer | None = None, baseline: Trace | None = None) -> Run:
    """Under the building's own thermostats, or a timer that is set by their run."""
    world, steps = setup.world, list[Trace]()
    duration_s = setup.all_steps * world.site.step_s
    with running_twin(world, setup.plant, duration_s, steps.append) as twin:
        twin.publishes = False
        if timer and baseline:
            twin.timer = Schedule(timer, world, setup.all_steps, baseline.since(1))
        twin.step(world.start_s + duration_s)
    return Run(Trace.join(steps[-setup.steps - 1 :]))


def run_one(setup: Setup, name: str, count_step: Callable[[], None] = lambda: None) -> Run:
    if name == "thermostat":
        return run_unplanned(setup)
    world, steps, controller = setup.world, list[Trace](), _controller(setup, name)
    methods, certified, alarms = list[str](), list[bool](), list[set[str]]()

    def after_plan() -> None:
        count_step()
        if twin.now_s < scored_from_s:
            return
        decision = controller.decider.decision
        assert decision
        methods.append(decision.certificate.method if decision.mode == "optimal" else decision.mode)
        certified.append(decision.certificate.certified)
        alarms.append({alarm.code for alarm in status_of(controller, twin.now_s).alarms})

    duration_s = setup.all_steps * world.site.step_s
    scored_from_s = world.start_s + setup.lead_days * DAY_S
    with running_twin(world, setup.plant, duration_s, steps.append) as twin:
        planning_s = run_loop(twin, controller, setup.all_steps, after_plan)
    return Run(
        Trace.join(steps[-setup.steps - 1 :]),
        planning_s / setup.all_steps,
        dict(Counter(methods)),
        float(np.mean(certified)),
        dict(Counter(code for codes in alarms for code in sorted(codes))),
    )


def _controller(setup: Setup, name: str) -> Controller:
    world, store = setup.world, Store(None)
    site = setup.model or world.site
    if name != "zonewise":
        site = site.with_planning(method="deterministic")
    if name != "perfect":
        seed_history(store, world, setup.history_days)
        return Controller(site, store)
    controller = _Clairvoyant(site, store)
    controller.start_s = world.start_s
    controller.coming = true_people(world, setup.all_steps + site.planning.horizon_steps)
    return controller
