"""Runs in which nothing is broken, and the alarms that they raise all the same."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from building.bus.messages import Readback, Reading
from building.bus.topics import Message, Topics
from building.clock import DAY_S, at, local_midnight_s
from building.series import SeriesFile, SeriesOptions
from building.site import Site
from building.weather import read_weather
from controller.core import Controller
from controller.health.status import status_of
from controller.history.store import Store
from simulator.faults import Fault
from simulator.world import World
from tests.support.sites import home, real_data
from zonewise.identify import fitting
from zonewise.identify.files import from_files
from zonewise.identify.finder import Columns
from zonewise.identify.result import conclude
from zonewise.studies.faults.runs import run_controlled

ACCUSING = ("sensor_implausible", "device_disobeys", "out_of_band", "history_implausible")
MONTH_S = 30 * DAY_S


@dataclass(frozen=True)
class Tally:
    zone_months: float
    false_alarms: list[str]
    model_alarms: int


def tally(alarms_by_step, zones, step_s, is_true=lambda step, alarm: False):
    """An alarm counts once each time that it rises."""
    false_alarms, model_alarms, before = [], 0, set()
    for step, alarms in enumerate(alarms_by_step):
        for alarm in (each for each in alarms if (each.code, each.point) not in before):
            model_alarms += alarm.code == "model_needs_fitting"
            if alarm.code in ACCUSING and not is_true(step, alarm):
                false_alarms.append(f"day {step * step_s / DAY_S:.2f}: {alarm.message}")
        before = {(alarm.code, alarm.point) for alarm in alarms}
    return Tally(zones * len(alarms_by_step) * step_s / MONTH_S, false_alarms, model_alarms)


_COARSE, _THERMOSTATS = {"temperature_resolution_k": 0.5}, {"obey": "temperature"}
_NATURAL = {"energyplus_convection": "natural"}
_WRONG = {"wall_conductivity": 1.3, "wall_capacity": 0.7, "window_u": 1.3, "window_shgc": 1.3}
# Name: month, plant, the twin's settings, its fabric.
SIMULATED = {
    "winter, fluxes": (1, "rc", {}, {}),
    "summer, fluxes, 0.5 K sensors": (7, "rc", _COARSE, {}),
    "spring, thermostats, 0.5 K sensors": (4, "rc", _THERMOSTATS | _COARSE, {}),
    "winter, thermostats, no read-backs": (1, "rc", _THERMOSTATS | {"readbacks": False}, {}),
    "winter, thermostats, noiseless sensors": (
        1,
        "rc",
        _THERMOSTATS | {"temperature_noise_k": 0},
        {},
    ),
    "summer, fluxes, fabric 30 % off": (7, "rc", {}, _WRONG),
    "EnergyPlus, summer, fluxes": (7, "energyplus", {}, {}),
    "EnergyPlus, own convection, winter, fluxes": (1, "energyplus", _NATURAL, {}),
    "EnergyPlus, own convection, summer, fluxes": (7, "energyplus", _NATURAL, {}),
    "EnergyPlus, own convection, summer, thermostats, 0.5 K sensors": (
        *(7, "energyplus"),
        *(_NATURAL | _THERMOSTATS | _COARSE, {}),
    ),
}


def simulated_world(name, seed=0):
    month, _, twin, fabric = SIMULATED[name]
    site = home(twin=twin)
    faults = tuple(Fault(kind=kind, value=value) for kind, value in fabric.items())
    start_s = local_midnight_s(date(2026, month, 5), site.timezone)
    return World(site, read_weather(), start_s, seed, faults=faults)


def run_simulated(name, days, seed=0):
    """`out_of_band` is no false alarm if the true room is out of its band."""
    world = simulated_world(name, seed)
    run = run_controlled(world, 24 * days, 130, plant=SIMULATED[name][1])
    trace, zone_ids = run.trace, world.site.zone_ids
    outside_k = np.maximum(trace.lower_c - trace.air_c, trace.air_c - trace.upper_c)

    def is_true(step, alarm):
        return alarm.code == "out_of_band" and (
            outside_k[step - 1, zone_ids.index(alarm.point.split("/")[0])] > 0.25
        )

    return tally(run.alarms, len(zone_ids), world.site.step_s, is_true)


def _columns(indoor, outdoor, power, solar=None, **more):
    names = {"indoor": indoor, "outdoor": outdoor, "power": power, "solar": solar}
    return Columns({role: [name] for role, name in names.items() if name}, **more)


LOGS = {
    "thermal/armadillo.csv": _columns("T_int", "T_ext", "P_hea", "I_sol"),
    "thermal/darkgreybox.csv": _columns("Ti", "Ta", "Ph", units={"power": "kW"}),
    "thermal/living-lab.xlsx": _columns("RTD34", "Tout", "PhRad_actual_power", "SolGlob"),
    "thermal/varennes.xlsx": _columns("T_int", "T_ext", "heating_total [kW]", "GHI"),
    "thermal/sdu-room.csv": _columns("T", "Tout", "vpos", "solrad", capacity_w=[2689]),
    "trend-logs/VAV-1_ZN-T.csv": None,  # a room's temperature, and nothing else
}


def run_log(name, days=np.inf):
    """In shadow mode, on the model that `identify` fits. Where it fits none, nothing is known of
    the plant or the fabric: the room's temperature then stands in a room of `home`.
    """
    path, options = (
        real_data(name),
        SeriesOptions(date_order="mdy" if "VAV" in name or "varennes" in name else None),
    )
    if LOGS[name] is None:
        file = SeriesFile(path, options)
        series = file.series(file.names[0], "")
        kept = series.times_s < series.times_s[0] + days * 86_400
        return _replay(
            _one_room(), series.times_s[kept], {"temperature": (series.values[kept] - 32) / 1.8}
        )
    logs = from_files([path], LOGS[name], options, (), ())
    times_s = logs.first_s + logs.step_s * np.arange(len(logs.outdoor_c))
    values = {"temperature": logs.indoor_c[:, 0], "outdoor": logs.outdoor_c, "sun": logs.ghi_w_m2}
    try:
        site = _fitted(logs)
    except fitting.UndeterminedError:
        return _replay(_one_room(logs.step_s), times_s, values)
    return _replay(site, times_s, values | {"heat": logs.heating_w[:, 0] / site.floor_areas_m2})


def _planning(step_s):
    return {"step_minutes": step_s // 60, "horizon_steps": 2, "objective": "effort"}


def _one_room(step_s=900):
    return home(planning=_planning(step_s))


def _fitted(logs):
    base = {key: home().model_dump()[key] for key in ("name", "location", "comfort")}
    parts = fitting.split(logs)
    fits = fitting.fit_zones(logs, parts, None, lambda _: None)
    site = conclude(logs, parts, fits, base | {"planning": _planning(logs.step_s)}, []).site
    return Site.model_validate(site.model_dump())


def _replay(site, times_s, values):
    controller, topics = Controller(site, Store(None), shadow=True), Topics(site.name)
    sensors = {
        "temperature": topics.sensor("Z0001", "temperature"),
        "outdoor": topics.outdoor_temperature,
        "sun": topics.irradiance,
    }
    alarms, due_s = [], -(-times_s[0] // site.step_s) * site.step_s
    for row, time_s in enumerate(times_s):
        for what, column in ((k, c) for k, c in values.items() if np.isfinite(c[row])):
            if what == "heat":
                done = {"blind_closed": 0, "heating_w_m2": column[row], "cooling_w_m2": 0}
                message = Message.of(topics.readback("Z0001"), Readback(time=at(time_s), **done))
            else:
                message = Message.of(sensors[what], Reading(value=column[row], time=at(time_s)))
            controller.receive(message, time_s)
        while due_s <= time_s:
            controller.step(due_s)
            alarms.append(status_of(controller, due_s).alarms)
            due_s += site.step_s
    # A log is all that is known of its room, so what it shows past a limit is past it.
    return tally(alarms, 1, site.step_s, lambda _, alarm: alarm.code == "out_of_band")
