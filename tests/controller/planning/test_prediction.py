import numpy as np
import pytest

from controller.planning.prediction import Predictor
from tests.support.sites import JULY_S, home
from zonewise.problems import settled_problem


@pytest.mark.parametrize("steps", [2, 48])
def test_the_condensed_form_predicts_what_single_steps_do(steps):
    predictor, rng = Predictor(home(planning={"horizon_steps": steps})), np.random.default_rng(1)
    model, inputs = predictor.model, rng.uniform(0, 0.9, (steps, 9))
    sun_w_m2 = rng.uniform(0, 300, (steps, len(model.network.facades)))
    problem = settled_problem(predictor, JULY_S, rng.uniform(20, 30, steps), sun_w_m2)
    gains_w_m2, states_c = rng.uniform(0, 9, (40, steps, 3)), [problem.state_c]
    for *weather, each, gains in zip(
        problem.outdoor_c, sun_w_m2, predictor.zone_inputs(inputs), gains_w_m2[-1], strict=True
    ):
        states_c.append(model.step(states_c[-1], *weather, each, gains))
    air_c = predictor.free_states_c(problem)[:, :3].ravel() + predictor.effects_k(gains_w_m2)[-1]
    by_input = predictor.per_input(problem)
    np.testing.assert_allclose(
        air_c + by_input @ inputs.ravel(), np.array(states_c)[1:, :3].ravel()
    )
    last_room = np.eye(model.states)[2]
    np.testing.assert_allclose(
        predictor.terminal_per_input(problem, last_room), by_input[-1], atol=1e-12
    )
