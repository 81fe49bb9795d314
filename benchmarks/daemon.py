"""The processor time of the controller's whole process for a step, with Mosquitto and the twin."""

import os
import sys
import tempfile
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


def step_s(tree, start_s):
    """For the code in `tree`, on `home` with a year of history."""
    with tempfile.TemporaryDirectory() as folder, Processes(Path(folder)) as processes:
        store, broker = Store(Path(folder, "state")), processes.mosquitto()
        seed_history(store, World(load_site("home"), read_weather(), start_s), 365)
        store.close()

        def start(*words):
            command = sys.executable, "-m", "zonewise", *words, "--broker", broker.url
            return processes.start(*command, cwd=tree, env=os.environ | {"PYTHONPATH": str(tree)})

        seen = processes.listen(broker, "zonewise/home/setpoint/Z0001")
        controller = start("controller", "--clock", "bus", "--state", store.directory)
        wait_for(lambda: "connected" in controller.log.read_text())
        steps = FIRST_STEP + STEPS
        start("twin", "--speed", "max", "--steps", steps, "--start", rfc3339(start_s))

        def reached(step):
            wait_for(lambda: len(seen.messages) >= step)
            return len(seen.messages), sum(psutil.Process(controller.pid).cpu_times()[:2])

        (first, first_s), (last, last_s) = reached(FIRST_STEP), reached(steps)
    return (last_s - first_s) / (last - first)
