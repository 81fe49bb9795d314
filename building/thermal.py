"""The network in discrete time, exact for inputs held over each step."""

import numpy as np
from scipy.linalg import expm
from scipy.special import exprel

from building.arrays import Floats
from building.network import Network, build_network
from building.site import Site
from building.state_space import StateSpaceModel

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


class ThermalModel(StateSpaceModel):
    """The model of a site's fabric. Its states are the network's nodes, or a reduced network's."""

    def __init__(self, site: Site, step_s: float, network: Network | None = None) -> None:
        self.network = network = network or build_network(site)
        transition, per_watt = discretise(network.capacity_j_k, network.conductance_w_k, step_s)
        per_air_w_m2, per_heating_w_m2, per_cooling_w_m2 = (
            per_watt[:, nodes] * site.floor_areas_m2
            for nodes in (np.arange(len(site.zones)), *network.emitters)
        )
        per_window_sun_w = per_watt @ network.sun_shares
        per_weather = np.column_stack(
            [
                per_watt @ network.to_outdoors_w_k,
                per_watt @ network.to_ground_w_k * site.location.ground_c,
                per_watt @ network.wall_sun_m2 + per_window_sun_w @ network.aperture_m2,
            ]
        )
        super().__init__(
            transition,
            per_air_w_m2,
            per_heating_w_m2,
            per_cooling_w_m2,
            per_window_sun_w,
            per_weather,
            network.aperture_m2,
            network.sun_shares,
            site.input_limits,
        )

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
