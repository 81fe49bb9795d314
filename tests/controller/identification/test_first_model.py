"""A site with no fabric and no meter, before and after its first model."""

import numpy as np
import pytest

from building.clock import DAY_S, HOUR_S
from controller.web.board import Board
from tests.support.annex import annex
from tests.support.bench import Bench, brief
from tests.support.held_rooms import at_work, run_held_rooms
from tests.support.sites import JANUARY_S
from zonewise.worlds import without_fabric

STEPS_A_DAY = 48
NIGHT_VISIT_S = JANUARY_S + 7 * DAY_S + 3 * HOUR_S
SLEEP = {"start": "23:00", "end": "01:00", "vacant": False}


@pytest.fixture(scope="module")
def flat():
    site = annex(
        inputs=[],
        learning={"probe_k": 0},
        planning={"step_minutes": 30, "horizon_steps": 16},
        comfort={"vacant": {"min_c": 19.25}, "periods": [SLEEP]},
    )
    statuses, *rest = run_held_rooms(
        site, 11, lambda site, times_s: at_work(site, times_s) | (times_s == NIGHT_VISIT_S)
    )
    return statuses, np.array([status.learning.version > 0 for status in statuses]), *rest


def test_rooms_that_are_held_flat_are_set_back_until_they_prove_a_model(flat):
    statuses, has_model, _, heat_to_c, _ = flat
    set_back = np.flatnonzero(~has_model & (heat_to_c < 21))
    assert set_back[0] >= 5 * STEPS_A_DAY
    assert "set empty rooms back" in statuses[set_back[0]].learning.needs[0]
    assert has_model[-1]


def test_the_first_setback_is_only_of_empty_rooms_and_within_the_vacant_band(flat):
    _, has_model, someone_in, heat_to_c, air_c = flat
    assert heat_to_c[~has_model].min() == 19.25
    assert (heat_to_c[someone_in] >= 21).all()
    assert (air_c[18::STEPS_A_DAY][~has_model[18::STEPS_A_DAY]] > 20.9).all()  # at 9:00


def test_hours_that_are_never_vacant_keep_their_band_with_a_model_and_without(flat):
    heat_to_c = flat[3].reshape(-1, STEPS_A_DAY)
    assert (heat_to_c[:, [-2, -1, 0, 1]] >= 21).all()
    assert (heat_to_c[-4:, 4] < 21).all()


def test_the_mode_is_fallback_until_there_is_a_model_and_that_is_no_failure(flat):
    statuses, has_model, *_ = flat
    assert [status.mode != "fallback" for status in statuses] == has_model.tolist()
    assert {alarm.code for status in statuses for alarm in status.alarms} == {"no_forecast"}


@pytest.mark.parametrize(("zones", "healthy"), [(("Z0001", "Z0002", "Z0003"), True), ((), False)])
def test_a_site_that_is_learning_is_healthy_unless_it_has_no_temperatures(zones, healthy):
    bench = Bench(without_fabric(brief()))
    sent, board = bench.step(zones=zones), Board(bench.core, simulated_time=False)
    board.turned(broker_connected=True)
    board.post(bench.status)
    assert {sent[topic]["mode"] for topic in ("setpoint/Z0001", "schedule")} == {"fallback"}
    assert board.health().healthy == healthy
    assert ("no_plan" in {alarm.code for alarm in bench.status.alarms}) != healthy
