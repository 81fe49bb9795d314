"""The physics behind the twin."""

from typing import Protocol

import numpy as np

from building.arrays import Floats
from building.site import Site
from building.thermal import ThermalModel
from simulator.surroundings import Conditions


class Plant(Protocol):
    @property
    def air_c(self) -> Floats: ...

    @property
    def stored_heat_j(self) -> float:
        """Heat in the air and the fabric, from an arbitrary zero."""

    def step(self, conditions: Conditions, inputs: Floats, gains_w_m2: Floats) -> None:
        """Advance one plant step under inputs [zone, kind] and people's heat [zone]."""

    def close(self) -> None: ...


class RcPlant:
    """The site's own resistance-capacitance network."""

    def __init__(self, site: Site, outdoor_c: float) -> None:
        self._model = ThermalModel(site, site.twin.plant_step_s)
        if site.twin.initial_c is None:
            air_c = np.full(len(site.zones), site.comfort.target_c)
            self.state_c = self._model.settled_state_c(air_c, outdoor_c)
        else:
            self.state_c = np.full(self._model.states, site.twin.initial_c)

    @property
    def air_c(self) -> Floats:
        return self.state_c[: self._model.zones]

    @property
    def stored_heat_j(self) -> float:
        return float(self._model.network.capacity_j_k @ self.state_c)

    def step(self, conditions: Conditions, inputs: Floats, gains_w_m2: Floats) -> None:
        self.state_c = self._model.step(
            self.state_c, conditions.outdoor_c, conditions.facade_w_m2, inputs, gains_w_m2
        )

    def close(self) -> None:
        pass
