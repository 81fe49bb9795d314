"""The room model as one vector of unknowns, and what is believed of it before any data."""

import numpy as np
from scipy.linalg import block_diag
from scipy.special import softmax

from building.arrays import Floats
from building.site import Site
from controller.identification.observed import Observed
from controller.identification.rooms import HOURS, STATES, Rooms

# In a quarter of an hour. Weights are against the air's own: masses, surroundings, outdoors.
_TYPICAL_WEIGHTS = (0.3, 0.1, 0.1, 0.03, 0.01, 0.01, 0.01)
_TYPICAL_GAINS_K = (0.1, 0.1, 0.1, 0.3)
_WEIGHTS = len(_TYPICAL_WEIGHTS)
PER_ZONE = _WEIGHTS + len(_TYPICAL_GAINS_K) + 1
# Standard deviations: of the logarithms of those, and of the offset [K].
_BETWEEN_BUILDINGS, _BETWEEN_ZONES = (1.5, 0.3), (0.5, 0.1)
_HOURLY_K = 0.15
_LARGEST_LOG = 20.0


class Prior:
    """Gaussian. The zones of one building are alike, so one that is seldom idle can borrow."""

    def __init__(self, site: Site) -> None:
        self._zones, self._step_s = len(site.zones), site.step_s
        quarters = site.step_s / 900
        typical = np.log(quarters * np.array([*_TYPICAL_WEIGHTS, *_TYPICAL_GAINS_K]))
        self.mean = np.append(np.tile([*typical, 0.0], self._zones), np.zeros(HOURS))
        shared, own = (
            np.diag(np.repeat(spreads, [PER_ZONE - 1, 1]) ** 2)
            for spreads in (_BETWEEN_BUILDINGS, _BETWEEN_ZONES)
        )
        zones = np.eye(self._zones)
        covariance = np.kron(np.ones_like(zones), shared) + np.kron(zones, own)
        self.precision = block_diag(np.linalg.inv(covariance), np.eye(HOURS) / _HOURLY_K**2)

    def rooms(self, unknowns: Floats) -> Rooms:
        """Any vector [..., unknown] gives rooms that are stable and never cooled by heat."""
        zoned = unknowns[..., :-HOURS].reshape(*unknowns.shape[:-1], self._zones, PER_ZONE)
        logs = zoned[..., :-1].clip(-_LARGEST_LOG, _LARGEST_LOG)
        weights = softmax(np.insert(logs[..., :_WEIGHTS], 0, 0.0, axis=-1), axis=-1)
        gains_k = np.exp(logs[..., _WEIGHTS:])
        return Rooms(self._step_s, weights, gains_k, zoned[..., -1], unknowns[..., -HOURS:])


def drift_slopes(rooms: Rooms, observed: Observed) -> Floats:
    """[step, zone, PER_ZONE]: how each zone's drift depends on its own unknowns."""
    state_c, drivers = observed.state_c, observed.drivers
    around_c = np.broadcast_to(
        drivers.around_c[:, None], (*state_c.shape[:2], _WEIGHTS + 1 - STATES)
    )
    sources_c = np.concatenate([state_c, around_c], axis=-1)
    mean_c = (sources_c * rooms.weights).sum(axis=-1, keepdims=True)
    by_weight = (rooms.weights * (sources_c - mean_c))[..., 1:]
    return np.concatenate([by_weight, drivers.heat * rooms.gains_k, np.ones_like(mean_c)], axis=-1)
