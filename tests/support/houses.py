"""The example flat with three kinds of real plant, each under zonewise and its own thermostats."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from building.clock import DAY_S
from building.weather import read_weather
from controller.core import Controller
from controller.health.status import status_of
from controller.history.store import Store
from simulator.trace import Trace
from simulator.twin import Twin
from simulator.world import World
from tests.support.sites import ZONES, home
from zonewise.loop import run_loop, seed_history
from zonewise.studies.kpis import Accounts
from zonewise.studies.runs import Setup, run_unplanned
from zonewise.worlds import without_fabric

WEEKS = {"winter": 1_768_194_000, "spring": 1_776_052_800}  # from 2026-01-12 and 2026-04-13
MIN_ON_MINUTES, MIN_OFF_MINUTES, CHANGEOVER_MINUTES = 10, 20, 120
_TIMES = {"min_on_minutes": MIN_ON_MINUTES, "min_off_minutes": MIN_OFF_MINUTES}
_FLOOR = {"max_w_m2": 60, "efficiency": 3.0, "lag_minutes": 180}
_PUMP = {"max_w_m2": 100, "efficiency": 3.0, "thermostat": True}


def _output(zone, quantity, **keys):
    topic = f"house/{zone}/{quantity}"
    return {
        "zone": zone,
        "quantity": quantity,
        "topic": f"{topic}/set",
        "readback_topic": topic,
        **keys,
    }


HOUSES = {
    "relays": {
        "heating": [{"max_w_m2": 60, **_TIMES}],
        "cooling": [{"max_w_m2": 60, "efficiency": 3.0, **_TIMES}],
        "outputs": [
            _output(zone, side, words={"on": "ON", "off": "OFF"})
            for zone in ZONES
            for side in ("heating", "cooling")
        ],
    },
    "heat pump": {
        "heating": [_PUMP | {"changeover_minutes": CHANGEOVER_MINUTES}],
        "cooling": [_PUMP],
        "outputs": [
            _output(ZONES[0], "mode"),
            *(
                _output(zone, f"{side}_setpoint", unit="degC", step=0.5)
                for zone in ZONES
                for side in ("heating", "cooling")
            ),
        ],
    },
    "heated floor": {
        "heating": [_FLOOR],
        "outputs": [
            _output(zone, quantity, unit=unit)
            for zone in ZONES
            for quantity, unit in (("heating", "%"), ("cooling_setpoint", "degC"))
        ],
    },
    "heated floor, cooled by flux": {"heating": [_FLOOR]},
}


def house(name, **changes):
    return home(**{"twin": {"devices": True}} | HOUSES[name] | changes)


def learnt_relays(**changes):
    """Return the house with relays and a meter, and the same as a site with no fabric."""
    site = house("relays", twin={"devices": True, "meters": True, "readbacks": False}, **changes)
    stated = site.model_dump(include={"blinds", "outputs"}, exclude_unset=True)
    return site, without_fabric(site, heating=[_TIMES], cooling=[_TIMES], **stated)


@dataclass
class Outcome:
    site: object
    trace: Trace
    own_trace: Trace
    writes: dict  # times and payloads, by topic
    certified_share: float
    alarms: set

    def scores(self):
        """zonewise's, and the thermostats'."""
        accounts = Accounts.against(self.site, self.own_trace)
        return [accounts.score(trace, 0.0) for trace in (self.trace, self.own_trace)]

    def shortest_minutes(self, *payloads):
        """The shortest time for which any device was left at one of these."""
        changes = (
            [next(run) for _, run in groupby(writes, key=lambda write: write[1])]
            for writes in self.writes.values()
        )
        runs = (pair for each in changes for pair in pairwise(each[1:]))
        return min(((b[0] - a[0]) / 60 for a, b in runs if a[1] in payloads), default=np.inf)


def most_blind_moves(trace, step_s):
    """In any 24 hours, of a controller, whose blinds move only between steps."""
    moved = (abs(np.diff(trace.blind_closed, axis=0)) > 1e-3).cumsum(axis=0)
    day = min(DAY_S // step_s, len(moved))
    return int((moved[day - 1 :] - np.vstack([0 * moved[0], moved[:-day]])).max())


def run_house(site, start_s, days, lead_days=3, history_days=130, told=None, faults=()):
    world = World(site, read_weather(), start_s - lead_days * DAY_S, faults=faults)
    setup = Setup(world, days * DAY_S // site.step_s, history_days, lead_days=lead_days)
    seed_history(store := Store(None), world, setup.history_days)
    controller, steps, writes = Controller(told or site, store), [], defaultdict(list)
    twin, certified, alarms = Twin(world, on_step=steps.append), [], set()

    def note():
        for message in controller.commands.messages:
            if message.topic in twin.actuators.devices.topics:
                writes[message.topic].append((twin.now_s, message.payload.decode()))
        if twin.now_s >= start_s:
            certified.append(controller.decider.decision.certificate.certified)
            alarms.update(alarm.code for alarm in status_of(controller, twin.now_s).alarms)

    run_loop(twin, controller, setup.all_steps, note)
    trace, own = Trace.join(steps[-setup.steps - 1 :]), run_unplanned(setup).trace
    return Outcome(site, trace, own, writes, float(np.mean(certified)), alarms)
