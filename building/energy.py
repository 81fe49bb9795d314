"""From heat delivered to energy bought."""

import numpy as np

from building.arrays import Floats
from building.input_kinds import COOLING, HEATING, INPUT_KINDS
from building.site import Site


def bought_kw_per_input(site: Site, outdoor_c: Floats) -> Floats:
    """Power bought for each unit of input [time, zone, kind]; nothing for the blinds."""
    per_input = np.zeros((len(outdoor_c), len(site.zones), len(INPUT_KINDS)))
    for kind, groups in ((HEATING, site.heating), (COOLING, site.cooling)):
        for group in groups:
            served = (
                [site.zone_ids.index(zone) for zone in group.zones] if group.zones else slice(None)
            )
            delivered_kw = site.floor_areas_m2[served] / 1000
            per_input[:, served, kind] = delivered_kw / group.efficiency_at(outdoor_c)[:, None]
    return per_input
