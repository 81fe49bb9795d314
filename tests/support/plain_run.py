"""A plain EnergyPlus run, read from its own meter file. It shares no code with the twin."""

import json
import tempfile
from collections import defaultdict
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from building.clock import DAY_S, wall_clock_s

_EMS = "EnergyManagementSystem:"
METERS = {
    "electricity": [f"{use}:Electricity" for use in ("Cooling", "Heating", "Fans", "Pumps")],
    "gas": ["Heating:NaturalGas"],
}


def plain_kwh(world, first_s, end_s):
    """Each fuel between two full hours, of a run that starts on the same day as the twin's."""
    from pyenergyplus.api import EnergyPlusAPI

    offset_s, model = 3600 * world.weather.utc_offset_h, dict(world.building.objects)
    begin, end = (datetime.fromtimestamp(t + offset_s, UTC) for t in (world.warmup_start_s, end_s))
    period = next(iter(model["RunPeriod"].values())) | {"day_of_week_for_start_day": f"{begin:%A}"}
    for side, day in (("begin", begin), ("end", end)):
        period |= {f"{side}_year": day.year, f"{side}_month": day.month}
        period |= {f"{side}_day_of_month": day.day}
    (control,) = model["SimulationControl"].values()
    runs = {"run_simulation_for_sizing_periods": "No"}
    runs |= {"run_simulation_for_weather_file_run_periods": "Yes"}
    model = {kind: named for kind, named in model.items() if not kind.startswith("Output")}
    model["RunPeriod"], model["SimulationControl"] = {"plain": period}, {"plain": control | runs}
    model["Output:Meter"] = {
        name: {"key_name": name, "reporting_frequency": "Hourly"}
        for names in METERS.values()
        for name in names
    }
    with tempfile.TemporaryDirectory() as directory:
        folder, api = Path(directory), EnergyPlusAPI()
        if world.recording:
            _schedule_people(model, world, begin.year, folder / "people.csv")
        (folder / "in.epJSON").write_text(json.dumps(model))
        state = api.state_manager.new_state()
        api.runtime.set_console_output_status(state, False)
        arguments = ["-d", directory, "-w", str(world.building.weather), f"{directory}/in.epJSON"]
        failed = api.runtime.run_energyplus(state, arguments)
        api.state_manager.delete_state(state)
        assert not failed, (folder / "eplusout.err").read_text()
        hourly_j = _read_meters(folder / "eplusout.mtr")
    midnight_s = (world.warmup_start_s + offset_s) // DAY_S * DAY_S - offset_s
    hours = slice(*(round((time_s - midnight_s) / 3600) for time_s in (first_s, end_s)))
    return {
        fuel: sum(sum(hourly_j.get(name, [])[hours]) for name in names) / 3.6e6
        for fuel, names in METERS.items()
    }


def _schedule_people(model, world, year, path):
    """For a model with one People object in each zone. The plant is sized for the file's own."""
    first_s = datetime(year, 1, 1, tzinfo=UTC).timestamp() - 3600 * world.weather.utc_offset_h
    times_s = first_s + 900 * np.arange(4 * 8760.0)
    people = np.nan_to_num(world.recording.at(wall_clock_s(times_s, world.site.timezone)))
    np.savetxt(path, people, "%g", ",")
    columns = {zone.label.upper(): number for number, zone in enumerate(world.site.zones, 1)}
    lines, added = [], defaultdict(dict)
    for name, fields in model["People"].items():
        column = columns[fields["zone_or_zonelist_or_space_or_spacelist_name"].upper()]
        added["Schedule:File"][f"counts{column}"] = {
            "file_name": str(path),
            "column_number": column,
            "rows_to_skip_at_top": 0,
            "minutes_per_item": 15,
            "adjust_schedule_for_daylight_savings": "No",
        }
        added[f"{_EMS}Sensor"][f"counted{column}"] = {
            "output_variable_or_output_meter_index_key_name": f"counts{column}",
            "output_variable_or_output_meter_name": "Schedule Value",
        }
        added[f"{_EMS}Actuator"][f"present{column}"] = {
            "actuated_component_unique_name": name,
            "actuated_component_type": "People",
            "actuated_component_control_type": "Number of People",
        }
        lines.append(f"SET present{column} = counted{column}")
    after_sizing = f"IF CurrentEnvironment > {len(model['SizingPeriod:DesignDay'])}"
    program = [{"program_line": line} for line in (after_sizing, *lines, "ENDIF")]
    added[f"{_EMS}Program"]["recorded"] = {"lines": program}
    added[f"{_EMS}ProgramCallingManager"]["recorded"] = {
        "energyplus_model_calling_point": "BeginZoneTimestepBeforeInitHeatBalance",
        "programs": [{"program_name": "recorded"}],
    }
    model |= {kind: model.get(kind, {}) | named for kind, named in added.items()}


def _read_meters(path):
    heading, _, rows = path.read_text().partition("End of Data Dictionary")
    entries = (line.split(",") for line in heading.splitlines() if "[J]" in line)
    names = {number: text.split()[0] for number, _, text, *_ in entries}
    hourly_j = {name: [] for name in names.values()}
    for number, _, value in (row.partition(",") for row in rows.splitlines()):
        if number in names:
            hourly_j[names[number]].append(float(value))
    return hourly_j
