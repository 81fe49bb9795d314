"""Times the controller on blocks of flats with a year of history, each in a process of its own.

The rooms read what the last plan predicted, so that no twin shares the process. With no fabric,
the first cycle includes the daily fit.
"""

import multiprocessing
import resource
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from building.bus.topics import Message
from building.clock import DAY_S
from building.weather import read_weather
from controller.core import Controller
from controller.health.status import status_of
from controller.history.store import Store
from controller.identification.logs import MAX_DAYS, Logs, as_readings
from controller.identification.rooms import STATES, Drivers, lagged_weather
from controller.service import ControllerService  # noqa: F401 (the daemon's memory holds these)
from controller.web.server import serving  # noqa: F401
from simulator.occupants import record
from simulator.world import World
from tests.support.annex import random_model
from tests.support.blocks_of_flats import block_of_flats
from zonewise.loop import seed_history
from zonewise.resources import longest_cycle_s, needed_mb
from zonewise.worlds import without_fabric

START_S = 1_784_116_800  # 08:00 on a July day, with the dear hours ahead
CYCLES, CAP_KW_A_ZONE, KW_A_K = 8, 0.12, 0.1


def site_of(zones, kind):
    sections = {"tariff": {"peak_cap_kw": CAP_KW_A_ZONE * zones}}
    if kind == "no fabric":
        meter = {"quantity": "electricity", "topic": "meter", "unit": "kW"}
        return without_fabric(block_of_flats(zones, **sections), inputs=[meter])
    if kind == "no cap":
        sections = {}
    elif kind == "plant for each flat":
        ids, plant = block_of_flats(zones).zone_ids, {"max_w_m2": 100, "efficiency": 3}
        groups = [plant | {"shared": True, "zones": ids[n : n + 3]} for n in range(0, zones, 3)]
        sections |= {"heating": groups, "cooling": groups}
    elif kind == "cap too low":
        sections = {"tariff": {"peak_cap_kw": CAP_KW_A_ZONE * zones / 4}}
    return block_of_flats(zones, 4 if kind == "stacked" else None, **sections)


def seed(site, folder, days=365):
    store = Store(folder)
    seed_history(store, World(site, read_weather(), START_S), days)
    if site.learns:
        with store.transaction():
            store.add_live_readings(as_readings(site, logs_of(site)))
    store.close()


def logs_of(site):
    """The days that a fit reads, from rooms drawn at random, under setpoints that move at times."""
    rng, steps = np.random.default_rng(0), MAX_DAYS * DAY_S // site.step_s
    start_s = START_S + site.step_s * np.arange(-steps, 0.0)
    sky = read_weather().at(start_s, site.location.longitude_deg)
    weather = np.column_stack([sky.outdoor_c, sky.ghi_w_m2])
    people = record(World(site, read_weather(), START_S).occupants(), start_s[0], steps)
    lagged = lagged_weather(weather, site.step_s, weather[0])
    drivers = Drivers.of(site, start_s, weather, lagged, people)
    setpoints_c = site.scheduled_band_c(start_s[0], steps).swapaxes(0, 1).copy()
    setpoints_c[:, 1] -= np.repeat(2.0 * (rng.random(steps // 24) < 0.3), 24)[:, None]
    state_c, most_k = np.full((len(site.zones), STATES), 22.0), np.full(setpoints_c.shape, 3.0)
    air_c, pushes_k = random_model(site, rng).rooms.simulate(state_c, drivers, setpoints_c, most_k)
    meters_kw = np.outer(KW_A_K * abs(pushes_k).sum(axis=1), [1, 0])
    air_c += 0.05 * rng.standard_normal(air_c.shape)
    of_plant = setpoints_c, setpoints_c * np.nan
    return Logs(start_s, air_c, *of_plant, people, *weather.T, meters_kw, air_c * np.nan)


def run(site, folder, cycles=CYCLES):
    """Processor seconds to the first setpoints and of each cycle, the outcomes, and peak MB."""
    people = record(World(site, read_weather(), START_S).occupants(), START_S, cycles)
    controller, air_c = Controller(site, Store(folder)), np.full(len(site.zones), 23.0)
    ended_s, outcomes = [time.process_time()], []
    for cycle, counts in enumerate(people):
        now_s = START_S + cycle * site.step_s
        for quantity, values in (("temperature", air_c), ("occupancy", counts)):
            for zone, value in zip(site.zone_ids, values, strict=True):
                topic = f"zonewise/{site.name}/sensor/{zone}/{quantity}"
                controller.receive(Message(topic, f"{value:.2f}".encode()), now_s)
        controller.step(now_s)
        status_of(controller, now_s)
        for fit in (thread for thread in threading.enumerate() if thread.name == "fit"):
            fit.join()
        ended_s.append(time.process_time())
        decision = controller.decider.decision
        air_c = decision.trajectory.expected_c[0]
        outcomes.append("certified" if decision.certificate.certified else decision.mode)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return ended_s[1], np.diff(ended_s), outcomes, peak_mb


def apart(call, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(call, *arguments).result()


def measure(zones, kind):
    site = site_of(zones, kind)
    with tempfile.TemporaryDirectory() as directory:
        apart(seed, site, Path(directory))
        start_s, cycles_s, outcomes, peak_mb = apart(run, site, Path(directory))
    print(
        f"{zones} zones, {kind}: first setpoints after {start_s:.1f} s; "
        f"cycle {cycles_s.mean():.2f} s, at most {cycles_s.max():.2f}, "
        f"stated {longest_cycle_s(site):g} "
        f"({cycles_s.max() / site.step_s:.2%} of the step, "
        f"and {cycles_s[1:].max() / site.step_s:.2%} after the first); "
        f"{peak_mb:.0f} MB, stated {needed_mb(site, 365)}; "
        + ", ".join(f"{outcomes.count(each)} {each}" for each in sorted(set(outcomes))),
        flush=True,
    )
    return np.array([start_s, cycles_s.mean(), peak_mb])


def main():
    few, many = measure(10, "in a row"), measure(100, "in a row")
    print(
        "Ten times the zones: start {:.1f}, cycle {:.1f}, memory {:.1f} times".format(*many / few)
    )
    for kind in ("stacked", "plant for each flat", "no cap", "cap too low", "no fabric"):
        measure(100, kind)
    measure(10, "no fabric")


if __name__ == "__main__":
    main()
