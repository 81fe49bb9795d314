"""The building's own rule for its blinds."""

import numpy as np

from building.arrays import Bools, Floats
from building.blinds import BlindMoves
from building.clock import HOUR_S
from building.equipment import Equipment
from building.input_kinds import BLIND
from building.site import Site
from building.thermal import ThermalModel
from simulator.surroundings import Conditions

_SUNNY_W_M2 = 20.0  # of window area let in; below this, shading gains nothing
_HYSTERESIS_K, _COUNTED_HYSTERESIS_K = 0.25, 0.75
_REST_S = HOUR_S  # between the counted moves that nobody's daylight calls for


class Shading:
    """Shades a sunlit zone once it is in the upper half of its band."""

    def __init__(self, site: Site, model: ThermalModel, equipment: Equipment) -> None:
        self._model, self._moves = model, BlindMoves(equipment)
        self._most, self._daylight = site.input_limits[:, BLIND], equipment.daylight_limit
        self._hysteresis_k = np.where(self._moves.counted, _COUNTED_HYSTERESIS_K, _HYSTERESIS_K)
        self._too_warm = np.zeros(model.zones, dtype=bool)
        self._sunny_w = _SUNNY_W_M2 * model.network.aperture_m2.sum(axis=1)
        self._unsensed = ~site.senses_people

    def closed(
        self, now_s: float, air_c: Floats, conditions: Conditions, someone_in: Bools, given: Floats
    ) -> Floats:
        """[zone]. Where a position is `given`, and not NaN, the rule has no say."""
        lower_c = np.where(np.isfinite(conditions.lower_c), conditions.lower_c, 18.0)
        above_middle_k = air_c - (lower_c + conditions.upper_c) / 2
        self._too_warm = above_middle_k > -self._hysteresis_k * self._too_warm
        sun_w, moves = self._model.window_sun_w(conditions.facade_w_m2), self._moves
        sunlit = sun_w > self._sunny_w
        most = np.where((someone_in | self._unsensed) & (sun_w > 0), self._daylight, self._most)
        wanted = most * (self._too_warm & sunlit)
        if (moves.counted & (wanted != moves.closed)).any():
            rested = np.array([each.since_last_s(now_s) >= _REST_S for each in moves.budgets])
            stays = moves.counted & ~(sunlit & rested)
            wanted = np.where(stays, np.minimum(moves.closed, most), wanted)
        moves.closed = np.where(np.isnan(given), moves.closed, given)
        return moves.move(now_s, np.where(np.isnan(given), wanted, given))
