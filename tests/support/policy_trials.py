"""Repeated trials of the guarantee with presence and with feedback, as the daemon plans.

Head counts go through the controller's own sampling. The true risk comes from the policy written
out again here, on plant that stops at its limits.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from controller.history.grid import DailyCounts
from controller.history.sampling import draw_scenarios
from controller.planning.planner import Planner
from controller.planning.presence import Presence
from tests.support.sites import home
from tests.support.trials import BETA, EPSILON, STEPS, UntestedError, planned, risk_of
from zonewise.problems import settled_problem

KINDS = ("presence", "thermostat", "affine")
DAYS = {"incremental": 1500, "after_the_fact": 48, "calibrated": 120}
START_C = {"presence": 25.0, "thermostat": 23.5, "affine": 24.0}
FRESH = 4000
# What each deliberately wrong planner takes for granted.
WRONG = {
    "presence": "people keep the hours of the median day",
    "thermostat": "the plant is large enough",
    "affine": "a surprise is met within its step",
}


def site_of(kind, cooling_w_m2=32):
    return home(
        planning={"horizon_steps": STEPS, "epsilon": EPSILON, "beta": BETA, "objective": "effort"},
        comfort={"vacant": {"min_c": 16, "max_c": 28} if kind == "presence" else None},
        cooling=[{"max_w_m2": cooling_w_m2 if kind == "thermostat" else 100}],
        twin={"obey": "flux" if kind == "affine" else "temperature"},
        history={"day_types": "pooled"},
    )


def people_of(kind, rng, days):
    people = rng.gamma(4, 0.25, (days, STEPS, 1)).clip(0.3, 4) * [1, 1, 3]
    if kind == "thermostat":  # a meeting at the end, for which the plant may be too small
        meeting = rng.uniform(0, 3, people.shape) * [1, 1, 3]
        return np.where(np.arange(STEPS)[:, None] >= STEPS - 3, meeting, people / 10)
    if kind == "affine":
        return people
    arrives = rng.normal(7, 1.5, (days, 1, 3))
    return people * (np.arange(STEPS)[:, None] >= arrives)


def scenarios_of(site, people, now_s=0.0):
    days, unknown = len(people), np.full(3, np.nan)
    whole = np.pad(people, ((0, 0), (0, 96 - STEPS), (0, 0)))
    past = DailyCounts(
        now_s - 86_400.0 * np.arange(1, days + 1),
        people,
        np.tile(unknown, (days, 1)),
        np.zeros(3, dtype=bool),
        now_s,
        unknown,
        np.zeros(days, dtype=bool),
        lambda chosen: whole[chosen],
    )
    wanted = Presence(np.zeros((STEPS, 3), dtype=bool)) if site.comfort.vacant else None
    return draw_scenarios(site, past, wanted=wanted)


def true_risk(planner, problem, plan, people):
    site, gains_w_m2 = planner.site, people * planner.site.gain_per_person_w_m2
    surprise_w_m2 = gains_w_m2 - plan.feedback.expected_w_m2
    if site.twin.obey == "flux":
        surprise_w_m2 = np.pad(surprise_w_m2, ((0, 0), (1, 0), (0, 0)))[:, :-1]
    planned_w_m2 = plan.inputs[..., 1] - plan.inputs[..., 2]
    more_w_m2, less_w_m2 = plan.feedback.reserve_w_m2
    flux_w_m2 = planned_w_m2 - surprise_w_m2.clip(-more_w_m2, less_w_m2)
    flux_w_m2 = flux_w_m2.clip(-site.input_limits[:, 2], site.input_limits[:, 1])
    effects_k = planner.predictor.effects_k(gains_w_m2 + flux_w_m2 - planned_w_m2)
    band_c = problem.band_c[:, None]
    if site.comfort.vacant:
        band_c = np.where(people > 0, band_c, problem.vacant_c[:, None])
    return risk_of(plan.unoccupied_c + effects_k.reshape(people.shape), *band_c)


def wrongly_planned(kind, problem, scenarios):
    site = site_of(kind)
    if kind == "presence":
        presence = scenarios.presence
        median = np.broadcast_to(presence.occupied.mean(axis=0) > 0.5, presence.occupied.shape)
        scenarios = replace(scenarios, presence=replace(presence, occupied=median))
    else:
        site = site_of("thermostat", cooling_w_m2=100)
    return planned(Planner(site), problem, scenarios, "incremental")


def failure_share(kind, procedure, trials, seed=0):
    """`procedure` may also be `wrong`. A few trials may find no plan, and so claim nothing."""
    rng, planner = np.random.default_rng(seed), Planner(site_of(kind))
    # The calibrated margin bounds every step's gain at once, and so needs a cooler start.
    start_c = START_C[kind] - 0.2 * ((kind, procedure) == ("thermostat", "calibrated"))
    hot = np.full(STEPS, 35.0), np.array(200.0)
    problem = settled_problem(planner.predictor, 0, *hot, uniform_c=start_c)
    problem = replace(problem, closed_loop=True)
    fresh, failed = people_of(kind, rng, FRESH), []
    for _ in range(trials):
        people = people_of(kind, rng, DAYS.get(procedure, DAYS["incremental"]))
        scenarios = scenarios_of(planner.site, people)
        with suppress(UntestedError):
            if procedure == "wrong":
                plan = wrongly_planned(kind, problem, scenarios)
            else:
                plan = planned(planner, problem, scenarios, procedure)
            failed.append(true_risk(planner, problem, plan, fresh) > plan.certificate.risk_bound)
    if len(failed) < 0.9 * trials:
        raise UntestedError(f"only {len(failed)} of {trials} trials test {kind}, {procedure}")
    return np.mean(failed)
