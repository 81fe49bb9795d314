"""The building's own control of its plant: a PI loop on each limit, or a switch with hysteresis."""

import numpy as np

from building.arrays import Floats
from building.equipment import Equipment
from building.input_kinds import HEATING
from building.site import Site
from building.thermal import ThermalModel
from simulator.injector import Injector

_LOOP_GAIN = 0.9  # the share of an error removed in each plant step
_SLOW_BAND_K, _SLOW_RESET_LAGS = 1.0, 2.0  # the usual tuning for a heated floor
_HYSTERESIS_K = 0.5
_VALVE_LAG_S = 1200  # a radiator's, in which the head of its valve warms with it


class Thermostat:
    """Tuned from the site's model, so that the integral cancels the air's time constant.

    On/off plant starts at its limit, and stops half a kelvin inside the band.
    """

    def __init__(self, site: Site, model: ThermalModel, equipment: Equipment) -> None:
        zones, lag_s = np.arange(model.zones), equipment.lag_s[:, HEATING:].T
        retained, per_w_m2 = model.transition[zones, zones], model.per_air_w_m2[zones, zones]
        self._capacity_w_m2 = site.input_limits[:, HEATING:].T
        slow = self._capacity_w_m2 / _SLOW_BAND_K
        resets = site.twin.plant_step_s / (_SLOW_RESET_LAGS * lag_s.clip(site.twin.plant_step_s))
        self._proportional = np.where(lag_s > 0, slow, _LOOP_GAIN * retained / per_w_m2)
        self._integrating = np.where(
            lag_s > 0, slow * resets, _LOOP_GAIN * (1 - retained) / per_w_m2
        )
        self._integral_w_m2 = np.zeros((2, model.zones))
        self._on_off = equipment.on_off[:, HEATING:].T
        self._calling = np.zeros_like(self._on_off)

    def fluxes_w_m2(self, air_c: Floats, heat_to_c: Floats, cool_to_c: Floats) -> Floats:
        """Heating and cooling [2, zone]."""
        error_k = np.array([heat_to_c - air_c, air_c - cool_to_c]).clip(-100, 100)
        integral = self._integral_w_m2 + self._integrating * error_k
        self._integral_w_m2 = integral.clip(0, self._capacity_w_m2)
        wanted_w_m2: Floats = self._integral_w_m2 + self._proportional * error_k
        self._calling = error_k > -_HYSTERESIS_K * self._calling
        wanted_w_m2 = np.where(self._on_off, self._calling * self._capacity_w_m2, wanted_w_m2)
        return wanted_w_m2.clip(0, self._capacity_w_m2)


class OwnSensors:
    """The sensors in the thermostats, which read above the room always or while they heat."""

    def __init__(self, site: Site, faults: Injector) -> None:
        self._site, self._faults = site, faults
        self._warmth = np.zeros(len(site.zones))  # as a share of that at full heat

    def above_the_room_k(self, now_s: float, inputs: Floats) -> Floats:
        """Return each one's error [zone], after a plant step under these inputs [zone, kind]."""
        site, faults = self._site, self._faults
        if not faults.faults:
            return np.zeros_like(self._warmth)
        share = inputs[:, HEATING] / site.input_limits[:, HEATING].clip(1e-9)
        self._warmth += (share - self._warmth) * -np.expm1(-site.twin.plant_step_s / _VALVE_LAG_S)
        offset_k, full_heat_k = (
            np.array([faults.total(now_s, zone, kind) for zone in site.zone_ids])
            for kind in ("thermostat_offset", "valve_warmth")
        )
        return np.asarray(offset_k + full_heat_k * self._warmth)
