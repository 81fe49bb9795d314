"""A Kalman filter for the wall temperatures and an unexplained heat gain in each zone.

The gains absorb what the model gets wrong, so that it leaves no standing offset. They are
bounded, and the filter remembers what each sensor has taught it, so that a bad one can be undone.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag, lapack

from building.arrays import Bools, Floats
from building.site import Site
from building.thermal import ThermalModel

_UNKNOWN_ROOM_K = 5.0
_UNKNOWN_OUTDOOR_K = 4.0
_UNKNOWN_NODE_K = 0.5
_UNKNOWN_GAIN_W_M2 = 1.0
_NODE_NOISE_K = 0.01
_SUN_NOISE = 0.2  # of the sun on the windows


class KalmanFilter:
    """Estimates the node temperatures x [°C] and a disturbance d [W/m²] in each zone's air.

        x' = A x + B u + E (w + d),    d' = d + noise,    reading = air + noise

    `mean` and `covariance` are those of x and then d.
    """

    def __init__(self, site: Site, model: ThermalModel) -> None:
        self._model, self._noise, self._target_c = model, site.estimation, site.comfort.target_c
        states, zones = model.states, model.zones
        self._transition = block_diag(model.transition, np.eye(zones))
        self._transition[:states, states:] = model.per_air_w_m2
        self.mean: Floats = np.zeros(states + zones)
        self.covariance: Floats = np.eye(states + zones)
        # [zone, state]: how the walls settle if one room is a kelvin warmer
        settled_c = model.settled_state_c(np.zeros(zones), 0.0)
        self._room_modes = model.settled_state_c(np.eye(zones), 0.0) - settled_c
        from_nodes = model.network.from_nodes
        self._per_node_k2 = (from_nodes @ from_nodes.T).toarray()
        self._drift = block_diag(
            _NODE_NOISE_K**2 * self._per_node_k2, self._noise.gain_drift_w_m2**2 * np.eye(zones)
        )
        # [zone, state and gain]: what each zone's sensor has added to the mean since `confirm`
        self.taught: Floats = np.zeros((zones, states + zones))

    @property
    def state_c(self) -> Floats:
        return self.mean[: self._model.states]

    @property
    def air_c(self) -> Floats:
        return self.mean[: self._model.zones]

    @property
    def gains_w_m2(self) -> Floats:
        return self.mean[self._model.states :]

    @property
    def sigma_k(self) -> Floats:
        """How far each zone's next reading is expected to be from `air_c`."""
        variance_k2 = self.covariance.diagonal()[: self._model.zones]
        return np.asarray(np.sqrt(variance_k2 + self._noise.sensor_noise_k**2))

    @property
    def untaught_c(self) -> Floats:
        """Each zone's air, had its sensor taught nothing since `confirm`."""
        return self.air_c - self.taught.diagonal()

    def reset(self, outdoor_c: float) -> None:
        """Start from settled walls that follow their rooms, whose temperatures are unknown."""
        model, zones = self._model, self._model.zones
        air_c = np.full(zones, self._target_c)
        settled_c = model.settled_state_c(air_c, outdoor_c)
        outdoor_mode_k = model.settled_state_c(air_c, outdoor_c + _UNKNOWN_OUTDOOR_K) - settled_c
        modes_k = np.vstack([_UNKNOWN_ROOM_K * self._room_modes, outdoor_mode_k])
        self.taught = np.zeros_like(self.taught)
        self.mean = np.concatenate([settled_c, np.zeros(zones)])
        self.covariance = block_diag(
            modes_k.T @ modes_k + _UNKNOWN_NODE_K**2 * self._per_node_k2,
            _UNKNOWN_GAIN_W_M2**2 * np.eye(zones),
        )

    def resume(self, mean: Floats, taught: Floats | None) -> None:
        """Go on from an estimate of these states, or of the nodes that they were reduced from."""
        taught = np.zeros((self._model.zones, len(mean))) if taught is None else taught
        if len(mean) != len(self.mean):
            down = self._from_nodes()
            mean, taught = down @ mean, taught @ down.T
        self.mean, self.taught = mean, taught

    def resume_covariance(self, covariance: Floats) -> None:
        if len(covariance) != len(self.mean):
            down = self._from_nodes()
            covariance = down @ covariance @ down.T
        self.covariance = covariance

    def _from_nodes(self) -> sparse.csr_array:
        gains = sparse.eye_array(self._model.zones)
        return sparse.block_diag([self._model.network.from_nodes, gains], format="csr")

    def confirm(self, zones: Bools) -> None:
        """What these zones' sensors have taught so far is here to stay."""
        self.taught[zones] = 0

    def retract(self, zones: Bools) -> None:
        """Undo what these zones' sensors have taught since `confirm`."""
        self.mean -= self.taught[zones].sum(axis=0)
        self.taught[zones] = 0

    def forget_gains(self, zones: Bools) -> None:
        self.gains_w_m2[zones] = 0

    def forget_rooms(self, zones: Bools) -> None:
        """Take these zones' temperatures as unknown, so that the next readings set them."""
        modes_k, states = _UNKNOWN_ROOM_K * self._room_modes[zones], self._model.states
        if len(modes_k):
            self.covariance[:states, :states] += modes_k.T @ modes_k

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
        self.taught = self.taught @ self._transition.T
        shocks_k = np.hstack(
            [
                model.per_air_w_m2 * np.hypot(self._noise.gain_noise_w_m2, doubt_w_m2),
                model.per_window_sun_w * _SUN_NOISE * model.window_sun_w(facade_w_m2),
            ]
        )
        covariance = self._transition @ self.covariance @ self._transition.T
        covariance[:states, :states] += shocks_k @ shocks_k.T
        self.covariance = covariance + self._drift

    def correct(self, measured_c: Floats, staleness_k: Floats) -> None:
        """Take in air temperatures [zone], NaN where there is none."""
        (seen,) = (~np.isnan(measured_c)).nonzero()
        if not seen.size:
            return
        with_seen = self.covariance[seen]
        spread = with_seen[:, seen]
        spread.flat[:: len(seen) + 1] += self._noise.sensor_noise_k**2 + staleness_k[seen] ** 2
        gain = lapack.dgesv(spread, with_seen)[2].T  # NumPy's checks take longer than this
        lessons = gain * (measured_c[seen] - self.mean[seen])
        self.mean += lessons.sum(axis=1)
        self.taught[seen] += lessons.T
        most_w_m2 = self._noise.max_gain_w_m2
        self.gains_w_m2[:] = self.gains_w_m2.clip(-most_w_m2, most_w_m2)
        covariance = self.covariance - gain @ with_seen
        self.covariance = (covariance + covariance.T) / 2
