"""The building's own control: a PI loop on each limit, and a rule for the blinds."""

import numpy as np

from building.arrays import Floats
from building.input_kinds import BLIND, COOLING, HEATING
from building.site import Site
from building.thermal import ThermalModel
from simulator.surroundings import Conditions

_LOOP_GAIN = 0.9  # the share of an error removed in each plant step
_SUNNY_W_M2 = 20.0  # of window area let in; below this, shading gains nothing
_BLIND_HYSTERESIS_K = 0.25


class Thermostat:
    """Tuned from the site's model, so that the integral cancels the air's time constant."""

    def __init__(self, site: Site) -> None:
        self._model = model = ThermalModel(site, site.twin.plant_step_s)
        zones = np.arange(model.zones)
        retained, per_w_m2 = model.transition[zones, zones], model.per_air_w_m2[zones, zones]
        self._proportional = _LOOP_GAIN * retained / per_w_m2
        self._integrating = _LOOP_GAIN * (1 - retained) / per_w_m2
        self._limits = site.input_limits
        self._capacity_w_m2 = self._limits[:, [HEATING, COOLING]].T
        self._integral_w_m2 = np.zeros((2, model.zones))
        self._too_warm = np.zeros(model.zones, dtype=bool)
        self._sunny_w = _SUNNY_W_M2 * model.network.aperture_m2.sum(axis=1)

    def fluxes_w_m2(self, air_c: Floats, heat_to_c: Floats, cool_to_c: Floats) -> Floats:
        """Heating and cooling [2, zone]."""
        error_k = np.array([heat_to_c - air_c, air_c - cool_to_c]).clip(-100, 100)
        integral = self._integral_w_m2 + self._integrating * error_k
        self._integral_w_m2 = integral.clip(0, self._capacity_w_m2)
        wanted_w_m2: Floats = self._integral_w_m2 + self._proportional * error_k
        return wanted_w_m2.clip(0, self._capacity_w_m2)

    def blinds(self, air_c: Floats, conditions: Conditions) -> Floats:
        """Shade a sunlit zone once it is in the upper half of its band."""
        lower_c = np.where(np.isfinite(conditions.lower_c), conditions.lower_c, 18.0)
        above_middle_k = air_c - (lower_c + conditions.upper_c) / 2
        self._too_warm = above_middle_k > np.where(self._too_warm, -_BLIND_HYSTERESIS_K, 0)
        sunlit = self._model.window_sun_w(conditions.facade_w_m2) > self._sunny_w
        return np.asarray(self._limits[:, BLIND] * (self._too_warm & sunlit))
