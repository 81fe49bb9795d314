"""A script of faults, and what each does to readings, actuators, messages and the fabric."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from building.arrays import Floats
from building.bus.topics import Message
from building.clock import HOUR_S
from building.errors import InputError
from building.point_names import actuator_names, sensor_names
from building.site import Site
from building.site.base import NonNegative, Section
from building.site.file import load_toml

SENSOR_FAULTS = ("dropout", "stuck", "bias", "noise", "delay", "repeat", "reorder")
ACTUATOR_FAULTS = ("actuator_stuck", "actuator_lag")
FABRIC_FAULTS = ("wall_conductivity", "wall_capacity", "window_u", "window_shgc")
_NEEDS_NO_VALUE = ("dropout", "stuck", "repeat", "reorder", "actuator_stuck")


class Fault(Section):
    kind: Literal[
        "dropout", "stuck", "bias", "noise", "delay", "repeat", "reorder",
        "actuator_stuck", "actuator_lag",
        "wall_conductivity", "wall_capacity", "window_u", "window_shgc",
        "forecast_temperature", "forecast_sun", "crowd",
    ]  # fmt: skip
    target: str | None = Field(None, description="Z0001/temperature, Z0001/heating or Z0001")
    value: Annotated[float, Field(ge=-1e6, le=1e6)] | None = None
    start_hours: NonNegative = 0.0
    duration_hours: NonNegative = 1e9

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.value is None and self.kind not in _NEEDS_NO_VALUE:
            raise ValueError(f"{self.kind} needs a value")
        if (self.value or 0) < 0 and self.kind not in ("bias", "stuck", "forecast_temperature"):
            raise ValueError(f"the value of {self.kind} cannot be negative")
        if self.kind in FABRIC_FAULTS and (self.start_hours or not self.value):
            raise ValueError(f"{self.kind} is a factor above 0 that holds for the whole run")
        return self


class FaultScript(Section):
    faults: Annotated[tuple[Fault, ...], Field(max_length=1000)] = ()


def read_faults(path: Path, site: Site) -> tuple[Fault, ...]:
    faults = load_toml(FaultScript, path).faults
    for number, fault in enumerate(faults, 1):
        targets: list[str | None] = [None]
        if fault.kind in SENSOR_FAULTS:
            targets += sensor_names(site)
        elif fault.kind in ACTUATOR_FAULTS:
            targets += actuator_names(site)
        elif fault.kind == "crowd":
            targets += site.zone_ids
        if fault.target not in targets:
            raise InputError(
                f"{path}: faults[{number}].target: {fault.kind} cannot strike {fault.target!r}; "
                f"leave it out{f' or use one of {targets[1:]}' if targets[1:] else ''}"
            )
    return faults


def as_built(site: Site, faults: tuple[Fault, ...]) -> Site:
    """The site with its walls and windows as the faults say they really are."""
    factor = dict.fromkeys(FABRIC_FAULTS, 1.0) | {
        fault.kind: fault.value or 1.0 for fault in faults if fault.kind in FABRIC_FAULTS
    }
    content = site.model_dump()
    for layer in (each for made in content["constructions"].values() for each in made["layers"]):
        if layer["thickness_m"]:
            layer["conductivity_w_mk"] *= factor["wall_conductivity"]
            layer["density_kg_m3"] *= factor["wall_capacity"]
    for window in filter(None, (element["window"] for element in content["elements"])):
        window["u_w_m2k"] *= factor["window_u"]
        window["shgc"] = min(1.0, window["shgc"] * factor["window_shgc"])
    return Site.model_validate(content)


@dataclass
class Injector:
    """Applies the faults that are active at a time. A fault without a target strikes all."""

    site: Site
    faults: tuple[Fault, ...]
    start_s: float
    rng: np.random.Generator
    _frozen: dict[tuple[Fault, str], float] = field(default_factory=dict)
    _in_transit: list[tuple[float, Message]] = field(default_factory=list)

    def active(self, now_s: float, target: str | None, *kinds: str) -> list[Fault]:
        hours = (now_s - self.start_s) / HOUR_S
        return [
            fault
            for fault in self.faults
            if fault.kind in kinds
            and fault.target in (None, target)
            and 0 <= hours - fault.start_hours < fault.duration_hours
        ]

    def total(self, now_s: float, target: str | None, kind: str) -> float:
        return sum(fault.value or 0.0 for fault in self.active(now_s, target, kind))

    def reading(self, now_s: float, sensor: str, value: float) -> float | None:
        for fault in self.active(now_s, sensor, "dropout", "stuck", "bias", "noise"):
            if fault.kind == "dropout":
                return None
            if fault.kind == "stuck":
                value = self._stuck_at(fault, sensor, value)
            else:
                value += (fault.value or 0) * (self.rng.normal() if fault.kind == "noise" else 1)
        return value

    def send(self, now_s: float, sensor: str, message: Message) -> None:
        delay_s = 60 * self.total(now_s, sensor, "delay")
        if self.active(now_s, sensor, "reorder") and self.rng.random() < 0.5:
            delay_s += 2 * self.site.twin.sample_period_s
        copies = 1 + len(self.active(now_s, sensor, "repeat"))
        self._in_transit += [(now_s + delay_s, message)] * copies

    def arrivals(self, now_s: float) -> list[Message]:
        due = [message for time_s, message in self._in_transit if time_s <= now_s]
        self._in_transit = [entry for entry in self._in_transit if entry[0] > now_s]
        return due

    def actuate(self, now_s: float, wanted: Floats, before: Floats) -> Floats:
        """Inputs [zone, kind] after stuck and lagging actuators have had their say."""
        if not any(fault.kind in ACTUATOR_FAULTS for fault in self.faults):
            return wanted
        inputs = wanted.copy()
        for index, name in enumerate(actuator_names(self.site)):
            was = float(before.flat[index])
            for fault in self.active(now_s, name, *ACTUATOR_FAULTS):
                if fault.kind == "actuator_stuck":
                    inputs.flat[index] = self._stuck_at(fault, name, was)
                elif fault.value:
                    left = np.exp(-self.site.twin.plant_step_s / (60 * fault.value))
                    inputs.flat[index] += left * (was - inputs.flat[index])
        return inputs

    def _stuck_at(self, fault: Fault, name: str, value: float) -> float:
        return self._frozen.setdefault((fault, name), value if fault.value is None else fault.value)
