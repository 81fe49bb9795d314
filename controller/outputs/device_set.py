"""All of a site's devices: writes them together, and knows what they were really sent."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from building.arrays import Floats, nan_to
from building.bus.messages import Setpoint
from building.bus.topics import Message
from building.clock import rfc3339
from building.equipment import Equipment
from building.input_kinds import BLIND, COOLING, HEATING, INPUT_FIELDS
from building.site import Site
from building.site.outputs import MODES, SETPOINTS
from controller.fault_detection.plant import Orders
from controller.history.edits import Edits
from controller.outputs.devices import Device
from controller.outputs.limits import Terms
from controller.outputs.message import OutputMessage
from controller.readings.inbox import Inbox

SIGNS = {HEATING: 1, COOLING: -1}


@dataclass(frozen=True)
class ZoneCommand:
    """Temperatures are [(heating, cooling)], by the thermostat's own sensor."""

    setpoint: Setpoint
    band_c: Floats  # in force, inside the hard limits
    safe_c: Floats  # the same at its tightest
    working: int  # HEATING or COOLING: the side whose setpoint matters more
    urgent: bool

    @property
    def targets_c(self) -> tuple[float, float]:
        return self.setpoint.heating_setpoint_c or 0.0, self.setpoint.cooling_setpoint_c or 0.0

    def terms(self, kind: int, *, again: bool) -> Terms:
        """Return those of a write for HEATING or COOLING."""
        needed_c, safe_c = (float(each[kind - HEATING]) for each in (self.band_c, self.safe_c))
        return Terms(self.urgent, again, SIGNS[kind], needed_c=needed_c, safe_c=safe_c)


class DeviceSet:
    def __init__(self, site: Site, inbox: Inbox, equipment: Equipment) -> None:
        self._site, self._inbox = site, inbox
        self.all = [Device(site, output) for output in site.outputs]
        self._payloads = [OutputMessage(site, device, self.all) for device in self.all]
        self.points = [*self.all, *(each for p in self._payloads for each in p.implied)]
        self._of: dict[tuple[int, str], list[Device]] = defaultdict(list)
        for device in self.points:
            self._of[device.zone, device.output.quantity].append(device)
        self._modes_of = [
            [each for z in equipment.mode_group_of(zone) for each in self._of.get((z, "mode"), ())]
            for zone in range(len(site.zones))
        ]
        # A write must not undo a person's choice in the same message, nor meet their mode with
        # the other mode's target.
        self._waits_for = {device: {device} for device in self.points}
        for payload in self._payloads:
            if payload.device.output.quantity == "setpoint":
                self._waits_for[payload.device] |= {*self._modes_of[payload.device.zone]}
            for part in payload.parts.values():
                self._waits_for[part] |= {*payload.parts.values(), *self._waits_for[payload.device]}

    def look(self, now_s: float) -> None:
        for device in self.all:
            device.look(self._inbox, now_s)

    def held(self, now_s: float) -> list[Device]:
        return [device for device in self.all if device.is_held(now_s)]

    def held_blinds(self, now_s: float) -> tuple[Floats, Floats]:
        """Where each zone's blinds stand [zone], and until when; −∞ where none is held."""
        closed, until_s = np.zeros(len(self._site.zones)), np.full(len(self._site.zones), -np.inf)
        for device in (each for each in self.held(now_s) if each.kind == BLIND):
            closed[device.zone] = self._inbox.value(f"{device.output.zone}/blind_closed", now_s)
            until_s[device.zone] = max(until_s[device.zone], device.manual_until_s)
        return nan_to(closed, 0.0), np.where(np.isnan(closed), -np.inf, until_s)

    def write(
        self, commands: dict[int, ZoneCommand], now_s: float, *, again: bool = False
    ) -> list[Message]:
        """In the site file's order. The devices of a zone with no command are let go."""
        due: set[Device] = set()
        for device in self.all:
            if device.zone in commands and commands[device.zone].urgent:
                device.manual_until_s = -np.inf
        for zone, command in commands.items():
            due |= self._command_both_setpoints(zone, command, now_s, again=again)
        for device in self.points:
            if (found := commands.get(device.zone)) and device.output.quantity not in SETPOINTS[1:]:
                terms = found.terms(found.working, again=again)
                due |= self._command(
                    device, self._wanted(device, found, now_s), found, now_s, terms
                )

        return self._messages(commands, due, now_s)

    def _messages(
        self, commands: dict[int, ZoneCommand], due: set[Device], now_s: float
    ) -> list[Message]:
        """Return the writes that are due, the releases, and the leases of BACnet points."""
        messages: list[Message | None] = []
        written: dict[Message, Device] = {}  # two outputs may describe one message
        for payload in self._payloads:
            device, message = payload.device, None
            if not (command := commands.get(device.zone)):
                messages.append(self._release(payload, now_s))
                continue
            valid_until = command.setpoint.valid_until.isoformat()
            is_due = not due.isdisjoint([device, *payload.implied])
            if is_due and (message := payload.command(now_s, valid_until)):
                written[message] = device
            if device.output.bacnet:
                message = payload.lease(valid_until, urgent=command.urgent)
            messages.append(message)
        for device in written.values():
            device.writes.spend(now_s)
        return list(dict.fromkeys(filter(None, messages)))

    def _command(
        self, device: Device, value: float, command: ZoneCommand, now_s: float, terms: Terms
    ) -> set[Device]:
        """Return the device if it is to be written."""
        if not terms.urgent and any(each.is_held(now_s) for each in self._waits_for[device]):
            device.sent = None
            return set()
        step_s = command.setpoint.time.timestamp()
        return {device} if device.command(value, step_s, self._inbox, now_s, terms) else set()

    def _wanted(self, device: Device, command: ZoneCommand, now_s: float) -> float:
        quantity, setpoint = device.output.quantity, command.setpoint
        if device.kind is not None:
            return float(getattr(setpoint, INPUT_FIELDS[device.kind]))
        if quantity == "mode":
            return MODES[setpoint.plant_mode or "off"]
        if quantity == "enable":
            return float(setpoint.plant_enabled)
        target_c = command.targets_c[command.working - HEATING]
        # While the unit shows the other mode, a setback would have it run flat out.
        shown = (each.echo(self._inbox, now_s) for each in self._modes_of[device.zone])
        if -SIGNS[command.working] in shown:
            return float(np.clip(target_c, *command.safe_c))
        return target_c

    def _command_both_setpoints(
        self, zone: int, command: ZoneCommand, now_s: float, *, again: bool
    ) -> set[Device]:
        """So that the gap survives rounding. The idle side makes room for the working side's limit
        of the band, and the working side then keeps its distance.
        """
        sides = [self._of.get((zone, quantity), []) for quantity in SETPOINTS[1:]]
        due: set[Device] = set()
        if not any(sides):
            return due
        wanted_c, gap_k = command.targets_c, self._site.comfort.setpoint_gap_k
        working, sign = command.working - HEATING, SIGNS[command.working]
        needed_c = sign * min(sign * wanted_c[working], sign * command.band_c[working])
        others_c = [device.reachable(needed_c) for device in sides[working]]
        for side in (1 - working, working):
            terms = command.terms(side + HEATING, again=again)
            if side + HEATING == COOLING:
                terms = replace(terms, least_c=max(others_c, default=-np.inf) + gap_k)
            else:
                terms = replace(terms, most_c=min(others_c, default=np.inf) - gap_k)
            for device in sides[side]:
                due |= self._command(device, wanted_c[side], command, now_s, terms)
            others_c = [each.sent_value for each in sides[side] if each.sent_value is not None]
        return due

    def correct(self, orders: Orders) -> None:
        """In place, for the devices' limits and holds, and for read-backs that lag."""
        offsets_k = orders.offsets_k.copy()
        for (zone, quantity), devices in self._of.items():
            sent = float(np.array([each.sent_value for each in devices], dtype=float).mean())
            lags = any(each.lag.is_excused for each in devices)
            kind, shown = devices[0].kind, np.nan if lags else sent
            if quantity in SETPOINTS:
                kind = HEATING if devices[0].terms.side > 0 else COOLING
                kind = devices[0].output.input_kind or kind
                orders.setpoints_c[zone, kind] = sent - offsets_k[kind - HEATING, zone]
                orders.targets_c[zone, SETPOINTS.index(quantity)] = shown
                orders.offsets_k[kind - HEATING, zone] += np.nan if lags else 0
            elif kind is None:
                (orders.modes if quantity == "mode" else orders.enabled)[zone] = shown
            else:
                orders.as_flux[zone, kind], orders.inputs[zone, kind] = True, sent
            if np.isnan(sent) and kind != BLIND:  # a person has the room now
                orders.band_c[:, zone] = np.nan

    def release(self, now_s: float) -> list[Message]:
        messages = (self._release(payload, now_s) for payload in self._payloads)
        return list(dict.fromkeys(filter(None, messages)))

    def _release(self, payload: OutputMessage, now_s: float) -> Message | None:
        for part in payload.implied:
            part.release()
        return payload.release(rfc3339(now_s)) if payload.device.release() else None

    def dump(self) -> dict[str, Any]:
        return {_key(device, device.name): device.dump() for device in self.points}

    def restore(self, saved: dict[str, Any], edits: Edits) -> None:
        """Numbers saved in another definition's units would mislead, so only a hold outlives it."""
        for device in self.points:
            output = (device.carrier or device).output
            if state := saved.get(_key(device, edits.name_before(output))):
                device.restore(state)
                if edits.redefines(output):
                    device.forget()


def _key(device: Device, name: str) -> str:
    return f"{name}+{device.output.quantity}" if device.carrier else name
