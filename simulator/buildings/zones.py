"""The zones of an EnergyPlus model that have a thermostat, and what belongs to each."""

import re
from dataclasses import dataclass

from building.errors import InputError
from building.site.fabric import BOUNDARIES
from simulator.buildings.file import BuildingFile

ONE_SETPOINT = 3  # the control type that heats and cools to the same temperature
# Under these, the air does not follow the setpoints that the twin gives.
_OTHER_THERMOSTATS = ("OperativeTemperature", "ThermalComfort", "StagedDualSetpoint")
# By the value of a thermostat's control type schedule: its object, and its two schedules' fields.
_SINGLE = "setpoint_temperature_schedule_name"
_CONTROLS = {
    "thermostatsetpoint:singleheating": (1, _SINGLE, None),
    "thermostatsetpoint:singlecooling": (2, None, _SINGLE),
    "thermostatsetpoint:singleheatingorcooling": (ONE_SETPOINT, _SINGLE, _SINGLE),
    "thermostatsetpoint:dualsetpoint": (4, f"heating_{_SINGLE}", f"cooling_{_SINGLE}"),
}


@dataclass(frozen=True)
class ControlledZone:
    name: str  # in the file
    id: str  # in topics
    control_schedule: str
    # The heating and cooling schedules for each control type; None where it has none.
    schedules: dict[int, tuple[str | None, str | None]]
    people: dict[str, list[str]]  # for each People object, the names that its parts here may have

    @property
    def schedule_names(self) -> list[str]:
        setpoints = (name for pair in self.schedules.values() for name in pair if name)
        return [self.control_schedule, *setpoints]


def as_name(text: str) -> str:
    """Fit for one level of a topic."""
    return re.sub(r"[^A-Za-z0-9_-]+", "_", text).strip("_-")[:60] or "unnamed"


def controlled_zones(file: BuildingFile) -> list[ControlledZone]:
    for kind in (f"ZoneControl:Thermostat:{each}" for each in _OTHER_THERMOSTATS):
        if names := list(file.objects.get(kind, ())):
            raise InputError(
                f"{file.path}: {names[0]!r} is a {kind}, which the twin cannot steer by the air's "
                "setpoints; use a plain ZoneControl:Thermostat"
            )
    by_upper = {name.upper(): name for name in file.objects.get("Zone", {})}
    setpoints = {
        (kind.lower(), name.upper()): fields
        for kind, named in file.objects.items()
        for name, fields in named.items()
        if kind.lower() in _CONTROLS
    }
    people = _people_by_zone(file)
    zones: dict[str, ControlledZone] = {}
    taken = {*BOUNDARIES, "outdoor"}
    for _, thermostat in sorted(file.objects["ZoneControl:Thermostat"].items()):
        schedules = {}
        for number in range(1, 5):
            kind = thermostat.get(f"control_{number}_object_type", "").lower()
            name = thermostat.get(f"control_{number}_name", "").upper()
            if fields := setpoints.get((kind, name)):
                control, heating, cooling = _CONTROLS[kind]
                schedules[control] = fields.get(heating or ""), fields.get(cooling or "")
        for zone in _members(file, thermostat["zone_or_zonelist_name"]):
            if zone not in by_upper:
                raise InputError(f"{file.path}: a thermostat is in {zone!r}, which is no Zone")
            zone_id = as_name(by_upper[zone])
            zone_id += f"_{len(zones) + 1}" * (zone_id in taken)
            taken.add(zone_id)
            control_schedule = thermostat["control_type_schedule_name"]
            found = people.get(zone, {})
            zones[zone] = ControlledZone(
                by_upper[zone], zone_id, control_schedule, schedules, found
            )
    return list(zones.values())


def _members(file: BuildingFile, zone_or_list: str) -> list[str]:
    for name, listed in file.objects.get("ZoneList", {}).items():
        if name.upper() == zone_or_list.upper():
            return [zone["zone_name"].upper() for zone in listed["zones"]]
    return [zone_or_list.upper()]


def _people_by_zone(file: BuildingFile) -> dict[str, dict[str, list[str]]]:
    """EnergyPlus splits a People object among the spaces it covers, with their names in front."""
    zone_of = {n.upper(): s["zone_name"].upper() for n, s in file.objects.get("Space", {}).items()}
    space_lists = {
        name.upper(): [space["space_name"].upper() for space in listed.get("spaces", ())]
        for name, listed in file.objects.get("SpaceList", {}).items()
    }
    zones = {name.upper() for name in file.objects.get("Zone", {})}
    found: dict[str, dict[str, list[str]]] = {}
    for name, people in file.objects.get("People", {}).items():
        target = people["zone_or_zonelist_or_space_or_spacelist_name"].upper()
        members = _members(file, target)
        if members == [target] and target not in zones:
            members = space_lists.get(target, members)
        for member in members:
            # A zone's surfaces that lie in no space get one that is named after it.
            spaces = [member, f"{member}-REMAINDER", *(s for s in zone_of if zone_of[s] == member)]
            names = [name] * (member == target) + [f"{s} {name}" for s in dict.fromkeys(spaces)]
            found.setdefault(zone_of.get(member, member), {}).setdefault(name, []).extend(names)
    return found
