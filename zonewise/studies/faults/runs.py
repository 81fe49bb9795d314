"""Runs a world under the controller or its own thermostat, and notes what was said of it."""

from dataclasses import dataclass, replace

import numpy as np

from building.arrays import Bools, Floats
from building.bus.reports import Alarm
from building.clock import DAY_S, HOUR_S
from controller.core import Controller
from controller.health.status import status_of
from controller.history.store import Store
from simulator.factory import running_twin
from simulator.trace import Trace
from simulator.twin import Twin
from simulator.world import World
from zonewise.loop import run_loop, seed_history
from zonewise.worlds import without_fabric

_LEARNING_DAYS, _DAYS_BETWEEN = 7, 2


@dataclass(frozen=True)
class Watched:
    """What was said at the start of each step of the trace."""

    trace: Trace
    alarms: list[list[Alarm]]
    certified: Bools
    readings: dict[str, list[tuple[float, float]]]  # each point's times and values, in the last day
    booked_kw: Floats  # by the electricity meter, as it stood at the run's end; NaN if it was not
    set_by_hand: Bools  # some device was taken to be


def _steps(world: World, hours: float) -> int:
    return int(np.ceil(hours * HOUR_S / world.site.step_s))


def learn(world: World, history_days: int) -> Store:
    """Return the store of a controller that was told no fabric, and ran for a week.

    That week ends two days before the world starts, so a run from there has its own estimate.
    """
    earlier = replace(world, start_s=world.start_s - (_LEARNING_DAYS + _DAYS_BETWEEN) * DAY_S)
    seed_history(store := Store(None), earlier, history_days)
    controller = Controller(without_fabric(world.site), store)
    run_loop(Twin(earlier), controller, _steps(world, 24 * _LEARNING_DAYS))
    return store


def run_controlled(
    world: World,
    hours: float,
    history_days: int,
    make: type[Controller] = Controller,
    plant: str = "rc",
    warm: Twin | None = None,
    learnt: Store | None = None,
) -> Watched:
    """Given a store from `learn`, the controller goes on from a copy of it, with no fabric."""
    store, trace, alarms, certified = Store(None), list[Trace](), [], list[bool]()
    if learnt:
        learnt.db.backup(store.db)
    else:
        seed_history(store, world, history_days)
    site = without_fabric(world.site) if learnt else world.site
    controller, by_hand = make(site, store), list[bool]()

    def watch() -> None:
        assert controller.schedule
        alarms.append((status := status_of(controller, twin.now_s)).alarms)
        by_hand.append(any(zone.set_by_hand for zone in status.zones.values()))
        certified.append(controller.schedule.certificate.certified)

    with running_twin(world, plant, hours * HOUR_S, trace.append) as twin:
        if warm:
            twin.skip_warmup(warm)
        run_loop(twin, controller, _steps(world, hours), watch)
    readings = {
        point: recent.between(-np.inf, np.inf) for point, recent in controller.inbox.recent.items()
    }
    whole = Trace.join(trace)
    booked_kw = controller.metering.metered_kw(whole.end_s - world.site.step_s, whole.end_s)[:, 0]
    return Watched(whole, alarms, np.array(certified), readings, booked_kw, np.array(by_hand))


def run_on_thermostat(world: World, hours: float, warm: Twin | None = None) -> Trace:
    trace = list[Trace]()
    twin = Twin(world, on_step=trace.append)
    if warm:
        twin.skip_warmup(warm)
    twin.step(world.start_s + _steps(world, hours) * world.site.step_s)
    return Trace.join(trace)
