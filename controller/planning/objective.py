"""What a plan minimises."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from building.arrays import Floats
from building.clock import HOUR_S
from building.input_kinds import BLIND
from controller.planning.prediction import Predictor
from controller.planning.problem import Problem
from controller.planning.zone_rows import ZoneRows

FULL_LOAD_MARKUP = 0.1  # the marginal price at full load is higher by this share of the mean price
FULL_SWING_STEPS = 0.5  # off to full load in one step counts as this many steps at full load
# The bill holds neither. A plan that is made again at every step needs less of them.
CLOSED_LOOP_MARKUP, CLOSED_LOOP_SWING_STEPS = 0.05, 0.3
_TRAVEL_STEP_S = 900
_LEAST_GAS_SHARE = 0.01  # keeps the program strictly convex if gas is free
_SHADE_WORTH_PER_K = 0.03
CLOSED_BLIND_KW = 0.002  # shutting out daylight counts as this much, so idle blinds open


@dataclass(frozen=True)
class Objective:
    """½ Uᵀ hessian U + linearᵀ U + constant."""

    hessian: sparse.csr_array
    linear: Floats
    usual_curvature: float  # a middling entry on the hessian's diagonal
    constant: float = 0.0
    air_curvature: float = 0.0  # times GᵀG is part of the hessian, where G is not written out


def effort(predictor: Predictor) -> Objective:
    """Uᵀ R U."""
    weights = np.tile([actuator.effort_weight for actuator in predictor.actuators], predictor.steps)
    return Objective(
        sparse.diags_array(2 * weights, format="csr"),
        np.zeros(predictor.variables),
        _middling(2 * weights),
    )


def just_in_time(predictor: Predictor) -> Objective:
    """The heat and the cold, each counted for less the later it comes, so that none is stored.

    J = Σ (2 − k / N) s + s² / 4N, where s is an input's share of its limit in step k of N.
    A blind has only the second term, so it closes wherever that saves some cooling.
    """
    is_blind = predictor.kinds == BLIND
    weights = (2 - np.arange(predictor.steps)[:, None] / predictor.steps) * ~is_blind
    # So little that full load in one step stays cheaper than any load a step earlier.
    curvature = np.tile(0.5 / predictor.steps / predictor.limits**2, predictor.steps)
    hessian = sparse.diags_array(curvature, format="csr")
    return Objective(hessian, (weights / predictor.limits).ravel(), _middling(curvature))


def cost(predictor: Predictor, problem: Problem) -> Objective:
    """The bill and actuator travel, strictly convex by a marginal price that rises with load.

    Negative prices count as zero: being paid to consume would reward heating and cooling at once.
    """
    site, steps = predictor.site, predictor.steps
    electric_kwh, gas_kwh = predictor.bought_kw(problem) * site.step_s / HOUR_S
    prices = np.maximum(problem.price_per_kwh, np.zeros(steps))[:, None]
    usual_price = float(prices.sum() / steps) or site.tariff.price_per_kwh
    gas_price = site.tariff.gas_price_with_carbon
    if problem.least_price_per_kwh is not None:
        prices = np.maximum(prices, predictor.actuator_inputs(problem.least_price_per_kwh))
    linear = prices * electric_kwh + gas_price * gas_kwh
    # For what follows, a kWh of gas counts as the electricity that its price would buy.
    bought_kwh = electric_kwh + max(gas_price / usual_price, _LEAST_GAS_SHARE) * gas_kwh

    markup, swing_steps = FULL_LOAD_MARKUP, FULL_SWING_STEPS
    if problem.closed_loop:
        markup, swing_steps = CLOSED_LOOP_MARKUP, CLOSED_LOOP_SWING_STEPS
    is_blind = predictor.kinds == BLIND
    curvature = usual_price * markup * bought_kwh / predictor.limits
    sun_w = predictor.model.window_sun_w(problem.facade_w_m2) @ predictor.shades.T
    closed_kw = CLOSED_BLIND_KW * np.where(sun_w > 0, 1, 1e-3)  # at night it may stay as it is
    linear[:, is_blind] -= (
        usual_price * _shade_worth(predictor, problem) * sun_w / 1000 * site.step_s / HOUR_S
    )
    curvature[:, is_blind] = 2 * usual_price * closed_kw * site.step_s / HOUR_S
    travel = usual_price * np.array([actuator.travel_kwh for actuator in predictor.actuators])
    travel += usual_price * swing_steps * bought_kwh.sum(axis=0) / steps / predictor.limits
    travel *= min(1.0, _TRAVEL_STEP_S / site.step_s) ** 2  # a long step spreads its move
    curvature[1:] += 2 * travel
    curvature[:-1] += 2 * travel
    constant = 0.0
    if problem.inputs_now is not None:
        now = predictor.actuator_inputs(problem.inputs_now)
        curvature[0] += 2 * travel
        linear[0] -= 2 * travel * now
        constant = float(travel @ now**2)
    hessian = _tied_in_time(curvature, -2 * travel)
    return Objective(hessian, linear.ravel(), _middling(curvature), constant)


def _middling(values: Floats) -> float:
    return float(np.sort(values, axis=None)[values.size // 2])


def _tied_in_time(curvature: Floats, ties: Floats) -> sparse.csr_array:
    """A diagonal [step, actuator], and each actuator's tie between one step and the next."""
    size, apart = curvature.size, len(ties)
    beside = np.tile(ties, len(curvature) - 1)
    bands = [beside, curvature.ravel(), beside]
    return sparse.diags_array(bands, offsets=[-apart, 0, apart], shape=(size, size), format="csr")


def _shade_worth(predictor: Predictor, problem: Problem) -> Floats:
    """The kWh that a kWh of sun kept out counts as [blind], in case the weather turns warmer.

    A blind that moves seldom cannot make up for lost time, and can always let the sun in later.
    """
    site, model, shades = predictor.site, predictor.model, predictor.shades
    lower_c, upper_c = site.tightest_band_c
    shaded = np.isfinite(predictor.equipment.moves_per_day + upper_c - lower_c)
    if not shaded.any():
        return np.zeros(1)
    surfaces_c = problem.state_c @ model.sun_shares
    warm_k = np.zeros_like(surfaces_c)
    warm_k[shaded] = surfaces_c[shaded] - (2 * lower_c[shaded] + upper_c[shaded]) / 3
    return np.asarray(shades @ (_SHADE_WORTH_PER_K * warm_k.clip(0, 1)) / shades.sum(axis=1))


def with_tracking(
    base: Objective, weight: float, per_input: Floats | ZoneRows, offset_k: Floats
) -> Objective:
    """Add Q ‖T − target‖², where T − target = offset + G U under the expected occupancy."""
    linear = base.linear + (2 * weight * offset_k) @ per_input
    constant = base.constant + weight * float(offset_k @ offset_k)
    if isinstance(per_input, ZoneRows):
        usual = base.usual_curvature + 2 * weight * per_input.usual_square_k2
        return Objective(base.hessian, linear, usual, constant, 2 * weight)
    hessian = sparse.csr_array(base.hessian + 2 * weight * per_input.T @ per_input)
    return Objective(hessian, linear, _middling(hessian.diagonal()), constant)
