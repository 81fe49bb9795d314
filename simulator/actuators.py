"""Turns the latest setpoints into what the plant really gets."""

from dataclasses import replace

import numpy as np

from building.arrays import Bools, Floats
from building.bus.messages import Setpoint
from building.input_kinds import BLIND, COOLING, HEATING
from building.site import Site
from simulator.surroundings import Conditions
from simulator.thermostat import Thermostat


class Actuators:
    """A zone without a valid setpoint is run by the building's own thermostat."""

    def __init__(self, site: Site) -> None:
        zones = len(site.zones)
        self._obey_flux = site.twin.obey == "flux"
        self._temperatures_only = np.zeros(zones, dtype=bool)
        self._limits = site.input_limits
        self._thermostat = Thermostat(site)
        self.commanded_at_s = np.full(zones, -np.inf)
        self._valid_until_s = np.full(zones, -np.inf)
        self._inputs = np.zeros_like(self._limits)
        self._targets_c = np.full((2, zones), np.nan)
        self.on_thermostat = np.ones(zones, dtype=bool)
        self._lent_until_s = np.full(zones, -np.inf if site.twin.follows_heartbeat else np.inf)

    def lend(self, zones: Bools, until_s: float) -> None:
        """Follow the setpoints of these zones until then, and take the others back now."""
        self._lent_until_s = np.where(zones, until_s, -np.inf)

    def command(self, zone: int, setpoint: Setpoint) -> None:
        """A setpoint older than the one in force is ignored."""
        if setpoint.time.timestamp() >= self.commanded_at_s[zone]:
            self.commanded_at_s[zone] = setpoint.time.timestamp()
            self._valid_until_s[zone] = setpoint.valid_until.timestamp()
            self._inputs[zone] = setpoint.blind_closed, setpoint.heating_w_m2, setpoint.cooling_w_m2
            self._temperatures_only[zone] = setpoint.temperatures_only
            targets = setpoint.heating_setpoint_c, setpoint.cooling_setpoint_c
            self._targets_c[:, zone] = [np.nan if target is None else target for target in targets]

    def setpoints_c(self, start_s: float) -> Floats:
        """[(heating, cooling), zone] for the plant's own thermostats; NaN where none holds."""
        return np.where(self._expired(start_s), np.nan, self._targets_c)

    def _expired(self, start_s: float) -> Bools:
        self.on_thermostat = np.minimum(self._valid_until_s, self._lent_until_s) <= start_s
        return self.on_thermostat

    def outputs(self, start_s: float, air_c: Floats, conditions: Conditions) -> Floats:
        """Inputs [zone, kind] for the plant step that begins at `start_s`."""
        expired, inputs = self._expired(start_s), self._inputs.copy()
        unplanned = expired | self._temperatures_only
        if self._obey_flux and not unplanned.any():
            return inputs.clip(0, self._limits)
        band_c = np.array([conditions.lower_c, conditions.upper_c])
        targets_c = np.where(expired | np.isnan(self._targets_c), band_c, self._targets_c)
        fluxes_w_m2 = self._thermostat.fluxes_w_m2(air_c, *targets_c)
        regulated = unplanned | (not self._obey_flux)
        inputs[regulated, HEATING], inputs[regulated, COOLING] = fluxes_w_m2[:, regulated]
        # The blinds go by the setpoints in force, as they do under a timer.
        conditions = replace(conditions, lower_c=targets_c[0], upper_c=targets_c[1])
        inputs[unplanned, BLIND] = self._thermostat.blinds(air_c, conditions)[unplanned]
        return inputs.clip(0, self._limits)
