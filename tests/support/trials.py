"""Repeated trials of the guarantee, on a problem small enough to run thousands of times.

A trial fails if its plan's true risk, measured on fresh scenarios, is above the bound it claims.
β is large, so that failures can be seen.
"""

import numpy as np

from building.certificate import Certificate
from building.site import Site, load_site
from controller.planning.planner import Planner
from controller.planning.scenario_program import ScenarioProgram
from controller.planning.scenarios import ScenarioSet
from controller.scenario.sizes import stage_size
from zonewise.problems import settled_problem

EPSILON, BETA, STEPS, FRESH = 0.1, 0.2, 12, 20_000
# How many scenarios each procedure is offered.
PROCEDURES = {"incremental": 900, "after_the_fact": 40, "calibrated": 80, "stop_at_stage_0": 900}


class UntestedError(Exception):
    """The plan came from another procedure, or claims nothing."""


def small_planner(two_sided):
    content = load_site("paper").model_dump()
    content["planning"] |= {"horizon_steps": STEPS, "epsilon": EPSILON, "beta": BETA}
    content["comfort"] = {"min_c": 21.0 if two_sided else None, "max_c": 24.0}
    planner = Planner(Site.model_validate(content))
    # The two-sided case turns cold and dark half way, so that both limits bind.
    turn = np.arange(STEPS) >= STEPS // 2 if two_sided else np.zeros(STEPS, dtype=bool)
    outdoor_c, sun_w_m2 = np.where(turn, -60.0, 35.0), np.where(turn, 0.0, 200.0)[:, None]
    return planner, settled_problem(planner.predictor, 0, outdoor_c, sun_w_m2, uniform_c=23.5)


def draw(rng, count, tied):
    shape = (count, STEPS, 1)
    gains_w_m2 = 8.0 * rng.binomial(3, 0.25, shape) if tied else rng.gamma(4, 2, shape).clip(0, 30)
    return np.repeat(gains_w_m2, 3, axis=2)


def failure_share(procedure, tied, two_sided, trials, seed=0):
    rng = np.random.default_rng(seed)
    planner, problem = small_planner(two_sided)
    fresh_w_m2, failures = draw(rng, FRESH, tied), 0
    fresh_k = planner.predictor.effects_k(fresh_w_m2).reshape(fresh_w_m2.shape)
    for _ in range(trials):
        scenarios = ScenarioSet(draw(rng, PROCEDURES[procedure], tied))
        if procedure == "stop_at_stage_0":  # deliberately wrong: it ignores the support
            program = ScenarioProgram(planner.predictor, problem, scenarios)
            size = stage_size(0, planner.predictor.variables, EPSILON, BETA)
            claimed = Certificate(procedure, size, 0, EPSILON, 1 - BETA, True, "")
            plan = program.plan_of(program.solve_first(size), program.set_of_first(size), claimed)
        else:
            plan = planned(planner, problem, scenarios, procedure)
        air_c = plan.unoccupied_c + fresh_k
        failures += risk_of(air_c, problem.lower_c, problem.upper_c) > plan.certificate.risk_bound
    return failures / trials


def planned(planner, problem, scenarios, procedure):
    plan = planner.plan(
        problem, scenarios, "calibrated" if procedure == "calibrated" else "incremental"
    )
    if plan.certificate.method != procedure or plan.certificate.risk_bound == 1:
        raise UntestedError(f"the trial does not test {procedure}: {plan.certificate}")
    return plan


def risk_of(air_c, lower_c, upper_c):
    """The share of scenarios [scenario, step, zone] that leave their band."""
    return np.mean(np.maximum(lower_c - air_c, air_c - upper_c).max(axis=(1, 2)) > 1e-5)
