"""The site of an EnergyPlus file: its zones, place and band, and a model fitted to a run of it."""

from dataclasses import dataclass
from datetime import date
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from scipy.optimize import nnls

from building.arrays import Floats
from building.clock import DAY_S, local_midnight_s, wall_clock_s
from building.errors import InputError
from building.site import Site, load_site
from building.site.file import validated
from building.site.schema import MAX_ZONES
from building.weather import WeatherYear
from simulator.buildings.file import BuildingFile
from simulator.buildings.zones import as_name, controlled_zones
from simulator.replay import Recording
from simulator.world import World
from zonewise.buildings.survey import STEP_S, Survey, survey
from zonewise.buildings.weekly_band import comfort_of
from zonewise.identify.forecasting import starts_within
from zonewise.identify.zone_fit import HORIZON_S, ZoneData, ZoneProblem

LEARNING_DAYS = 14
# It has no public holiday in the USA, and plant tends both to heat and to cool around it.
USUAL_WEEK = date(2026, 4, 20)
_US_ZONES = {-5: "New_York", -6: "Chicago", -7: "Denver", -8: "Los_Angeles"}
_USUAL_EFFICIENCY = 0.8, 3.0
_LEAST_W_M2 = 20.0
_GAS_FOR_ELECTRICITY = 3.0  # kWh of gas that cost about as much as one of electricity
_TWIN = {"plant_step_s": 300, "warmup_days": 1, "forecast_noise_k": 1.0, "forecast_noise_sun": 0.15}


@dataclass(frozen=True)
class Described:
    site: Site  # with a guess at the fabric, until it is `learnt`
    usual_week: Recording  # of the file's own people


def describe(file: BuildingFile, weather: WeatherYear) -> Described:
    """From one week of the file as it is, under `home`'s tariff."""
    if (count := len(controlled_zones(file))) > MAX_ZONES:
        raise InputError(
            f"{file.path}: has {count} thermostats, and a site at most {MAX_ZONES} zones"
        )
    location = _location(file, weather)
    timezone = ZoneInfo(location["timezone"])
    week = survey(file, local_midnight_s(USUAL_WEEK, timezone), 7)
    zone_ids, home = [zone.id for zone in week.zones], load_site("home")
    content = {
        "name": as_name(file.path.stem),
        "location": location,
        "comfort": comfort_of(week.band_c.reshape(7, -1, 2, count), zone_ids),
        "planning": home.planning,
        "tariff": home.tariff,
        "zones": [_zone(week, zone) for zone in range(count)],
        "twin": _TWIN,
    }
    site = validated(Site, content | _plant(week), str(file.path))
    first_wall_s = float(wall_clock_s(week.times_s[:1], timezone)[0])
    return Described(site, Recording(first_wall_s, STEP_S, week.people, repeats=True))


def learnt(world: World, before_s: float) -> Site:
    """The world's site, fitted to the building's last days before an instant.

    That run moves the setpoints, and logs each zone's heat, which a real building may not have.
    """
    assert world.building
    site, recording = world.site, world.recording

    def people_at(time_s: float) -> Floats:
        assert recording
        return np.nan_to_num(recording.at(wall_clock_s(np.array([time_s]), site.timezone))).ravel()

    first_s = before_s - LEARNING_DAYS * DAY_S
    options: dict[str, Any] = {"excited": True, "people_at": people_at if recording else None}
    logs = survey(world.building, first_s, LEARNING_DAYS, **options)
    sky = world.weather.at(logs.times_s + STEP_S / 2, site.location.longitude_deg)
    content = site.model_dump() | _plant(logs)
    for index, zone in enumerate(content["zones"]):
        zone.update(_fitted(logs, index, sky.outdoor_c, sky.ghi_w_m2))
    return validated(Site, content, "the fitted site")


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
        "lumped": {
            "air_j_k": round(1e4 * area_m2),
            "to_outdoors_w_k": round(area_m2, 2),
            "mass_j_k": round(2e5 * area_m2),
            "air_to_mass_w_k": round(10 * area_m2, 2),
        },
    }


def _plant(logs: Survey) -> dict[str, Any]:
    """Each zone's is as large as its design load, or as it was seen to be."""
    delivered_w = np.array([logs.heating_w, logs.cooling_w])
    capacities_w_m2 = np.maximum(logs.design_loads_w, delivered_w.max(axis=1))
    capacities_w_m2 = (capacities_w_m2 / logs.floor_areas_m2.clip(1)).clip(_LEAST_W_M2)
    # What each further kilowatt delivered costs, over what the plant takes anyway.
    delivered_kw = delivered_w.sum(axis=2).T / 1000
    bought_kw = logs.meters_kw[:, :2].sum(axis=1)
    heat_kw = np.column_stack([delivered_kw, np.ones(len(bought_kw))])
    per_kw = nnls(heat_kw, bought_kw)[0]
    found: dict[str, list[dict[str, Any]]] = {}
    for side, kind in enumerate(("heating", "cooling")):
        seen = per_kw[side] > 0 and delivered_kw[:, side].sum() > 0.05 * delivered_kw.sum()
        efficiency = np.clip(1 / per_kw[side], 0.3, 8) if seen else _USUAL_EFFICIENCY[side]
        found[kind] = [
            {
                "zones": [zone.id],
                "max_w_m2": round(float(capacities_w_m2[side, index]), 1),
                "efficiency": round(float(efficiency), 2),
                "thermostat": True,
            }
            for index, zone in enumerate(logs.zones)
            if any(pair[side] for pair in zone.schedules.values())
        ]
    # The fuel is the one on which the heat that was delivered costs more.
    electric, gas = (nnls(heat_kw, logs.meters_kw[:, meter])[0][0] for meter in (0, 1))
    for group in found["heating"] if gas > _GAS_FOR_ELECTRICITY * electric else ():
        group["fuel"] = "gas"
    return found


def _fitted(logs: Survey, zone: int, outdoor_c: Floats, ghi_w_m2: Floats) -> dict[str, Any]:
    """Two nodes, as `identify` fits them, with no links between zones. Empty if the plant idled."""
    power_w, people = logs.heating_w[:, zone] - logs.cooling_w[:, zone], logs.people[:, zone]
    if not power_w.std():
        return {}
    segments = [(0, len(power_w))]
    data = ZoneData(
        *(STEP_S, segments, logs.air_c[:, zone], outdoor_c, power_w, {}),
        people if people.any() else None,
        {"aperture_m2": ghi_w_m2},
        None,
    )
    problem = ZoneProblem(data, order=2)
    starts = starts_within(segments, 0, len(power_w), HORIZON_S // STEP_S, DAY_S // STEP_S)
    values = problem.fit(starts, problem.guesses(1)).values
    lumped = {name: float(f"{value:.4g}") for name, value in values.items() if name != "start_k"}
    return {"heat_per_person_w": lumped.pop("heat_per_person_w", 100.0), "lumped": lumped}


def site_for(file: BuildingFile, weather: WeatherYear) -> Site:
    """What `init --from` writes: fitted to the two weeks up to the usual one's end."""
    site = describe(file, weather).site
    end_s = local_midnight_s(USUAL_WEEK, site.timezone) + 7 * DAY_S
    return learnt(World(site, weather, end_s, building=file), end_s)
