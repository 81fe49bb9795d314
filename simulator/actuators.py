"""Turns the latest setpoints into what the plant really gets."""

from dataclasses import replace

import numpy as np

from building.arrays import Bools, Floats
from building.bus.messages import Setpoint
from building.equipment import Equipment
from building.input_kinds import BLIND, COOLING, HEATING, INPUT_FIELDS
from building.site import Site
from building.thermal import ThermalModel
from simulator.devices import Devices, Told
from simulator.interlocks import Interlocks
from simulator.shading import Shading
from simulator.surroundings import Conditions
from simulator.thermostat import Thermostat

_MODES = {"heating": HEATING, "cooling": COOLING}


class Actuators:
    """A zone without a valid setpoint is run by the building's own thermostat."""

    def __init__(self, site: Site) -> None:
        zones = len(site.zones)
        self._obey_flux = site.twin.obey == "flux"
        self._limits = site.input_limits
        model, equipment = ThermalModel(site, site.twin.plant_step_s), Equipment.of(site)
        self._thermostat = Thermostat(site, model, equipment)
        self._shading, self._interlocks = (
            Shading(site, model, equipment),
            Interlocks(site, equipment),
        )
        self._modes, self._stopped = np.full(zones, np.nan), np.zeros(zones, dtype=bool)
        self.devices = Devices(site, equipment)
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
            is_command = np.array([True, self._obey_flux, self._obey_flux])
            is_command &= not setpoint.temperatures_only
            if (only := getattr(setpoint, "only", None)) is not None:
                is_command = np.array([name in only for name in INPUT_FIELDS])
            self._inputs[zone, ~is_command] = np.nan
            self._modes[zone] = _MODES.get(setpoint.plant_mode or "", np.nan)
            self._stopped[zone] = setpoint.plant_mode == "off"
            targets = setpoint.heating_setpoint_c, setpoint.cooling_setpoint_c
            self._targets_c[:, zone] = [np.nan if target is None else target for target in targets]

    def setpoints_c(self, start_s: float) -> Floats:
        """[(heating, cooling), zone] for the plant's own thermostats; NaN where none holds."""
        return np.where(self._expired(start_s), np.nan, self._targets_c)

    def _expired(self, start_s: float) -> Bools:
        self.on_thermostat = np.minimum(self._valid_until_s, self._lent_until_s) <= start_s
        return self.on_thermostat

    def outputs(
        self, start_s: float, air_c: Floats, conditions: Conditions, someone_in: Bools
    ) -> Floats:
        """Inputs [zone, kind] for the plant step that begins at `start_s`."""
        expired = self._expired(start_s)
        told = Told(
            np.where(expired[:, None], np.nan, self._inputs),
            np.where(expired, np.nan, self._targets_c),
            np.where(expired, np.nan, self._modes),
            self._stopped & ~expired,
        )
        told = self.devices.overrule(told, lent=self._lent_until_s > start_s)
        inputs = told.inputs
        if np.isnan(inputs).any():
            band_c = np.array([conditions.lower_c, conditions.upper_c])
            targets_c = np.where(np.isnan(told.setpoints_c), band_c, told.setpoints_c)
            fluxes_w_m2 = self._thermostat.fluxes_w_m2(air_c, *targets_c).T
            # The blinds go by the setpoints in force, as they do under a timer.
            conditions = replace(conditions, lower_c=targets_c[0], upper_c=targets_c[1])
            closed = self._shading.closed(start_s, air_c, conditions, someone_in, inputs[:, BLIND])
            inputs = np.where(np.isnan(inputs), np.column_stack([closed, fluxes_w_m2]), inputs)
        inputs[told.stopped, HEATING:] = 0
        return self._interlocks.allowed(start_s, inputs.clip(0, self._limits), told.modes)
