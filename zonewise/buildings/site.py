"""The site of an EnergyPlus file: its zones, place and band. The rest is left to be learnt."""

from dataclasses import dataclass
from datetime import date
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from building.clock import local_midnight_s, wall_clock_s
from building.errors import InputError
from building.site import Site, load_site
from building.site.file import validated
from building.site.schema import MAX_ZONES
from building.weather import WeatherYear
from simulator.buildings.file import BuildingFile
from simulator.buildings.zones import as_name, controlled_zones
from simulator.replay import Recording
from zonewise.buildings.holidays import holidays_of
from zonewise.buildings.seasons import seasonal_bands_c
from zonewise.buildings.survey import STEP_S, Survey, survey
from zonewise.buildings.weekly_band import comfort_of, seasonal_comfort_of

# It has no public holiday in the USA, and plant tends both to heat and to cool around it.
USUAL_WEEK = date(2026, 4, 20)
_US_ZONES = {-5: "New_York", -6: "Chicago", -7: "Denver", -8: "Los_Angeles"}
_PROBE_K = 2.0
_TWIN = {"plant_step_s": 300, "warmup_days": 1, "forecast_noise_k": 1.0, "forecast_noise_sun": 0.15}


@dataclass(frozen=True)
class Described:
    site: Site
    usual_week: Recording  # of the file's own people


def describe(file: BuildingFile, weather: WeatherYear, year: int) -> Described:
    """From one week of the file as it is, with `home`'s tariff, dated around a year."""
    if (count := len(zones := controlled_zones(file))) > MAX_ZONES:
        raise InputError(
            f"{file.path}: has {count} thermostats, and a site at most {MAX_ZONES} zones"
        )
    years, seasons_c = range(year - 2, year + 3), seasonal_bands_c(file, zones)
    location = _location(file, weather)
    timezone = ZoneInfo(location["timezone"])
    week = survey(file, local_midnight_s(USUAL_WEEK, timezone), 7)
    zone_ids, home = [zone.id for zone in week.zones], load_site("home")
    if len(seasons_c.weeks) > 1:
        comfort = seasonal_comfort_of(seasons_c, years, zone_ids)
    else:  # a run also shows what the file's own programs do to its schedules
        comfort = comfort_of(week.band_c.reshape(7, -1, 2, count), zone_ids)
    content = {
        "name": as_name(file.path.stem),
        "location": location,
        "comfort": comfort,
        "planning": home.planning,
        "tariff": home.tariff,
        "zones": [_zone(week, zone) for zone in range(count)],
        "twin": _TWIN,
        "learning": {"probe_k": _PROBE_K},
    }
    if holidays := holidays_of(file, years):
        content |= {"history": {"holidays": holidays}, "comfort": comfort | {"holidays_as": "sun"}}
    site = validated(Site, content | _plant(week), str(file.path))
    first_wall_s = float(wall_clock_s(np.array([week.first_s]), timezone)[0])
    return Described(site, Recording(first_wall_s, STEP_S, week.people, repeats=True))


def _location(file: BuildingFile, weather: WeatherYear) -> dict[str, Any]:
    """EnergyPlus goes by the weather's place, and keeps the file's daylight saving."""
    offset_h = round(weather.utc_offset_h)
    timezone = f"Etc/GMT{-offset_h:+d}"
    if file.first("RunPeriodControl:DaylightSavingTime") and offset_h in _US_ZONES:
        timezone = f"America/{_US_ZONES[offset_h]}"
    place = {"latitude_deg": weather.latitude_deg, "longitude_deg": weather.longitude_deg}
    return place | {"timezone": timezone}


def _zone(week: Survey, index: int) -> dict[str, Any]:
    zone, people = week.zones[index], float(week.design_people[index])
    area_m2 = float(week.floor_areas_m2[index]) or 1.0
    return {
        "id": zone.id,
        "label": zone.name[:200],
        "floor_area_m2": round(area_m2, 2),
        "usual_max_people": max(1, round(people)) if people else 0,
        "occupancy_sensor": "count" if people else "none",
    }


def _plant(week: Survey) -> dict[str, Any]:
    """Each zone has the thermostats that the file gives it."""
    return {
        kind: [{"zones": served}]
        for side, kind in enumerate(("heating", "cooling"))
        if (
            served := [z.id for z in week.zones if any(pair[side] for pair in z.schedules.values())]
        )
    }
