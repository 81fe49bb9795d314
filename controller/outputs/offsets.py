"""The offset of each zone's thermostat: what it is learnt from, and how it is kept."""

import logging
import math
from statistics import fmean
from typing import Any

import numpy as np

from building.arrays import Bools, Floats
from building.equipment import Equipment
from building.input_kinds import HEATING, INPUT_FIELDS
from building.site import Site
from controller.fault_detection.track_record import MAX_JUMP_K
from controller.outputs.step_tests import FINE_K, Offset, Sample
from controller.readings.inbox import Inbox

log = logging.getLogger(__name__)

_SIDES = 1, -1
_KEPT = "learnt_k", "failures", "rest_s", "unproven"  # no test, as nobody watches while we are away


class ThermostatOffsets:
    """Arrays are [zone, (heating, cooling)]."""

    def __init__(self, site: Site, inbox: Inbox, equipment: Equipment) -> None:
        self._site, self._inbox, self._lags_s = site, inbox, equipment.lag_s[:, HEATING:]
        self._zones = {int(zone): Offset() for zone in np.flatnonzero(site.has_thermostat)}
        self._start_s, self._targets_c = -math.inf, np.full((len(site.zones), 2), np.nan)

    @property
    def applied_k(self) -> Floats:
        """What is added to the setpoints, with any step that is on test."""
        applied_k = np.zeros((len(self._site.zones), 2))
        for zone, offset in self._zones.items():
            applied_k[zone] = [offset.applied_k(side) for side in _SIDES]
        return applied_k

    def learnt_k(self, zone: int) -> float | None:
        """Return the zone's offset; None if it has no thermostat."""
        return self._zones[zone].learnt_k + 0.0 if zone in self._zones else None

    def short_of_c(
        self, zone: int, setpoints_c: tuple[float, float], band_c: Floats
    ) -> tuple[float, float]:
        """Return setpoints that store no more heat or cold than stays within `band_c`.

        Until its offset is learnt, a thermostat may take the room past them.
        """
        (heat_to_c, cool_to_c), (lower_c, upper_c) = setpoints_c, band_c.tolist()
        if offset := self._zones.get(zone):
            if past_k := offset.overshoot_k(1):
                heat_to_c = min(heat_to_c, max(lower_c, upper_c - past_k))
            if past_k := offset.overshoot_k(-1):
                cool_to_c = max(cool_to_c, min(upper_c, lower_c + past_k))
        return heat_to_c, cool_to_c

    def expect(self, start_s: float, targets_c: Floats) -> None:
        """Note what the thermostats were sent for a step; NaN where one is not ours, or idle."""
        self._start_s, self._targets_c = start_s, targets_c

    def review(self, now_s: float, believed: Bools) -> None:
        """Learn from the step that has ended, once, in the zones whose sensor is believed."""
        site, boundary_s = self._site, self._site.boundary_s(now_s)
        if boundary_s == self._start_s or not self._zones:
            return
        start_s, outputs = boundary_s - site.step_s, self._outputs(boundary_s - site.step_s)
        for zone, offset in self._zones.items():
            name, targets_c = site.zone_ids[zone], self._targets_c[zone].tolist()
            recent, before_k = self._inbox.recent[f"{name}/temperature"], offset.learnt_k
            heard = [value for _, value in recent.between(start_s, now_s)]
            air_c = _mean_c(heard or [self._inbox.value(f"{name}/temperature", now_s)])
            side = _side_at_work(offset, targets_c, air_c, outputs[zone].tolist())
            if side is None or not believed[zone] or start_s != self._start_s:
                offset.interrupt()
                continue
            sample = Sample(_SIDES[side], targets_c[side], air_c, float(outputs[zone, side]))
            offset.observe(sample, site.step_s, float(self._lags_s[zone, side]))
            if offset.learnt_k != before_k:
                log.info("the thermostat of %s reads %+.1f K from the room", name, offset.learnt_k)

    def _outputs(self, start_s: float) -> Floats:
        """Return the plant's share of its capacity over a step; NaN where nothing tells."""
        site, inbox = self._site, self._inbox
        read_w_m2 = inbox.step_means(INPUT_FIELDS[HEATING:], start_s)
        shares: Floats = read_w_m2 / site.input_limits[:, HEATING:].clip(1e-9)
        if not site.learns:
            return shares
        names = (f"{zone}/{side}" for zone in site.zone_ids for side in ("heating", "cooling"))
        valves = np.reshape([inbox.mean_rate(name, start_s) for name in names], shares.shape)
        return np.where(np.isnan(valves), shares, valves)

    def dump(self) -> dict[str, Any]:
        return {
            self._site.zone_ids[zone]: {key: getattr(offset, key) for key in _KEPT}
            for zone, offset in self._zones.items()
        }

    def restore(self, saved: dict[str, Any], other_sensors: set[str]) -> None:
        """The zones with `other_sensors`, in the room or in the thermostat, start afresh."""
        for zone in self._zones:
            if (name := self._site.zone_ids[zone]) in saved and name not in other_sensors:
                self._zones[zone] = Offset(**saved[name])


def _mean_c(readings_c: list[float]) -> float:
    """Average a step's readings, which evens out an on/off thermostat's swing.

    Only the last has been judged, so any that is a spike's distance from it is left out.
    """
    return fmean(each for each in readings_c if not abs(each - readings_c[-1]) > MAX_JUMP_K)


def _side_at_work(
    offset: Offset, targets_c: list[float], air_c: float, outputs: list[float]
) -> int | None:
    """Return 0 if it is the heating that may be holding the room, 1 for cooling, or None."""
    sides = [side for side in (0, 1) if not math.isnan(targets_c[side] + air_c)]
    if offset.test:
        return side if (side := _SIDES.index(offset.test.side)) in sides else None

    def rank(side: int) -> tuple[bool, bool, bool, float]:
        short_k = _SIDES[side] * (targets_c[side] - offset.learnt_k - air_c)
        # Between the setpoints, an offset that has gone would hold the room on its own side.
        return outputs[side] > 0, short_k > -FINE_K, _SIDES[side] * offset.learnt_k > 0, short_k

    return max(sides, key=rank, default=None)
