"""Runs EnergyPlus in a thread, one time step for each call of `step`."""

import json
import queue
import tempfile
import threading
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from building.arrays import Floats
from building.clock import DAY_S, HOUR_S
from building.errors import InputError
from building.input_kinds import BLIND, COOLING, HEATING
from building.network import AIR_CAPACITY_J_M3K
from building.site import Site
from simulator.energyplus.model import epjson
from simulator.energyplus.weather import epw
from simulator.surroundings import Conditions, Surroundings

_CONDUCTION = "Surface {} Face Conduction Heat Transfer Rate"
_HOLDING_GAIN = 0.5  # of the air's heat capacity, in each step

_Order = tuple[Floats, Floats, Floats]  # plant [W], people [W] and blinds, by zone


class EnergyPlusError(RuntimeError):
    pass


class EnergyPlusPlant:
    def __init__(
        self, site: Site, surroundings: Surroundings, start_s: float, end_s: float
    ) -> None:
        try:
            from pyenergyplus.api import EnergyPlusAPI
        except (ImportError, OSError) as error:
            raise InputError(
                f'--plant energyplus needs the extra: pip install ".[energyplus]" ({error})'
            ) from error
        self._site, self._api = site, EnergyPlusAPI()
        # EnergyPlus starts at a midnight of standard time; steps before ours hold the target.
        offset_h = round(site.location.longitude_deg / 15)
        wall_s = start_s + offset_h * HOUR_S
        first_day = datetime.fromtimestamp((wall_s // DAY_S - 1) * DAY_S, UTC)
        self._lead_steps = round((wall_s - first_day.timestamp()) / site.twin.plant_step_s)
        days = int((end_s - start_s) // DAY_S) + 4
        model = json.dumps(epjson(site, first_day, days))
        self._directory = tempfile.TemporaryDirectory(prefix="zonewise-energyplus-")
        self._folder = Path(self._directory.name)
        (self._folder / "in.epJSON").write_text(model, encoding="utf-8")
        (self._folder / "in.epw").write_text(epw(surroundings, first_day, days, offset_h), "utf-8")

        self.air_c = np.full(len(site.zones), site.comfort.target_c)
        self._air_j_k = np.array(
            [AIR_CAPACITY_J_M3K * z.volume_m3 + z.furniture_j_k for z in site.zones]
        )
        self._fabric_heat_j = 0.0
        self._holding_w = np.zeros(len(site.zones))
        self._handles: dict[str, list[int]] = {}
        self._driven = self._closing = False
        self._orders: queue.SimpleQueue[_Order | None] = queue.SimpleQueue()
        self._replies: queue.SimpleQueue[BaseException | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()
        self._wait()

    @property
    def stored_heat_j(self) -> float:
        return self._fabric_heat_j + float(self._air_j_k @ self.air_c)

    def step(self, conditions: Conditions, inputs: Floats, gains_w_m2: Floats) -> None:
        areas_m2 = self._site.floor_areas_m2
        plant_w = (inputs[:, HEATING] - inputs[:, COOLING]) * areas_m2
        self._orders.put((plant_w, gains_w_m2 * areas_m2, inputs[:, BLIND]))
        self._wait()

    def close(self) -> None:
        self._orders.put(None)
        self._thread.join()
        self._directory.cleanup()

    def _wait(self) -> None:
        if error := self._replies.get():
            self.close()
            raise error

    def _run(self) -> None:
        runtime, state = self._api.runtime, self._api.state_manager.new_state()
        for name, key in sum(self._variables().values(), []):  # noqa: RUF017 (a few dozen)
            self._api.exchange.request_variable(state, name, key)
        runtime.set_console_output_status(state, False)
        runtime.callback_begin_zone_timestep_before_init_heat_balance(
            state, self._guarded(self._act)
        )
        runtime.callback_end_zone_timestep_after_zone_reporting(state, self._guarded(self._read))
        folder = self._folder
        runtime.run_energyplus(
            state, ["-d", str(folder), "-w", f"{folder}/in.epw", f"{folder}/in.epJSON"]
        )
        self._api.state_manager.delete_state(state)
        log = folder / "eplusout.err"
        lines = log.read_text("utf-8", "replace").splitlines() if log.exists() else []
        severe = [line.strip() for line in lines if "** Severe" in line or "**  Fatal" in line]
        self._replies.put(EnergyPlusError("EnergyPlus has ended. " + " ".join(severe[:3])))

    def _guarded(self, callback: Callable[[Any], None]) -> Callable[[Any], None]:
        """EnergyPlus swallows a callback's exception, so it is carried over to the caller."""

        def guarded(state: Any) -> None:
            try:
                if not self._closing and self._api.exchange.api_data_fully_ready(state):
                    self._handles = self._handles or self._find_handles(state)
                    callback(state)
            except Exception as error:
                self._replies.put(error)
                self._closing = True
            if self._closing:
                self._api.runtime.stop_simulation(state)

        return guarded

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

    def _find_handles(self, state: Any) -> dict[str, list[int]]:
        exchange, zones = self._api.exchange, range(len(self._site.zones))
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

    def _act(self, state: Any) -> None:
        warming_up = self._api.exchange.warmup_flag(state)
        self._driven = not warming_up and self._lead_steps == 0
        if self._driven:
            self._replies.put(None)
            if (order := self._orders.get()) is None:
                self._closing = True
                return
        else:
            self._lead_steps -= not warming_up
            error_k = self._site.comfort.target_c - self.air_c
            push_w = _HOLDING_GAIN * self._air_j_k / self._site.twin.plant_step_s * error_k
            self._holding_w += 0.1 * push_w
            order = self._holding_w + push_w, 0 * push_w, 0 * push_w
        plant_w, people_w, closed = order
        for group, values in (("plant", plant_w), ("people", people_w), ("unshaded", 1 - closed)):
            for handle, value in zip(self._handles[group], values.tolist(), strict=True):
                self._api.exchange.set_actuator_value(state, handle, value)

    def _read(self, state: Any) -> None:
        value_of = self._api.exchange.get_variable_value
        self.air_c = np.array([value_of(state, handle) for handle in self._handles["air"]])
        if self._driven:
            leaving_w = sum(value_of(state, handle) for handle in self._handles["faces"])
            self._fabric_heat_j -= leaving_w * self._site.twin.plant_step_s
