"""Prints the processor seconds of the controller's mean cycle on `home`, and of its planner.

The store has a year of history. It uses only what the released controller has too, and times
whichever is on the path.
"""

import sys
import tempfile
import time
from pathlib import Path

from building.site import load_site
from building.weather import read_weather
from controller.core import Controller
from controller.health.status import status_of
from controller.history.store import Store
from controller.planning.planner import Planner
from simulator.twin import Twin
from simulator.world import World
from zonewise.loop import run_loop, seed_history

STEPS = 96


def cycle_s(start_s, folder):
    """The step's readings taken in, the plan, the messages, the status and the store's writes."""
    site, store, spent_s, planning_s = load_site("home"), Store(folder), [], []
    world = World(site, read_weather(), start_s)
    seed_history(store, world, 365)
    controller, twin = Controller(site, store), Twin(world)
    run_loop(twin, controller, 4)

    def timed(call, seconds=spent_s):
        def run(*arguments, **options):
            started = time.process_time()
            result = call(*arguments, **options)
            seconds.append(time.process_time() - started)
            return result

        return run

    controller.receive, controller.step = timed(controller.receive), timed(controller.step)
    Planner.plan = timed(Planner.plan, planning_s)
    report = timed(lambda: status_of(controller, twin.now_s))

    def after_plan():
        report()
        if (decision := controller.decider.decision).mode != "optimal":  # which may be quicker
            sys.exit(f"a cycle had no full plan: {decision.certificate.reason}")

    run_loop(twin, controller, STEPS, after_plan)
    store.close()
    return sum(spent_s) / STEPS, sum(planning_s) / STEPS


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        print(*cycle_s(int(sys.argv[1]), Path(directory)))
