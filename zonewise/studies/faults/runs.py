"""Runs a world under the controller or its own thermostat, and notes what was said of it."""

from dataclasses import dataclass

import numpy as np

from building.arrays import Bools
from building.bus.reports import Alarm
from building.clock import HOUR_S
from controller.core import Controller
from controller.health.status import status_of
from controller.history.store import Store
from simulator.making import running_twin
from simulator.trace import Trace
from simulator.twin import Twin
from simulator.world import World
from zonewise.loop import run_loop, seed_history


@dataclass(frozen=True)
class Watched:
    """What was said at the start of each step of the trace."""

    trace: Trace
    alarms: list[list[Alarm]]
    certified: Bools
    readings: dict[str, list[tuple[float, float]]]  # each point's times and values, in the last day


def _steps(world: World, hours: float) -> int:
    return int(np.ceil(hours * HOUR_S / world.site.step_s))


def run_controlled(
    world: World,
    hours: float,
    history_days: int,
    make: type[Controller] = Controller,
    plant: str = "rc",
) -> Watched:
    store, trace, alarms, certified = Store(None), list[Trace](), [], list[bool]()
    seed_history(store, world, history_days)
    controller = make(world.site, store)

    def watch() -> None:
        assert controller.written
        alarms.append(status_of(controller, twin.now_s).alarms)
        certified.append(controller.written.summary.certificate.certified)

    with running_twin(world, plant, hours * HOUR_S, trace.append) as twin:
        run_loop(twin, controller, _steps(world, hours), watch)
    readings = {
        point: recent.between(-np.inf, np.inf) for point, recent in controller.inbox.recent.items()
    }
    return Watched(Trace.join(trace), alarms, np.array(certified), readings)


def run_on_thermostat(world: World, hours: float) -> Trace:
    trace = list[Trace]()
    Twin(world, on_step=trace.append).step(world.start_s + _steps(world, hours) * world.site.step_s)
    return Trace.join(trace)
