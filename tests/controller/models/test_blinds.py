"""A site with no fabric that drives blinds."""

import json

import pytest

from building.bus.topics import Message
from building.clock import DAY_S
from building.weather import read_weather
from controller.core import Controller
from controller.history.store import Store
from controller.identification.logs import read_logs
from simulator.trace import Trace
from simulator.twin import Twin
from simulator.world import World
from tests.support.annex import annex, changed
from tests.support.sites import JANUARY_S
from zonewise.loop import run_loop

BLINDS = {"blinds": [{"zones": ["desks"]}]}
JULY_S = JANUARY_S + 181 * DAY_S


def run(start_s, days, **changes):
    """Return the controller, its store and its twin, and how far the blind was closed in sun."""
    store, steps = Store(None), []
    controller = Controller(annex(learning={"probe_k": 0}, **BLINDS, **changes), store)
    world = World(changed("twin", **BLINDS, **changes), read_weather(), start_s)
    run_loop(twin := Twin(world, on_step=steps.append), controller, 24 * days)
    middays = Trace.join(steps).blind_closed[:, 0].reshape(days, 24)[:, 10:15]
    return controller, store, twin, middays.mean(axis=1)


@pytest.fixture(scope="module")
def summer():
    return run(JULY_S, 8)


def test_it_keeps_the_summer_sun_out_with_a_model_and_before(summer):
    controller, *_, closed = summer
    assert controller.source.learner.model.days
    assert (closed > 0.8).all()


def test_it_lets_the_winter_sun_in():
    assert (run(JANUARY_S, 8)[-1] < 0.1).all()


def test_it_shades_a_room_that_has_no_cooling():
    assert (run(JULY_S, 7, cooling=[], heating=[{"max_w_m2": 110}])[-1][1:] > 0.8).all()


def test_only_the_blind_is_a_command_and_its_position_is_logged(summer):
    controller, store, *_ = summer
    desks, meeting = (json.loads(each.payload) for each in controller.commands.messages)
    assert (desks["temperatures_only"], desks["only"]) == (True, ["blind_closed"])
    assert "only" not in meeting
    assert read_logs(store, controller.site).blinds[1:, 0].max() == pytest.approx(0.9)


def test_an_operator_may_set_the_blind(summer):
    controller, _, twin, _ = summer
    controller.receive(Message(controller.topics.override("desks"), b'{"blind_closed": 0.4}'), None)
    assert json.loads(controller.step(twin.now_s)[0].payload)["blind_closed"] == 0.4
