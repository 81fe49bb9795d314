"""What the plant refuses, whoever commands it: part loads, short runs, and two modes at once."""

import numpy as np

from building.arrays import Floats
from building.equipment import Equipment
from building.input_kinds import COOLING, HEATING
from building.site import Site


class Interlocks:
    def __init__(self, site: Site, equipment: Equipment) -> None:
        self._equipment, self._limits, self._areas_m2 = (
            equipment,
            site.input_limits,
            site.floor_areas_m2,
        )
        self._on = np.zeros(self._limits.shape, dtype=bool)
        self._switched_s = np.full(self._limits.shape, -np.inf)
        self._modes = [(HEATING, -np.inf) for _ in equipment.mode_groups]  # and since when
        self._has_relays = equipment.on_off.any()

    def allowed(self, now_s: float, wanted: Floats, told_modes: Floats) -> Floats:
        """Inputs [zone, kind]. A group that is not told its mode [zone] follows the larger call."""
        equipment, inputs = self._equipment, wanted.copy()
        least_s = np.where(self._on, equipment.min_on_s, equipment.min_off_s)
        locked = now_s - self._switched_s < least_s
        for index, group in enumerate(equipment.mode_groups):
            zones, (mode, since_s) = list(group.zones), self._modes[index]
            other = HEATING + COOLING - mode
            calls_w = self._areas_m2[zones] @ wanted[zones]
            told = told_modes[zones][~np.isnan(told_modes[zones])]
            turns = told[0] == other if len(told) else calls_w[other] > calls_w[mode]
            if turns and now_s - since_s >= group.dwell_s and not (locked & self._on)[zones].any():
                self._modes[index], other = (other, now_s), mode
            inputs[zones, other] = 0
        if not self._has_relays:
            return inputs
        on = np.where(locked, self._on, inputs >= self._limits / 2) & equipment.on_off
        self._switched_s[on != self._on], self._on = now_s, on
        return np.where(equipment.on_off, on * self._limits, inputs)
