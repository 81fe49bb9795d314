"""Plans on a learnt model, as the setpoints that they become."""

from dataclasses import replace

import numpy as np
import pytest

from controller.identification.planning_model import k_per_w_m2, planning_model
from controller.models.source import Terms
from controller.models.thermostats import Thermostats
from controller.planning.planner import Planner
from controller.planning.presence import Presence
from controller.planning.problem import INWARDS, Problem
from controller.planning.scenarios import ScenarioSet
from controller.readings.operator import Operator
from controller.supervision.audit import Audit
from controller.supervision.decider import Decider
from tests.support.annex import annex, random_model
from tests.support.sites import JANUARY_S

SITE, STEPS = annex(), 12
BAND_C, VACANT_C = (
    np.tile(np.array(c)[:, None, None], (STEPS, 2)) for c in ([21.0, 25], [14, 30.0])
)
NOWHERE, FROM_NINE = np.zeros((STEPS, 2), bool), np.tile(np.arange(STEPS)[:, None] >= 8, 2)


def with_plant(model, most_k, *, flat_out=True, was_late=False):
    every = np.ones((2, 2))
    found = {"seen_flat_out": every * flat_out > 0, "was_late": every * was_late > 0}
    return replace(model, plant=replace(model.plant, most_k=every * most_k, **found))


def decided(model, state_c, forcing_c, may_come, in_use, band_c=BAND_C, gains_w_m2=None):
    """The plan's own decision, and the same as setpoints."""
    problem = Problem(
        state_c.T.ravel(),
        np.zeros(STEPS),
        np.zeros((STEPS, 1)),
        *band_c,
        VACANT_C,
        known_gains_w_m2=forcing_c / k_per_w_m2(SITE, model),
        closed_loop=True,
        stores_heat=False,
        start_s=JANUARY_S,
    )
    gains_w_m2 = np.zeros((20, STEPS, 2)) if gains_w_m2 is None else gains_w_m2
    scenarios = ScenarioSet(gains_w_m2, gains_w_m2[:8], presence=Presence(may_come | in_use))
    terms = Terms(None, np.zeros(2), np.ones(2, bool), plain=False)
    thermostats = Thermostats(SITE, model, problem, scenarios, in_use, terms)
    planner = Planner(SITE, model=planning_model(SITE, model))
    decider = Decider(SITE, Audit(SITE), Operator(SITE))
    planned = decider.decide(planner, thermostats.problem, scenarios, np.ones(2, bool))
    assert not planned.failed
    return planned, thermostats.carried_out(planned, np.zeros(2, bool))


def is_proven(decision):
    return decision.mode == "optimal" and "has not been seen" not in decision.certificate.reason


def test_whoever_comes_gets_the_band_within_the_step_unless_the_plan_says_otherwise():
    proven = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        model = with_plant(random_model(SITE, rng), rng.uniform(1, 9, (2, 2)))
        rooms, state_c = model.rooms, rng.uniform(17, 27, (2, 4))
        forcing_c = rooms.weights[:, 4:].sum(axis=1) * rng.uniform(0, 35) + np.zeros((STEPS, 1))
        may_come = rng.random((STEPS, 2)) < 0.4
        gains_w_m2 = rng.uniform(0, 8, (20, STEPS, 2)) * may_come
        planned, sent = decided(model, state_c, forcing_c, may_come, NOWHERE, gains_w_m2=gains_w_m2)
        if not is_proven(planned):
            continue
        proven += 1
        came = may_come & (rng.random((STEPS, 2)) < 0.5)
        tighter_c = INWARDS * np.maximum(INWARDS * sent.setpoints_c, INWARDS * BAND_C)
        setpoints_c = np.where(came, tighter_c, sent.setpoints_c).swapaxes(0, 1)
        forcing_c = forcing_c + came * gains_w_m2[-1] * k_per_w_m2(SITE, model)
        air_c = rooms.held(state_c, forcing_c, setpoints_c, [model.plant.most_k] * STEPS)[0]
        assert (came * INWARDS * (BAND_C - air_c)).max() < 1e-3, seed
    assert 20 < proven < 60


def morning(outdoor_c, band_c=BAND_C, may_come=FROM_NINE, in_use=FROM_NINE, most_k=5.0, **plant):
    """A cold room, for people who come in the ninth hour."""
    model = with_plant(random_model(SITE), most_k, **plant)
    forcing_c = np.zeros((STEPS, 1)) + model.rooms.weights[:, 4:].sum(axis=1) * outdoor_c
    return decided(model, np.full((2, 4), 14.0), forcing_c, may_come, in_use, band_c)


def start_of(decision):
    return int(np.argmax(decision.setpoints_c[0, :, 0] > 14.1))


def test_it_starts_earlier_in_the_cold_and_is_on_time():
    (_, cold), (_, mild) = morning(0), morning(14)
    assert 0 < start_of(cold) < start_of(mild) < 8
    assert min(each.trajectory.expected_c[8:].min() for each in (cold, mild)) > 20.99


@pytest.mark.parametrize(("was_late", "starts_early"), [(False, False), (True, True)])
def test_only_plant_that_was_seen_late_starts_before_its_schedule(was_late, starts_early):
    scheduled_c = np.where(FROM_NINE, BAND_C, VACANT_C)
    planned, sent = morning(0, scheduled_c, in_use=~NOWHERE, was_late=was_late)
    assert (start_of(sent) < 8, is_proven(planned)) == (starts_early, starts_early)


def test_plant_that_was_never_flat_out_is_sent_the_whole_band_for_its_start():
    def first_flat_out_c(**plant):
        planned, sent = morning(0, **plant)
        heating = planned.trajectory.inputs[:, 0, 1]
        return sent.setpoints_c[0, np.argmax(heating > 0.99 * heating.max()), 0]

    assert first_flat_out_c() < 20
    assert first_flat_out_c(flat_out=False) == 21


def test_a_room_waits_for_a_rare_visitor_no_further_out_than_its_plant_can_make_up():
    strong, weak = (morning(10, in_use=NOWHERE, most_k=k)[1].setpoints_c[0, -1, 0] for k in (9, 3))
    assert strong == pytest.approx(19)
    assert 19.1 < weak < 21


def test_a_limit_beyond_the_plant_that_was_seen_is_sent_as_it_is_and_stores_nothing():
    planned, sent = morning(0, in_use=~NOWHERE, most_k=0.5, flat_out=False)
    assert (sent.setpoints_c == BAND_C).all()
    assert (sent.mode, is_proven(planned)) == ("optimal", False)
    assert not sent.trajectory.inputs.any()
