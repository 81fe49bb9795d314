"""Turns the first step of a course into setpoints, and knows what was really sent."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from building.arrays import Bools, Floats
from building.bus.messages import Mode, Setpoint
from building.bus.topics import Message, Topics
from building.clock import at, rfc3339
from building.input_kinds import COOLING, HEATING
from building.site import Site
from controller.deciding.course import Course
from controller.inputs.inbox import Inbox
from controller.inputs.operator import Operator
from controller.outputs.devices import Device
from controller.outputs.thermostats import temperature_setpoints_c
from controller.planning.prediction import Situation

VALID_STEPS = 2  # so that one lost message does not hand the zone back


@dataclass(frozen=True)
class Commands:
    messages: list[Message]
    valid_until_s: float
    modes: dict[str, Mode]  # for every zone, commanded or not
    commanded: list[str]
    sent: Floats  # [zone, kind]; NaN where nothing was
    exact: Bools  # [zone]: the plant takes the fluxes as sent


class Commander:
    def __init__(self, site: Site, inbox: Inbox, operator: Operator, *, shadow: bool) -> None:
        self._site, self._inbox, self._operator, self.shadow = site, inbox, operator, shadow
        self._topics, self._limits = Topics(site.name), site.input_limits
        self.devices = [Device(site, output) for output in site.outputs]
        self._seq = 0

    def command(
        self, now_s: float, course: Course, mode: Mode, situation: Situation, alive: Bools
    ) -> Commands:
        site, fixed = self._site, self._operator.fixed_inputs()
        boundary_s = now_s // site.step_s * site.step_s
        valid_until_s = boundary_s + VALID_STEPS * site.step_s
        inputs = np.where(np.isnan(fixed), course.inputs[0], fixed).clip(0, self._limits).round(4)
        inputs[fixed[:, HEATING] > 0, COOLING] = inputs[fixed[:, COOLING] > 0, HEATING] = 0
        active = self._operator.enabled & (not self.shadow)
        self._seq += 1

        modes: dict[str, Mode] = {}
        setpoints: dict[int, Setpoint] = {}
        for zone, zone_id in enumerate(site.zone_ids):
            modes[zone_id] = mode if alive[zone] else "fallback"
            planned_c = None if modes[zone_id] == "fallback" else course.expected_c[0, zone]
            if not np.isnan(fixed[zone]).all():
                modes[zone_id] = "override"
            band_c = situation.lower_c[0, zone], situation.upper_c[0, zone]
            heat_to_c, cool_to_c = temperature_setpoints_c(inputs[zone], planned_c, *band_c)
            if active[zone]:
                blind, heating, cooling = inputs[zone] + 0.0  # no negative zeros
                setpoints[zone] = Setpoint(
                    seq=self._seq,
                    time=at(boundary_s),
                    valid_until=at(valid_until_s),
                    mode=modes[zone_id],
                    blind_closed=blind,
                    heating_w_m2=heating,
                    cooling_w_m2=cooling,
                    heating_setpoint_c=heat_to_c,
                    cooling_setpoint_c=cool_to_c,
                )

        commanded = [site.zone_ids[zone] for zone in setpoints]
        topics = map(self._topics.setpoint, commanded)
        messages = list(map(Message.of, topics, setpoints.values()))
        sent, exact = np.where(active[:, None], inputs, np.nan), active.copy()
        messages += self._write_devices(now_s, setpoints, sent, exact)
        return Commands(messages, valid_until_s, modes, commanded, sent, exact)

    def _write_devices(
        self, now_s: float, setpoints: dict[int, Setpoint], sent: Floats, exact: Bools
    ) -> list[Message]:
        """Also corrects `sent` and `exact` for the devices' limits and thermostats."""
        messages = []
        for device in self.devices:
            if device.zone not in setpoints:
                messages.append(device.release(rfc3339(now_s)))
                continue
            messages.append(device.write(setpoints[device.zone], self._inbox, now_s))
            if device.kind is None:
                exact[device.zone] = False
            else:
                sent[device.zone, device.kind] = device.sent_value
        return [message for message in messages if message]

    def overridden_until_s(self, zone: str) -> float:
        """By an operator's command or by hand at a device; 0 if it never was."""
        by_hand = [device.manual_until_s for device in self.devices if device.output.zone == zone]
        return max([self._operator.override_until_s(zone) or 0.0, *by_hand])

    def release(self, now_s: float) -> list[Message]:
        return [m for device in self.devices if (m := device.release(rfc3339(now_s)))]

    def dump(self) -> dict[str, Any]:
        return {
            "seq": self._seq,
            "devices": {device.name: device.dump() for device in self.devices},
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self._seq = saved["seq"]
        for device in self.devices:
            if device.name in saved["devices"] and not self.shadow:
                device.restore(saved["devices"][device.name])
