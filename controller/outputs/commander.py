"""Turns the first step of a trajectory into setpoints, and knows what was really sent."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from building.arrays import Bools, Floats
from building.bus.messages import Mode, Setpoint
from building.bus.topics import Message, Topics
from building.clock import at, rfc3339
from building.input_kinds import BLIND, COOLING, HEATING
from building.site import Site
from controller.deciding.decider import Decision
from controller.evidence.limits import Guard
from controller.evidence.plant import Orders
from controller.history.edits import Edits
from controller.outputs.devices import Device
from controller.outputs.thermostats import (
    MAX_GIVE_K,
    around_a_bad_sensor_c,
    temperature_setpoints_c,
)
from controller.readings.inbox import Inbox
from controller.readings.operator import Operator

VALID_STEPS = 2  # so that one lost message does not hand the zone back


@dataclass(frozen=True)
class Commands:
    messages: list[Message]
    valid_until_s: float
    modes: dict[str, Mode]  # for every zone, commanded or not
    commanded: list[str]
    sent: Floats  # [zone, kind]; NaN where nothing was
    exact: Bools  # [zone]: the plant takes the fluxes as sent
    orders: Orders

    @property
    def ours(self) -> Bools:
        """[zone]: it is commanded, and no person has taken over its plant."""
        overridden = np.array([mode == "override" for mode in self.modes.values()])
        return np.asarray(~np.isnan(self.orders.band_c[0]) & ~overridden)


@dataclass(frozen=True)
class Caution:
    """What the evidence asks of this step's commands. Arrays are [zone]."""

    guard: Guard
    # Ask for no more than the band: a thermostat may share a bad reading, or the day is plain.
    wary: Bools
    unsteerable: Bools
    air_c: Floats  # the estimate
    doubted_c: Floats  # the reading, where it is held to be wrong; else NaN


class Commander:
    def __init__(self, site: Site, inbox: Inbox, operator: Operator, *, shadow: bool) -> None:
        self._site, self._inbox, self._operator, self.shadow = site, inbox, operator, shadow
        self._topics, self._limits = Topics(site.name), site.input_limits
        self.devices = [Device(site, output) for output in site.outputs]
        self._gives_k = min(MAX_GIVE_K, site.comfort.tolerance_k) * site.has_thermostat
        self._temperatures_only = site.learns
        self.edits = Edits(site, None)
        self._setpoints: dict[int, Setpoint] = {}
        self._urgent = np.zeros(len(site.zones), dtype=bool)
        self._seq = 0

    def command(self, now_s: float, decision: Decision, alive: Bools, caution: Caution) -> Commands:
        site, trajectory = self._site, decision.trajectory
        bands_c, aimed_c = decision.band_c[:, 0], decision.aimed_c[:, 0]
        guard, boundary_s = caution.guard, now_s // site.step_s * site.step_s
        valid_until_s = boundary_s + VALID_STEPS * site.step_s
        fixed = guard.allowed(self._operator.fixed_inputs())
        inputs = np.where(np.isnan(fixed), trajectory.inputs[0], fixed).clip(0, self._limits)
        inputs[fixed[:, HEATING] > 0, COOLING] = inputs[fixed[:, COOLING] > 0, HEATING] = 0
        inputs = guard.limited(inputs).clip(0, self._limits).round(4)
        active = self._operator.enabled & (not self.shadow)
        self._seq += 1

        modes: dict[str, Mode] = {}
        self._setpoints, self._urgent = {}, guard.urgent & alive
        setpoints_c = np.full(inputs.shape, np.nan)
        for zone, zone_id in enumerate(site.zone_ids):
            modes[zone_id] = decision.mode if alive[zone] else "fallback"
            plain = modes[zone_id] == "fallback" or caution.wary[zone]
            if not np.isnan(fixed[zone]).all():
                modes[zone_id] = "override"
            if not active[zone]:
                continue
            lower_c, upper_c = (bands_c if plain else aimed_c)[:, zone]
            limits_c = guard.frost_c, guard.overheat_c
            planned_c = None if plain else trajectory.expected_c[0, zone]
            heat_to_c, cool_to_c = setpoints_c[zone, HEATING:] = around_a_bad_sensor_c(
                temperature_setpoints_c(
                    inputs[zone], planned_c, lower_c, upper_c, *limits_c, self._gives_k[zone]
                ),
                caution.air_c[zone],
                caution.doubted_c[zone],
                limits_c,
            )
            blind, heating, cooling = inputs[zone] + 0.0  # no negative zeros
            self._setpoints[zone] = Setpoint(
                seq=self._seq,
                time=at(boundary_s),
                valid_until=at(valid_until_s),
                mode=modes[zone_id],
                blind_closed=blind,
                heating_w_m2=heating,
                cooling_w_m2=cooling,
                heating_setpoint_c=heat_to_c,
                cooling_setpoint_c=cool_to_c,
                temperatures_only=self._temperatures_only,
            )

        commanded = [site.zone_ids[zone] for zone in self._setpoints]
        topics = map(self._topics.setpoint, commanded)
        messages = [*map(Message.of, topics, self._setpoints.values()), *self.write_devices(now_s)]
        orders = Orders(
            boundary_s,
            np.where(active[:, None] & (not self._temperatures_only), inputs, np.nan),
            setpoints_c,
            as_flux=~np.isnan(fixed) | (np.arange(3) == BLIND),
            band_c=np.where(active, bands_c, np.nan),
            answered_for=active & alive & ~caution.unsteerable,
        )
        exact = orders.answered_for & ~site.has_thermostat  # a BMS may have taken the others back
        self._as_devices_took(orders)
        return Commands(messages, valid_until_s, modes, commanded, orders.inputs, exact, orders)

    def write_devices(self, now_s: float) -> list[Message]:
        """The last setpoints in each device's terms, but for those that were set by hand."""
        messages = (
            device.write(setpoint, self._inbox, now_s, urgent=bool(self._urgent[device.zone]))
            if (setpoint := self._setpoints.get(device.zone))
            else device.release(rfc3339(now_s))
            for device in self.devices
        )
        return [message for message in messages if message]

    def _as_devices_took(self, orders: Orders) -> None:
        """Correct them, in place, for the devices' limits and holds."""
        for device in self.devices:
            where = device.zone, device.output.input_kind
            if device.kind is None:
                orders.setpoints_c[where] = device.sent_value
            else:
                orders.as_flux[where], orders.inputs[where] = True, device.sent_value
            if device.sent_value is None:  # a person has the room now
                orders.band_c[:, device.zone] = np.nan

    def held_by_hand(self, now_s: float) -> list[str]:
        return [device.name for device in self.devices if device.is_held(self._inbox, now_s)]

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
        """Numbers saved in another definition's units would mislead, so only a hold outlives it."""
        self._seq = saved["seq"]
        for device in self.devices if not self.shadow else ():
            if state := saved["devices"].get(self.edits.name_before(device.output)):
                device.restore(state)
                if self.edits.redefines(device.output):
                    device.forget()
