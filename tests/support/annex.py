"""Small buildings for the tests of learning: the tutorial's twin, and logs of a known plant."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from building.clock import DAY_S, wall_clock_s, weekday
from building.site import Site, load_site
from building.weather import read_weather
from controller.core import Controller
from controller.health.status import status_of
from controller.history.store import Store
from controller.identification.fitting import fit
from controller.identification.logs import Logs
from controller.identification.model import Model
from controller.identification.observed import Observed
from controller.identification.priors import Prior
from controller.models.prospect import Prospect
from simulator.faults import Fault
from simulator.trace import Trace
from simulator.twin import Twin
from simulator.world import World
from tests.support.sites import JANUARY_S, ROOT
from zonewise.loop import run_loop, seed_history

TUTORIAL = ROOT / "examples" / "tutorial"


def changed(name, **changes):
    content = load_site(TUTORIAL / f"{name}.toml").model_dump()
    for key, value in changes.items():
        content[key] = content[key] | value if isinstance(value, dict) else value
    return Site.model_validate(content)


def annex(**changes):
    """The tutorial's site, which has no fabric."""
    return changed("site", **{"savings": {"measure": False}} | changes)


@dataclass
class Run:
    controller: Controller
    trace: Trace
    statuses: list
    setpoints_c: np.ndarray  # [step, side, zone]


def run_annex(
    days, site=None, *faults, store=None, history_days=0, shadow=False, own_comfort=None, **twin
):
    faults = tuple(Fault(**fault) for fault in faults)
    building = changed("twin", twin=twin, comfort=own_comfort or {})
    world = World(building, read_weather(), JANUARY_S, faults=faults)
    store, steps, statuses, setpoints_c = store or Store(None), [], [], []
    seed_history(store, world, history_days)
    controller, simulated = (
        Controller(site or annex(), store, shadow=shadow),
        Twin(world, on_step=steps.append),
    )

    def look():
        statuses.append(status_of(controller, simulated.now_s))
        setpoints_c.append(controller.commands.orders.setpoints_c[:, 1:].T)

    run_loop(simulated, controller, 24 * days, look)
    return Run(controller, Trace.join(steps), statuses, np.array(setpoints_c))


@cache
def known_logs(days=28, to_outdoors_w_k=60.0, fan_kw=0.8, time_switch=False, moves_k=1):
    """Two rooms on hourly steps, heated by gas with a fan, behind a meter that also sees lights.

    Each room is air and one mass, simulated by the minute. The boiler is worse in the cold.
    Setpoints are 21 °C by day and 16 °C by night, and 2 K higher on some mornings.
    """
    site, rng = annex(), np.random.default_rng(1)
    start_s = JANUARY_S + 3600.0 * np.arange(24 * days)
    sky = read_weather().at(start_s + 1800, site.location.longitude_deg)
    wall_s = wall_clock_s(start_s, site.timezone)
    hour, working = wall_s % DAY_S // 3600, weekday(wall_s) < 5
    probed = np.repeat(rng.random(days) < 0.5, 24) & (hour >= 7) & (hour < 14)
    heat_to_c = np.where((hour >= (3 if time_switch else 7)) & (hour < 21), 21.0, 16.0) + 2 * probed
    heat_to_c = 21 + moves_k * (heat_to_c - 21)
    answers = (hour >= 6) | (not time_switch)
    scale = site.floor_areas_m2 / 40
    air_c, mass_c, rows = np.full(2, 19.0), np.full(2, 19.0), []
    for step in range(len(start_s)):
        heat_w, running = np.zeros(2), np.zeros(2)
        for _ in range(60):
            to_mass_w = 300 * (air_c - mass_c)
            free_w = (
                to_outdoors_w_k * (sky.outdoor_c[step] - air_c) + sky.ghi_w_m2[step] - to_mass_w
            )
            given_w = ((heat_to_c[step] - air_c) * 4e5 / 60 - free_w).clip(0, 8000 * answers[step])
            air_c, mass_c = air_c + (free_w + given_w) * 60 / 4e5, mass_c + to_mass_w * 60 / 9e6
            heat_w, running = heat_w + given_w / 60, running + (given_w > 0) / 60
        gas_kw = heat_w @ scale / 1000 / (0.8 + 0.01 * sky.outdoor_c[step])
        lights_kw = 0.5 + 3 * (working[step] and 8 <= hour[step] < 18)
        rows.append([*air_c, lights_kw + fan_kw * running @ scale / scale.sum(), gas_kw])
    rows, nothing = np.array(rows), np.zeros((len(start_s), 2))
    setpoints_c = np.stack([nothing + heat_to_c[:, None], nothing + 30], axis=1)
    air_c = rows[:, :2] + 0.03 * rng.standard_normal(nothing.shape)
    weather = sky.outdoor_c, sky.ghi_w_m2
    of_plant = setpoints_c, setpoints_c * np.nan
    return Logs(start_s, air_c, *of_plant, nothing, *weather, rows[:, 2:], nothing * np.nan)


def random_model(site, rng=None):
    """Typical rooms, or some that are drawn around those."""
    prior = Prior(site)
    unknowns = prior.mean + (0.5 * rng.standard_normal(len(prior.mean)) if rng else 0)
    return replace(Model.unfitted(site), all_rooms=prior.rooms(unknowns[None]), days=30.0)


def learnt_prospect(site, *, electric=True, moves_k=1):
    """Three days from the twentieth of `known_logs`, on the model that those give."""
    logs = known_logs(to_outdoors_w_k=40.0, moves_k=moves_k)
    if electric:
        logs = replace(logs, meters_kw=logs.meters_kw @ [[1, 0], [1, 0]])
    observed, times_s = Observed.of(site, logs), logs.start_s[480:552]
    return Prospect(
        site,
        fit(site, observed),
        observed.state_c[480],
        observed.drivers[480:552],
        times_s,
        site.price_per_kwh(times_s + 1800),
        site.scheduled_band_c(times_s[0], 72),
        np.ones((72, 2), bool),
    )
