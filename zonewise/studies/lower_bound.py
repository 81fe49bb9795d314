"""The least any controller could pay: the whole period as one linear program, all of it known.

The weather and the people act through the full model. The inputs act through a balanced
reduction of it, which keeps the program small enough to solve.
"""

import numpy as np
from scipy import linalg, sparse
from scipy.optimize import linprog

from building.arrays import Floats
from building.clock import HOUR_S
from building.equipment import Equipment
from building.input_kinds import BLIND
from building.thermal import ThermalModel
from simulator.faults import as_built
from simulator.plant import RcPlant
from simulator.surroundings import Surroundings
from simulator.twin import Twin
from simulator.world import World
from zonewise.studies.kpis import Accounts

_TRUNCATION = 1e-4  # Hankel singular values below this share of the largest are dropped
_TIME_LIMIT_S = 90


def lower_bound(world: World, people: Floats, accounts: Accounts) -> dict[str, float] | None:
    """None if the band cannot be held at all, or the program is too large to finish in time.

    `people` covers the unscored lead-in as well, during which energy is free.
    """
    site, steps, zones = as_built(world.site, world.faults), len(people), len(world.site.zones)
    model, areas_m2 = ThermalModel(site, site.step_s), site.floor_areas_m2
    free_c, sun_w = _free_run(world, model, people)
    capacity_j_k = model.network.capacity_j_k
    # The outputs are the air and the mean temperature of the fabric; the inputs are by kind.
    outputs = np.vstack([np.eye(zones, model.states), capacity_j_k / capacity_j_k.sum()])
    per_input = np.hstack(
        [-model.per_window_sun_w * areas_m2, model.per_heating_w_m2, -model.per_cooling_w_m2]
    )
    decay, to_modes, from_modes = _reduce(model.transition, per_input, outputs)

    # Variables: inputs [step, zone, kind], then modes [step, mode], then the stored-heat debt.
    acts = np.zeros((steps, len(decay), zones, 3))
    acts[:] = to_modes.reshape(-1, 3, zones).swapaxes(1, 2)
    acts[..., BLIND] *= (sun_w / areas_m2)[:, None, :]
    driven = sparse.block_diag(list(acts.reshape(steps, len(decay), -1)))
    evolves = sparse.eye(steps * len(decay)) - sparse.kron(sparse.eye(steps, k=-1), decay)
    dynamics = sparse.hstack([-driven, evolves, sparse.coo_matrix((evolves.shape[0], 1))])

    inputs = driven.shape[1]
    air = sparse.kron(sparse.eye(steps), from_modes[:zones])
    air = sparse.hstack(
        [sparse.coo_matrix((steps * zones, inputs)), air, np.zeros((steps * zones, 1))]
    )
    debt = np.zeros(air.shape[1])
    debt_per_k = accounts.debt_kwh_per_j * capacity_j_k.sum()
    lead = steps - len(accounts.prices)
    debt[-1 - len(decay) :] = *(debt_per_k * from_modes[zones]), -1
    debt[inputs + (lead - 1) * len(decay) :][: len(decay)] = -debt_per_k * from_modes[zones]
    free_debt_kwh = accounts.debt_kwh_per_j * (
        capacity_j_k @ (free_c[-1] - free_c[lead - 1]) - accounts.baseline_gain_j
    )
    ends_s = world.start_s + site.step_s * np.arange(1.0, steps + 1)
    lower_c, upper_c = world.band_in_force_c(np.array(site.band_c(ends_s)), people == 0, ends_s)
    room = np.r_[
        (upper_c - free_c[:, :zones]).ravel(), (free_c[:, :zones] - lower_c).ravel(), -free_debt_kwh
    ]
    limited = np.isfinite(room)

    kwh = np.r_[
        np.zeros(lead * 3 * zones),
        accounts.bought_kw.ravel() * site.step_s / HOUR_S,
        np.zeros(evolves.shape[1]),
        1,
    ]
    prices = np.r_[
        np.zeros(lead * 3 * zones),
        accounts.input_prices.ravel(),
        np.zeros(evolves.shape[1]),
        accounts.debt_price,
    ]
    bounds = np.full((len(kwh), 2), [-np.inf, np.inf])
    bounds[:inputs, 0] = bounds[-1, 0] = 0
    most = np.tile(site.input_limits, (steps, 1, 1))
    occupied = site.is_occupied(people)
    # A controller that plans once a step hears of an arrival at the next.
    needs_daylight = occupied & np.roll(occupied, 1, axis=0) & (sun_w > 0)
    most[..., BLIND] = np.where(needs_daylight, Equipment.of(site).daylight_limit, most[..., BLIND])
    bounds[:inputs, 1] = most.ravel()
    result = linprog(
        prices * kwh / (prices * kwh)[:inputs].max(),
        A_ub=sparse.vstack([air, -air, debt]).tocsr()[limited],
        b_ub=room[limited],
        A_eq=dynamics,
        b_eq=np.zeros(dynamics.shape[0]),
        bounds=bounds,
        method="highs-ipm",
        options={"time_limit": _TIME_LIMIT_S},
    )
    if not result.success:
        return None
    per_m2 = kwh * result.x / areas_m2.sum()
    return {"cost_tot": float(prices @ per_m2), "ener_tot": float(per_m2.sum())}


def _free_run(world: World, model: ThermalModel, people: Floats) -> tuple[Floats, Floats]:
    """States [step, state] from the warmed-up start with no inputs, and the sun on the windows."""
    site, twin = world.site, Twin(world)
    twin.step(world.start_s)
    assert isinstance(twin.plant, RcPlant)
    surroundings = Surroundings(site, world.weather)
    sky = surroundings.sky(world.start_s + site.step_s * (np.arange(float(len(people))) + 0.5))
    facade_w_m2 = surroundings.facade_w_m2(sky)
    states_c = [twin.plant.state_c]
    idle = np.zeros_like(site.input_limits)
    for outdoor_c, sun_w_m2, count in zip(sky.outdoor_c, facade_w_m2, people, strict=True):
        gains_w_m2 = count * site.gain_per_person_w_m2
        states_c.append(model.step(states_c[-1], outdoor_c, sun_w_m2, idle, gains_w_m2))
    return np.array(states_c[1:]), model.window_sun_w(facade_w_m2)


def _reduce(a: Floats, b: Floats, c: Floats) -> tuple[Floats, Floats, Floats]:
    """Balanced truncation, in real block-diagonal form so that the program stays sparse."""

    def root(gramian: Floats) -> Floats:
        values, vectors = linalg.eigh(gramian)
        return np.asarray(vectors * np.sqrt(values.clip(0)))

    reach = root(linalg.solve_discrete_lyapunov(a, b @ b.T))
    see = root(linalg.solve_discrete_lyapunov(a.T, c.T @ c))
    left, values, right = linalg.svd(see.T @ reach)
    kept = values > _TRUNCATION * values[0]
    into = (see @ left[:, kept] / np.sqrt(values[kept])).T
    back = reach @ right[kept].T / np.sqrt(values[kept])
    decay, modes = linalg.cdf2rdf(*linalg.eig(into @ a @ back))
    return decay, linalg.solve(modes, into @ b), c @ back @ modes
