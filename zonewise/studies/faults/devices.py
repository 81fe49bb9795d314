"""The campaign's flat with the devices that people own, and how their faults are scored.

These faults are how a device is built, so they are never mended, and a controller may ride them out
without naming them. What counts is the harm: to the rooms, and to the energy that is booked.
"""

from typing import Any

import numpy as np

from building.arrays import Floats
from building.clock import HOUR_S
from building.energy import bought_kw_per_input
from building.input_kinds import COOLING, HEATING
from building.site import Site
from simulator.trace import Trace

RUN_HOURS = 24.0
MISBOOKED_SHARE = 0.1  # of a run's energy; about what a measured saving could not tell from nothing


def with_devices(site: Site) -> Site:
    """Give the site thermostats that read back, motion sensors, a vacant band and a register."""
    content: dict[str, Any] = site.model_dump()
    content["twin"] |= {"obey": "temperature", "thermostat_sensor": "own", "devices": True}
    content["twin"] |= {"sample_period_s": 60}
    content["comfort"]["vacant"] = {"min_c": 16.0, "max_c": 28.0}
    for zone in content["zones"]:
        zone["occupancy_sensor"] = "presence"
    content["inputs"] = [
        {"quantity": "electricity", "topic": "meter", "unit": "kWh", "time_path": "time"}
    ]
    content["outputs"] = [
        {"quantity": quantity, "zone": zone, "unit": "degC"}
        | {"topic": f"{zone}/{quantity}/set", "readback_topic": f"{zone}/{quantity}"}
        for zone in site.zone_ids
        for quantity in ("heating_setpoint", "cooling_setpoint")
    ]
    return Site.model_validate(content)


def outside_k(trace: Trace) -> Floats:
    """Return how far each room [step, zone] ends outside the band that is in force."""
    return np.asarray(np.maximum(trace.lower_c - trace.air_c, trace.air_c - trace.upper_c).clip(0))


def booking_failures(site: Site, trace: Trace, booked_kw: Floats, late_hours: float) -> list[str]:
    """Hold the electricity that was booked for each step, or NaN, against what the plant took."""
    per_input_kw = bought_kw_per_input(site, trace.outdoor_c)
    by_zone_kw = per_input_kw[..., HEATING] * trace.heating_w_m2
    true_kw = (by_zone_kw + per_input_kw[..., COOLING] * trace.cooling_w_m2).sum(axis=1)
    allowed_kw, step_h = MISBOOKED_SHARE * true_kw.sum(), site.step_s / HOUR_S
    failures = []
    if (wrong_kw := np.nansum(abs(booked_kw - true_kw))) > allowed_kw:
        failures.append(
            f"{wrong_kw * step_h:.1f} of {true_kw.sum() * step_h:.1f} kWh were misbooked"
        )
    has_come = trace.end_s <= trace.end_s[-1] - late_hours * HOUR_S - site.step_s
    if late_hours and true_kw[has_come & np.isnan(booked_kw)].sum() > allowed_kw:
        failures.append("readings that came late were not booked")
    return failures
