"""The twin with a fault, under the controller."""

import numpy as np

from building.weather import read_weather
from simulator.faults import Fault
from simulator.world import World
from tests.support.sites import home
from zonewise.studies.faults.runs import run_controlled


def run_with(start_s, hours, *faults, history_days=130, **twin):
    site = home(twin={"warmup_days": 2, **twin})
    world = World(site, read_weather(), start_s, faults=tuple(Fault(**f) for f in faults))
    return run_controlled(world, hours, history_days)


def raised(run, code, point):
    """[step]."""
    return np.array([(code, point) in {(a.code, a.point) for a in step} for step in run.alarms])


def strayed_k(run):
    trace = run.trace
    return np.maximum(trace.lower_c - trace.air_c, trace.air_c - trace.upper_c).max()
