import numpy as np
import pytest

from controller.identification.fitting import fit
from controller.identification.observed import Observed
from controller.identification.planning_model import k_per_w_m2, planning_model
from controller.identification.rooms import Drivers, kept_out
from tests.support.annex import annex, known_logs, random_model

SITE = annex()


@pytest.mark.parametrize("seed", range(10))
def test_the_state_space_takes_the_same_step_as_the_learnt_rooms(seed):
    rng = np.random.default_rng(seed)
    model = random_model(SITE, rng)
    state_c, forcing_c = rng.uniform(15, 29, (2, 4)), rng.uniform(0, 3, 2)
    inputs, people = rng.uniform(0, 40, (2, 3)) * [0, 1, 1], rng.uniform(0, 5, 2)
    per_w_m2, rooms = k_per_w_m2(SITE, model), model.rooms

    air_c = rooms.drifted_c(state_c, forcing_c + people * rooms.per_person_k(SITE))
    air_c += per_w_m2 * (inputs[:, 1] - inputs[:, 2])
    gains_w_m2 = forcing_c / per_w_m2 + people * SITE.gain_per_person_w_m2
    dynamics = planning_model(SITE, model).dynamics
    stepped_c = dynamics.step(state_c.T.ravel(), 5.0, np.array([300.0]), inputs, gains_w_m2)
    assert stepped_c == pytest.approx(rooms.after(state_c, air_c).T.ravel())


@pytest.mark.parametrize("seed", range(10))
def test_blinds_cool_the_state_space_as_they_do_the_learnt_rooms(seed):
    site, rng, steps = annex(blinds=[{}]), np.random.default_rng(seed), 30
    model, sun_w_m2 = random_model(site, rng), rng.uniform(0, 900, steps)
    inputs = rng.uniform(0, 0.9, (steps, 2, 3)) * [1, 0, 0]
    drivers = Drivers(rng.uniform(0, 30, (steps, 4)), np.ones((steps, 2, 4)), np.zeros(steps, int))
    shaded, idle = drivers.shaded(kept_out(sun_w_m2, inputs[..., 0], 3600)), np.zeros((steps, 2, 2))
    air_c = model.rooms.simulate(np.full((2, 4), 20.0), shaded, idle, idle)[0]

    dynamics, state_c = planning_model(site, model).dynamics, np.repeat([20.0, 0], [8, 4])
    gains_w_m2 = model.rooms.forcing_c(drivers) / k_per_w_m2(site, model)
    for step in range(steps):
        state_c = dynamics.step(state_c, 0, sun_w_m2[step, None], inputs[step], gains_w_m2[step])
        assert state_c[:2] == pytest.approx(air_c[step])


def test_a_plan_pays_what_the_bill_says_and_something_for_a_side_that_never_ran():
    model, outdoor_c = fit(SITE, Observed.of(SITE, known_logs())), np.array([-5.0, 8.0])
    heating_w_m2, bought_kw = (
        np.array([30.0, 10.0]),
        planning_model(SITE, model).bought_kw(outdoor_c),
    )
    pushes_k = np.tile(heating_w_m2 * k_per_w_m2(SITE, model), (2, 1))
    billed_kw = model.bill.plant_kw(SITE, pushes_k, 0 * pushes_k, outdoor_c)
    assert pytest.approx(billed_kw) == (bought_kw[..., 1] @ heating_w_m2).T
    assert (bought_kw[..., 2].sum(axis=0) > 0).all()
