"""A building's linear model in discrete time, whether it came from drawings or from data."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from building.arrays import Floats
from building.input_kinds import BLIND, COOLING, HEATING


@dataclass(eq=False)
class StateSpaceModel:
    """One step of the rooms: x' = A x + B u + E w + E_air δ.

    x holds temperatures [°C], and its first `zones` entries are the air. u is each zone's closed
    share of blind, heating and cooling [W/m²]; w is the weather; and δ is heat that goes straight
    to the air [W/m²], such as people's. A blind's column of B follows the sun on its windows.
    """

    transition: Floats  # A [state, state]
    per_air_w_m2: Floats  # E_air [state, zone]
    # [state, zone], positive for both. A slow emitter stands between its plant and the air.
    per_heating_w_m2: Floats
    per_cooling_w_m2: Floats
    per_window_sun_w: Floats  # [state, zone]
    per_weather: Floats  # E [state, (outdoor °C, 1, W/m² on each facade)], with the blinds open
    aperture_m2: Floats  # [zone, facade]: the sun that enters, for each W/m² outside
    sun_shares: Floats  # [state, zone]: where that sun lands
    input_limits: Floats  # [zone, kind]: the most that each input can be

    @cached_property
    def states(self) -> int:
        return len(self.transition)

    @cached_property
    def zones(self) -> int:
        return len(self.input_limits)

    @cached_property
    def _per_cause(self) -> Floats:
        per_inputs = -self.per_window_sun_w, self.per_heating_w_m2, -self.per_cooling_w_m2
        return np.hstack([self.per_weather, self.per_air_w_m2, *per_inputs])

    def held_for(self, steps: int) -> "StateSpaceModel":
        """Return the model of a longer step, over which the inputs and the weather stand still."""
        transition, total = np.eye(self.states), np.zeros_like(self.transition)
        for _ in range(steps):
            transition, total = self.transition @ transition, total + transition
        return StateSpaceModel(
            transition,
            total @ self.per_air_w_m2,
            total @ self.per_heating_w_m2,
            total @ self.per_cooling_w_m2,
            total @ self.per_window_sun_w,
            total @ self.per_weather,
            self.aperture_m2,
            self.sun_shares,
            self.input_limits,
        )

    def window_sun_w(self, facade_w_m2: Floats) -> Floats:
        """Return the sun that would enter each zone with the blinds open [..., zone]."""
        return facade_w_m2 @ self.aperture_m2.T

    def weather_drive_k(self, outdoor_c: Floats | float, facade_w_m2: Floats) -> Floats:
        """Return E w [..., state]: what the weather adds to the next state with the blinds open."""
        weather = np.ones((*np.shape(outdoor_c), self.per_weather.shape[1]))
        weather[..., 0], weather[..., 2:] = outdoor_c, facade_w_m2
        return np.asarray(weather @ self.per_weather.T)

    def step(
        self,
        state_c: Floats,
        outdoor_c: float,
        facade_w_m2: Floats,
        inputs: Floats,
        gains_w_m2: Floats,
    ) -> Floats:
        """Return the next state under `inputs` [zone, kind] and internal gains [zone]."""
        shaded_w = inputs[:, BLIND] * self.window_sun_w(facade_w_m2)
        fluxes_w_m2 = inputs[:, HEATING], inputs[:, COOLING]
        causes = np.concatenate([(outdoor_c, 1.0), facade_w_m2, gains_w_m2, shaded_w, *fluxes_w_m2])
        return np.asarray(self.transition @ state_c + self._per_cause @ causes)
