"""Rooms under real thermostats in the twin, steered with their fabric known or not."""

from dataclasses import dataclass

import numpy as np

from building.weather import read_weather
from controller.core import Controller
from controller.health.status import status_of
from controller.history.store import Store
from simulator.faults import Fault
from simulator.trace import Trace
from simulator.twin import Twin
from simulator.world import World
from tests.support.annex import annex, changed
from tests.support.sites import JANUARY_S
from zonewise.loop import run_loop

ROOMS = ("desks", "meeting")


@dataclass
class Run:
    controller: object
    trace: Trace
    statuses: list
    applied_k: np.ndarray  # [step, zone, side]: what was added to the setpoints

    @property
    def offsets_k(self):
        """[step, zone]."""
        return np.array([[z.thermostat_offset_k for z in s.zones.values()] for s in self.statuses])

    @property
    def alarms(self):
        return {alarm.code for status in self.statuses for alarm in status.alarms}


def in_each_room(quantity, **keys):
    """An output for each room, with a read-back."""
    topics = ({"topic": f"{z}/{quantity}/set", "readback_topic": f"{z}/{quantity}"} for z in ROOMS)
    return [
        {"quantity": quantity, "zone": zone} | own | keys
        for zone, own in zip(ROOMS, topics, strict=True)
    ]


def run_rooms(
    hours, *faults, fabric=False, start_s=JANUARY_S, minutes=15, site=None, twin=None, **building
):
    """The tutorial's two rooms. `building` changes the twin, and `site` the controller's view."""
    outputs, planning = building.get("outputs", []), {"step_minutes": minutes, "horizon_steps": 8}
    twin = {"devices": bool(outputs), "warmup_days": 1} | (twin or {})
    built = changed("twin", twin=twin, planning=planning, **building)
    known = {"outputs": outputs, "planning": planning, "learning": {"probe_k": 0}} | (site or {})
    controller = Controller(built if fabric else annex(**known), Store(None))
    world = World(built, read_weather(), start_s, faults=tuple(Fault(**each) for each in faults))
    steps, statuses, applied_k = [], [], []
    simulated = Twin(world, on_step=steps.append)

    def look():
        statuses.append(status_of(controller, simulated.now_s))
        applied_k.append(controller.commander.offsets.applied_k)

    run_loop(simulated, controller, hours * 60 // minutes, look)
    return Run(controller, Trace.join(steps), statuses, np.array(applied_k))
