"""A Kalman filter for the wall temperatures and an unexplained heat gain in each zone.

The gains absorb what the model gets wrong, so that it leaves no standing offset.
"""

import numpy as np
from scipy.linalg import block_diag

from building.arrays import Floats
from building.site import Site
from building.thermal import ThermalModel

_UNKNOWN_ROOM_K = 5.0
_UNKNOWN_OUTDOOR_K = 4.0
_UNKNOWN_NODE_K = 0.5
_UNKNOWN_GAIN_W_M2 = 1.0
_NODE_NOISE_K = 0.01
_SUN_NOISE = 0.2  # of the sun on the windows


class Estimator:
    def __init__(self, site: Site, model: ThermalModel) -> None:
        self._model, self._noise, self._target_c = model, site.estimation, site.comfort.target_c
        states, zones = model.states, model.zones
        self._transition = block_diag(model.transition, np.eye(zones))
        self._transition[:states, states:] = model.per_air_w_m2
        self.mean = np.zeros(states + zones)
        self.covariance = np.eye(states + zones)

    @property
    def state_c(self) -> Floats:
        return self.mean[: self._model.states]

    @property
    def air_c(self) -> Floats:
        return self.mean[: self._model.zones]

    @property
    def gains_w_m2(self) -> Floats:
        return self.mean[self._model.states :]

    def reset(self, outdoor_c: float) -> None:
        """Start from settled walls that follow their rooms, whose temperatures are unknown."""
        model, zones = self._model, self._model.zones
        air_c = np.full(zones, self._target_c)
        settled_c = model.settled_state_c(air_c, outdoor_c)
        shifted_c = [
            model.settled_state_c(air_c + d, outdoor_c) for d in _UNKNOWN_ROOM_K * np.eye(zones)
        ]
        shifted_c.append(model.settled_state_c(air_c, outdoor_c + _UNKNOWN_OUTDOOR_K))
        modes_k = np.array(shifted_c) - settled_c
        self.mean = np.concatenate([settled_c, np.zeros(zones)])
        self.covariance = block_diag(
            modes_k.T @ modes_k + _UNKNOWN_NODE_K**2 * np.eye(model.states),
            _UNKNOWN_GAIN_W_M2**2 * np.eye(zones),
        )

    def predict(
        self,
        outdoor_c: float,
        facade_w_m2: Floats,
        inputs: Floats,
        gains_w_m2: Floats,
        doubt_w_m2: Floats,
    ) -> None:
        """One step on. `doubt_w_m2` [zone] is how unsure the inputs and gains are."""
        model, states = self._model, self._model.states
        total_w_m2 = gains_w_m2 + self.gains_w_m2
        self.mean[:states] = model.step(self.state_c, outdoor_c, facade_w_m2, inputs, total_w_m2)
        shocks_k = np.hstack(
            [
                model.per_air_w_m2 * np.hypot(self._noise.gain_noise_w_m2, doubt_w_m2),
                model.per_window_sun_w * _SUN_NOISE * model.window_sun_w(facade_w_m2),
            ]
        )
        covariance = self._transition @ self.covariance @ self._transition.T
        covariance[:states, :states] += shocks_k @ shocks_k.T
        drift = np.repeat([_NODE_NOISE_K, self._noise.gain_drift_w_m2], [states, model.zones])
        self.covariance = covariance + np.diag(drift**2)

    def correct(self, measured_c: Floats, staleness_k: Floats) -> None:
        """Take in air temperatures [zone], NaN where there is none."""
        seen = np.flatnonzero(~np.isnan(measured_c))
        if not seen.size:
            return
        noise = np.diag(self._noise.sensor_noise_k**2 + staleness_k[seen] ** 2)
        spread = self.covariance[np.ix_(seen, seen)] + noise
        gain = np.linalg.solve(spread, self.covariance[seen]).T
        self.mean += gain @ (measured_c[seen] - self.mean[seen])
        covariance = self.covariance - gain @ self.covariance[seen]
        self.covariance = (covariance + covariance.T) / 2
