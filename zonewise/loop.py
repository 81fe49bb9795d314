"""The twin and the controller joined in memory, for runs too long for a broker."""

import time
from collections.abc import Callable

import numpy as np

from building.clock import DAY_S
from controller.core import Controller
from controller.history.store import Origin, Store
from controller.history.transfer import seed_counts
from simulator.buildings.twin import counted
from simulator.occupants import record
from simulator.twin import Twin
from simulator.world import World


def seed_history(store: Store, world: World, days: int) -> None:
    """Give the store the occupancy of the days before the run."""
    if days:
        first_s = world.start_s - days * DAY_S
        people = record(world.occupants(), first_s, days * DAY_S // world.site.step_s)
        if world.building:  # its counters were as noisy then as they are now
            rng, samples = (
                np.random.default_rng([world.seed, 4]),
                world.site.step_s // world.site.twin.sample_period_s,
            )
            people = np.mean([counted(people, rng) for _ in range(samples)], axis=0)
        for index, zone in enumerate(world.site.zones):
            if zone.occupancy_sensor == "presence":
                people[:, index] = zone.people_when_present * people[:, index].clip(0, 1)
        origin = Origin.IMPORTED if world.recording else Origin.SIMULATED
        seed_counts(store, world.site, first_s, people, origin)


def run_loop(
    twin: Twin,
    controller: Controller,
    steps: int,
    after_plan: Callable[[], None] = lambda: None,
) -> float:
    """Returns the seconds that were spent on planning."""
    planning_s, undated = 0.0, twin.site.twin.devices  # devices send bare numbers
    for _ in range(steps):
        for message in twin.step(twin.now_s):
            controller.receive(message, twin.now_s, between_ticks=undated)
        started = time.perf_counter()
        commands = controller.step(twin.now_s)
        planning_s += time.perf_counter() - started
        for message in [*commands, *controller.heartbeat()]:
            twin.receive(message)
        after_plan()
        for message in twin.step(twin.now_s + twin.site.step_s):
            controller.receive(message, twin.now_s, between_ticks=undated)
    return planning_s
