"""EnergyPlus files with spaces, seasons, other thermostats and other fuels."""

import copy
import json
from contextlib import closing
from datetime import datetime
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from building.errors import InputError
from building.weather import read_weather
from simulator.buildings.file import open_building
from simulator.buildings.simulation import Simulation
from zonewise.buildings.site import describe

pytest.importorskip("pyenergyplus")

TARGET = "zone_or_zonelist_or_space_or_spacelist_name"


@cache
def _office():
    return open_building("RefBldgSmallOfficeNew2004_Chicago").objects


@pytest.fixture
def office():
    return copy.deepcopy(_office())


def opened(objects, folder):
    (folder / "office.epJSON").write_text(json.dumps(objects))
    return open_building(str(folder / "office.epJSON"))


def site_of(file):
    return describe(file, read_weather(file.weather), 2026).site


def chicago_s(*when):
    return datetime(*when, tzinfo=ZoneInfo("America/Chicago")).timestamp()


def running(file, start_s, days=1):
    return closing(Simulation(file, start_s, start_s + days * 86_400))


def compact(text):
    fields = (each.strip() for each in text.split(","))
    return {"data": [{"field": float(each) if each[0].isdigit() else each} for each in fields]}


def test_people_on_a_space_list_or_in_a_zone_of_spaces_are_counted_and_replaced(office, tmp_path):
    zones = [name for name in office["Zone"] if name != "Attic"]
    office["Space"] = {f"{zone} space": {"zone_name": zone} for zone in zones}
    office["SpaceList"] = {"Offices": {"spaces": [{"space_name": f"{z} space"} for z in zones[2:]]}}
    office["ZoneList"] = {"Others": {"zones": [{"zone_name": zones[1]}]}}
    people = office["People"]["Core_ZN People"]
    office["People"] = {f"in {to}": people | {TARGET: to} for to in (zones[0], "Others", "Offices")}
    with running(opened(office, tmp_path), chicago_s(2026, 1, 13)) as run:
        assert run.design_people == pytest.approx(run.floor_areas_m2 / 18.58)
        assert run.advance(people=np.arange(1.0, 6)).people.tolist() == [1, 2, 3, 4, 5]


def test_one_setpoint_for_heating_and_cooling_is_refused_by_name(office, tmp_path):
    kind = "ThermostatSetpoint:SingleHeatingOrCooling"
    office[kind] = {"one": {"setpoint_temperature_schedule_name": "HTGSETP_SCH"}}
    office["Schedule:Constant"] = {"three": {"hourly_value": 3}}
    office["ZoneControl:Thermostat"]["Core_ZN Thermostat"] |= {
        "control_1_name": "one",
        "control_1_object_type": kind,
        "control_type_schedule_name": "three",
    }
    with pytest.raises(InputError, match=f"'Core_ZN' has a {kind}"):
        site_of(opened(office, tmp_path))


def test_a_thermostat_that_does_not_hold_the_air_is_refused_by_name(office, tmp_path):
    kind = "ZoneControl:Thermostat:OperativeTemperature"
    fields = {"thermostat_name": "Core_ZN Thermostat", "radiative_fraction_input_mode": "Constant"}
    office[kind] = {"felt": fields}
    with pytest.raises(InputError, match=kind):
        site_of(opened(office, tmp_path))


def with_seasons(office, folder):
    """The core changes over, and the others have each kind of schedule. All change on 1 October."""
    until = "For: AllDays, Until: 24:00"
    office["Schedule:Compact"]["changeover"] = compact(
        f"Through: 3/31, {until}, 1, Through: 30 Sep, {until}, 2, Through: 12/31, {until}, 1"
    )
    core = {"control_type_schedule_name": "changeover"}
    for number, (side, schedule) in enumerate({"Heating": "HTG", "Cooling": "CLG"}.items(), 1):
        kind = f"ThermostatSetpoint:Single{side}"
        office[kind] = {side: {"setpoint_temperature_schedule_name": f"{schedule}SETP_SCH"}}
        core |= {f"control_{number}_name": side, f"control_{number}_object_type": kind}
    office["ZoneControl:Thermostat"]["Core_ZN Thermostat"] |= core

    steps = [{"time": "07:30", "value_until_time": 16}, {"time": "24:00", "value_until_time": 20}]
    office["Schedule:Day:Interval"] = {"work": {"data": steps}}
    office["Schedule:Day:Hourly"] = {"rest": {f"hour_{h + 1}": 14 + (h > 9) for h in range(24)}}
    halves = [{"value": 12 + (half > 20)} for half in range(48)]
    office["Schedule:Day:List"] = {"off": {"minutes_per_item": 30, "extensions": halves}}
    days = {"Weekdays": "work", "AllOtherDays": "rest"}.items()
    rules = [{"daytype_list": d, "schedule_day_name": n} for d, n in days]
    office["Schedule:Week:Compact"] = {"winter": {"data": rules}}
    types = "monday tuesday wednesday thursday friday saturday sunday holiday"
    types += " summerdesignday winterdesignday customday1 customday2"
    office["Schedule:Week:Daily"] = {
        "summer": {f"{day}_schedule_day_name": "off" for day in types.split()}
    }
    keys = "schedule_week_name", "start_month", "start_day", "end_month", "end_day"
    spans = ("winter", 1, 1, 3, 31), ("summer", 4, 1, 9, 30), ("winter", 10, 1, 12, 31)
    weeks = [dict(zip(keys, span, strict=True)) for span in spans]
    office["Schedule:Year"] = {"by year": {"schedule_weeks": weeks}}
    rows = (f"{hour},{10 if 90 <= hour // 24 < 273 else 19}\n" for hour in range(8760))
    (folder / "heat.csv").write_text("hour,setpoint\n" + "".join(rows))
    source = {"file_name": "heat.csv", "column_number": 2, "rows_to_skip_at_top": 1}
    office["Schedule:File"] = {"by file": source}
    for zone, name in enumerate(("by year", "by file"), 1):
        dual = office["ThermostatSetpoint:DualSetpoint"][f"Perimeter_ZN_{zone} DualSPSched"]
        dual["heating_setpoint_temperature_schedule_name"] = name
    return opened(office, folder)


def test_the_sites_band_changes_with_the_season_as_energyplus_has_it(office, tmp_path):
    site = site_of(file := with_seasons(office, tmp_path))
    noons_s = np.array([chicago_s(2026, 1, 14, 12), chicago_s(2027, 7, 14, 12)])
    assert np.array(site.band_c(noons_s))[:, :, 0].T.tolist() == [[21, 35], [5, 24]]
    with running(file, chicago_s(2026, 9, 29, 12), days=6) as run:
        while run.now_s < chicago_s(2026, 10, 5):
            if run.now_s % 3600 == 1800 and run.now_s % 86_400 > 6 * 3600:
                ours_c = np.array(site.band_c(np.array([run.now_s + 300])))[:, 0]
                assert ours_c == pytest.approx(run.band_c().clip(5, 35)), run.now_s
            run.advance()


def test_diesel_and_steam_are_metered_as_gas_is(office, tmp_path):
    def meters_kw():
        with running(opened(office, tmp_path), chicago_s(2026, 1, 13)) as run:
            return np.mean([run.advance().meters_kw for _ in range(72)], axis=0)

    on_gas_kw = meters_kw()
    for coil in office["Coil:Heating:Fuel"].values():
        coil["fuel_type"] = "Diesel"
    for tank in office["WaterHeater:Mixed"].values():
        tank["heater_fuel_type"] = "DistrictHeatingSteam"
    assert 1 < on_gas_kw[1] < on_gas_kw[3] - 0.1
    assert meters_kw() == pytest.approx(on_gas_kw)
