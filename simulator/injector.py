"""Applies a script of faults to readings, messages and actuators as the run goes."""

from dataclasses import dataclass, field

import numpy as np

from building.arrays import Floats
from building.bus.topics import Message
from building.clock import HOUR_S
from building.network import AIR_CAPACITY_J_M3K
from building.point_names import METERS, actuator_names
from building.site import Site
from simulator.faults import ACTUATOR_FAULTS, MEASURING_FAULTS, Fault

_SPIKE_CHANCE = 0.1


@dataclass
class Injector:
    """Applies the faults that are active at a time. One with no target strikes all but meters."""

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
            and (fault.target == target or (fault.target is None and target not in METERS))
            and 0 <= hours - fault.start_hours < fault.duration_hours
        ]

    def total(self, now_s: float, target: str | None, kind: str) -> float:
        return sum(fault.value or 0.0 for fault in self.active(now_s, target, kind))

    def draughts_w_m2k(self, now_s: float) -> Floats:
        """What open windows take from each zone's air."""
        changes_s = [self.total(now_s, z.id, "window_open") / HOUR_S for z in self.site.zones]
        return np.array(changes_s) * [AIR_CAPACITY_J_M3K * z.height_m for z in self.site.zones]

    def reading(self, now_s: float, sensor: str, value: float) -> float | None:
        """What a sensor publishes of a true value; None while it is silent."""
        return None if self.active(now_s, sensor, "dropout") else self.sensed(now_s, sensor, value)

    def sensed(self, now_s: float, sensor: str, value: float) -> float:
        """What a sensor makes of a true value, whether or not its messages get through."""
        for fault in self.active(now_s, sensor, *MEASURING_FAULTS):
            size = fault.value or 0.0
            if fault.kind == "stuck":
                value = self._stuck_at(fault, sensor, value)
            elif fault.kind == "spikes":
                value = size if self.rng.random() < _SPIKE_CHANCE else value
            elif fault.kind == "motion":
                if sensor.endswith("/occupancy"):
                    value *= self.rng.random() < size
            elif fault.kind == "drift":
                value += size * ((now_s - self.start_s) / HOUR_S - fault.start_hours)
            else:
                value += size * (self.rng.normal() if fault.kind == "noise" else 1)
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
