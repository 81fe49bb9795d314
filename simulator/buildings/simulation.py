"""An EnergyPlus building, run one of its own time steps at a time and steered by its thermostats.

A zone with a multiplier counts as one large zone: its area, people and heat are multiplied.
"""

import calendar
from dataclasses import dataclass
from datetime import date

import numpy as np

from building.arrays import Floats
from building.clock import DAY_S, HOUR_S, at
from building.errors import InputError
from building.text import MEGABYTE, read_text
from simulator.buildings.file import BuildingFile
from simulator.buildings.zones import ControlledZone, controlled_zones
from simulator.energyplus.runner import EnergyPlusError, Runner

_PLANT_USES = ("Cooling", "Heating", "Fans", "Pumps")
# Every resource that EnergyPlus can buy, but electricity.
_FUELS = (
    *("NaturalGas", "Propane", "FuelOilNo1", "FuelOilNo2", "Diesel", "Gasoline", "Coal"),
    *(
        "OtherFuel1",
        "OtherFuel2",
        "DistrictHeatingWater",
        "DistrictHeatingSteam",
        "DistrictCooling",
    ),
)
METERS = {
    "electricity": [f"{use}:Electricity" for use in _PLANT_USES],
    "gas": [f"{use}:{fuel}" for use in _PLANT_USES for fuel in _FUELS],
    # The API gives no handle for Electricity:Facility, so this is the sum of its parts.
    "building_electricity": [
        *(f"Electricity:{part}" for part in ("Building", "HVAC", "Plant")),
        *(f"Exterior{use}:Electricity" for use in ("Lights", "Equipment")),
    ],
    "building_gas": [f"{fuel}:Facility" for fuel in _FUELS],
}
_ZONE_VARIABLES = (
    "Zone Air Temperature",
    "Zone Air System Sensible Heating Rate",
    "Zone Air System Sensible Cooling Rate",
    "Zone People Occupant Count",
)
_DESIGN_PEOPLE = "People Count Design Level"
_NO_LEAP_DAY = "a weather year has no 29 February, so a run cannot pass one; choose another year"
_WEATHER_RUN = 3  # the kind of simulation, as against sizing


@dataclass(frozen=True)
class Step:
    """What one of the file's time steps came to. Arrays are [zone]."""

    air_c: Floats  # at its end
    heating_w: Floats
    cooling_w: Floats
    people: Floats
    meters_kw: Floats  # [meter], in the order of METERS


class Simulation:
    """Stands at the start of a time step, which `advance` runs. Raises InputError."""

    def __init__(self, file: BuildingFile, start_s: float, end_s: float) -> None:
        self.zones, self._file = controlled_zones(file), file
        offset_s = HOUR_S * float(read_text(file.weather, 50 * MEGABYTE).split(",", 9)[8])
        first_day, last_day = (at(time_s + offset_s).date() for time_s in (start_s, end_s + DAY_S))
        self._cut_short = last_day != (last_day := _before_a_leap_day(first_day, last_day))
        self.now_s = (start_s + offset_s) // DAY_S * DAY_S - offset_s
        self._last_s = self.now_s + ((last_day - first_day).days + 1) * DAY_S
        self._runner = runner = Runner()
        self._exchange, self._state = runner.exchange, runner.state
        self._handles: dict[tuple[str, str], int] = {}
        self._meters: list[list[int]] = []
        self._last: Step | None = None
        model = file.write(runner.folder, first_day, last_day)
        try:
            runner.start(model, file.weather, self._variables(), self._before, self._after)
        except EnergyPlusError as error:
            raise InputError(f"{file.path}: {error}") from None
        self.step_s: float = HOUR_S / self._exchange.num_time_steps_in_hour(self._state)
        self.multipliers = self._of_zones("Zone Multiplier") * self._of_zones(
            "Zone List Multiplier"
        )
        self._steered = np.zeros((2, len(self.zones)), dtype=bool)
        try:
            self._people = [self._people_in(zone) for zone in self.zones]
        except InputError:
            self.close()
            raise

    @property
    def floor_areas_m2(self) -> Floats:
        return self._of_zones("Zone Floor Area") * self.multipliers

    @property
    def design_people(self) -> Floats:
        levels = ([self._fact(_DESIGN_PEOPLE, name) for name in names] for names in self._people)
        return np.array([sum(level) for level in levels]) * self.multipliers

    def band_c(self) -> Floats:
        """What the file's schedules ask for in the coming step [(lower, upper), zone]."""
        band_c = np.tile([[-np.inf], [np.inf]], len(self.zones))
        for index, zone in enumerate(self.zones):
            control = round(self._value("Schedule Value", zone.control_schedule))
            for side, schedule in enumerate(zone.schedules.get(control, ())):
                if schedule:
                    band_c[side, index] = self._value("Schedule Value", schedule)
        return band_c

    def advance(self, setpoints_c: Floats | None = None, people: Floats | None = None) -> Step:
        """`setpoints_c` is [(heating, cooling), zone], NaN where the file's schedule stands."""
        if self.now_s + self.step_s >= self._last_s:
            raise InputError(_NO_LEAP_DAY if self._cut_short else "the run has reached its end")
        if setpoints_c is not None:
            self._steer(setpoints_c)
        if people is not None:
            for names, count in zip(self._people, people / self.multipliers, strict=True):
                for place, name in enumerate(names):
                    self._set(("People", "Number of People", name), count * (place == 0))
        try:
            self._runner.resume()
        except EnergyPlusError as error:
            raise InputError(f"{self._file.path}: {error}") from None
        self.now_s += self.step_s
        assert self._last
        return self._last

    def close(self) -> None:
        self._runner.close()

    def _steer(self, setpoints_c: Floats) -> None:
        """EnergyPlus gives up if the heating setpoint is above the cooling one, so it never is."""
        steered = ~np.isnan(setpoints_c)
        heat_to_c, cool_to_c = np.where(steered, setpoints_c, self.band_c())
        wanted_c = np.array([np.minimum(heat_to_c, cool_to_c), cool_to_c])
        steered[0] |= heat_to_c > cool_to_c
        for side, zone in np.argwhere(steered | self._steered):
            kind = ("Heating Setpoint", "Cooling Setpoint")[side]
            actuator = "Zone Temperature Control", kind, self.zones[zone].name
            self._set(actuator, wanted_c[side, zone] if steered[side, zone] else None)
        self._steered = steered

    def _set(self, actuator: tuple[str, str, str], value: float | None) -> None:
        """None hands it back to the file."""
        if (key := actuator[1:]) not in self._handles:
            self._handles[key] = self._exchange.get_actuator_handle(self._state, *actuator)
        if (handle := self._handles[key]) < 0:
            raise InputError(f"{self._file.path}: EnergyPlus has no {' of '.join(key)} to set")
        if value is None:
            self._exchange.reset_actuator(self._state, handle)
        else:
            self._exchange.set_actuator_value(self._state, handle, float(value))

    def _variables(self) -> set[tuple[str, str]]:
        found = {(name, zone.name) for name in _ZONE_VARIABLES for zone in self.zones}
        return found | {("Schedule Value", n) for zone in self.zones for n in zone.schedule_names}

    def _people_in(self, zone: ControlledZone) -> list[str]:
        """The names that EnergyPlus has given to the parts of a zone's People objects."""
        handle_of, found = self._exchange.get_internal_variable_handle, []
        for people, names in zone.people.items():
            if not (known := [n for n in names if handle_of(self._state, _DESIGN_PEOPLE, n) >= 0]):
                raise InputError(
                    f"{self._file.path}: the People object {people!r} cannot be found in "
                    f"{zone.name!r} once it runs; give that zone a People object of its own"
                )
            found += known
        return found

    def _value(self, name: str, key: str) -> float:
        """0 for what the file does not have, such as people in a store room."""
        if (handle := self._handles.get((name, key))) is None:
            handle = self._exchange.get_variable_handle(self._state, name, key)
            self._handles[name, key] = handle
        return self._exchange.get_variable_value(self._state, handle) if handle >= 0 else 0.0

    def _fact(self, name: str, key: str) -> float:
        handle = self._exchange.get_internal_variable_handle(self._state, name, key)
        return (
            self._exchange.get_internal_variable_value(self._state, handle) if handle >= 0 else 0.0
        )

    def _of_zones(self, name: str) -> Floats:
        return np.array([self._fact(name, zone.name) for zone in self.zones])

    def _in_the_run(self) -> bool:
        exchange, state = self._exchange, self._state
        return exchange.kind_of_sim(state) == _WEATHER_RUN and not exchange.warmup_flag(state)

    def _before(self) -> None:
        if self._in_the_run():
            self._runner.pause()

    def _after(self) -> None:
        if not self._in_the_run():
            return
        exchange, state = self._exchange, self._state
        self._meters = self._meters or [
            [handle for name in names if (handle := exchange.get_meter_handle(state, name)) >= 0]
            for names in METERS.values()
        ]
        joules = [sum(exchange.get_meter_value(state, h) for h in group) for group in self._meters]
        air_c, *others = (
            np.array([self._value(name, zone.name) for zone in self.zones])
            for name in _ZONE_VARIABLES
        )
        heating_w, cooling_w, people = others * self.multipliers
        self._last = Step(
            air_c, heating_w, cooling_w, people, np.array(joules) / self.step_s / 1000
        )


def _before_a_leap_day(first_day: date, last_day: date) -> date:
    """A weather year has no 29 February, so that is as far as a run can go."""
    for year in filter(calendar.isleap, range(first_day.year, last_day.year + 1)):
        if first_day == date(year, 2, 29):
            raise InputError(_NO_LEAP_DAY)
        if first_day < date(year, 2, 29) <= last_day:
            return date(year, 2, 28)
    return last_day
