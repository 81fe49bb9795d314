import json

import numpy as np
import pytest
from prometheus_client import CollectorRegistry

from building.errors import InputError
from building.site import Site
from building.site.file import validated
from controller.web.board import Board
from controller.web.metrics import BoardCollector
from tests.support.bench import Bench
from tests.support.faulty import raised, run_with
from tests.support.sites import JANUARY_S, JULY_S, ZONES, home

VALVE = {"zone": "Z0001", "topic": "set", "readback_topic": "echo"}


@pytest.mark.parametrize("obey", ["flux", "temperature"])
@pytest.mark.parametrize("stuck_w_m2", [0, 100])
def test_a_heater_that_is_dead_or_stuck_on_is_named(stuck_w_m2, obey):
    stuck = {"kind": "actuator_stuck", "target": "Z0001/heating", "value": stuck_w_m2}
    run = run_with(JANUARY_S + 20 * 3600, 12, stuck | {"start_hours": 2}, obey=obey)
    named = raised(run, "device_disobeys", "Z0001/heating")
    assert named[-1]
    assert run.certified[0]
    assert not (run.certified & named).any()
    assert "sensor_implausible" not in {alarm.code for step in run.alarms for alarm in step}


def calls_on_an_idle_heater(runs_for_k):
    """The heating setpoints of a thermostat that idles unless it is asked for this much more."""
    plant = [{"max_w_m2": 100, "thermostat": True}]
    site = home(heating=plant, cooling=plant, comfort={"min_c": 21.5}, tariff={"periods": []})
    bench, setpoints_c, heating_w_m2 = Bench(site), [], 0
    for _ in range(8):
        for zone in ZONES:
            done = {"blind_closed": 0, "heating_w_m2": heating_w_m2, "cooling_w_m2": 0}
            bench.send(f"readback/{zone}", done)
        sent = bench.step(21.0, outdoor_c=5)["setpoint/Z0001"]
        setpoints_c.append(sent["heating_setpoint_c"])
        heating_w_m2 = 10 * (setpoints_c[-1] > 21.0 + runs_for_k)
    return np.array(setpoints_c), ("device_disobeys", "Z0001/heating") in alarms_of(bench)


def test_a_dead_heater_that_its_thermostat_could_excuse_is_tested_and_named():
    setpoints_c, named = calls_on_an_idle_heater(np.inf)
    assert named
    assert 22 < setpoints_c.max() < 22.5


def test_a_heater_that_passes_its_test_is_not_named():
    setpoints_c, named = calls_on_an_idle_heater(0.7)
    assert not named
    assert 1 <= (setpoints_c > 22).sum() <= 2


def test_without_read_backs_a_stuck_heater_shows_as_a_room_out_of_band():
    stuck = {"kind": "actuator_stuck", "target": "Z0001/heating", "value": 100, "start_hours": 3}
    run = run_with(JANUARY_S, 8, stuck, readbacks=False)
    assert raised(run, "out_of_band", "Z0001/temperature")[4 * 5 :].all()
    assert not run.certified[4 * 4 :].any()


def test_a_mended_heater_ends_its_alarm():
    stuck = {"kind": "actuator_stuck", "target": "Z0001/heating", "value": 80}
    run = run_with(JANUARY_S, 7, stuck | {"start_hours": 1, "duration_hours": 3})
    named = raised(run, "device_disobeys", "Z0001/heating")
    assert (named[4 * 3], named[-1]) == (True, False)


def alarms_of(bench):
    return {(alarm.code, alarm.point) for alarm in bench.status.alarms}


def valve_reading_back(percent):
    bench = Bench(home(outputs=[VALVE | {"quantity": "heating", "unit": "%"}]))
    bench.send("command/Z0001/override", {"heating_w_m2": 40, "minutes": 600})
    for _ in range(5):
        bench.send("!echo", percent)
        assert bench.step()["set"] == 40
    return bench


@pytest.mark.parametrize(("percent", "disobeys"), [(0, True), (37, False)])
def test_a_valve_must_read_back_what_it_was_sent(percent, disobeys):
    found = alarms_of(valve_reading_back(percent))
    assert (("device_disobeys", "Z0001/heating") in found) == disobeys


def test_a_zone_that_cannot_be_steered_leaves_the_heartbeat():
    (beat,) = valve_reading_back(0).core.heartbeat()
    assert "Z0001" not in json.loads(beat.payload)["zones"]


def test_the_metrics_name_the_point_and_the_zone():
    bench = valve_reading_back(0)
    board, registry = Board(bench.core, simulated_time=False), CollectorRegistry()
    board.post(bench.status)
    registry.register(BoardCollector(board))
    labels = {"site": "home", "code": "device_disobeys", "point": "Z0001/heating"}
    assert registry.get_sample_value("zonewise_point_alarm", labels) == 1
    zone = {"site": "home", "zone": "Z0001"}
    assert registry.get_sample_value("zonewise_zone_in_heartbeat", zone) == 0


def test_a_radiator_valve_that_never_takes_its_setpoint_is_named():
    bench = Bench(home(outputs=[VALVE | {"quantity": "heating_setpoint", "unit": "degC"}]))
    for _ in range(5):
        bench.send("!echo", 16)
        bench.step()
    assert ("device_disobeys", "Z0001/heating_setpoint") in alarms_of(bench)
    assert "Z0001/heating_setpoint" in bench.core.schedule.certificate.reason


def test_a_room_that_stays_out_of_its_band_is_named_after_an_hour():
    bench, found = Bench(home(heating=[{"max_w_m2": 2}])), []
    for step in range(7):
        bench.step(18.0 - 0.2 * step, outdoor_c=-20)
        found.append(("out_of_band", "Z0001/temperature") in alarms_of(bench))
    assert found == [False] * 5 + [True] * 2


@pytest.mark.parametrize(("limit_k", "named"), [(0.3, True), (1.0, False)])
def test_the_site_says_how_large_an_error_calls_for_a_new_fit(limit_k, named):
    detector = Bench(home(estimation={"refit_error_k": limit_k})).core.detector
    detector.weigh_model([0.6, None, None], np.zeros(3))
    assert [alarm.code for alarm in detector.alarms()] == ["model_needs_fitting"] * named


def test_a_wrong_model_withdraws_the_certificate():
    leaky = {"kind": "window_u", "value": 4}
    # The leak shows as an unexplained gain, on the second night.
    run = run_with(JANUARY_S, 32, leaky)
    wrong = raised(run, "model_needs_fitting", None)
    assert wrong[-1]
    assert not (run.certified & wrong).any()


@pytest.mark.parametrize(("minutes", "band_c"), [(45, (21, 24)), (60, (16, 28))])
def test_a_limit_holds_to_the_end_of_its_period(minutes, band_c):
    night = {"start": "19:00", "end": "07:00", "min_c": 16, "max_c": 28}
    site = home(comfort={"periods": [night]})
    sent = Bench(site, now_s=JANUARY_S + 18 * 3600 + 60 * minutes).step(21.0)["setpoint/Z0001"]
    assert (sent["heating_setpoint_c"], sent["cooling_setpoint_c"]) == pytest.approx(
        band_c, abs=0.6
    )


def test_a_step_before_a_band_that_does_not_overlap_keeps_its_own():
    site = home(comfort={"periods": [{"start": "19:00", "end": "07:00", "min_c": 15, "max_c": 18}]})
    lower_c, upper_c = site.step_bands_c(JANUARY_S + 18.75 * 3600, 2)
    assert (lower_c[:, 0].tolist(), upper_c[:, 0].tolist()) == ([21, 15], [24, 18])


@pytest.mark.parametrize("steps_before", [0, 10])
@pytest.mark.parametrize(("field", "air_c"), [("heating_w_m2", 40.0), ("cooling_w_m2", 3.0)])
def test_no_override_drives_a_room_past_a_hard_limit(field, air_c, steps_before):
    bench = Bench()
    for _ in range(steps_before):
        bench.step()
    bench.send("command/Z0001/override", {"minutes": 1440, field: 1e9})
    assert bench.step(air_c)["setpoint/Z0001"][field] < 30


def test_an_override_of_full_heat_stops_at_the_limit():
    bench = Bench(home(comfort={"overheat_c": 27}))
    bench.send("command/Z0001/override", {"minutes": 1440, "heating_w_m2": 1e9})
    assert 0 < bench.step(26.0)["setpoint/Z0001"]["heating_w_m2"] < 60


def test_an_overridden_band_stays_between_the_hard_limits():
    bench = Bench()
    bench.send("command/Z0001/override", {"min_c": 45})
    bench.send("command/Z0002/override", {"max_c": -5})
    sent = bench.step()
    assert sent["setpoint/Z0001"]["cooling_setpoint_c"] == 30
    assert sent["setpoint/Z0002"]["heating_setpoint_c"] == 8


def test_a_band_with_no_floor_still_keeps_the_frost_off():
    sent = Bench(home(comfort={"min_c": None})).step(5.0, outdoor_c=-10)["setpoint/Z0001"]
    assert (sent["heating_w_m2"] > 20, sent["heating_setpoint_c"]) == (True, 8)


def test_the_default_limits_make_room_for_an_unusual_band():
    assert home(comfort={"min_c": 4, "max_c": 35}).comfort.hard_limits_c == (3, 36)


def test_a_band_beyond_a_stated_limit_is_refused():
    content = home().model_dump() | {"comfort": {"min_c": 21, "max_c": 24, "overheat_c": 23}}
    with pytest.raises(InputError, match="between frost_c and overheat_c"):
        validated(Site, content, "site")


def test_a_heater_that_the_cooling_hides_is_named():
    stuck = {"kind": "actuator_stuck", "target": "Z0002/heating", "value": 30, "start_hours": 1}
    run = run_with(JULY_S + 8 * 3600, 3, stuck, obey="temperature")
    assert raised(run, "device_disobeys", "Z0002/heating")[-1]
