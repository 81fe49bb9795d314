"""Turns the first step of a trajectory into setpoints, and knows what was really sent."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from building.arrays import Bools, Floats, nan_to
from building.bus.messages import Mode, PartialSetpoint, PlantMode, Setpoint
from building.bus.topics import Message, Topics
from building.clock import at
from building.input_kinds import BLIND, COOLING, HEATING
from building.site import Site
from controller.fault_detection.limits import Guard
from controller.fault_detection.plant import Orders
from controller.history.edits import Edits
from controller.outputs.device_set import DeviceSet, ZoneCommand
from controller.outputs.feasibility import Rehearsal, flux_limits_w_m2, within_the_devices_range
from controller.outputs.offsets import ThermostatOffsets
from controller.outputs.switching import Switching, Wishes
from controller.outputs.thermostats import (
    MAX_GIVE_K,
    around_a_bad_sensor_c,
    by_own_sensor_c,
    kept_apart_c,
    temperature_setpoints_c,
)
from controller.planning.problem import Problem
from controller.readings.inbox import Inbox
from controller.readings.operator import Operator
from controller.supervision.decider import Decision

VALID_STEPS = 2  # so that one lost message does not hand the zone back
_PLANT_MODES: dict[float, PlantMode] = {1: "heating", -1: "cooling", 0: "off"}


@dataclass(frozen=True)
class Commands:
    messages: list[Message]
    valid_until_s: float
    modes: dict[str, Mode]  # for every zone, commanded or not
    commanded: list[str]
    exact: Bools  # [zone]: the plant takes the fluxes as sent
    orders: Orders
    ours: Bools  # [zone]: it is commanded, and no person has taken over its plant

    @property
    def sent(self) -> Floats:
        """[zone, kind]; NaN where nothing was."""
        return self.orders.inputs


@dataclass(frozen=True)
class Caution:
    """What the evidence asks of this step's commands. Arrays are [zone]."""

    guard: Guard
    # Ask for no more than the band: a thermostat may share a bad reading, or the day is plain.
    wary: Bools
    unsteerable: Bools
    air_c: Floats  # the estimate
    doubted_c: Floats  # the reading, where it is held to be wrong; else NaN
    paused: Bools  # a window is open


class Commander:
    def __init__(self, site: Site, inbox: Inbox, operator: Operator, *, shadow: bool) -> None:
        self._site, self._inbox, self._operator, self.shadow = site, inbox, operator, shadow
        self._topics, self._limits = Topics(site.name), site.input_limits
        self.switching = Switching(site)
        equipment = self.switching.equipment
        self.devices = DeviceSet(site, inbox, equipment)
        self.offsets = ThermostatOffsets(site, inbox, equipment)
        self._flux_limits_w_m2 = flux_limits_w_m2(site, equipment, self.devices.all)
        self._has_thermostat, self._temperatures_only = site.has_thermostat, site.learns
        # [zone, kind]: the inputs that a site with no fabric sends as they are
        self._direct = np.column_stack([self._limits[:, BLIND] > 0, site.has_relay.T]) & site.learns
        self._gives_k = min(MAX_GIVE_K, site.comfort.tolerance_k) * self._has_thermostat
        self.edits = Edits(site, None)
        self._commands: dict[int, ZoneCommand] = {}
        self._seq = 0

    def look(self, now_s: float) -> None:
        """Before a plan: see what has been set by hand, and where the blinds stand that we left."""
        self.devices.look(now_s)
        held = self.devices.held_blinds(now_s)[1] > now_s
        for zone, zone_id in enumerate(self._site.zone_ids):
            is_ours = zone in self._commands and not held[zone]
            if not is_ours and (read := self._inbox.fresh(f"{zone_id}/blind_closed", now_s)):
                self.switching.blinds.closed[zone] = round(read[1], 2)

    def within_range(self, problem: Problem) -> Problem:
        """Return the problem with the range of each flux output as a limit on its input."""
        return within_the_devices_range(self._site, self._flux_limits_w_m2, problem)

    def objections(self, now_s: float, decision: Decision) -> list[str]:
        """Return why the devices cannot carry a plan out to its end; empty if they can.

        It is to be asked before `command`, which uses up this step's change and its write.
        """
        if decision.failed:
            return []
        rehearsal = Rehearsal(self._site, decision, now_s, self.offsets.applied_k)
        return rehearsal.objections(self.devices.points, self.switching.equipment)

    def command(self, now_s: float, decision: Decision, alive: Bools, caution: Caution) -> Commands:
        site, boundary_s = self._site, self._site.boundary_s(now_s)
        valid_until_s, bands_c = boundary_s + VALID_STEPS * site.step_s, decision.band_c[:, 0]
        active, urgent = self._operator.enabled & (not self.shadow), caution.guard.urgent & alive
        fixed = caution.guard.allowed(self._operator.fixed_inputs())
        taken = ~np.isnan(fixed)  # [zone, kind]: by a person
        for device in self.devices.held(now_s):
            taken[device.zone, BLIND if device.kind == BLIND else HEATING] |= ~urgent[device.zone]
        inputs, limited = self._inputs(decision, fixed, caution)
        wishes = Wishes(decision, caution.air_c, taken | limited, active, urgent)
        inputs = self.switching.fit(now_s, inputs, wishes).round(4)
        plant_modes, enabled = self._plant_states(
            inputs, active & ~(caution.paused & ~limited.any(1))
        )
        self._seq += 1
        self.offsets.review(now_s, alive & np.isnan(caution.doubted_c) & ~caution.paused)
        offsets_k, gap_k = self.offsets.applied_k, site.comfort.setpoint_gap_k
        bounded_c, is_taken = bands_c.clip(*site.hard_limits_c), list(map(any, taken.tolist()))
        group_modes, times = self.switching.modes.tolist(), (at(boundary_s), at(valid_until_s))

        modes: dict[str, Mode] = {}
        self._commands, targets_c = {}, np.full(inputs.shape, np.nan)
        for zone, zone_id in enumerate(site.zone_ids):
            mode = decision.mode if alive[zone] else "fallback"
            modes[zone_id] = "override" if is_taken[zone] else mode
            if not active[zone]:
                continue
            band_c = bounded_c[:, zone]
            working = _working(group_modes[zone], inputs[zone], caution.air_c[zone], band_c)
            if not self._limits[zone, working] and self._limits[zone, HEATING:].any():
                working = HEATING + COOLING - working
            plain = decision.failed or bool(caution.wary[zone] or not alive[zone])
            wanted_c = self._setpoints_c(zone, inputs[zone], decision, caution, plain=plain)
            wanted_c = self.offsets.short_of_c(zone, wanted_c, decision.problem.band_c[:, 0, zone])
            heat_to_c, cool_to_c = targets_c[zone, HEATING:] = by_own_sensor_c(
                kept_apart_c(wanted_c, band_c, gap_k, working),
                offsets_k[zone],
                site.hard_limits_c,
                gap_k,
            )
            blind, heating, cooling = (inputs[zone] + 0.0).tolist()  # no negative zeros
            setpoint = Setpoint(
                seq=self._seq,
                time=times[0],
                valid_until=times[1],
                mode=modes[zone_id],
                blind_closed=blind,
                heating_w_m2=heating,
                cooling_w_m2=cooling,
                heating_setpoint_c=heat_to_c,
                cooling_setpoint_c=cool_to_c,
                temperatures_only=self._temperatures_only,
                plant_mode=_PLANT_MODES.get(plant_modes[zone]),
                plant_enabled=bool(enabled[zone]),
            )
            if self._direct[zone, BLIND]:
                setpoint = PartialSetpoint(**dict(setpoint), only=["blind_closed"])
            (lower_c, upper_c), tightest_c = band_c, site.tightest_band_c[:, zone]
            safe_c = np.array([max(lower_c, tightest_c[0]), min(upper_c, tightest_c[1])])
            limits_c = band_c + offsets_k[zone], safe_c + offsets_k[zone]
            self._commands[zone] = ZoneCommand(setpoint, *limits_c, working, bool(urgent[zone]))

        commanded = [site.zone_ids[zone] for zone in self._commands]
        messages = [
            Message.of(self._topics.setpoint(site.zone_ids[zone]), command.setpoint)
            for zone, command in self._commands.items()
        ]
        messages += self.devices.write(self._commands, now_s)
        orders = Orders(
            boundary_s,
            np.where(
                active[:, None] & (self._direct | (not self._temperatures_only)), inputs, np.nan
            ),
            targets_c - np.pad(offsets_k, [(0, 0), (1, 0)]),
            as_flux=~np.isnan(fixed) | (np.arange(3) == BLIND) | self._direct,
            band_c=np.where(active, bands_c, np.nan),
            answered_for=active & alive & ~caution.unsteerable,
            modes=plant_modes,
            enabled=1.0 * enabled,
            targets_c=targets_c,
            offsets_k=offsets_k.T.copy(),
        )
        exact = orders.answered_for & ~self._has_thermostat  # a BMS may have taken the others back
        self.devices.correct(orders)
        ours = ~np.isnan(orders.band_c[0]) & ~taken[:, HEATING:].any(axis=1)
        at_work = (self._limits > 0) & ~orders.as_flux & (ours & ~caution.paused)[:, None]
        at_work &= np.arange(3) != HEATING + COOLING - self.switching.modes[:, None]
        sent_c = np.where(at_work, orders.setpoints_c, np.nan)[:, HEATING:] + offsets_k
        self.offsets.expect(boundary_s, sent_c)
        return Commands(messages, valid_until_s, modes, commanded, exact, orders, ours)

    def _inputs(self, decision: Decision, fixed: Floats, caution: Caution) -> tuple[Floats, Bools]:
        """The plan's, then an operator's, within the hard limits; and where those had a say."""
        planned = decision.trajectory.inputs[0].copy()
        planned[caution.paused, HEATING:] = 0  # a plan that is followed on may not know
        inputs = np.where(np.isnan(fixed), planned, fixed).clip(0, self._limits)
        inputs[fixed[:, HEATING] > 0, COOLING] = inputs[fixed[:, COOLING] > 0, HEATING] = 0
        safe = caution.guard.limited(inputs).clip(0, self._limits)
        return safe, safe != inputs

    def _plant_states(self, inputs: Floats, running: Bools) -> tuple[Floats, Bools]:
        """Each zone's mode as in `Orders`, and whether its group's plant has anything to do."""
        busy = running & (self._has_thermostat | (inputs[:, HEATING:] > 0).any(axis=1))
        modes = np.array([0, 1, -1, np.nan])[nan_to(self.switching.modes, 3).astype(int)]
        for group in self.switching.equipment.mode_groups:
            zones = list(group.zones)
            busy[zones] = busy[zones].any()
            modes[zones] *= running[zones].any()
        return modes, busy

    def _setpoints_c(
        self, zone: int, inputs: Floats, decision: Decision, caution: Caution, *, plain: bool
    ) -> tuple[float, float]:
        is_paused, mode = caution.paused[zone], self.switching.modes[zone]
        frost_c, overheat_c = limits_c = caution.guard.frost_c, caution.guard.overheat_c
        lower_c, upper_c = (decision.band_c if plain else decision.aimed_c)[:, 0, zone].tolist()
        # A slow emitter's thermostat must call now for the air that is planned for later.
        expected_c, lag_s = decision.trajectory.expected_c, self.switching.equipment.lag_s[zone]
        late_s = sum(lag for lag, on in zip(lag_s.tolist(), inputs.tolist(), strict=True) if on > 0)
        ahead = min(int(late_s // self._site.step_s), len(expected_c) - 1)
        planned_c = None if plain else expected_c[ahead, zone]
        heat_to_c, cool_to_c = around_a_bad_sensor_c(
            temperature_setpoints_c(
                inputs, planned_c, lower_c, upper_c, *limits_c, self._gives_k[zone]
            ),
            caution.air_c[zone],
            caution.doubted_c[zone],
            limits_c,
        )
        return (
            frost_c if is_paused or mode == COOLING else heat_to_c,
            overheat_c if is_paused or mode == HEATING else cool_to_c,
        )

    def write_devices(self, now_s: float) -> list[Message]:
        """The last setpoints again in each device's terms, but for those set by hand since."""
        self.devices.look(now_s)
        return self.devices.write(self._commands, now_s, again=True)

    def overridden_until_s(self, zone: str) -> float:
        """By an operator's command or by hand at a device; 0 if it never was."""
        by_hand = [each.manual_until_s for each in self.devices.all if each.output.zone == zone]
        return max([self._operator.override_until_s(zone) or 0.0, *by_hand])

    def dump(self) -> dict[str, Any]:
        return {
            "seq": self._seq,
            "devices": self.devices.dump(),
            "switching": self.switching.dump(),
            "offsets": self.offsets.dump(),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self._seq = saved["seq"]
        if not self.shadow:
            self.devices.restore(saved["devices"], self.edits)
        if "switching" in saved:
            self.switching.restore(saved["switching"])
        thermostats = (each for each in self._site.outputs if each.is_temperature)
        changed = {each.zone for each in thermostats if self.edits.redefines(each)}
        changed |= {*self.edits.zones_with_other_thermometers()}
        self.offsets.restore(saved.get("offsets", {}), changed)


def _working(mode: float, inputs: Floats, air_c: float, band_c: Floats) -> int:
    """HEATING or COOLING: by the group's mode, or else the plan, or else the nearer limit."""
    if not math.isnan(mode):
        return int(mode)
    cools = inputs[COOLING] - inputs[HEATING] or air_c - (band_c[0] + band_c[1]) / 2
    return COOLING if cools > 0 else HEATING
