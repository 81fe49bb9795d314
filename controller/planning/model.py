"""All that a planner knows of a building: how its rooms move, and what its plant buys."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np

from building.arrays import Floats
from building.energy import bought_kw_per_input
from building.network import require_fabric
from building.reduction import planning_network
from building.site import Site
from building.state_space import StateSpaceModel
from building.thermal import ThermalModel

ELECTRICITY, GAS = range(2)

# From the outdoor air [step] in °C to the kW bought for each unit of input [fuel, step, zone, kind]
CostModel: TypeAlias = Callable[[Floats], Floats]


@dataclass(frozen=True)
class PlanningModel:
    dynamics: StateSpaceModel
    bought_kw: CostModel

    @classmethod
    def of_fabric(cls, site: Site) -> "PlanningModel":
        """Return the model that the site file's walls and efficiencies give."""
        require_fabric(site, "a plan for fluxes")
        dynamics = ThermalModel(site, site.step_s, planning_network(site))
        return cls(dynamics, partial(_stated_kw, site))


def _stated_kw(site: Site, outdoor_c: Floats) -> Floats:
    fuels = np.array([~site.burns_gas, site.burns_gas])[:, None]
    return np.asarray(fuels * bought_kw_per_input(site, outdoor_c))
