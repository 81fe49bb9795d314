"""The objects that stand for a twin's sensors, setpoints and actuators."""

from dataclasses import dataclass
from typing import Any

from bacpypes3.local.analog import AnalogInputObject, AnalogOutputObject, AnalogValueObjectCmd
from bacpypes3.local.binary import BinaryInputObject

from building.bus.topics import Topics
from building.input_kinds import BLIND, HEATING, INPUT_FIELDS, OUTPUT_KINDS
from building.point_names import IRRADIANCE, METERS, OUTDOOR_TEMPERATURE
from building.site import Site

PER_ZONE = 100  # instances; the first zone's are from 101
_SETPOINT_RANGE_C = 5.0, 40.0


@dataclass
class Sensor:
    object: Any
    topic: str
    key: str = "value"  # in the payload
    factor: float = 1.0
    heard_s: float | None = None

    def show(self, value: float | None) -> None:
        """None flags it as faulty."""
        before = self.object.statusFlags
        self.object.reliability = "no-sensor" if value is None else "no-fault-detected"
        if value is not None:
            is_binary = isinstance(self.object, BinaryInputObject)
            self.object.presentValue = int(value > 0) if is_binary else value * self.factor
        # bacpypes3 works the flags out when they are read, and so tells no subscriber by itself.
        if (after := self.object.statusFlags) != before:
            for monitor in self.object._property_monitors["statusFlags"]:
                monitor(before, after)


@dataclass(frozen=True)
class Lever:
    """A commandable object, and the field of the zone's setpoint message that it fills."""

    object: Any
    zone: int
    field: str
    low: float
    high: float
    factor: float = 1.0  # to the field's unit

    @property
    def commanded(self) -> float | None:
        is_commanded = any(slot.null is None for slot in self.object.priorityArray)
        return float(self.object.presentValue) * self.factor if is_commanded else None

    def rest_at(self, value: float) -> None:
        """What it shows while nobody commands it."""
        self.object.relinquishDefault = min(max(value / self.factor, self.low), self.high)
        self.object.recalculating()


def _analog(kind: Any, type_name: str, instance: int, name: str, units: str) -> Any:
    return kind(
        objectIdentifier=(type_name, instance),
        objectName=name,
        presentValue=0.0,
        units=units,
        covIncrement=0.01,
        eventState="normal",
        outOfService=False,
    )


def sensors_of(site: Site) -> list[Sensor]:
    topics = Topics(site.name)
    rows = [
        (1, OUTDOOR_TEMPERATURE, "degrees-celsius", topics.outdoor_temperature),
        (2, IRRADIANCE, "watts-per-square-meter", topics.irradiance),
    ]
    if site.twin.meters or site.learns:
        rows += [(3 + n, m, "kilowatts", f"{topics.root}/{m}") for n, m in enumerate(METERS)]
    more = []
    for index, (zone, limits) in enumerate(zip(site.zones, site.input_limits, strict=True)):
        first, name = PER_ZONE * (index + 1), zone.id
        rows.append(
            (
                first + 1,
                f"{name}/temperature",
                "degrees-celsius",
                topics.sensor(name, "temperature"),
            )
        )
        if zone.occupancy_sensor != "none":
            rows.append(
                (first + 2, f"{name}/occupancy", "no-units", topics.sensor(name, "occupancy"))
            )
        for what, kind in OUTPUT_KINDS.items() if not site.learns else ():
            if limits[kind]:
                place = first + 3 + kind, f"{name}/{what} feedback", "percent"
                shown = _analog(AnalogInputObject, "analog-input", *place)
                factor = 100 / (1 if kind == BLIND else limits[kind])
                more.append(Sensor(shown, topics.readback(name), INPUT_FIELDS[kind], factor))
        if site.twin.window_contacts:
            contact = BinaryInputObject(
                objectIdentifier=("binary-input", first + 1),
                objectName=f"{name}/window",
                presentValue="inactive",
                eventState="normal",
                outOfService=False,
                polarity="normal",
            )
            more.append(Sensor(contact, topics.sensor(name, "window")))
    return [Sensor(_analog(AnalogInputObject, "analog-input", *r[:3]), r[3]) for r in rows] + more


def levers_of(site: Site) -> list[Lever]:
    levers = []
    for zone, (name, limits) in enumerate(zip(site.zone_ids, site.input_limits, strict=True)):
        first = PER_ZONE * (zone + 1)
        for what, kind in (pair for pair in OUTPUT_KINDS.items() if limits[pair[1]]):
            if kind != BLIND:
                place = first + 1 + kind - HEATING, f"{name}/{what}_setpoint", "degrees-celsius"
                setpoint = _analog(AnalogValueObjectCmd, "analog-value", *place)
                levers.append(Lever(setpoint, zone, f"{what}_setpoint_c", *_SETPOINT_RANGE_C))
            if not site.learns:  # an EnergyPlus file's plant takes nothing but setpoints
                place = first + 1 + kind, f"{name}/{what}", "percent"
                actuator = _analog(AnalogOutputObject, "analog-output", *place)
                factor = (1 if kind == BLIND else limits[kind]) / 100
                levers.append(Lever(actuator, zone, INPUT_FIELDS[kind], 0, 100, factor))
    return levers
