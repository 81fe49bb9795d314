"""Runs an EnergyPlus building for some days, and logs all that it does."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from building.arrays import Floats
from building.clock import DAY_S, HOUR_S
from simulator.buildings.file import BuildingFile
from simulator.buildings.simulation import Simulation
from simulator.buildings.zones import ControlledZone

STEP_S = 900
_MOVE_S = 3 * HOUR_S
_MOVED_SHARE = 0.5
_WIDEST_C, _NARROWEST_K = (18.0, 27.0), 0.5


@dataclass(frozen=True)
class Survey:
    """On steps of a quarter of an hour. Air is at each one's start, and the rest are means."""

    zones: list[ControlledZone]
    floor_areas_m2: Floats  # [zone]
    design_people: Floats  # [zone]
    design_loads_w: Floats  # [(heating, cooling), zone]
    first_s: float
    band_c: Floats  # [step, (lower, upper), zone], in the middle of the step
    air_c: Floats  # [step, zone]
    heating_w: Floats
    cooling_w: Floats
    people: Floats
    meters_kw: Floats  # [step, meter]

    @property
    def times_s(self) -> Floats:
        return self.first_s + STEP_S * np.arange(float(len(self.air_c)))


def survey(
    file: BuildingFile,
    first_s: float,
    days: int,
    *,
    excited: bool = False,
    people_at: Callable[[float], Floats] | None = None,
) -> Survey:
    """An `excited` run moves the setpoints inside the band, so that a model can be fitted."""
    end_s, rng = first_s + days * DAY_S, np.random.default_rng(0)
    with closing(Simulation(file, first_s - DAY_S, end_s)) as run:
        starts_s, bands_c, steps = [], [], []
        moves = rng.random((days * DAY_S // _MOVE_S + 1, 2, len(run.zones)))
        while run.now_s < end_s:
            starts_s.append(run.now_s)
            bands_c.append(run.band_c())
            move = moves[max(0, int((run.now_s - first_s) // _MOVE_S))]
            setpoints_c = _moved_c(bands_c[-1], *move) if excited else None
            steps.append(run.advance(setpoints_c, people_at(run.now_s) if people_at else None))
        facts = run.zones, run.floor_areas_m2, run.design_people, run.design_loads_w

    # Minutes divide both the file's steps and ours.
    minutes_s = np.arange(first_s, end_s, 60.0).reshape(-1, STEP_S // 60)
    within = np.searchsorted(starts_s, minutes_s, side="right") - 1
    ends_s, air_c = np.add(starts_s, run.step_s), np.array([step.air_c for step in steps])
    heating_w, cooling_w, people, meters_kw = (
        np.array([getattr(step, name) for step in steps])[within].mean(axis=1)
        for name in ("heating_w", "cooling_w", "people", "meters_kw")
    )
    return Survey(
        *facts,
        first_s,
        np.array(bands_c)[within[:, within.shape[1] // 2]],
        np.column_stack([np.interp(minutes_s[:, 0], ends_s, column) for column in air_c.T]),
        heating_w,
        cooling_w,
        people,
        meters_kw,
    )


def _moved_c(band_c: Floats, whether: Floats, where: Floats) -> Floats:
    """For half of the time, a narrow band somewhere within the file's."""
    lower_c, upper_c = band_c.clip(*_WIDEST_C)
    heat_to_c = lower_c + where * (upper_c - lower_c - _NARROWEST_K).clip(0)
    moved = (whether < _MOVED_SHARE) & np.isfinite(band_c)
    return np.where(moved, [heat_to_c, heat_to_c + _NARROWEST_K], np.nan)
