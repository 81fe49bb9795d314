"""The processor time of the controller's whole process for a step, with Mosquitto and the twin."""

import os
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import psutil

from building.clock import rfc3339
from building.site import load_site
from building.weather import read_weather
from controller.history.store import Store
from simulator.world import World
from tests.support.processes import Processes, wait_for
from zonewise.loop import seed_history

FIRST_STEP, STEPS = 8, 96
SETTLING_S, WATCHED_S = 5, 60


@contextmanager
def running(tree, start_s, clock, *twin_options):
    """The code in `tree`, on `home` with a year of history.

    Gives a wait for so many plans, which returns their number and the processor time so far.
    """
    with tempfile.TemporaryDirectory() as folder, Processes(Path(folder)) as processes:
        store, broker = Store(Path(folder, "state")), processes.mosquitto()
        seed_history(store, World(load_site("home"), read_weather(), start_s), 365)
        store.close()

        def start(*words):
            command = sys.executable, "-m", "zonewise", *words, "--broker", broker.url
            return processes.start(*command, cwd=tree, env=os.environ | {"PYTHONPATH": str(tree)})

        seen = processes.listen(broker, "zonewise/home/setpoint/Z0001")
        controller = start("controller", "--clock", clock, "--state", store.directory)
        wait_for(lambda: "connected" in controller.log.read_text())
        start("twin", *twin_options)

        def reached(plans):
            wait_for(lambda: len(seen.messages) >= plans)
            return len(seen.messages), sum(psutil.Process(controller.pid).cpu_times()[:2])

        yield reached


def step_s(tree, start_s):
    """In lock step, where no time is spent waiting."""
    steps = FIRST_STEP + STEPS
    twin_options = "--speed", "max", "--steps", steps, "--start", rfc3339(start_s)
    with running(tree, start_s, "bus", *twin_options) as reached:
        (first, first_s), (last, last_s) = reached(FIRST_STEP), reached(steps)
    return (last_s - first_s) / (last - first)


def waiting_s(tree):
    """On the wall clock, for the rest of a step. It is scaled up from a minute with no plan."""
    site = load_site("home")
    while True:
        with running(tree, site.boundary_s(time.time()), "wall", "--speed", 1) as reached:
            reached(1)
            time.sleep(SETTLING_S)
            plans, first_s = reached(1)
            time.sleep(WATCHED_S)
            plans_then, last_s = reached(1)
        if plans_then == plans:
            return (last_s - first_s) * site.step_s / WATCHED_S
