"""Planning and evaluating from Python, reached as `zonewise.plan` and `zonewise.evaluate`."""

from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from building.arrays import Floats
from building.clock import local_midnight_s
from building.errors import InputError
from building.site import Site
from building.site.operation import Method
from controller.planning.plan import Plan
from controller.planning.planner import Planner
from controller.planning.presence import Presence
from controller.planning.scenarios import ScenarioSet
from zonewise.problems import DEFAULT_START, settled_problem


@dataclass(frozen=True)
class Evaluation:
    risk: float  # the share of scenarios that leave the band
    breach_k: Floats  # [scenario]: how far each does, or 0
    temperatures_c: Floats  # [scenario, step, zone]


def plan(
    site: Site,
    scenarios: ArrayLike,
    *,
    method: Method | None = None,
    initial_c: float | None = None,
    outdoor_c: ArrayLike | None = None,
    irradiance_w_m2: ArrayLike | None = None,
    start: datetime | None = None,
) -> Plan:
    """Plan one horizon from occupancy gains [W/m²], as [scenario, step] or [scenario, step, zone].

    The certificate holds if the scenarios are independent draws, in an order that ignores their
    values. `outdoor_c` and `irradiance_w_m2` (on every facade) are one number or one a step, and
    default to the site's `[fixed_weather]`. `initial_c` is the temperature of the whole fabric.
    `start` places the comfort periods and the tariff. With `[comfort.vacant]`, someone is in
    wherever a gain is above 0.
    """
    if method not in (None, *get_args(Method)):
        raise InputError(f"method: {method!r} is not one of {get_args(Method)}")
    if start and not start.tzinfo:
        start = start.replace(tzinfo=site.timezone)
    if fixed := site.fixed_weather:
        outdoor_c = fixed.outdoor_c if outdoor_c is None else outdoor_c
        irradiance_w_m2 = (
            fixed.facade_irradiance_w_m2 if irradiance_w_m2 is None else irradiance_w_m2
        )
    if outdoor_c is None or irradiance_w_m2 is None:
        raise InputError("the site has no [fixed_weather], so pass outdoor_c and irradiance_w_m2")
    if initial_c is not None:
        _per_step(site, "initial_c", initial_c)
    planner = _planner(site.model_dump_json())
    problem = settled_problem(
        planner.predictor,
        start.timestamp() if start else local_midnight_s(DEFAULT_START, site.timezone),
        _per_step(site, "outdoor_c", outdoor_c),
        _per_step(site, "irradiance_w_m2", irradiance_w_m2)[:, None],
        uniform_c=site.twin.initial_c if initial_c is None else initial_c,
    )
    gains_w_m2, presence = _gains(site, scenarios), None
    if site.comfort.vacant and len(gains_w_m2):
        presence = Presence(np.zeros(gains_w_m2.shape[1:], dtype=bool), gains_w_m2 > 0)
    return planner.plan(problem, ScenarioSet(gains_w_m2, presence=presence), method)


def evaluate(site: Site, plan: Plan, scenarios: ArrayLike) -> Evaluation:
    """Hold the plan's inputs fixed, and see what each scenario does to the temperatures."""
    gains_w_m2 = _gains(site, scenarios)
    if not len(gains_w_m2) or plan.unoccupied_c.shape != gains_w_m2.shape[1:]:
        raise InputError("evaluate needs at least one scenario, and a plan made for this site")
    predictor = _planner(site.model_dump_json()).predictor
    breach_k = plan.claim.breaches_k(predictor, gains_w_m2, gains_w_m2 > 0)
    temperatures_c = plan.unoccupied_c + predictor.effects_k(gains_w_m2).reshape(gains_w_m2.shape)
    return Evaluation(float(np.mean(breach_k > 0)), breach_k, temperatures_c)


@lru_cache(maxsize=2)
def _planner(site_json: str) -> Planner:
    return Planner(Site.model_validate_json(site_json))


def _numbers(name: str, values: ArrayLike) -> Floats:
    try:
        numbers = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name}: not an array of numbers: {error}") from None
    if not np.isfinite(numbers).all():
        raise InputError(f"{name}: holds a NaN or an infinity")
    return numbers


def _per_step(site: Site, name: str, values: ArrayLike) -> Floats:
    numbers, steps = _numbers(name, values), site.planning.horizon_steps
    if numbers.shape not in ((), (steps,)):
        raise InputError(f"{name}: give one number or {steps}, not the shape {numbers.shape}")
    return np.broadcast_to(numbers, steps)


def _gains(site: Site, scenarios: ArrayLike) -> Floats:
    gains = _numbers("scenarios", scenarios)
    steps, zones = site.planning.horizon_steps, len(site.zones)
    if gains.shape[1:] not in ((steps,), (steps, zones)):
        raise InputError(
            f"scenarios: the shape must be (n, {steps}) or (n, {steps}, {zones}), not {gains.shape}"
        )
    if (gains < 0).any():
        raise InputError("scenarios: people's heat cannot be negative")
    return gains if gains.ndim == 3 else np.broadcast_to(gains[..., None], (*gains.shape, zones))
