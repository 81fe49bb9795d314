"""The paper's case study, run with the daemon's planner."""

import time
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from building.arrays import Floats
from building.site import Site, load_site
from building.site.file import validated
from controller.planning.plan import BREACH_TOLERANCE_K, Plan
from controller.planning.planner import Planner, Rule
from controller.planning.problem import Problem
from controller.planning.scenarios import ScenarioSet
from controller.scenario import sizes
from simulator.occupants import PAPER_MEAN_PEOPLE
from zonewise.problems import settled_problem

STEPS = 48
VALIDATION_SCENARIOS = 3000
VALIDATION_SETS = 100
_FEWEST_HELD_OUT = 500
_GAIN_PER_PERSON_W_M2 = 12 * np.array([0.606, 0.948])  # the authors draw it from this range

# Table 1 of the paper: scenarios, cost and empirical risk.
PUBLISHED = {
    "deterministic": (1, 2.55e4, 0.8527),
    "standard": (3065, 2.36e5, 0.0),
    "incremental": (376, 1.94e5, 0.051),
}
_METHODS: dict[str, tuple[Literal["deterministic", "standard", "incremental"], bool]] = {
    "deterministic": ("deterministic", True),
    "standard": ("standard", True),
    "incremental": ("incremental", True),
    "incremental_exact": ("incremental", False),
}


@dataclass(frozen=True)
class Case:
    season: str = "summer"
    occupancy: str = "authors"
    strict_stop: bool = False
    epsilon: float = 0.1
    beta: float = 1e-4
    seed: int = 0

    def site(self) -> Site:
        content = load_site("paper").model_dump()
        content["planning"] |= {"epsilon": self.epsilon, "beta": self.beta}
        if self.season == "winter":
            content["fixed_weather"]["outdoor_c"] = 5.0
            content["twin"]["initial_c"] = 18.0
            content["comfort"] = {"min_c": 15.0}
        return validated(Site, content, "--epsilon or --beta")


@dataclass(frozen=True)
class Result:
    plan: Plan
    solve_seconds: float
    empirical_risk: float
    span_c: Floats  # [(lowest, highest), step, zone] over the validation scenarios

    def summary(self) -> dict[str, Any]:
        certificate = self.plan.certificate
        return {
            "scenarios": certificate.scenarios,
            "support": certificate.support,
            "cost": self.plan.cost,
            "empirical_risk": self.empirical_risk,
            "risk_bound": certificate.risk_bound,
            "answered_by": certificate.method,
            "reason": certificate.reason,
            "solve_seconds": self.solve_seconds,
            "inputs": self.plan.inputs[:, 0].tolist(),
        }


@dataclass(frozen=True)
class Study:
    site: Site
    results: dict[str, Result]
    validated_on: str
    risks_over_sets: Floats  # of the incremental plan


def draw_gains(rng: np.random.Generator, count: int, occupancy: str = "authors") -> Floats:
    """Gains [scenario, step, zone] in W/m², the same in all three zones."""
    if occupancy == "authors":
        staying = np.minimum(rng.poisson(PAPER_MEAN_PEOPLE, (count, 1)), 5)
        passing = np.minimum(rng.poisson(0.3, (count, STEPS)), 2)
        low, high = _GAIN_PER_PERSON_W_M2
        return in_every_zone(rng.uniform(low, high, (count, STEPS)) * (staying + passing))
    people = rng.poisson(PAPER_MEAN_PEOPLE, (count, STEPS if occupancy == "poisson" else 1))
    return in_every_zone(_GAIN_PER_PERSON_W_M2.mean() * np.broadcast_to(people, (count, STEPS)))


def in_every_zone(gains_w_m2: Floats) -> Floats:
    return np.repeat(gains_w_m2[:, :, None], 3, axis=2)


def problem_of(planner: Planner) -> Problem:
    site = planner.site
    assert site.fixed_weather
    outdoor_c = np.full(STEPS, site.fixed_weather.outdoor_c)
    sun_w_m2 = np.array(site.fixed_weather.facade_irradiance_w_m2)
    return settled_problem(planner.predictor, 0, outdoor_c, sun_w_m2, uniform_c=site.twin.initial_c)


def run(case: Case, given_w_m2: Floats | None = None) -> Study:
    site = case.site()
    training, validating = np.random.default_rng(case.seed).spawn(2)
    sizing = STEPS * len(site.actuators), case.epsilon, case.beta
    gains_w_m2 = given_w_m2
    if gains_w_m2 is None:
        most = max(
            sizes.explicit_standard_size(*sizing), *sizes.stage_sizes(*sizing, explicit=True)
        )
        gains_w_m2 = draw_gains(training, most, case.occupancy)

    timed = {}
    for name, (method, explicit) in _METHODS.items():
        planner = Planner(site, Rule(explicit, case.strict_stop))
        problem, started = problem_of(planner), time.perf_counter()
        plan = planner.plan(problem, ScenarioSet(gains_w_m2), method)
        timed[name] = plan, time.perf_counter() - started

    def fresh_effects_k() -> Floats:
        return planner.predictor.effects_k(
            draw_gains(validating, VALIDATION_SCENARIOS, case.occupancy)
        )

    effects_k, source = fresh_effects_k(), f"fresh scenarios of the '{case.occupancy}' model"
    unused = gains_w_m2[max(plan.certificate.scenarios for plan, _ in timed.values()) :]
    held_out = given_w_m2 is not None and len(unused) >= _FEWEST_HELD_OUT
    if held_out:
        effects_k = planner.predictor.effects_k(unused[:VALIDATION_SCENARIOS])
        source = "rows of the file that no scenario program used"

    results = {}
    for name, (plan, seconds) in timed.items():
        extremes_k = np.array([effects_k.min(axis=0), effects_k.max(axis=0)])
        span_c = plan.unoccupied_c + extremes_k.reshape(2, STEPS, -1)
        results[name] = Result(plan, seconds, _risk(plan, effects_k), span_c)
    risks = [_risk(results["incremental"].plan, fresh_effects_k()) for _ in range(VALIDATION_SETS)]
    return Study(site, results, f"{len(effects_k)} {source}", np.array(risks))


def _risk(plan: Plan, effects_k: Floats) -> float:
    beyond_k = np.maximum(
        effects_k - plan.room_above_k.ravel(), plan.room_below_k.ravel() - effects_k
    )
    return float(np.mean(beyond_k.max(axis=1) > BREACH_TOLERANCE_K))
