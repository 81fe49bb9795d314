"""Writes a learnt model in the planner's terms: a state space in W/m², and the kW for each.

A learnt model knows the plant's effect in kelvin, and no watts. So a W/m² is here whatever warms
the air as much as a W/m² of people's heat was seen to. Such numbers are never published.
"""

from functools import partial

import numpy as np

from building.arrays import Floats
from building.input_kinds import BLIND, HEATING, INPUT_KINDS
from building.site import Site
from building.state_space import StateSpaceModel
from controller.identification.bill import floor_shares
from controller.identification.model import Model
from controller.identification.rooms import SHADED_SHARE, STATES, SUN_LAGS_S
from controller.planning.model import GAS, PlanningModel

_K_PER_W_M2 = 0.002, 0.5  # a step; beyond these the fit has learnt nothing of the people
LEAST_PUSH_K = 0.5  # only sets the scale of an input that has not been seen at work
_LEAST_RATE_SHARE = 0.1  # of the largest, so that no plan takes a side's heat to be free


def k_per_w_m2(site: Site, model: Model) -> Floats:
    """Return how far one W/m² moves each zone's air in a step."""
    per_person_k = model.rooms.per_person_k(site)
    return np.asarray((per_person_k / site.gain_per_person_w_m2.clip(1e-9)).clip(*_K_PER_W_M2))


def planning_model(site: Site, model: Model) -> PlanningModel:
    """Return the model whose states are each zone's air, and then each zone's masses in turn.

    It has no weather of its own: `Rooms.forcing_c` enters a problem as its known gains. With
    blinds, each zone has a further state for each of SUN_LAGS_S: the shade that is still to act.
    """
    rooms, zones, per_w_m2 = model.rooms, len(site.zones), k_per_w_m2(site, model)
    fading = np.exp(-site.step_s / SUN_LAGS_S) if site.blinds else np.empty(0)
    kept = np.append(rooms.kept, fading)
    # [state, zone], of the air's end
    into = np.kron(np.append(1 - rooms.kept, 0 * fading)[:, None], np.eye(zones))
    drift = [*rooms.weights.T[:STATES], *(share * np.ones(zones) for share in fading)]
    transition = np.diag(np.repeat(kept, zones)) + into @ np.hstack([*map(np.diag, drift)])

    lagged_k = (1 - fading) * rooms.per_sun_k[:, 1 : 1 + len(fading)]  # [zone, lag]
    per_sun = into * (rooms.per_sun_k[:, 0] + lagged_k.sum(axis=1))
    per_sun[STATES * zones :] = np.tile(np.eye(zones), (len(fading), 1)) * lagged_k.T.reshape(-1, 1)
    limits = np.zeros((zones, len(INPUT_KINDS)))
    limits[:, BLIND] = site.input_limits[:, BLIND]
    limits[:, HEATING:] = (site.has_plant * model.plant.most_k.clip(LEAST_PUSH_K) / per_w_m2).T
    # So a watt of sun is here a W/m² on the horizontal.
    aperture_m2 = SHADED_SHARE * (limits[:, BLIND, None] > 0)
    heat, no_weather = into * per_w_m2, np.zeros((len(into), 3))
    dynamics = StateSpaceModel(
        transition, heat, heat, heat, per_sun, no_weather, aperture_m2, 0 * into, limits
    )
    return PlanningModel(dynamics, partial(_bought_kw, site, model))


def _bought_kw(site: Site, model: Model, outdoor_c: Floats) -> Floats:
    bought_kw = np.zeros((2, len(outdoor_c), len(site.zones), len(INPUT_KINDS)))
    if bill := model.bill:
        rates_kw_k = bill.rates_at(outdoor_c).swapaxes(0, 1)  # [fuel, step, side]
        least_kw_k = _LEAST_RATE_SHARE * bill.rates_kw_k.max()
        rates_kw_k[GAS] += (least_kw_k - rates_kw_k.sum(axis=0)).clip(0)
        efforts_k = floor_shares(site) * k_per_w_m2(site, model)
        bought_kw[..., HEATING:] = rates_kw_k[:, :, None] * efforts_k[:, None]
    return bought_kw
