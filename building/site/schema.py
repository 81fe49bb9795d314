"""The site file as a whole."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache, wraps
from typing import Annotated, Any, Literal, Self, TypeVar
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from building.arrays import Bools, Floats, Ints
from building.clock import DAY_S, WEEK_S, part_hour_offset_s, wall_clock_s, weekday
from building.input_kinds import BLIND, COOLING, HEATING, INPUT_KINDS
from building.site.bacnet import with_bacnet_topics
from building.site.base import DAYS, Name, NonNegative, OutdoorCelsius, Section
from building.site.comfort import Comfort
from building.site.consistency import faults_across_sections
from building.site.fabric import Construction, Element, Zone
from building.site.learning import Learning, completed
from building.site.operation import Estimation, History, Planning, Savings
from building.site.outputs import OutputPoint
from building.site.plant import Blinds, Heating, HeatOrCool
from building.site.points import HomeAssistant, InputPoint
from building.site.tariff import Tariff
from building.site.twin import TwinSettings

MAX_ZONES = 100
_BAND_SAMPLE_S = 300
_SOMEONE = 0.25  # people, as a step's mean: counters leave small fractions in empty rooms

_Value = TypeVar("_Value")


def known_timezone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"{name!r} is not a time zone; use a name like Europe/Zurich") from None
    return name


@lru_cache(maxsize=8)
def _tightest_band_c(comfort: Comfort, zone_ids: tuple[str, ...]) -> Floats:
    week_s = np.arange(0.0, WEEK_S, _BAND_SAMPLE_S)
    lower_c, upper_c = comfort.band_c(comfort.telling_weeks_s[0] + week_s, zone_ids)
    return np.array([lower_c.max(axis=0), upper_c.min(axis=0)])


def _derived(compute: Callable[["Site"], _Value]) -> "cached_property[_Value]":
    """Worked out once for each site, as every step asks for it. An array is read-only."""

    @wraps(compute)
    def frozen(site: "Site") -> _Value:
        if isinstance(value := compute(site), np.ndarray):
            value.flags.writeable = False
        return value

    return cached_property(frozen)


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
    heating: tuple[Heating, ...] = ()
    cooling: tuple[HeatOrCool, ...] = ()
    inputs: Annotated[tuple[InputPoint, ...], Field(max_length=10 * MAX_ZONES)] = ()
    outputs: Annotated[tuple[OutputPoint, ...], Field(max_length=10 * MAX_ZONES)] = ()
    home_assistant: HomeAssistant = HomeAssistant()
    fixed_weather: FixedWeather | None = None
    twin: TwinSettings = TwinSettings()
    savings: Savings = Savings()
    learning: Learning = Learning()

    @_derived
    def learns(self) -> bool:
        """It has no fabric, so the controller must learn how its rooms behave."""
        return not (self.elements or self.constructions or any(z.lumped for z in self.zones))

    @_derived
    def zone_ids(self) -> tuple[str, ...]:
        return tuple(zone.id for zone in self.zones)

    @_derived
    def timezone(self) -> ZoneInfo:
        return ZoneInfo(self.location.timezone)

    @_derived
    def hard_limits_c(self) -> tuple[float, float]:
        return self.comfort.hard_limits_c

    @_derived
    def step_s(self) -> int:
        return self.planning.step_minutes * 60

    def boundary_s(self, time_s: float, period_s: int | None = None) -> float:
        """The start of the step, or other period, that holds an instant, by local hours."""
        period_s, offset_s = period_s or self.step_s, part_hour_offset_s(self.location.timezone)
        return (time_s + offset_s) // period_s * period_s - offset_s

    @_derived
    def floor_areas_m2(self) -> Floats:
        return np.array([zone.floor_area_m2 for zone in self.zones])

    @_derived
    def gain_per_person_w_m2(self) -> Floats:
        return np.array([zone.heat_per_person_w / zone.floor_area_m2 for zone in self.zones])

    @_derived
    def usual_max_people(self) -> Floats:
        return np.array([zone.usual_max_people for zone in self.zones])

    @_derived
    def max_people(self) -> Floats:
        return np.array([zone.most_people for zone in self.zones])

    @_derived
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

    @_derived
    def input_limits(self) -> Floats:
        """The most each input can be [zone, kind]; 0 where a zone lacks it."""
        limits = np.zeros((len(self.zones), len(INPUT_KINDS)))
        for actuator in self.actuators:
            limits[actuator.zone_indices, actuator.kind] = actuator.limit
        return limits

    @property
    def has_plant(self) -> Bools:
        """[(heating, cooling), zone]."""
        return np.asarray(self.input_limits[:, HEATING:].T > 0)

    @_derived
    def has_relay(self) -> Bools:
        """[(heating, cooling), zone]: an output sends it words for on and off."""
        relays = {(each.quantity, each.zone) for each in self.outputs if each.words}
        return np.array([[(k, z) in relays for z in self.zone_ids] for k in INPUT_KINDS[HEATING:]])

    @_derived
    def has_thermostat(self) -> Bools:
        """[zone]: some of its plant is known to take temperatures."""
        groups = (group for group in (*self.heating, *self.cooling) if group.thermostat)
        served = [zone for group in groups for zone in group.zones or self.zone_ids]
        served += [output.zone for output in self.outputs if output.is_temperature]
        if self.twin.obey == "temperature":  # unless the real plant is known to take fluxes
            fluxes = {each.zone for each in self.outputs if each.is_flux}
            served += set(self.zone_ids) - fluxes
        return np.isin(self.zone_ids, served)

    @_derived
    def burns_gas(self) -> Bools:
        """[zone, kind]: this input is bought as gas."""
        groups = (group for group in self.heating if group.fuel == "gas")
        served = [zone for group in groups for zone in group.zones or self.zone_ids]
        return np.outer(np.isin(self.zone_ids, served), np.arange(len(INPUT_KINDS)) == HEATING)

    @_derived
    def senses_people(self) -> Bools:
        """[zone]: it has a counter or a presence sensor."""
        return np.array([zone.occupancy_sensor != "none" for zone in self.zones])

    def is_occupied(self, people: Floats) -> Bools:
        """Whether someone is in, for mean head counts [..., zone]. An unknown count says no."""
        return people >= self.fewest_people

    @_derived
    def fewest_people(self) -> Floats:
        """[zone]: the mean count from which someone is in."""
        sensors = ((z.occupancy_sensor == "presence", z.people_when_present) for z in self.zones)
        return _SOMEONE * np.array([each if is_on_off else 1.0 for is_on_off, each in sensors])

    def vacant_band_c(self, band_c: Floats, kept: Bools | bool = False) -> Floats:
        """The band [(lower, upper), ..., zone] while nobody is in, from the band otherwise.

        It stays as it is where it is `kept`, and in a zone that cannot tell whether anyone is in.
        """
        if self.comfort.vacant is None:
            return band_c
        return np.where(~self.senses_people | kept, band_c, self.comfort.vacant.widened_c(band_c))

    def never_vacant(self, times_s: Floats) -> Bools:
        """[time, zone]: a period says that someone is in at this instant."""
        if all(period.vacant is None for period in self.comfort.periods):
            return np.zeros((len(times_s), len(self.zones)), dtype=bool)
        wall_s = wall_clock_s(times_s, self.timezone)
        return self.comfort.never_vacant(wall_s, self.zone_ids, self.as_scheduled_s(wall_s))

    def steps_never_vacant(self, start_s: float, steps: int) -> Bools:
        """[step, zone]: the same, at some time in the step or at its end."""
        times_s, within = self._step_samples(start_s, steps)
        return np.asarray(self.never_vacant(times_s)[within].any(axis=1))

    def _step_samples(self, start_s: float, steps: int) -> tuple[Floats, Ints]:
        """Some instants, and the indices [step, sample] of those from each step's start to end."""
        samples = self.step_s // _BAND_SAMPLE_S
        times_s = start_s + np.linspace(0, steps * self.step_s, steps * samples + 1)
        return times_s, samples * np.arange(steps)[:, None] + np.arange(samples + 1)

    def __eq__(self, other: object) -> bool:
        """Compare the keys alone, and not the arrays that have been derived from them."""
        keys = type(self).model_fields
        return isinstance(other, Site) and all(getattr(self, k) == getattr(other, k) for k in keys)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        copy = super().model_copy(update=update, deep=deep)
        for derived in vars(copy).keys() - type(self).model_fields.keys():
            del vars(copy)[derived]
        return copy

    def with_planning(self, **changes: object) -> Self:
        return self.model_copy(update={"planning": self.planning.model_copy(update=changes)})

    def with_comfort(self, **changes: object) -> Self:
        """A copy with other `[comfort]` keys, checked as a site file's would be."""
        comfort = Comfort.model_validate(dict(self.comfort) | changes)
        return self.model_copy(update={"comfort": comfort})

    def band_c(self, times_s: Floats) -> tuple[Floats, Floats]:
        """Lower and upper comfort limits [time, zone] at these instants."""
        if not self.comfort.periods:
            return self.comfort.band_c(times_s, self.zone_ids)
        wall_s = wall_clock_s(times_s, self.timezone)
        return self.comfort.band_c(wall_s, self.zone_ids, self.as_scheduled_s(wall_s))

    def as_scheduled_s(self, wall_s: Floats) -> Floats:
        """Local times, with those of holidays moved to the weekday whose periods they keep."""
        if (day := self.comfort.holidays_as) is None:
            return wall_s
        return wall_s + DAY_S * (DAYS.index(day) - weekday(wall_s)) * self.history.is_holiday(
            wall_s
        )

    def step_bands_c(self, start_s: float, steps: int) -> tuple[Floats, Floats]:
        """The limits [step, zone] for the end of each step: the tightest in force during it.

        Where the bands before and after a change do not overlap, the step keeps its own.
        """
        if not self.comfort.periods:
            return self.band_c(np.full(steps, start_s))
        times_s, within = self._step_samples(start_s, steps)
        middle = self.step_s // _BAND_SAMPLE_S // 2
        lower_c, upper_c = (limits_c[within] for limits_c in self.band_c(times_s))
        overlap = lower_c.max(axis=1) < upper_c.min(axis=1)
        return (
            np.where(overlap, lower_c.max(axis=1), lower_c[:, middle]),
            np.where(overlap, upper_c.min(axis=1), upper_c[:, middle]),
        )

    def scheduled_band_c(self, start_s: float, steps: int) -> Floats:
        """[(lower, upper), step, zone] as a time switch would set it: at each step's middle."""
        return np.array(self.band_c(start_s + self.step_s * (np.arange(float(steps)) + 0.5)))

    def planned_band_c(self, start_s: float, steps: int) -> Floats:
        """Return the band [(lower, upper), step, zone] that a plan keeps.

        A site that sends only setpoints changes them with its schedule, as a time switch would.
        """
        band_of = self.scheduled_band_c if self.learns else self.step_bands_c
        return np.array(band_of(start_s, steps))

    @_derived
    def tightest_band_c(self) -> Floats:
        """[(lower, upper), zone]: the highest lower limit of the week, and the lowest upper one."""
        return _tightest_band_c(self.comfort, self.zone_ids)

    def price_per_kwh(self, times_s: Floats) -> Floats:
        """The tariff's price at these instants."""
        return self.tariff.prices(wall_clock_s(times_s, self.timezone))

    @model_validator(mode="before")
    @classmethod
    def _fill_in_what_follows(cls, content: Any) -> Any:
        return completed(with_bacnet_topics(content))

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        if faults := faults_across_sections(self):
            raise ValueError("\n  ".join(faults[:10]))
        return self
