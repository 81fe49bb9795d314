"""Times the controller on blocks of flats with a year of history, each in a process of its own.

The rooms read what the last plan predicted, so that no twin shares the process.
"""

import multiprocessing
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from building.bus.topics import Message
from building.weather import read_weather
from controller.core import Controller
from controller.health.status import status_of
from controller.history.store import Store
from controller.service import ControllerService  # noqa: F401 (the daemon's memory holds these)
from controller.web.server import serving  # noqa: F401
from simulator.occupants import record
from simulator.world import World
from tests.support.blocks_of_flats import block_of_flats
from zonewise.loop import seed_history
from zonewise.memory import needed_mb

START_S = 1_784_116_800  # 08:00 on a July day, with the dear hours ahead
CYCLES, CAP_KW_A_ZONE = 8, 0.12


def site_of(zones, kind):
    sections = {"tariff": {"peak_cap_kw": CAP_KW_A_ZONE * zones}}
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
    store.close()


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
        f"cycle {cycles_s.mean():.2f} s, at most {cycles_s.max():.2f} "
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
    for kind in ("stacked", "plant for each flat", "no cap", "cap too low"):
        measure(100, kind)


if __name__ == "__main__":
    main()
