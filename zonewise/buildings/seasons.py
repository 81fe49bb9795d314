"""The band that an EnergyPlus file's thermostats keep in each season."""

from functools import cache, partial

import numpy as np

from building.errors import InputError
from simulator.buildings.file import BuildingFile
from simulator.buildings.zones import ONE_SETPOINT, ControlledZone
from zonewise.buildings.schedules import Schedule, read_schedule


def seasonal_bands_c(file: BuildingFile, zones: list[ControlledZone]) -> Schedule:
    """Each of its weeks is [day, quarter of an hour, (lower, upper), zone], and no two are alike.

    Raises InputError for a thermostat that at some time keeps no band but a single setpoint.
    """
    schedule = cache(partial(read_schedule, file))
    for zone in zones:
        if ONE_SETPOINT in schedule(zone.control_schedule).weeks:
            raise InputError(
                f"{file.path}: {zone.name!r} has a ThermostatSetpoint:SingleHeatingOrCooling, "
                "which cannot take a heating and a cooling setpoint; give it a "
                "ThermostatSetpoint:DualSetpoint"
            )
    names = sorted({name for zone in zones for name in zone.schedule_names})
    in_force = np.column_stack([schedule(name).week_of for name in names])
    mixes, mix_of = np.unique(in_force, axis=0, return_inverse=True)
    weeks_c = []
    for mix in mixes:
        week = {name: schedule(name).weeks[each] for name, each in zip(names, mix, strict=True)}
        week_c = np.tile([[-np.inf], [np.inf]], (*week[names[0]].shape, 1, len(zones)))
        for index, zone in enumerate(zones):
            for control, pair in zone.schedules.items():
                chosen = week[zone.control_schedule] == control
                for side, name in enumerate(pair):
                    if name:
                        week_c[chosen, side, index] = week[name][chosen]
        weeks_c.append(week_c)
    distinct_c, back = np.unique(weeks_c, axis=0, return_inverse=True)
    return Schedule(distinct_c, back.ravel()[mix_of.ravel()])
