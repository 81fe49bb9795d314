"""Air temperatures over the horizon as T = free + G U + H δ.

Rows of T and δ run over [step, zone]; U runs over [step, actuator].
"""

from itertools import pairwise

import numpy as np
from scipy import sparse

from building.arrays import Floats
from building.equipment import Equipment
from building.input_kinds import BLIND, COOLING, HEATING, INPUT_KINDS
from building.site import Site
from controller.planning.model import PlanningModel
from controller.planning.problem import Problem
from controller.planning.response import Convolution, as_matrix
from controller.planning.zone_rows import SiteResponse, ZoneRows

MOST_DENSE_ZONES = 4  # G and H grow with the square of the zones, so past this they are not built
_MOST_SUN_W_M2, _MOST_GAINS_W_M2 = 1200.0, 200.0


def decision_variables(site: Site) -> int:
    """The d of the scenario theory: the inputs, and the peak if it is charged for."""
    charged = site.planning.objective == "cost" and site.tariff.peak_charge_per_kw > 0
    return site.planning.horizon_steps * len(site.actuators) + charged


class Predictor:
    """Condenses the model x' = A x + B u + E w over the horizon into T = free + G U + H δ.

    T is the air [°C], U holds the blinds' closed shares and the fluxes [W/m²], and δ is people's
    heat [W/m²]. It keeps the parts of G and H that depend on the site alone.
    """

    def __init__(self, site: Site, model: PlanningModel | None = None) -> None:
        """Without a `model`, it takes that of the site's fabric."""
        model = model or PlanningModel.of_fabric(site)
        self.site, self.model, self.cost_model = site, model.dynamics, model.bought_kw
        self.steps, self.zones = site.planning.horizon_steps, len(site.zones)
        self.actuators, self.decision_variables = site.actuators, decision_variables(site)
        self.kinds = np.array([actuator.kind for actuator in self.actuators])
        # [actuator, zone, kind]: 1 where the actuator drives that input
        self.drives = np.zeros((len(self.actuators), self.zones, len(INPUT_KINDS)))
        for index, actuator in enumerate(self.actuators):
            self.drives[index, actuator.zone_indices, actuator.kind] = 1.0
        self._flat_drives = self.drives.reshape(len(self.actuators), -1)
        self.heats = self.drives[:, :, HEATING] - self.drives[:, :, COOLING]

        self.shades = self.drives[self.kinds == BLIND, :, BLIND]  # [blind, zone]
        self._own_input = self._flat_drives.argmax(axis=1)
        self.limits = self.model.input_limits.ravel()[self._own_input]
        self._shared = [pair for pair in enumerate(self.actuators) if pair[1].zone_indices[1:]]

        self.equipment = Equipment.of(site)
        # [state, actuator]
        self._per_plant = self.model.per_heating_w_m2 @ self.drives[:, :, HEATING].T
        self._per_plant -= self.model.per_cooling_w_m2 @ self.drives[:, :, COOLING].T
        pulses_k = self._pulses_k(
            self.model.per_air_w_m2, self.model.per_window_sun_w, self._per_plant
        )
        layout = _Dense if self.zones <= MOST_DENSE_ZONES else _Sparse
        self._responses = layout(self, *pulses_k)

    @property
    def variables(self) -> int:
        return self.steps * len(self.actuators)

    def _pulses_k(self, *per_units: Floats) -> list[Floats]:
        """The air's answers [lag, zone, input] to one step of inputs that act by [state, input]."""
        seen = [np.eye(self.zones, self.model.states)]
        while len(seen) < self.steps:
            seen.append(seen[-1] @ self.model.transition)
        return [np.array([each @ per_unit for each in seen]) for per_unit in per_units]

    def free_states_c(self, problem: Problem) -> Floats:
        """States [step, state] with nobody in, the blinds open and the plant off."""
        drives_k = self.model.weather_drive_k(problem.outdoor_c, problem.facade_w_m2)
        drives_k += (problem.known_gains_w_m2 + np.zeros(self.zones)) @ self.model.per_air_w_m2.T
        drives_k[0] += self.model.transition @ problem.state_c
        return _carried_on(drives_k, self.model.transition.T)

    def terminal_per_input(self, problem: Problem, value_per_k: Floats) -> Floats:
        """How each input [variable] moves `value_per_k` · (the state at the horizon's end)."""
        at_the_end = np.zeros((self.steps, self.model.states))
        at_the_end[0] = value_per_k
        values = _carried_on(at_the_end, self.model.transition)[::-1]
        sun = values @ self.model.per_window_sun_w * self.model.window_sun_w(problem.facade_w_m2)
        per_input = values @ self._per_plant - sun @ self.drives[:, :, BLIND].T
        return np.asarray(per_input.ravel())

    def bought_kw(self, problem: Problem) -> Floats:
        """Power bought for each unit of input [fuel, step, actuator]."""
        return self.cost_model(problem.outdoor_c).reshape(2, self.steps, -1) @ self._flat_drives.T

    def per_input(self, problem: Problem) -> Floats | ZoneRows:
        """G [row, variable]. The blinds' columns follow the forecast sun."""
        return self._responses.per_input(self.model.window_sun_w(problem.facade_w_m2))

    def effects_k(self, gains_w_m2: Floats) -> Floats:
        """H δ [scenario, row] for gains [scenario, step, zone]."""
        return self._responses.effects_k(gains_w_m2.reshape(-1, self.steps, self.zones))

    def steady_effect_k(self, gains_w_m2: Floats) -> Floats:
        """H δ [row] for gains that broadcast to [step, zone]."""
        return self.effects_k(gains_w_m2 + np.zeros((self.steps, self.zones))).ravel()

    def input_range(self, problem: Problem) -> Floats:
        """[(least, most), step, zone, kind]."""
        if problem.input_range is not None:
            return problem.input_range
        most = (self.limits @ self._flat_drives).reshape(self.zones, -1)
        return np.repeat(np.array([0 * most, most])[:, None], self.steps, axis=1)

    def actuator_range(self, input_range: Floats) -> Floats:
        """[(least, most), variable]. Shared plant runs for any zone; a blind must suit all."""
        found = input_range.reshape(2, self.steps, -1)[..., self._own_input]
        found[0] = np.minimum(found[0], found[1])
        for index, each in self._shared:
            least, most = input_range[:, :, each.zone_indices, each.kind]
            found[1, :, index] = most.min(axis=1) if each.kind == BLIND else most.max(axis=1)
            found[0, :, index] = np.minimum(least.max(axis=1), found[1, :, index])
        return found.reshape(2, -1)

    def actuator_inputs(self, zone_inputs: Floats) -> Floats:
        """From [..., zone, kind] to [..., actuator]: the mean over each one's zones."""
        flat = zone_inputs.reshape(*zone_inputs.shape[:-2], -1)
        return np.asarray(flat @ self._flat_drives.T / self._flat_drives.sum(axis=1))

    def zone_inputs(self, actuator_inputs: Floats) -> Floats:
        """U as [step, zone, kind]."""
        flat = actuator_inputs.reshape(self.steps, -1) @ self._flat_drives
        return flat.reshape(self.steps, self.zones, -1)


def _carried_on(rows: Floats, matrix: Floats) -> Floats:
    """Add to each row in turn the one before it times the matrix, in place."""
    for before, row in pairwise(rows):
        row += before @ matrix
    return rows


class _Dense:
    """G and H written out, for a few zones."""

    def __init__(
        self, predictor: Predictor, gain_k: Floats, sun_k: Floats, plant_k: Floats
    ) -> None:
        self._shading = predictor.drives[..., BLIND].T  # [zone, actuator]
        self._per_gain, self._per_sun_w, self._per_flux = map(as_matrix, (gain_k, sun_k, plant_k))

    def per_input(self, sun_w: Floats) -> Floats:
        per_closed = (self._per_sun_w * sun_w.ravel()).reshape(-1, sun_w.shape[1]) @ self._shading
        return np.asarray(self._per_flux - per_closed.reshape(self._per_flux.shape))

    def effects_k(self, gains_w_m2: Floats) -> Floats:
        return np.asarray(gains_w_m2.reshape(-1, len(self._per_gain)) @ self._per_gain.T)


class _Sparse:
    """G and H as convolutions, for many zones."""

    def __init__(
        self, predictor: Predictor, gain_k: Floats, sun_k: Floats, plant_k: Floats
    ) -> None:
        drives, is_flux = predictor.drives, predictor.kinds != BLIND
        self._per_gain = Convolution(gain_k, np.full(predictor.zones, _MOST_GAINS_W_M2))
        most_sun_w = _MOST_SUN_W_M2 * predictor.model.aperture_m2.sum(axis=1)
        self._plant = SiteResponse(
            Convolution(
                np.concatenate([-sun_k, plant_k[..., is_flux]], axis=2),
                np.append(most_sun_w, predictor.limits[is_flux]),
            ),
            sparse.csr_array(np.vstack([drives[..., BLIND].T, np.eye(len(drives))[is_flux]])),
            np.where(drives.any(axis=0), drives.argmax(axis=0), -1),
        )

    def per_input(self, sun_w: Floats) -> ZoneRows:
        return ZoneRows(self._plant, sun_w)

    def effects_k(self, gains_w_m2: Floats) -> Floats:
        count, steps, zones = gains_w_m2.shape
        effects_k = self._per_gain(gains_w_m2.transpose(1, 2, 0))
        return np.ascontiguousarray(effects_k.reshape(steps * zones, count).T)
