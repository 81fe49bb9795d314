"""The site file as a whole, with the checks that span its sections."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from building.arrays import Floats
from building.clock import DAY_S, wall_clock_s, weekday
from building.site.base import DAYS, Name, NonNegative, OutdoorCelsius, Section
from building.site.fabric import BOUNDARIES, Construction, Element, Zone
from building.site.operation import Blinds, Comfort, Estimation, HeatOrCool, History, Planning
from building.site.points import HomeAssistant, InputPoint, OutputPoint
from building.site.tariff import Tariff
from building.site.twin import TwinSettings

MAX_ZONES = 100

# The last axis of every array of inputs, in this order.
INPUT_KINDS = ("blinds", "heating", "cooling")
BLIND, HEATING, COOLING = range(3)
OUTPUT_KINDS = {"blind": BLIND, "heating": HEATING, "cooling": COOLING}


def known_timezone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"{name!r} is not a time zone; use a name like Europe/Zurich") from None
    return name


class Location(Section):
    latitude_deg: Annotated[float, Field(ge=-90, le=90)]
    longitude_deg: Annotated[float, Field(ge=-180, le=180)]
    timezone: Annotated[str, AfterValidator(known_timezone)]
    temperature_unit: Literal["degC", "degF"] = Field("degC", description="On the live page")
    ground_c: OutdoorCelsius = 12.0


class FixedWeather(Section):
    """Weather that never changes, for idealised studies."""

    outdoor_c: OutdoorCelsius
    facade_irradiance_w_m2: NonNegative


@dataclass(frozen=True)
class Actuator:
    """One input of the plan, running from 0 to `limit`."""

    kind: int
    zone_indices: tuple[int, ...]
    limit: float
    effort_weight: float
    travel_kwh: float


class Site(Section):
    """A validated site file."""

    format: Literal[1] = 1
    name: Name
    location: Location
    comfort: Comfort
    planning: Planning = Planning()
    tariff: Tariff = Tariff()
    history: History = History()
    estimation: Estimation = Estimation()
    zones: Annotated[tuple[Zone, ...], Field(min_length=1, max_length=MAX_ZONES)]
    constructions: dict[str, Construction] = Field(default_factory=dict)
    elements: Annotated[tuple[Element, ...], Field(max_length=12 * MAX_ZONES)] = ()
    blinds: tuple[Blinds, ...] = ()
    heating: tuple[HeatOrCool, ...] = ()
    cooling: tuple[HeatOrCool, ...] = ()
    inputs: Annotated[tuple[InputPoint, ...], Field(max_length=10 * MAX_ZONES)] = ()
    outputs: Annotated[tuple[OutputPoint, ...], Field(max_length=10 * MAX_ZONES)] = ()
    home_assistant: HomeAssistant = HomeAssistant()
    fixed_weather: FixedWeather | None = None
    twin: TwinSettings = TwinSettings()

    @property
    def zone_ids(self) -> tuple[str, ...]:
        return tuple(zone.id for zone in self.zones)

    @property
    def timezone(self) -> ZoneInfo:
        return ZoneInfo(self.location.timezone)

    @property
    def step_s(self) -> int:
        return self.planning.step_minutes * 60

    @property
    def floor_areas_m2(self) -> Floats:
        return np.array([zone.floor_area_m2 for zone in self.zones])

    @property
    def gain_per_person_w_m2(self) -> Floats:
        return np.array([zone.heat_per_person_w / zone.floor_area_m2 for zone in self.zones])

    @property
    def usual_max_people(self) -> Floats:
        return np.array([zone.usual_max_people for zone in self.zones])

    @property
    def actuators(self) -> tuple[Actuator, ...]:
        found: list[Actuator] = []
        index_of = {zone: index for index, zone in enumerate(self.zone_ids)}
        settings: list[tuple[int, Blinds | HeatOrCool, float, float]] = [
            *((BLIND, group, group.max_closed, group.travel_kwh) for group in self.blinds),
            *((HEATING, group, group.max_w_m2, 0.0) for group in self.heating),
            *((COOLING, group, group.max_w_m2, 0.0) for group in self.cooling),
        ]
        for kind, group, limit, travel_kwh in settings:
            served = tuple(index_of[zone] for zone in group.zones or index_of)
            for zones in [served] if group.shared else [(index,) for index in served]:
                found.append(Actuator(kind, zones, limit, group.effort_weight, travel_kwh))
        return tuple(found)

    @property
    def input_limits(self) -> Floats:
        """The most each input can be [zone, kind]; 0 where a zone lacks it."""
        limits = np.zeros((len(self.zones), len(INPUT_KINDS)))
        for actuator in self.actuators:
            limits[actuator.zone_indices, actuator.kind] = actuator.limit
        return limits

    def with_planning(self, **changes: object) -> Self:
        return self.model_copy(update={"planning": self.planning.model_copy(update=changes)})

    def band_c(self, times_s: Floats) -> tuple[Floats, Floats]:
        """Lower and upper comfort limits [time, zone] at these instants."""
        return self.comfort.band_c(wall_clock_s(times_s, self.timezone), self.zone_ids)

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        checks = self._zone_faults, self._element_faults, self._operation_faults, self._point_faults
        for check in checks:
            if faults := list(check()):
                raise ValueError("\n  ".join(faults[:10]))
        return self

    def _unknown_zones(self, place: str, names: tuple[str, ...] | None) -> Iterator[str]:
        for name in names or ():
            if name not in self.zone_ids:
                yield f"{place}: no zone has the id {name!r}; the ids are {self.zone_ids}"

    def _zone_faults(self) -> Iterator[str]:
        for zone, count in Counter(self.zone_ids).items():
            if count > 1:
                yield f"zones: the id {zone!r} is used {count} times; give each zone its own"
        for number, period in enumerate(self.comfort.periods, 1):
            yield from self._unknown_zones(f"comfort.periods[{number}].zones", period.zones)
        yield from self._unknown_zones("twin.bedrooms", self.twin.bedrooms)

    def _element_faults(self) -> Iterator[str]:
        for number, element in enumerate(self.elements, 1):
            place = f"elements[{number}]"
            yield from self._unknown_zones(f"{place}.zone", (element.zone,))
            if element.far_side not in (*BOUNDARIES, *self.zone_ids):
                yield f"{place}.far_side: {element.far_side!r} is neither a zone nor {BOUNDARIES}"
            if element.construction not in self.constructions:
                yield f"{place}.construction: add [constructions.{element.construction}]"
        enclosed = {side for element in self.elements for side in (element.zone, element.far_side)}
        for zone in self.zones:
            if zone.lumped:
                place, neighbours = (
                    f"{zone.id}.lumped.to_neighbours_w_k",
                    zone.lumped.to_neighbours_w_k,
                )
                yield from self._unknown_zones(place, tuple(neighbours))
                for other in (z for z in self.zones if z.id in neighbours):
                    if other.lumped and zone.id in other.lumped.to_neighbours_w_k:
                        yield f"{place}: give the link to {other.id} once, in one of two zones"
            elif zone.id not in enclosed:
                yield f"zones: {zone.id} has no walls; add [[elements]] or [zones.lumped]"

    def _operation_faults(self) -> Iterator[str]:
        if not (self.heating or self.cooling):
            yield "there is nothing to control; add [[heating]] or [[cooling]]"
        for kind in INPUT_KINDS:
            served = [z for group in getattr(self, kind) for z in group.zones or self.zone_ids]
            yield from self._unknown_zones(f"{kind}.zones", tuple(served))
            for zone, count in Counter(served).items():
                if count > 1:
                    yield f"{kind}: {zone} is served {count} times; list it in one group only"
        week_s = np.arange(0.0, 7 * DAY_S, 60)
        lower, upper = self.comfort.band_c(week_s, self.zone_ids)
        for minute, zone in np.argwhere(lower >= upper)[:1]:
            day = DAYS[int(weekday(week_s)[minute])]
            yield (
                f"comfort: min_c {lower[minute, zone]:g} is not below max_c "
                f"{upper[minute, zone]:g} in {self.zone_ids[zone]} on {day} at "
                f"{minute // 60 % 24:02}:{minute % 60:02}"
            )

    def _point_faults(self) -> Iterator[str]:
        for table in ("inputs", "outputs"):
            points = getattr(self, table)
            for number, point in enumerate(points, 1):
                zones = (point.zone,) if point.zone else ()
                yield from self._unknown_zones(f"{table}[{number}].zone", zones)
            for (zone, quantity), count in Counter((p.zone, p.quantity) for p in points).items():
                if count > 1:
                    yield f"{table}: {quantity} of {zone or 'the site'} is mapped {count} times"
        for number, output in enumerate(self.outputs, 1):
            if output.zone in self.zone_ids and output.quantity in OUTPUT_KINDS:
                zone_index, kind = self.zone_ids.index(output.zone), OUTPUT_KINDS[output.quantity]
                if not self.input_limits[zone_index, kind]:
                    yield f"outputs[{number}]: {output.zone} is in no [[{INPUT_KINDS[kind]}]] group"
