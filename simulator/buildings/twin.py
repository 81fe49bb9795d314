"""The twin of an EnergyPlus building. It takes thermostat setpoints, and says what a BMS knows."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from building.arrays import Floats
from building.bus.messages import Reading
from building.bus.topics import Message
from building.clock import at
from building.errors import InputError
from building.input_kinds import COOLING, HEATING
from building.point_names import sensor_names
from simulator.buildings.simulation import METERS, Simulation
from simulator.faults import ACTUATOR_FAULTS, FABRIC_FAULTS, THERMOSTAT_FAULTS
from simulator.surroundings import Conditions
from simulator.trace import Trace
from simulator.twin import Twin
from simulator.world import World

_COUNT_NOISE = 0.1  # of the count


class BuildingPlant:
    """Shares each of the file's time steps out among the twin's, which may be of another length.

    The file's thermostats take their setpoints, and its zones their people, as its step begins.
    """

    stored_heat_j = 0.0  # not known

    def __init__(self, world: World, duration_s: float) -> None:
        assert world.building
        self._run = run = Simulation(
            world.building, world.warmup_start_s, world.start_s + duration_s
        )
        self._areas_m2 = run.floor_areas_m2
        self._now_s, self._step_s = world.warmup_start_s, world.site.twin.plant_step_s
        self.band_c, self._step = run.band_c(), run.advance()
        self.air_c = self._air_before_c = self._step.air_c
        self.setpoints_c, self.people = self.band_c, self._step.people
        self.meters_kw = self._step.meters_kw

    def run(self, ask: Callable[[Floats], Floats], people: Floats | None) -> Floats:
        """Advance one plant step, and return what the plant did [zone, kind].

        `ask` turns the file's band into setpoints, with NaN where its schedule stands.
        """
        run, end_s = self._run, self._now_s + self._step_s
        inputs, self.meters_kw = np.zeros((len(self._areas_m2), 3)), np.zeros(len(METERS))
        while self._now_s < end_s:
            while run.now_s <= self._now_s:
                self._air_before_c, self.band_c = self._step.air_c, run.band_c()
                asked_c = ask(self.band_c)
                self._step = run.advance(asked_c, people)
                self.setpoints_c = np.where(np.isnan(asked_c), self.band_c, asked_c)
            share = (min(end_s, run.now_s) - self._now_s) / self._step_s
            inputs[:, HEATING] += share * self._step.heating_w / self._areas_m2
            inputs[:, COOLING] += share * self._step.cooling_w / self._areas_m2
            self.meters_kw += share * self._step.meters_kw
            self._now_s = min(end_s, run.now_s)
        to_go = (run.now_s - end_s) / run.step_s
        self.air_c = to_go * self._air_before_c + (1 - to_go) * self._step.air_c
        self.people = self._step.people
        return inputs

    def step(self, conditions: Conditions, inputs: Floats, gains_w_m2: Floats) -> None:
        raise TypeError("this plant takes setpoints, through `run`")

    def close(self) -> None:
        self._run.close()


class BuildingTwin(Twin):
    """With a recording, its people replace the file's, and an empty zone has the vacant band."""

    plant: BuildingPlant

    def __init__(
        self,
        world: World,
        plant: BuildingPlant,
        on_step: Callable[[Trace], None] = lambda step: None,
        external: tuple[str, ...] = (),
    ) -> None:
        super().__init__(world, plant, on_step, external)
        self._has_people = self.site.usual_max_people > 0
        self._meters_kw: list[Floats] = []
        self._step_meters_kw: list[Floats] = []
        self._counting = np.random.default_rng([world.seed, 3])

    def _people(self, now_s: float) -> Floats:
        return super()._people(now_s) if self.world.recording else self.plant.people

    def _counted(self, now_s: float) -> Floats | None:
        if self.world.recording and not self._occupants.counted:
            return None
        return np.where(self._has_people, counted(self._people(now_s), self._counting), np.nan)

    def _drive(self, start_s: float, conditions: Conditions) -> Floats:
        def ask(band_c: Floats) -> Floats:
            if self.timer and start_s >= self.world.start_s:
                asked_c = self.timer(start_s, band_c)
                return np.where(asked_c == band_c, np.nan, asked_c)
            return self.actuators.setpoints_c(start_s)

        self._inputs = self.plant.run(ask, self._people(start_s) if self.world.recording else None)
        if start_s >= self.world.start_s:
            self._meters_kw.append(self.plant.meters_kw)
            self._step_meters_kw.append(self.plant.meters_kw)
        return self._inputs

    def _scheduled_band_c(self, conditions: Conditions) -> Floats:
        return self.plant.band_c

    def _sense(self, now_s: float) -> None:
        values = {
            self.topics.sensor(zone, name): setpoint_c
            for name, row in zip(
                ("heating_setpoint", "cooling_setpoint"), self.plant.setpoints_c, strict=True
            )
            for zone, setpoint_c in zip(self.site.zone_ids, _as_shown_c(row), strict=True)
        }
        if self._meters_kw:
            means_kw = np.mean(self._meters_kw, axis=0)
            values |= dict(zip(map(self.topics.meter, METERS), means_kw, strict=True))
            self._meters_kw.clear()
        self._outbox += [
            Message.of(topic, Reading(value=round(value, 3), time=at(now_s)))
            for topic, value in values.items()
            if np.isfinite(value)
        ]
        super()._sense(now_s)

    def _traced(self, now_s: float) -> Trace:
        electricity_kw, gas_kw, *_ = map(np.array, np.mean(self._step_meters_kw, axis=0))
        self._step_meters_kw.clear()
        return replace(super()._traced(now_s), electricity_kw=electricity_kw, gas_kw=gas_kw)


def _as_shown_c(setpoints_c: Floats) -> Floats:
    """Files switch a plant off with setpoints such as 90 °C, which no thermostat can show."""
    return np.where(np.isfinite(setpoints_c), setpoints_c.clip(-10, 50), np.nan)


def counted(people: Floats, rng: np.random.Generator) -> Floats:
    """What the building's counters make of these people."""
    return (people * (1 + _COUNT_NOISE * rng.standard_normal(people.shape))).round().clip(0)


def refuse_what_it_cannot_do(world: World, external: tuple[str, ...]) -> None:
    impossible: tuple[str, ...] = (*ACTUATOR_FAULTS, *FABRIC_FAULTS, "window_open")
    impossible += THERMOSTAT_FAULTS
    impossible += () if world.recording else ("crowd",)
    if world.site.twin.devices:
        raise InputError("twin.devices: an EnergyPlus file keeps its own plant; leave the key out")
    if kinds := sorted({fault.kind for fault in world.faults} & {*impossible}):
        raise InputError(f"--faults: an EnergyPlus file's building cannot have {', '.join(kinds)}")
    if actuators := [name for name in external if name not in sensor_names(world.site)]:
        raise InputError(
            f"--external: an EnergyPlus file keeps its own plant, so only its sensors can be "
            f"handed over, not {actuators[0]}"
        )
