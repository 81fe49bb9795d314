"""Repeated trials of the guarantee, on a problem small enough to run thousands of times.

A trial fails if its plan's true risk, measured on fresh scenarios, is above the bound it claims.
β is large, so that failures can be seen.
"""

import numpy as np

from building.site import Site, load_site
from controller.planning.planner import Planner
from controller.planning.scenario_program import ScenarioProgram
from controller.planning.scenarios import ScenarioSet
from controller.scenario.sizes import stage_size
from zonewise.problems import settled_problem

EPSILON, BETA, STEPS, FRESH = 0.1, 0.2, 12, 20_000
# How many scenarios each procedure is offered.
PROCEDURES = {"incremental": 900, "after_the_fact": 40, "calibrated": 80, "stop_at_stage_0": 900}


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
    fresh_k = planner.predictor.effects_k(draw(rng, FRESH, tied))
    failures = 0
    for _ in range(trials):
        scenarios = ScenarioSet(draw(rng, PROCEDURES[procedure], tied))
        if procedure == "stop_at_stage_0":  # deliberately wrong: it ignores the support
            program = ScenarioProgram(planner.predictor, problem, scenarios)
            solution = program.solve_first(
                stage_size(0, planner.predictor.variables, EPSILON, BETA)
            )
            air_c = program.comfort.free_c + program.comfort.per_input @ solution.inputs
            room_k = problem.lower_c.ravel() - air_c, problem.upper_c.ravel() - air_c
            bound = EPSILON
        else:
            method = "calibrated" if procedure == "calibrated" else "incremental"
            plan = planner.plan(problem, scenarios, method)
            if plan.certificate.method != procedure or plan.certificate.risk_bound == 1:
                raise RuntimeError(f"the trial does not test {procedure}: {plan.certificate}")
            room_k, bound = (plan.room_below_k, plan.room_above_k), plan.certificate.risk_bound
        failures += np.mean(breaches(fresh_k, *room_k) > 0) > bound
    return failures / trials
