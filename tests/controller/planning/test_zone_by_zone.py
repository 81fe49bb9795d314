from dataclasses import replace

import numpy as np
import pytest

from controller.planning.active_set import solve_by_active_set
from controller.planning.prediction import Predictor
from controller.planning.program import ComfortProgram
from controller.planning.qp import InfeasibleError, Limits, is_optimal
from controller.planning.solver import solve
from controller.planning.violation import least_violation_qp
from controller.planning.zone_by_zone import solve_zone_by_zone
from tests.support.blocks_of_flats import block_of_flats
from tests.support.sites import JANUARY_S, lumped_site
from zonewise.problems import settled_problem

STEPS, ZONES = 8, 6


def program_of(seed, **tariff):
    site = lumped_site(ZONES).with_planning(horizon_steps=STEPS)
    site = site.model_copy(update={"tariff": site.tariff.model_copy(update=tariff)})
    predictor, rng = Predictor(site), np.random.default_rng(seed)
    problem = settled_problem(predictor, JANUARY_S, rng.uniform(-10, 5, STEPS), 0.0, air_c=21.1)
    problem = replace(problem, price_per_kwh=rng.uniform(0.1, 0.5, STEPS))
    program = ComfortProgram(predictor, problem, np.zeros(STEPS * ZONES))
    return program.qp, program._limits(program.lowest_k + rng.random() / 5, program.highest_k)


@pytest.mark.parametrize("seed", range(5))
def test_the_zones_answers_together_are_the_whole_programs(seed):
    qp, limits = program_of(seed)
    whole = solve_by_active_set(replace(qp, rows=qp.rows.written_out()), limits)
    assert solve_zone_by_zone(qp, qp.rows, None, limits).x == pytest.approx(whole.x, abs=1e-6)


def test_limits_out_of_reach_are_refused_and_their_least_violation_is_found():
    qp, limits = program_of(0)
    limits, slack_k = limits._replace(lower=limits.lower + 2), np.full(2 * STEPS * ZONES, np.inf)
    with pytest.raises(InfeasibleError):
        solve_zone_by_zone(qp, qp.rows, None, limits)
    soft = least_violation_qp(qp, slack_k)
    limits = Limits(*limits[:2], np.zeros(len(soft.x_max)), soft.x_max)
    assert is_optimal(soft, limits, solve_zone_by_zone(soft, soft.rows, None, limits))


def test_a_cap_that_binds_fails_the_check_and_goes_to_the_next_solver():
    qp, limits = program_of(0, peak_cap_kw=99.0)
    free = solve_zone_by_zone(qp, qp.rows, None, limits)
    limits.upper[-STEPS:] = 0.8 * (qp.rows @ free.x)[-STEPS:].max()
    assert not is_optimal(qp, limits, free)
    assert is_optimal(qp, limits, solve(qp, limits))


def test_only_zones_that_do_not_touch_are_taken_apart():
    predictor = Predictor(block_of_flats(ZONES).with_planning(horizon_steps=STEPS))
    touching = predictor.per_input(settled_problem(predictor, JANUARY_S, np.zeros(STEPS), 0.0))
    assert (program_of(0)[0].rows.plant.is_separable, touching.plant.is_separable) == (True, False)
