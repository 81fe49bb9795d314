"""Writes a site as EnergyPlus's epJSON model.

The site file has areas and orientations but no positions, so each element becomes a rectangle of
the right size and facing. Nothing shades anything, and the sun is spread over each zone's floor.
"""

import math
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

import numpy as np

from building.clock import DAY_S, HOUR_S
from building.errors import InputError
from building.network import AIR_CAPACITY_J_M3K
from building.site import Site
from building.site.fabric import Element, Layer

_RADIANT_SHARE_OF_PEOPLE = 0.3

Model = dict[str, dict[str, dict[str, Any]]]


def epjson(site: Site, first_day: datetime, days: int) -> Model:
    if not site.elements or any(zone.lumped for zone in site.zones) or site.fixed_weather:
        raise InputError("--plant energyplus needs a site of layered elements, with real weather")
    last_day = datetime.fromtimestamp(first_day.timestamp() + (days - 1) * DAY_S, UTC)
    period = {
        f"{end}_{field}": value
        for end, day in (("begin", first_day), ("end", last_day))
        for field, value in (("year", day.year), ("month", day.month), ("day_of_month", day.day))
    }
    months = (datetime(2001, month, 1, tzinfo=UTC).strftime("%B").lower() for month in range(1, 13))
    ground = {f"{month}_ground_temperature": site.location.ground_c for month in months}
    model: Model = {}
    entries: tuple[_Entry, ...] = (
        (
            "Building",
            "site",
            {"solar_distribution": "MinimalShadowing", "maximum_number_of_warmup_days": 6},
        ),
        ("Timestep", "step", {"number_of_timesteps_per_hour": HOUR_S // site.twin.plant_step_s}),
        ("RunPeriod", "run", period | {"treat_weather_as_actual": "Yes"}),
        ("ZoneAirHeatBalanceAlgorithm", "air", {"algorithm": "AnalyticalSolution"}),
        ("Site:GroundTemperature:BuildingSurface", "ground", ground),
        ("GlobalGeometryRules", "rules", _GEOMETRY_RULES),
        ("Schedule:Constant", "always", {"hourly_value": 1}),
        *_zones(site),
        *_constructions(site),
        *(
            entry
            for n, element in enumerate(site.elements)
            for entry in _surfaces(site, n, element)
        ),
    )
    for kind, name, fields in entries:
        model.setdefault(kind, {})[name] = fields
    return model


_GEOMETRY_RULES = {
    "starting_vertex_position": "UpperLeftCorner",
    "vertex_entry_direction": "Counterclockwise",
    "coordinate_system": "World",
}
_Entry = tuple[str, str, dict[str, Any]]


def _zones(site: Site) -> Iterator[_Entry]:
    for index, zone in enumerate(site.zones):
        name, air_j_k = f"zone{index}", AIR_CAPACITY_J_M3K * zone.volume_m3
        size = {
            "ceiling_height": zone.height_m,
            "volume": zone.volume_m3,
            "floor_area": zone.floor_area_m2,
        }
        yield "Zone", name, size
        yield "ZoneCapacitanceMultiplier:ResearchSpecial", f"furniture{index}", {
            "zone_or_zonelist_name": name,
            "temperature_capacity_multiplier": 1 + zone.furniture_j_k / air_j_k,
        }  # fmt: skip
        place = {"zone_or_zonelist_or_space_or_spacelist_name": name, "schedule_name": "always"}
        yield "ZoneInfiltration:DesignFlowRate", f"leak{index}", place | {
            "design_flow_rate_calculation_method": "AirChanges/Hour",
            "air_changes_per_hour": zone.air_changes_per_hour,
        }  # fmt: skip
        yield "Schedule:Constant", f"unshaded{index}", {"hourly_value": 1}
        for source, radiant in (("plant", 0.0), ("people", _RADIANT_SHARE_OF_PEOPLE)):
            power = {"fuel_type": "None", "design_level": 0.0, "fraction_radiant": radiant}
            yield "OtherEquipment", f"{source}{index}", place | power


def _constructions(site: Site) -> Iterator[_Entry]:
    for index, construction in enumerate(site.constructions.values()):
        names = [f"material{index}_{n}" for n in range(len(construction.layers))]
        if len(names) > 10:
            raise InputError("--plant energyplus takes at most 10 layers in a construction")
        for name, layer in zip(names, construction.layers, strict=True):
            yield _material(name, layer, construction.absorptance)
        for suffix, order in (("", names), ("_reversed", names[::-1])):
            inner = {f"layer_{n}": name for n, name in enumerate(order[1:], 2)}
            yield (
                "Construction",
                f"construction{index}{suffix}",
                {"outside_layer": order[0], **inner},
            )


def _material(name: str, layer: Layer, absorptance: float) -> _Entry:
    surface = {"roughness": "MediumRough", "solar_absorptance": absorptance}
    if layer.resistance_m2k_w:
        return "Material:NoMass", name, surface | {"thermal_resistance": layer.resistance_m2k_w}
    return "Material", name, surface | {
        "thickness": layer.thickness_m,
        "conductivity": layer.conductivity_w_mk,
        "density": layer.density_kg_m3,
        "specific_heat": layer.specific_heat_j_kgk,
    }  # fmt: skip


def _surfaces(site: Site, number: int, element: Element) -> Iterator[_Entry]:
    name, zone = f"surface{number}", site.zone_ids.index(element.zone)
    construction = f"construction{list(site.constructions).index(element.construction)}"
    outdoors = element.far_side == "outdoors"
    boundary = {"outdoors": "Outdoors", "ground": "Ground", "adiabatic": "Adiabatic"}
    corners = _rectangle(element, site.zones[zone].height_m, 1.0)
    kind = "Floor" if element.tilt_deg > 135 else "Wall" if element.tilt_deg >= 45 else "Roof"
    fields: dict[str, Any] = {
        "surface_type": "Ceiling" if kind == "Roof" and not outdoors else kind,
        "construction_name": construction,
        "zone_name": f"zone{zone}",
        "outside_boundary_condition": boundary.get(element.far_side, "Surface"),
        "sun_exposure": "SunExposed" if outdoors else "NoSun",
        "wind_exposure": "WindExposed" if outdoors else "NoWind",
        "vertices": [
            {f"vertex_{axis}_coordinate": value for axis, value in zip("xyz", corner, strict=True)}
            for corner in corners
        ],
    }
    made = site.constructions[element.construction]
    h_of = {name: made.h_room_w_m2k}
    if element.far_side in site.zone_ids:
        back = f"back{number}"
        h_of[back], fields["outside_boundary_condition_object"] = made.h_far_w_m2k, back
        yield "BuildingSurface:Detailed", back, fields | {
            "surface_type": {"Floor": "Ceiling", "Roof": "Floor"}.get(kind, kind),
            "construction_name": f"{construction}_reversed",
            "zone_name": f"zone{site.zone_ids.index(element.far_side)}",
            "outside_boundary_condition_object": name,
            "vertices": fields["vertices"][::-1],
        }  # fmt: skip
    yield "BuildingSurface:Detailed", name, fields
    for face, h_w_m2k in h_of.items() if site.twin.energyplus_convection == "site" else ():
        yield "SurfaceProperty:ConvectionCoefficients", f"h {face}", {
            "surface_name": face,
            "convection_coefficient_1_location": "Inside",
            "convection_coefficient_1_type": "Value",
            "convection_coefficient_1": h_w_m2k,
        }  # fmt: skip
    if window := element.window:
        if window.shgc >= 1:
            raise InputError(f"a window of {element.zone}: EnergyPlus needs an shgc below 1")
        glazing = {
            "u_factor": window.u_w_m2k,
            "solar_heat_gain_coefficient": max(window.shgc, 0.01),
        }
        yield "WindowMaterial:SimpleGlazingSystem", f"glazing{number}", glazing
        yield "Construction", f"glass{number}", {"outside_layer": f"glazing{number}"}
        yield "SurfaceProperty:IncidentSolarMultiplier", f"blind{number}", {
            "surface_name": f"window{number}",
            "incident_solar_multiplier_schedule_name": f"unshaded{zone}",
        }  # fmt: skip
        pane = _rectangle(element, site.zones[zone].height_m, window.area_m2 / element.area_m2)
        yield "FenestrationSurface:Detailed", f"window{number}", {
            "surface_type": "Window",
            "construction_name": f"glass{number}",
            "building_surface_name": name,
            **{
                f"vertex_{n}_{axis}_coordinate": value
                for n, corner in enumerate(pane, 1)
                for axis, value in zip("xyz", corner, strict=True)
            },
        }  # fmt: skip


def _rectangle(element: Element, room_height_m: float, share: float) -> list[list[float]]:
    """Corners, anticlockwise from the upper left, of a centred share of the element's area."""
    azimuth, tilt = math.radians(element.azimuth_deg or 0), math.radians(element.tilt_deg)
    facing = np.array([math.sin(azimuth), math.cos(azimuth), 0.0])
    outwards = math.sin(tilt) * facing + [0, 0, math.cos(tilt)]
    upwards = -math.cos(tilt) * facing + [0, 0, math.sin(tilt)]
    height_m = room_height_m if 45 <= element.tilt_deg <= 135 else math.sqrt(element.area_m2)
    up = upwards * height_m / 2 * math.sqrt(share)
    right = np.cross(upwards, outwards) * element.area_m2 / height_m / 2 * math.sqrt(share)
    centre = outwards * [4, 4, room_height_m / 2] + [0, 0, room_height_m / 2]
    return [
        (centre + corner).tolist() for corner in (up - right, -up - right, right - up, up + right)
    ]
