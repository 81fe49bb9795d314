"""The network in discrete time, exact for inputs held over each step."""

import numpy as np
from scipy.linalg import expm
from scipy.special import exprel

from building.arrays import Floats
from building.input_kinds import BLIND, COOLING, HEATING
from building.network import Network, build_network
from building.site import Site

_MOST_NODES_FOR_EXPM = 100


def discretise(
    capacity_j_k: Floats, conductance_w_k: Floats, step_s: float
) -> tuple[Floats, Floats]:
    """A and B of x' = A x + B q [K, K/W], from the exponential of the augmented matrix."""
    nodes = len(capacity_j_k)
    if nodes > _MOST_NODES_FOR_EXPM:
        return _discretise_by_modes(capacity_j_k, conductance_w_k, step_s)
    augmented = np.zeros((2 * nodes, 2 * nodes))
    augmented[:nodes, :nodes] = conductance_w_k / capacity_j_k[:, None] * step_s
    augmented[:nodes, nodes:] = np.eye(nodes)
    top = expm(augmented)[:nodes]
    return top[:, :nodes].copy(), top[:, nodes:] * (step_s / capacity_j_k)


def _discretise_by_modes(
    capacity_j_k: Floats, conductance_w_k: Floats, step_s: float
) -> tuple[Floats, Floats]:
    """The same, as K is symmetric, in a small part of the time and memory."""
    root = np.sqrt(capacity_j_k)[:, None]
    exponents, modes = np.linalg.eigh(conductance_w_k * step_s / root / root.T)
    modes /= root
    return (
        (modes * np.exp(exponents)) @ modes.T * capacity_j_k,
        (modes * step_s * exprel(exponents)) @ modes.T,
    )


class ThermalModel:
    """States are node temperatures [°C], unless the network is a reduced one.

    The first `zones` of them are always the air.
    """

    def __init__(self, site: Site, step_s: float, network: Network | None = None) -> None:
        self.network = network = network or build_network(site)
        self.zones = len(site.zones)
        self.transition, per_watt = discretise(
            network.capacity_j_k, network.conductance_w_k, step_s
        )
        self.per_air_w_m2: Floats = per_watt[:, : self.zones] * site.floor_areas_m2
        # [state, zone], positive for both. A slow emitter stands between its plant and the air.
        self.per_heating_w_m2, self.per_cooling_w_m2 = (
            per_watt[:, nodes] * site.floor_areas_m2 for nodes in network.emitters
        )
        self.per_window_sun_w: Floats = per_watt @ network.sun_shares
        # [state, (outdoors, 1 for the ground, each facade)], with the blinds open
        self._per_weather = np.column_stack(
            [
                per_watt @ network.to_outdoors_w_k,
                per_watt @ network.to_ground_w_k * site.location.ground_c,
                per_watt @ network.wall_sun_m2 + self.per_window_sun_w @ network.aperture_m2,
            ]
        )
        per_inputs = -self.per_window_sun_w, self.per_heating_w_m2, -self.per_cooling_w_m2
        self._per_cause = np.hstack([self._per_weather, self.per_air_w_m2, *per_inputs])

    @property
    def states(self) -> int:
        return len(self.transition)

    def window_sun_w(self, facade_w_m2: Floats) -> Floats:
        """Sun that would enter each zone with the blinds open [..., zone]."""
        return facade_w_m2 @ self.network.aperture_m2.T

    def weather_drive_k(self, outdoor_c: Floats | float, facade_w_m2: Floats) -> Floats:
        """What the weather adds to the next state with the blinds open [..., state]."""
        weather = np.ones((*np.shape(outdoor_c), self._per_weather.shape[1]))
        weather[..., 0], weather[..., 2:] = outdoor_c, facade_w_m2
        return np.asarray(weather @ self._per_weather.T)

    def step(
        self,
        state_c: Floats,
        outdoor_c: float,
        facade_w_m2: Floats,
        inputs: Floats,
        gains_w_m2: Floats,
    ) -> Floats:
        """The next state under `inputs` [zone, kind] and internal gains [zone]."""
        shaded_w = inputs[:, BLIND] * self.window_sun_w(facade_w_m2)
        fluxes_w_m2 = inputs[:, HEATING], inputs[:, COOLING]
        causes = np.concatenate([(outdoor_c, 1.0), facade_w_m2, gains_w_m2, shaded_w, *fluxes_w_m2])
        return np.asarray(self.transition @ state_c + self._per_cause @ causes)

    def settled_state_c(self, air_c: Floats, outdoor_c: float) -> Floats:
        """Where the walls end up if the air [..., zone] and outdoors stay so, without sun."""
        zones, no_sun = self.zones, np.zeros(len(self.network.facades))
        # Unknown are the wall temperatures and the power that holds the air where it is.
        decay = np.eye(self.states) - self.transition
        unknowns = np.linalg.solve(
            np.hstack([-self.per_air_w_m2, decay[:, zones:]]),
            (self.weather_drive_k(outdoor_c, no_sun) - air_c @ decay[:, :zones].T).T,
        )
        return np.concatenate([air_c, unknowns[zones:].T], axis=-1)
