"""All of a site's devices: writes them together, and knows what they were really sent."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from building.arrays import Floats, nan_to
from building.bus.messages import Setpoint
from building.bus.topics import Message
from building.clock import rfc3339
from building.input_kinds import BLIND, COOLING, HEATING
from building.site import Site
from controller.evidence.plant import Orders
from controller.history.edits import Edits
from controller.outputs.devices import Device, Terms
from controller.readings.inbox import Inbox


@dataclass(frozen=True)
class ZoneCommand:
    setpoint: Setpoint
    band_c: Floats  # in force, inside the hard limits
    working: int  # HEATING or COOLING: the side whose setpoint matters more
    urgent: bool


class DeviceSet:
    def __init__(self, site: Site, inbox: Inbox) -> None:
        self._site, self._inbox = site, inbox
        self.all = [Device(site, output) for output in site.outputs]
        self._of: dict[tuple[int, str], list[Device]] = defaultdict(list)
        for device in self.all:
            self._of[device.zone, device.output.quantity].append(device)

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
        sent: dict[Device, Message | None] = {}
        for zone, command in commands.items():
            sent |= self._write_setpoints(zone, command, now_s, Terms(command.urgent, again))
        for device in (each for each in self.all if each not in sent):
            if found := commands.get(device.zone):
                terms = Terms(found.urgent, again)
                sent[device] = device.write(found.setpoint, self._inbox, now_s, terms)
            else:
                sent[device] = device.release(rfc3339(now_s))
        return [message for device in self.all if (message := sent[device])]

    def _write_setpoints(
        self, zone: int, command: ZoneCommand, now_s: float, terms: Terms
    ) -> dict[Device, Message | None]:
        """So that the gap survives rounding. The idle side makes room for the working side's limit
        of the band, and the working side then keeps its distance.
        """
        sides = [self._of.get((zone, f"{side}_setpoint"), []) for side in ("heating", "cooling")]
        if not any(sides):
            return {}
        setpoint, gap_k = command.setpoint, self._site.comfort.setpoint_gap_k
        wanted_c = setpoint.heating_setpoint_c or 0.0, setpoint.cooling_setpoint_c or 0.0
        working, sign = command.working - HEATING, 1 if command.working == HEATING else -1
        sent: dict[Device, Message | None] = {}
        needed_c = sign * min(sign * wanted_c[working], sign * command.band_c[working])
        others_c = [device.reachable(needed_c) for device in sides[working]]
        safe_c = self._site.tightest_band_c[:, zone]
        for side in (1 - working, working):
            own = replace(terms, needed_c=command.band_c[side])
            if side + HEATING == COOLING:
                least_c = max(others_c, default=-np.inf) + gap_k
                own = replace(own, least_c=least_c, safe_c=min(safe_c[side], own.needed_c))
            else:
                most_c = min(others_c, default=np.inf) - gap_k
                own = replace(own, most_c=most_c, safe_c=max(safe_c[side], own.needed_c))
            sent |= {each: each.write(setpoint, self._inbox, now_s, own) for each in sides[side]}
            others_c = [each.sent_value for each in sides[side] if each.sent_value is not None]
        return sent

    def correct(self, orders: Orders) -> None:
        """In place, for the devices' limits and holds."""
        for (zone, quantity), devices in self._of.items():
            sent = float(np.array([each.sent_value for each in devices], dtype=float).mean())
            output, kind = devices[0].output, devices[0].output.input_kind
            if kind is None:
                (orders.modes if quantity == "mode" else orders.enabled)[zone] = sent
            elif output.is_temperature:
                orders.setpoints_c[zone, kind] = sent
            else:
                orders.as_flux[zone, kind], orders.inputs[zone, kind] = True, sent
            if np.isnan(sent) and kind != BLIND:  # a person has the room now
                orders.band_c[:, zone] = np.nan

    def release(self, now_s: float) -> list[Message]:
        return [m for device in self.all if (m := device.release(rfc3339(now_s)))]

    def dump(self) -> dict[str, Any]:
        return {device.name: device.dump() for device in self.all}

    def restore(self, saved: dict[str, Any], edits: Edits) -> None:
        """Numbers saved in another definition's units would mislead, so only a hold outlives it."""
        for device in self.all:
            if state := saved.get(edits.name_before(device.output)):
                device.restore(state)
                if edits.redefines(device.output):
                    device.forget()
