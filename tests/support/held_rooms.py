"""Rooms under exact thermostats, joined to a controller with no fabric by messages alone."""

import json

import numpy as np

from building.bus.topics import Message
from building.clock import DAY_S, HOUR_S, wall_clock_s
from controller.core import Controller
from controller.health.status import status_of
from controller.history.store import Origin, Store
from controller.history.transfer import seed_counts
from tests.support.sites import JANUARY_S

OUTDOOR_C = 2.0


def at_work(site, times_s):
    """From 9 to 17, on every day."""
    return abs(wall_clock_s(times_s, site.timezone) % DAY_S + 1 - 13 * HOUR_S) < 4 * HOUR_S


def run_held_rooms(site, days, is_in=at_work):
    """Returns each step's status, who was in, and the first room's heating setpoint and air.

    The rooms have air and one mass, no sun and no gains, so their thermostats hold them flat.
    """
    store, first_s = Store(None), JANUARY_S - 20 * DAY_S
    before = at_work(site, np.arange(first_s, JANUARY_S, site.step_s, dtype=float))
    seed_counts(store, site, first_s, np.outer(before, np.ones(len(site.zones))), Origin.IMPORTED)
    core, statuses, rows = Controller(site, store), [], []
    times_s = np.arange(JANUARY_S, JANUARY_S + days * DAY_S, site.step_s, dtype=float)
    air_c, mass_c = np.full((2, len(site.zones)), 21.0)
    for now_s, someone in zip(times_s.tolist(), is_in(site, times_s).tolist(), strict=True):
        readings = {("outdoor", "temperature"): OUTDOOR_C}
        for zone, each_c in zip(site.zone_ids, air_c, strict=True):
            readings |= {(zone, "temperature"): each_c, (zone, "occupancy"): int(someone)}
        for point, value in readings.items():
            core.receive(Message(core.topics.sensor(*point), f"{value:.2f}".encode()), now_s)
        sent = core.step(now_s)[: len(site.zones)]
        heat_to_c = np.array([json.loads(each.payload)["heating_setpoint_c"] for each in sent])
        statuses.append(status_of(core, now_s))
        rows.append((someone, heat_to_c[0], air_c[0]))
        for _ in range(site.step_s // 300):
            to_mass_w = 300 * (air_c - mass_c)
            free_w = 50 * (OUTDOOR_C - air_c) - to_mass_w
            given_w = ((heat_to_c - air_c) * 1e6 / 300 - free_w).clip(0, 3000)
            air_c, mass_c = air_c + (free_w + given_w) * 300 / 1e6, mass_c + to_mass_w * 300 / 9e6
    someone_in, heat_to_c, air_c = np.array(rows).T
    return statuses, someone_in > 0, heat_to_c, air_c
