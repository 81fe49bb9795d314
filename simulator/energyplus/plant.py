"""The site's own elements under EnergyPlus, one time step for each call of `step`."""

import json
from datetime import UTC, datetime
from itertools import chain

import numpy as np

from building.arrays import Floats
from building.clock import DAY_S, HOUR_S
from building.equipment import Equipment
from building.input_kinds import BLIND, COOLING, HEATING
from building.network import AIR_CAPACITY_J_M3K
from building.site import Site
from simulator.energyplus.model import epjson
from simulator.energyplus.runner import EnergyPlusError, Runner
from simulator.energyplus.weather import epw
from simulator.surroundings import Conditions, Surroundings

_CONDUCTION = "Surface {} Face Conduction Heat Transfer Rate"
_HOLDING_GAIN = 0.5  # of the air's heat capacity, in each step

_Order = tuple[Floats, Floats, Floats]  # plant [W], people [W] and blinds, by zone


class EnergyPlusPlant:
    def __init__(
        self, site: Site, surroundings: Surroundings, start_s: float, end_s: float
    ) -> None:
        self._site, self._runner = site, Runner()
        # EnergyPlus starts at a midnight of standard time; steps before ours hold the target.
        offset_h = round(site.location.longitude_deg / 15)
        wall_s = start_s + offset_h * HOUR_S
        first_day = datetime.fromtimestamp((wall_s // DAY_S - 1) * DAY_S, UTC)
        self._lead_steps = round((wall_s - first_day.timestamp()) / site.twin.plant_step_s)
        days = int((end_s - start_s) // DAY_S) + 4
        model, weather = self._runner.folder / "in.epJSON", self._runner.folder / "in.epw"
        model.write_text(json.dumps(epjson(site, first_day, days)), encoding="utf-8")
        weather.write_text(epw(surroundings, first_day, days, offset_h), "utf-8")

        self.air_c = np.full(len(site.zones), site.comfort.target_c)
        self._air_j_k = np.array(
            [AIR_CAPACITY_J_M3K * z.volume_m3 + z.furniture_j_k for z in site.zones]
        )
        self._fabric_heat_j = 0.0
        self._kept = np.exp(-site.twin.plant_step_s / Equipment.of(site).lag_s.clip(1e-9))
        self._emitted = np.zeros_like(self._kept)
        self._holding_w = np.zeros(len(site.zones))
        self._handles: dict[str, list[int]] = {}
        self._driven = False
        self._order: _Order
        variables = chain(*self._variables().values())
        self._runner.start(model, weather, variables, self._act, self._read)

    @property
    def stored_heat_j(self) -> float:
        return self._fabric_heat_j + float(self._air_j_k @ self.air_c)

    def step(self, conditions: Conditions, inputs: Floats, gains_w_m2: Floats) -> None:
        areas_m2 = self._site.floor_areas_m2
        self._emitted = inputs + self._kept * (self._emitted - inputs)
        plant_w = (self._emitted[:, HEATING] - self._emitted[:, COOLING]) * areas_m2
        self._order = plant_w, gains_w_m2 * areas_m2, inputs[:, BLIND]
        self._runner.resume()

    def close(self) -> None:
        self._runner.close()

    def _variables(self) -> dict[str, list[tuple[str, str]]]:
        faces = []
        for number, element in enumerate(self._site.elements):
            faces.append((_CONDUCTION.format("Inside"), f"surface{number}"))
            if element.far_side in self._site.zone_ids:
                faces.append((_CONDUCTION.format("Inside"), f"back{number}"))
            elif element.far_side != "adiabatic":
                faces.append((_CONDUCTION.format("Outside"), f"surface{number}"))
        air = [("Zone Air Temperature", f"zone{zone}") for zone in range(len(self._site.zones))]
        return {"air": air, "faces": faces}

    def _find_handles(self) -> dict[str, list[int]]:
        exchange, state = self._runner.exchange, self._runner.state
        zones = range(len(self._site.zones))
        handles = {
            group: [exchange.get_variable_handle(state, *variable) for variable in variables]
            for group, variables in self._variables().items()
        }
        for group, actuator in (
            ("plant", ("OtherEquipment", "Power Level")),
            ("people", ("OtherEquipment", "Power Level")),
            ("unshaded", ("Schedule:Constant", "Schedule Value")),
        ):
            handles[group] = [
                exchange.get_actuator_handle(state, *actuator, f"{group}{z}") for z in zones
            ]
        if missing := [group for group, found in handles.items() if -1 in found]:
            raise EnergyPlusError(f"EnergyPlus has no handle for {missing}")
        return handles

    def _act(self) -> None:
        exchange, state = self._runner.exchange, self._runner.state
        self._handles = self._handles or self._find_handles()
        warming_up = exchange.warmup_flag(state)
        self._driven = not warming_up and self._lead_steps == 0
        if self._driven:
            if not self._runner.pause():
                return
        else:
            self._lead_steps -= not warming_up
            error_k = self._site.comfort.target_c - self.air_c
            push_w = _HOLDING_GAIN * self._air_j_k / self._site.twin.plant_step_s * error_k
            self._holding_w += 0.1 * push_w
            self._order = self._holding_w + push_w, 0 * push_w, 0 * push_w
        plant_w, people_w, closed = self._order
        for group, values in (("plant", plant_w), ("people", people_w), ("unshaded", 1 - closed)):
            for handle, value in zip(self._handles[group], values.tolist(), strict=True):
                exchange.set_actuator_value(state, handle, value)

    def _read(self) -> None:
        value_of, state = self._runner.exchange.get_variable_value, self._runner.state
        self._handles = self._handles or self._find_handles()
        self.air_c = np.array([value_of(state, handle) for handle in self._handles["air"]])
        if self._driven:
            leaving_w = sum(value_of(state, handle) for handle in self._handles["faces"])
            self._fabric_heat_j -= leaving_w * self._site.twin.plant_step_s
