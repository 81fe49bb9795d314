"""Runs an EnergyPlus building for some days, for its zones, its schedules and its people."""

from contextlib import closing
from dataclasses import dataclass

import numpy as np

from building.arrays import Floats
from building.clock import DAY_S
from simulator.buildings.file import BuildingFile
from simulator.buildings.simulation import Simulation
from simulator.buildings.zones import ControlledZone

STEP_S = 900


@dataclass(frozen=True)
class Survey:
    """On steps of a quarter of an hour."""

    zones: list[ControlledZone]
    floor_areas_m2: Floats  # [zone]
    design_people: Floats  # [zone]
    first_s: float
    band_c: Floats  # [step, (lower, upper), zone], in the middle of the step
    people: Floats  # [step, zone]


def survey(file: BuildingFile, first_s: float, days: int) -> Survey:
    end_s = first_s + days * DAY_S
    with closing(Simulation(file, first_s - DAY_S, end_s)) as run:
        starts_s, bands_c, people = [], [], []
        while run.now_s < end_s:
            starts_s.append(run.now_s)
            bands_c.append(run.band_c())
            people.append(run.advance().people)
        facts = run.zones, run.floor_areas_m2, run.design_people

    # Minutes divide both the file's steps and ours.
    minutes_s = np.arange(first_s, end_s, 60.0).reshape(-1, STEP_S // 60)
    within = np.searchsorted(starts_s, minutes_s, side="right") - 1
    band_c = np.array(bands_c)[within[:, within.shape[1] // 2]]
    return Survey(*facts, first_s, band_c, np.array(people)[within].mean(axis=1))
