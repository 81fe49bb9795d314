"""Finds the keys that a site file sets where they can have no effect.

Earlier releases took these files, so they still open. Each key is named in a warning instead.
"""

from collections.abc import Iterator

from pydantic import BaseModel

from building.site.outputs import OutputPoint
from building.site.plant import ActuatorGroup, HeatOrCool
from building.site.schema import Site

_WEATHER = ("outdoor_temperature", "irradiance", "weather_forecast")
_NO_FABRIC = "on a site with no fabric"
_PRICES = "price_per_kwh periods gas_price_per_kwh carbon_price_per_kg peak_charge_per_kw"
_NOT_BY_COST = 'on plans unless planning.objective is "cost"'

# A table's place, the table, the keys that are idle in it now, and why.
_Rule = tuple[str, BaseModel, str, str]


def idle_keys(site: Site) -> list[str]:
    """A line for each. A key that is left at its default says nothing, and is not named."""
    rules = *_site_rules(site), *_fabric_rules(site), *_plant_rules(site), *_point_rules(site)
    found = {
        f"{place}.{key}": why
        for place, table, keys, why in rules
        for key in keys.split()
        if getattr(table, key) != type(table).model_fields[key].default
    }
    return [f"{key}: has no effect {why}" for key, why in found.items()]


def _site_rules(site: Site) -> Iterator[_Rule]:
    twin = site.twin
    if not site.home_assistant.discovery:
        yield "home_assistant", site.home_assistant, "prefix", "without discovery = true"
    if not site.savings.measure:
        seed = "" if site.learning.probe_k else "seed"  # which draws the probes too
        yield "savings", site.savings, f"block_days one_block_in {seed}", "without measure = true"
    if site.planning.objective != "cost":
        yield "tariff", site.tariff, _PRICES, _NOT_BY_COST
    if not site.history.holidays:
        yield "comfort", site.comfort, "holidays_as", "without history.holidays"
    if site.comfort.vacant and not site.senses_people.any():
        yield "comfort", site.comfort, "vacant", "where no zone has an occupancy sensor"
    if twin.occupancy != "habits":
        yield "twin", twin, "bedrooms", 'unless occupancy is "habits"'
    if twin.occupancy != "office":
        yield "twin", twin, "meeting_rooms", 'unless occupancy is "office"'
    if not (site.inputs or site.outputs):
        yield "twin", twin, "devices", "without [[inputs]] or [[outputs]]"
    if site.learns:
        noises = "sensor_noise_k gain_noise_w_m2 gain_drift_w_m2 max_gain_w_m2 refit_error_k"
        yield "estimation", site.estimation, noises, _NO_FABRIC
        yield "planning", site.planning, "temperature_weight", _NO_FABRIC


def _fabric_rules(site: Site) -> Iterator[_Rule]:
    if all(element.far_side != "ground" for element in site.elements):
        yield "location", site.location, "ground_c", "where no element lies on the ground"
    for number, zone in enumerate(site.zones, 1):
        place = f"zones[{number}]"
        if zone.occupancy_sensor != "presence":
            keys = "people_when_present hold_minutes"
            yield place, zone, keys, 'unless occupancy_sensor is "presence"'
        if site.learns:
            yield place, zone, "height_m air_changes_per_hour furniture_j_k", _NO_FABRIC
        if zone.lumped and not zone.lumped.mass_j_k:
            yield f"{place}.lumped", zone.lumped, "sun_to_air", "without mass_j_k"
    for number, element in enumerate(site.elements, 1):
        if element.far_side != "outdoors":
            yield f"elements[{number}]", element, "azimuth_deg", "where no sun reaches it"
    for name, construction in site.constructions.items():
        sides = {element.far_side for element in site.elements if element.construction == name}
        if not sides:
            yield f"constructions.{name}", construction, "layers", "as no element is made of it"
        elif "outdoors" not in sides:
            yield f"constructions.{name}", construction, "absorptance", "where no sun reaches it"


def _plant_rules(site: Site) -> Iterator[_Rule]:
    by_cost = site.planning.objective == "cost"
    for kind in ("blinds", "heating", "cooling"):
        groups: tuple[ActuatorGroup, ...] = getattr(site, kind)
        for number, group in enumerate(groups, 1):
            place = f"{kind}[{number}]"
            if by_cost:
                yield place, group, "effort_weight", 'unless the objective is "effort"'
            elif kind == "blinds":
                yield place, group, "travel_kwh", 'unless the objective is "cost"'
            if site.learns and kind != "blinds":
                yield place, group, "shared", _NO_FABRIC
            elif len(group.zones or site.zones) == 1:
                yield place, group, "shared", "for one zone"
            if isinstance(group, HeatOrCool) and group.efficiency_curve:
                yield place, group, "efficiency", "beside efficiency_curve"


def _point_rules(site: Site) -> Iterator[_Rule]:
    unsensed = [zone.id for zone in site.zones if zone.occupancy_sensor == "none"]
    for number, entry in enumerate(site.inputs, 1):
        place = f"inputs[{number}]"
        if entry.quantity == "occupancy" and entry.zone in unsensed:
            yield place, entry, "quantity", 'where occupancy_sensor is "none"'
        if entry.quantity == "price_forecast" and site.planning.objective != "cost":
            yield place, entry, "quantity", _NOT_BY_COST
        if entry.quantity in _WEATHER and site.fixed_weather:
            yield place, entry, "quantity", "beside [fixed_weather]"
    for number, output in enumerate(site.outputs, 1):
        yield from _output_rules(f"outputs[{number}]", output)


def _output_rules(place: str, output: OutputPoint) -> Iterator[_Rule]:
    if not output.readback_topic:
        yield (
            place,
            output,
            "readback_max_age_minutes readback_grace_minutes manual_hold_minutes",
            "without readback_topic",
        )
    elif output.is_flux:
        yield place, output, "manual_hold_minutes", "on a flux, where a miss is device_disobeys"
