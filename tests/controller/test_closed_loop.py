from dataclasses import replace

import numpy as np
import pytest

from building.site.schema import FixedWeather
from building.weather import read_weather
from controller.core import Controller
from controller.history.store import Store
from simulator.faults import Fault
from simulator.replay import Recording
from simulator.trace import Trace
from simulator.twin import Twin
from simulator.world import World
from tests.support.sites import JULY_S, home
from zonewise.loop import run_loop, seed_history


@pytest.mark.parametrize("doubled", [False, True])
def test_the_audit_alarms_when_occupancy_doubles_and_comfort_recovers(doubled):
    site = home(
        planning={"objective": "effort", "step_minutes": 60, "horizon_steps": 12},
        twin={"warmup_days": 1},
    )
    # Steady heat keeps the upper limit binding, whatever the day's weather.
    hot = FixedWeather(outdoor_c=35, facade_irradiance_w_m2=150)
    site = site.model_copy(update={"fixed_weather": hot})
    # 400 days of history and 10 to run, with counts drawn afresh each hour.
    people = np.random.default_rng(0).uniform(0, 1, (410 * 24, 3)) * site.usual_max_people
    people[401 * 24 :] *= 2 if doubled else 1
    recording = Recording(JULY_S - 4 * 3600 - 400 * 86_400, 3600, people)
    world = World(site, read_weather(), JULY_S, recording=recording)
    store, steps, alarms, certified = Store(None), [], [], []
    seed_history(store, world, 400)
    controller = Controller(site, store)

    def watch():
        alarms.append(controller.audit.tally.alarm)
        certified.append(controller.schedule.certificate.certified)

    run_loop(Twin(world, on_step=steps.append), controller, 24 * 9, watch)
    assert any(alarms) == doubled
    assert not any(np.array(alarms) & np.array(certified))
    assert (Trace.join(steps[24:48]).violation_rate() > 0.2) == doubled
    assert Trace.join(steps[-72:]).violation_rate() < 0.05


def test_wrong_walls_and_forecasts_leave_the_rooms_in_their_band():
    faults = [
        Fault(kind=kind, value=1.3) for kind in ("wall_conductivity", "window_u", "window_shgc")
    ]
    world = replace(
        World(home(), read_weather(), JULY_S),
        faults=(*faults, Fault(kind="forecast_temperature", value=-2)),
    )
    store, steps = Store(None), []
    seed_history(store, world, 130)
    run_loop(Twin(world, on_step=steps.append), Controller(world.site, store), 144)
    assert Trace.join(steps).violation_rate() <= 0.05
