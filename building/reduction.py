"""A large building's network with fewer states, and how far that moves its air temperatures.

Each zone's walls keep only the patterns of temperature that the air drives. By reciprocity those
are all that the air can feel, of the sun and the weather too. It is a Galerkin projection, so what
is left is again a passive network.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from building.arrays import Floats, Ints
from building.clock import DAY_S, HOUR_S
from building.network import Network, Reduction, build_network
from building.site import Site

MOST_WHOLE_NODES = 200
WANTED_ERROR_K = 0.05
_WEAKEST_SHARES = (0.04, 0.02, 0.01, 0.002, 1e-4)  # of a zone's strongest pattern
_PERIODS_S = np.array([1, 4, 24, 168, 10_000]) * HOUR_S
_SWING_K, _SUN_W_M2, _PLANT_W_M2 = 10.0, 300.0, 20.0
_TRIAL_STEP_S, _TRIAL_DAYS = 900, 3


def planning_network(site: Site) -> Network:
    """The site's own network if that is small, and else the smallest that is close enough."""
    whole = build_network(site)
    if len(whole.capacity_j_k) <= MOST_WHOLE_NODES:
        return whole
    patterns = [(nodes, *_patterns(whole, nodes)) for nodes in _walls_by_zone(whole)]
    true_k = _trial_k(whole, site)
    for share in _WEAKEST_SHARES:
        kept = [(nodes, shapes[:, strengths >= share]) for nodes, shapes, strengths in patterns]
        network, from_nodes = _projected(whole, kept)
        if (error_k := float(abs(_trial_k(network, site) - true_k).max())) <= WANTED_ERROR_K:
            break
    return replace(network, reduction=Reduction(whole, from_nodes, error_k))


def _kept_nodes(network: Network) -> Ints:
    """The air, and the slow emitters."""
    return np.union1d(np.arange(len(network.aperture_m2)), network.emitters)


def _walls_by_zone(network: Network) -> list[Ints]:
    """The other nodes, an element at a time, each with the first zone that it touches."""
    zones, links = len(network.aperture_m2), network.links_w_k
    walls = np.setdiff1d(np.arange(len(network.capacity_j_k)), _kept_nodes(network))
    count, element = connected_components(links[walls][:, walls])
    owner, touching = np.full(count, zones), links[walls][:, :zones].tocoo()
    np.minimum.at(owner, element[touching.row], touching.col)
    return [walls[owner[element] == zone] for zone in np.unique(owner)]


def _patterns(network: Network, nodes: Ints) -> tuple[Floats, Floats]:
    """Shapes [node, pattern] of 1 K rms, the uniform one first, and how strongly each is driven."""
    zones, links = len(network.aperture_m2), network.links_w_k[nodes]
    root = np.sqrt(network.capacity_j_k[nodes])[:, None]
    drives_w = links[:, :zones].toarray()
    rates, modes = np.linalg.eigh(-links[:, nodes].toarray() / root / root.T)
    drives = modes.T @ (drives_w[:, drives_w.any(axis=0)] / root)
    weight = np.sqrt(rates.clip(0) + 2 * np.pi / (7 * DAY_S))[:, None]
    swings = [weight * drives / (rates[:, None] + 2j * np.pi / each_s) for each_s in _PERIODS_S]
    samples = np.hstack([part for swing in swings for part in (swing.real, swing.imag)])
    uniform = weight * (modes.T @ root)
    samples -= uniform @ (uniform.T @ samples) / (uniform.T @ uniform)
    shapes, strengths, _ = np.linalg.svd(samples, full_matrices=False)
    shapes, _ = np.linalg.qr(np.hstack([root, modes @ (shapes / weight)])[:, : len(nodes)])
    shapes *= np.linalg.norm(root) / root
    shapes *= np.sign(shapes[abs(shapes).argmax(axis=0), np.arange(shapes.shape[1])])
    return shapes, np.append(1.0, strengths / max(strengths[0], 1e-300))[: shapes.shape[1]]


def _projected(
    whole: Network, patterns: list[tuple[Ints, Floats]]
) -> tuple[Network, sparse.csr_array]:
    kept = _kept_nodes(whole)
    order = np.concatenate([kept, *(nodes for nodes, _ in patterns)])
    blocks = [sparse.eye_array(len(kept)), *(shapes for _, shapes in patterns)]
    gather = sparse.csr_array(sparse.block_diag(blocks, format="csr")[np.argsort(order)].T)
    capacity_j_k = gather.power(2) @ whole.capacity_j_k
    network = replace(
        whole,
        capacity_j_k=capacity_j_k,
        links_w_k=gather @ whole.links_w_k @ gather.T,
        to_outdoors_w_k=gather @ whole.to_outdoors_w_k,
        to_ground_w_k=gather @ whole.to_ground_w_k,
        wall_sun_m2=gather @ whole.wall_sun_m2,
        sun_shares=gather @ whole.sun_shares,
        emitters=np.searchsorted(kept, whole.emitters),
    )
    return network, sparse.csr_array(gather * whole.capacity_j_k / capacity_j_k[:, None])


def _trial_k(network: Network, site: Site) -> Floats:
    """The air [step, zone] through some hard days: hot, sunny, and with the plant at random."""
    zones, rng = len(site.zones), np.random.default_rng(0)
    inertia_w_k = network.capacity_j_k / _TRIAL_STEP_S
    implicit = splu(sparse.csc_array(sparse.diags_array(inertia_w_k) - network.links_w_k))
    state_k, air_k = np.zeros(len(inertia_w_k)), []
    for hour in range(24 * _TRIAL_DAYS):
        day = -np.cos(2 * np.pi * hour / 24)
        sun_w_m2 = 2 * _SUN_W_M2 * max(day, 0) * rng.random(len(network.facades))
        drive_w = _SWING_K * ((1 + day) * network.to_outdoors_w_k - network.to_ground_w_k)
        drive_w += network.wall_sun_m2 @ sun_w_m2
        drive_w += network.sun_shares @ (network.aperture_m2 @ sun_w_m2)
        drive_w[:zones] += _PLANT_W_M2 * site.floor_areas_m2 * rng.uniform(-1, 1, zones)
        for _ in range(HOUR_S // _TRIAL_STEP_S):
            state_k = implicit.solve(inertia_w_k * state_k + drive_w)
            air_k.append(state_k[:zones])
    return np.array(air_k)
