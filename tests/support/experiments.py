"""The twin under a controller that measures its saving, and the truth to hold that against."""

from dataclasses import replace

import numpy as np

from building.clock import DAY_S, wall_clock_s
from building.weather import read_weather
from controller.core import Controller
from controller.history.store import Store
from simulator.trace import Trace
from simulator.twin import Twin
from simulator.world import World
from tests.support.sites import example
from zonewise.loop import run_loop, seed_history
from zonewise.studies.kpis import Accounts
from zonewise.worlds import without_fabric


class Wasteful(Controller):
    """Takes the dear hours for the cheap ones."""

    def _problem(self, boundary_s, weather, prices):
        known = prices.with_carbon_per_kwh
        turned = replace(prices, with_carbon_per_kwh=known.max() + known.min() - known)
        return super()._problem(boundary_s, weather, turned)


def hourly(name, *, meters=False, **savings):
    """An example on steps of an hour, which makes weeks quick to run."""
    return example(
        name,
        planning={"step_minutes": 60, "horizon_steps": 12},
        twin={"obey": "temperature", "plant_step_s": 300, "warmup_days": 1, "meters": meters},
        savings=savings,
    )


def run_days(site, start_s, days, seed=0, make=Controller, store=None, always_plain=False):
    """The controller afterwards, and the twin's own bill by local day."""
    world, store, steps = World(site, read_weather(), start_s, seed), store or Store(None), []
    seed_history(store, world, 120)
    controller = make(site, store)
    if always_plain:
        controller.experiment.plain_now, controller.experiment.begin = True, lambda _: None
    run_loop(Twin(world, on_step=steps.append), controller, days * DAY_S // site.step_s + 2)
    trace = Trace.join(steps)
    accounts = Accounts.against(site, trace)
    costs = accounts.prices * accounts.power_kw(trace) * site.step_s / 3600
    day = wall_clock_s(trace.end_s[1:] - 1, site.timezone) // DAY_S
    return controller, {int(each): costs[day == each].sum() for each in np.unique(day)}


def learning(site, store):
    """A controller that is told nothing of the site's fabric."""
    return Controller(without_fabric(site, learning={"probe_k": 2}), store)


def day_number(day):
    return day.date.toordinal() - 719_163
