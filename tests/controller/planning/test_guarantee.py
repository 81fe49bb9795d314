from itertools import islice

import numpy as np
import pytest
from scipy.stats import binom

from building.site import load_site
from controller.planning.planner import Planner, Rule
from controller.planning.scenarios import ScenarioSet
from controller.scenario import sizes
from controller.scenario.after_the_fact import risk_bound
from controller.scenario.calibrated import discardable, two_sizes
from tests.support import policy_trials
from tests.support.trials import BETA, failure_share
from zonewise.studies.paper import draw_gains, problem_of

PAPER = 144, 0.1, 1e-4


def test_sample_sizes_and_bounds_meet_the_reference_values():
    assert list(islice(sizes.stage_sizes(*PAPER), 6)) == [156, 185, 212, 236, 258, 279]
    assert list(islice(sizes.stage_sizes(*PAPER, explicit=True), 6)) == [
        340,
        358,
        376,
        394,
        412,
        429,
    ]
    assert (sizes.explicit_standard_size(*PAPER), sizes.standard_size(*PAPER)) == (3065, 1905)
    assert (discardable(87, 0.1, 1e-4), discardable(88, 0.1, 1e-4)) == (-1, 0)
    cases = (0, 100), (1, 30), (5, 100), (30, 376), (40, 1000), (7, 7)
    assert [round(risk_bound(*case, 1e-4), 4) for case in cases] == [
        0.1096,
        0.3851,
        0.2121,
        0.1602,
        0.0756,
        1,
    ]


@pytest.mark.parametrize(("strict", "stop"), [(True, 376), (False, 358)])
def test_a_held_draw_stops_where_the_paper_does(strict, stop):
    planner = Planner(load_site("paper"), Rule(explicit_sizes=True, strict_stop=strict))
    scenarios = ScenarioSet(draw_gains(np.random.default_rng(0), 500, "held"))
    certificate = planner.plan(problem_of(planner), scenarios, "incremental").certificate
    assert (certificate.scenarios, certificate.support, certificate.confidence) == (stop, 1, 0.9998)


@pytest.mark.parametrize("two_sided", [False, True])
@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("procedure", ["incremental", "after_the_fact", "calibrated"])
def test_the_guarantee_holds_over_repeated_trials(procedure, tied, two_sided):
    assert failure_share(procedure, tied, two_sided, trials=50) <= BETA


@pytest.mark.parametrize("procedure", list(policy_trials.DAYS))
@pytest.mark.parametrize("kind", policy_trials.KINDS)
def test_the_guarantee_holds_with_presence_and_feedback(kind, procedure):
    assert policy_trials.failure_share(kind, procedure, trials=30) <= BETA


@pytest.mark.parametrize("kind", policy_trials.KINDS)
def test_a_plan_that_takes_too_much_for_granted_fails_the_same_check(kind):
    assert policy_trials.failure_share(kind, "wrong", trials=20) > 2 * BETA


def test_two_sizes_fail_as_often_as_beta_allows_and_no_more():
    rng, discarded = np.random.default_rng(0), discardable(120, 0.1, BETA)
    found = [two_sizes(*rng.random((2, 120)), discarded, 0.25) for _ in range(4000)]
    risks = np.array([1 - first.value * second.value for first, second in found])
    assert np.mean(risks > 0.1) == pytest.approx(binom.cdf(discarded, 120, 0.1), abs=0.02)


def test_stopping_at_stage_zero_fails_the_same_check():
    assert failure_share("stop_at_stage_0", tied=False, two_sided=False, trials=50) > BETA


def test_the_calibrated_margin_on_300_scenarios_costs_about_what_incremental_does():
    planner, costs = Planner(load_site("paper")), []
    for seed in range(15):
        gains = draw_gains(np.random.default_rng(seed), 2300)
        offers = (gains[:300], "calibrated"), (gains, "incremental")
        costs.append([planner.plan(problem_of(planner), ScenarioSet(g), m).cost for g, m in offers])
    calibrated, incremental = np.median(costs, axis=0)
    assert calibrated <= 1.08 * incremental
