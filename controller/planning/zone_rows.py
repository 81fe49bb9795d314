"""The rows of a large site's program, which are applied without ever being written out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from building.arrays import Floats, Ints
from building.input_kinds import BLIND
from controller.planning.response import Convolution, toeplitz


@dataclass(frozen=True)
class SiteResponse:
    """What a site's rows have in common from one plan to the next."""

    response: Convolution  # to the sun that each zone keeps out [W], and then to the fluxes
    sources: sparse.csr_array  # [the response's input, actuator]: 1 where it drives that
    serving: Ints  # [zone, kind]: the actuator, or −1

    @cached_property
    def is_separable(self) -> bool:
        """Whether each actuator serves one zone, and moves no other's air."""
        serves = (self.serving[..., None] == np.arange(self.sources.shape[1])).any(axis=1)
        moves = abs(self.response.pulse_k).sum(axis=0) @ self.sources > 0
        return bool(((serves | moves).sum(axis=0) <= 1).all())


@dataclass(frozen=True)
class ZoneRows:
    """Stands for the matrix [[G, 0, I, −I], [B, −1, 0, 0]], of which only G is always there.

    The variables are the inputs [step, actuator], the rise in the peak, and each air row's slack
    below and above. The rows are the air [step, zone] and the power bought [step].
    """

    plant: SiteResponse
    sun_w: Floats  # [step, zone]
    bought_kw: Floats | None = None  # B [step, actuator]
    raises_peak: bool = False
    soft: bool = False

    __array_ufunc__ = None  # so that NumPy leaves `weights @ rows` to us

    @property
    def steps(self) -> int:
        return len(self.sun_w)

    @property
    def inputs(self) -> int:
        return int(self.steps * self.plant.sources.shape[1])

    def __len__(self) -> int:
        return self.sun_w.size + self.steps * (self.bought_kw is not None)

    def __matmul__(self, x: Floats) -> Floats:
        inputs, zones = x[: self.inputs].reshape(self.steps, -1), self.sun_w.shape[1]
        driven = (self.plant.sources @ inputs.T).T
        driven[:, :zones] *= self.sun_w
        air_k = self.plant.response(driven).ravel()
        if self.soft:
            air_k += np.subtract(*x[-2 * len(air_k) :].reshape(2, -1))
        if self.bought_kw is None:
            return air_k
        raised_kw = x[self.inputs] if self.raises_peak else 0.0
        return np.append(air_k, (self.bought_kw * inputs).sum(axis=1) - raised_kw)

    def __rmatmul__(self, weights: Floats) -> Floats:
        on_air, on_power = weights[: self.sun_w.size], weights[self.sun_w.size :]
        driven = self.plant.response.transposed(on_air.reshape(self.sun_w.shape))
        driven[:, : self.sun_w.shape[1]] *= self.sun_w
        inputs = (self._to_actuators @ driven.T).T
        if self.bought_kw is not None:
            inputs = inputs + self.bought_kw * on_power[:, None]
        peak = [[-on_power.sum()]] if self.raises_peak else []
        return np.concatenate([inputs.ravel(), *peak, *([on_air, -on_air] if self.soft else [])])

    @cached_property
    def _to_actuators(self) -> sparse.csr_array:
        return self.plant.sources.T.tocsr()

    @cached_property
    def own(self) -> Floats:
        """[zone, kind, step, step acted]: each zone's answer to the actuators that serve it."""
        plant, zones = self.plant, self.sun_w.shape[1]
        own = np.zeros((*plant.serving.shape, self.steps, self.steps))
        for zone, kind in np.argwhere(plant.serving >= 0):
            first, end = self._to_actuators.indptr[plant.serving[zone, kind] + np.arange(2)]
            driven = self._to_actuators.indices[first:end]
            each = toeplitz(plant.response.pulse_k[:, zone, driven])
            if kind == BLIND:
                each *= self.sun_w[:, driven[driven < zones]].T[:, None]
            own[zone, kind] = each.sum(axis=0)
        return own

    @property
    def usual_square_k2(self) -> float:
        """A middling entry on the diagonal of GᵀG."""
        squares_k2 = (self.own**2).sum(axis=2)
        return float(np.median(squares_k2[squares_k2 > 0])) if squares_k2.any() else 0.0

    def from_neighbours(self, variances: Floats) -> Floats:
        """Roughly the variance [step, zone] that other zones' inputs [actuator, step] cause."""
        driven = self.plant.sources @ variances
        driven[: self.sun_w.shape[1]] *= self.sun_w.T**2
        return np.asarray(self._across_k2 @ driven).T

    @cached_property
    def _across_k2(self) -> Floats:
        plant = self.plant
        serves = (plant.serving[..., None] == np.arange(plant.sources.shape[1])).any(axis=1)
        return np.asarray((plant.response.pulse_k**2).sum(axis=0) * (serves @ plant.sources.T == 0))

    def written_out(self) -> Floats:
        return np.array([weights @ self for weights in np.eye(len(self))])
