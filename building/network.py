"""A site as a resistance-capacitance network: C dx/dt = K x + q."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from building.arrays import Floats, Ints
from building.clock import HOUR_S
from building.errors import InputError
from building.site import Site
from building.site.fabric import Element, Lumped

AIR_CAPACITY_J_M3K = 1.2041 * 1012
SUN_SHARE_TO_AIR = 0.1
_EMITTER_W_M2K = 0.1


@dataclass(frozen=True)
class Facade:
    azimuth_deg: float
    tilt_deg: float


HORIZONTAL = Facade(0.0, 0.0)
COMPASS = {
    name: Facade(90.0 * n, 90.0) for n, name in enumerate(("north", "east", "south", "west"))
}


@dataclass(frozen=True)
class Reduction:
    """How a network whose states are patterns of temperature stands to the site's own."""

    whole: "Network"
    from_nodes: sparse.csr_array  # [state, node]
    error_k: float  # the most that any zone's air differed in a trial


@dataclass(frozen=True)
class Network:
    """The first nodes are the zones' air, in the site's order."""

    capacity_j_k: Floats  # [node]
    links_w_k: sparse.csr_array  # K [node, node], losses to the boundaries included
    to_outdoors_w_k: Floats  # [node]
    to_ground_w_k: Floats  # [node]
    facades: tuple[Facade, ...]
    wall_sun_m2: Floats  # [node, facade]: absorptance × net area
    aperture_m2: Floats  # [zone, facade]: SHGC × window area
    sun_shares: Floats  # [node, zone]: where the sun that enters a zone lands
    emitters: Ints  # [(heating, cooling), zone]: the node that the plant's heat goes to
    reduction: Reduction | None = None

    @property
    def conductance_w_k(self) -> Floats:
        return np.asarray(self.links_w_k.toarray())

    @property
    def from_nodes(self) -> sparse.csr_array:
        """[state, node]: from the temperatures of the site's own nodes to this network's states."""
        if self.reduction:
            return self.reduction.from_nodes
        return sparse.eye_array(len(self.capacity_j_k), format="csr")

    def heat_loss_w_k(self) -> Floats:
        """Power each zone needs to hold the whole building 1 K above outdoors and the ground."""
        zones = len(self.aperture_m2)
        k, nodes_k = self.links_w_k, np.ones(len(self.capacity_j_k))
        if len(nodes_k) > zones:
            nodes_k[zones:] = spsolve(k[zones:, zones:], -k[zones:, :zones].sum(axis=1))
        return np.asarray(-k[:zones] @ nodes_k)


def require_fabric(site: Site, what: str) -> None:
    if site.learns:
        raise InputError(
            f"{site.name}: {what} needs a fabric; give the zones [[elements]] or [zones.lumped]"
        )


def build_network(site: Site) -> Network:
    builder = _Builder(site)
    for element in site.elements:
        builder.add_element(element)
    for air, zone in enumerate(site.zones):
        if zone.lumped:
            builder.add_lumped(air, zone.lumped)
    for side, groups in enumerate((site.heating, site.cooling)):
        for group in (each for each in groups if each.lag_minutes):
            for zone_id in group.zones or site.zone_ids:
                builder.add_emitter(side, site.zone_ids.index(zone_id), 60 * group.lag_minutes)
    return builder.finish()


class _Builder:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._air = {zone: index for index, zone in enumerate(site.zone_ids)}
        self._capacities = [AIR_CAPACITY_J_M3K * z.volume_m3 + z.furniture_j_k for z in site.zones]
        self._links: list[tuple[int, int | str, float]] = [
            (air, "outdoors", AIR_CAPACITY_J_M3K * z.volume_m3 * z.air_changes_per_hour / HOUR_S)
            for air, z in enumerate(site.zones)
        ]
        self._wall_sun: list[tuple[int, Facade, float]] = []
        self._apertures: list[tuple[int, Facade, float]] = []
        self._room_surfaces: list[tuple[int, int, float]] = []  # node, zone, area
        self._lumped_sun: list[tuple[int, int, float]] = []  # air, mass, the air's share
        self._emitters = np.tile(np.arange(len(site.zones)), (2, 1))

    def add_emitter(self, side: int, air: int, lag_s: float) -> None:
        """A node so weakly tied to the air that it delays the plant's heat and adds no mass."""
        link_w_k = _EMITTER_W_M2K * self._site.zones[air].floor_area_m2
        self._emitters[side, air] = node = len(self._capacities)
        self._capacities.append(lag_s * link_w_k)
        self._links.append((node, air, link_w_k))

    def add_lumped(self, air: int, lumped: Lumped) -> None:
        self._capacities[air], mass = lumped.air_j_k, air
        self._links.append((air, "outdoors", lumped.to_outdoors_w_k))
        self._links += [
            (air, self._air[zone], w_k) for zone, w_k in lumped.to_neighbours_w_k.items()
        ]
        if lumped.mass_j_k and lumped.air_to_mass_w_k:
            mass = len(self._capacities)
            self._capacities.append(lumped.mass_j_k)
            self._links.append((mass, air, lumped.air_to_mass_w_k))
            self._links.append((mass, "outdoors", lumped.mass_to_outdoors_w_k))
        if lumped.deep_mass_j_k and lumped.mass_to_deep_w_k:
            self._links.append((len(self._capacities), mass, lumped.mass_to_deep_w_k))
            self._capacities.append(lumped.deep_mass_j_k)
        self._wall_sun.append((mass, HORIZONTAL, lumped.wall_aperture_m2))
        self._apertures.append((air, HORIZONTAL, lumped.aperture_m2))
        self._apertures += [
            (air, COMPASS[way], m2) for way, m2 in lumped.facade_apertures_m2.items()
        ]
        self._lumped_sun.append((air, mass, lumped.sun_to_air))

    def add_element(self, element: Element) -> None:
        construction = self._site.constructions[element.construction]
        area_m2, air = element.net_area_m2, self._air[element.zone]
        previous: int | str = self._air.get(element.far_side, element.far_side)
        outermost = len(self._capacities)
        resistance = 1 / construction.h_far_w_m2k
        for layer in construction.layers:
            if not layer.capacity_j_m2k:
                resistance += layer.total_resistance_m2k_w
                continue
            node, half = len(self._capacities), layer.total_resistance_m2k_w / 2
            self._capacities.append(area_m2 * layer.capacity_j_m2k)
            self._links.append((node, previous, area_m2 / (resistance + half)))
            previous, resistance = node, half
        innermost = len(self._capacities) - 1
        self._links.append((innermost, air, area_m2 / (resistance + 1 / construction.h_room_w_m2k)))

        self._room_surfaces.append((innermost, air, area_m2))
        if element.far_side in self._air:
            self._room_surfaces.append((outermost, self._air[element.far_side], area_m2))
        elif element.far_side == "outdoors":
            facade = Facade(element.azimuth_deg or 0.0, element.tilt_deg)
            self._wall_sun.append((outermost, facade, construction.absorptance * area_m2))
            if window := element.window:
                self._links.append((air, "outdoors", window.u_w_m2k * window.area_m2))
                self._apertures.append((air, facade, window.shgc * window.area_m2))

    def finish(self) -> Network:
        nodes, zones = len(self._capacities), len(self._air)
        terms: list[tuple[float, int, int]] = []
        to_boundary = {"outdoors": np.zeros(nodes), "ground": np.zeros(nodes)}
        for node, other, link_w_k in self._links:
            if isinstance(other, int):
                terms += [(link_w_k, node, other), (link_w_k, other, node)]
                terms += [(-link_w_k, node, node), (-link_w_k, other, other)]
            elif other != "adiabatic":
                terms.append((-link_w_k, node, node))
                to_boundary[other][node] += link_w_k
        values_w_k, *places = zip(*terms, strict=True)

        facades = tuple(dict.fromkeys(f for _, f, _ in self._wall_sun + self._apertures))
        wall_sun, aperture = np.zeros((nodes, len(facades))), np.zeros((zones, len(facades)))
        for matrix, entries in ((wall_sun, self._wall_sun), (aperture, self._apertures)):
            for row, facade, area_m2 in entries:
                matrix[row, facades.index(facade)] += area_m2

        shares = np.zeros((nodes, zones))
        for node, zone, area_m2 in self._room_surfaces:
            shares[node, zone] += area_m2
        shares *= (1 - SUN_SHARE_TO_AIR) / shares.sum(axis=0).clip(1e-12)
        shares[:zones] += SUN_SHARE_TO_AIR * np.eye(zones)
        for air, mass, to_air in self._lumped_sun:
            shares[:, air] = 0
            shares[air, air] += to_air
            shares[mass, air] += 1 - to_air
        return Network(
            np.array(self._capacities),
            sparse.csr_array((values_w_k, tuple(places)), shape=(nodes, nodes)),
            to_boundary["outdoors"],
            to_boundary["ground"],
            facades,
            wall_sun,
            aperture,
            shares,
            self._emitters,
        )
