"""Rehearses a plan on the devices, to find those whose limits keep it from being carried out."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from building.arrays import Floats
from building.budget import DailyBudget
from building.equipment import Equipment
from building.input_kinds import BLIND, COOLING, HEATING
from building.site import Site
from controller.fault_detection.plant import ECHO_TOLERANCE_K
from controller.outputs.device_set import SIGNS
from controller.outputs.devices import Device
from controller.outputs.limits import Terms
from controller.outputs.thermostats import IDLE_W_M2
from controller.planning.problem import Problem
from controller.supervision.decider import Decision

_FLUX_TOLERANCE = 0.01  # of the capacity, so that a valve in steps of 2 % is taken as exact
_BLIND_TOLERANCE = 0.05  # of its travel: the same for a blind in steps of 10 %
_BAND_TOLERANCE_K = 0.1  # twice a room sensor's usual noise


def flux_limits_w_m2(site: Site, equipment: Equipment, devices: list[Device]) -> Floats:
    """Return the site's input limits [zone, kind], less what a flux output's range takes away."""
    most = site.input_limits.copy()
    for device in (each for each in devices if each.output.is_flux):
        if not equipment.on_off[at := (device.zone, device.kind or 0)]:
            most[at] = max(0.0, min(most[at], device.reachable(most[at])))
    return most


def within_the_devices_range(site: Site, most_w_m2: Floats, problem: Problem) -> Problem:
    """Return the problem with these limits [zone, kind] on its inputs."""
    if np.allclose(most_w_m2, site.input_limits):
        return problem
    whole = np.zeros((2, len(problem.lower_c), *most_w_m2.shape))
    whole[1] = site.input_limits
    input_range = whole if problem.input_range is None else problem.input_range
    return replace(problem, input_range=np.minimum(input_range, most_w_m2))


class Rehearsal:
    """One plan, as the devices would be sent it from now to the end of its horizon."""

    def __init__(self, site: Site, decision: Decision, now_s: float, offsets_k: Floats) -> None:
        self._site, self._decision, self._offsets_k = site, decision, offsets_k
        self._inputs = decision.trajectory.inputs
        starts_s = decision.boundary_s + site.step_s * np.arange(len(self._inputs))
        self._times_s = np.maximum(starts_s, now_s).tolist()

    def objections(self, devices: list[Device], equipment: Equipment) -> list[str]:
        """Return a line for each kind of limit that binds, with the devices that it binds."""
        bound: dict[str, dict[str, None]] = {}
        for device in (each for each in devices if _has_limits(each)):
            if device.output.is_temperature:
                cause = self._of_setpoint(device)
            else:
                # A site with a relay is never certified in any case.
                is_relay = equipment.on_off[device.zone, device.kind or 0]
                cause = None if is_relay else self._of_input(device)
            if cause:
                bound.setdefault(cause, {})[device.name] = None
        return [f"the plan is beyond the {why} of {', '.join(who)}" for why, who in bound.items()]

    def _of_input(self, device: Device) -> str | None:
        at = device.zone, device.kind or 0
        planned, most = self._inputs[:, *at].tolist(), self._site.input_limits[at]
        tolerance = _BLIND_TOLERANCE if device.kind == BLIND else _FLUX_TOLERANCE * most
        sent = self._sent(device, planned, [Terms()] * len(planned))
        for wanted, (value, cause) in zip(planned, sent, strict=True):
            if abs(value - wanted) > tolerance + 1e-9:
                return cause
        # The range is a limit of the plan, and may be why the plan cannot keep the band.
        top = device.reachable(most)
        is_capped = device.kind != BLIND and top - tolerance <= max(planned) < most - tolerance
        return "range" if is_capped and self._decision.mode == "relaxed" else None

    def _of_setpoint(self, device: Device) -> str | None:
        """A setpoint binds if it would take the room out of its band, or store too little."""
        site, decision, zone = self._site, self._decision, device.zone
        steps, offset_k = len(self._inputs), self._offsets_k[zone, :, None]
        band_c = decision.band_c[:, :steps, zone].clip(*site.hard_limits_c) + offset_k
        aimed_c = decision.aimed_c[:, :steps, zone].clip(*site.hard_limits_c)
        runs = self._inputs[:, zone, HEATING:].T > IDLE_W_M2
        wanted_c = np.where(runs, decision.trajectory.expected_c[:, zone], aimed_c) + offset_k
        tightest_c = site.tightest_band_c[:, zone] + offset_k[:, 0]

        kind = device.output.input_kind or (HEATING if device.terms.side > 0 else COOLING)
        planned, terms = [], []
        for step in range(steps):
            if device.output.quantity == "setpoint" and runs[:, step].any():
                kind = HEATING + int(runs[:, step].argmax())
            side, needed_c = SIGNS[kind], band_c[kind - HEATING, step]
            safe_c = side * max(side * tightest_c[kind - HEATING], side * needed_c)
            planned.append(side * max(side * wanted_c[kind - HEATING, step], side * needed_c))
            terms.append(Terms(side=side, needed_c=needed_c, safe_c=safe_c))

        for step, (sent_c, cause) in enumerate(self._sent(device, planned, terms)):
            lower_c, upper_c = band_c[:, step]
            outside_k = max(
                min(lower_c, planned[step]) - sent_c, sent_c - max(upper_c, planned[step])
            )
            short_k = terms[step].side * (planned[step] - sent_c)
            if outside_k > _BAND_TOLERANCE_K or short_k > ECHO_TOLERANCE_K:
                return cause
        return None

    def _sent(
        self, device: Device, planned: list[float], terms: list[Terms]
    ) -> Iterator[tuple[float, str]]:
        """Yield the value that would stand in each step, and the limit that moved it furthest."""
        limits, scale = device.limits, device.scale
        writes = DailyBudget(device.writes.most, list(device.writes.times_s))
        sent, before = device.sent, device.number_before(self._decision.boundary_s)
        side = device.terms.side
        for time_s, value, each in zip(self._times_s, planned, terms, strict=True):
            if device.output.quantity == "setpoint" and each.side != side:
                before = None
            wanted, side = scale.to_device(value), each.side
            in_range = min(max(wanted, limits.low), limits.high)
            rounded, number = limits.nearest(wanted, each), limits.nearest(wanted, each, before)
            standing = number
            if writes.most < math.inf:
                if not limits.is_affordable(number, sent, writes, time_s, each):
                    standing = math.inf if sent is None else sent
                elif writes.left(time_s) < 2:
                    standing = limits.safe(number, each, before)
                if standing != sent and math.isfinite(standing):
                    writes.spend(time_s)
            moves = {
                "range": in_range - wanted,
                "step": rounded - in_range,
                "max_change": number - rounded,
                "max_writes_per_day": standing - number,
            }
            yield scale.from_device(standing), max(moves, key=lambda cause: abs(moves[cause]))
            before = sent = standing


def _has_limits(device: Device) -> bool:
    output = device.output
    given = output.min, output.max, output.step, output.max_change
    is_limited = any(each is not None for each in given) or device.writes.most < math.inf
    return is_limited and not output.states
