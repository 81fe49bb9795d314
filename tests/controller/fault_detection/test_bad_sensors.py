import json

import numpy as np
import pytest

from controller.fault_detection.thermometer import Expected, Heard, Thermometer, Verdict
from controller.history.store import Store
from controller.outputs.thermostats import around_a_bad_sensor_c
from controller.web.board import Board
from tests.support.bench import Bench
from tests.support.faulty import raised, run_with, strayed_k
from tests.support.sites import JANUARY_S, JULY_S, ZONES, home

ROOM, COUNTER = "Z0001/temperature", "Z0001/occupancy"


def fault(kind, target, value=None, start_hours=3, duration_hours=5):
    return dict(locals())


@pytest.mark.parametrize(
    "twin", [{}, {"obey": "temperature"}, {"obey": "temperature", "thermostat_sensor": "shared"}]
)
def test_a_frozen_sensor_is_named_leaves_the_room_safe_and_comes_back(twin):
    run = run_with(JULY_S + 10 * 3600, 11, fault("stuck", ROOM, 21.18), **twin)
    named = raised(run, "sensor_implausible", ROOM)
    assert named[4 * 5 : 4 * 8].all()
    assert not named[-1]
    assert strayed_k(run) < 1.5
    assert run.certified[: 4 * 3].all()
    assert not (run.certified & named).any()


def test_a_sensor_that_freezes_in_a_steady_night_is_never_believed_again():
    run = run_with(JULY_S, 30, fault("stuck", ROOM, 21.18, duration_hours=99), warmup_days=4)
    assert not run.certified[4 * 4 :].any()
    assert raised(run, "sensor_implausible", ROOM)[4 * 9 :].all()
    assert not raised(run, "model_needs_fitting", None).any()
    assert strayed_k(run) < 0.5


class Room:
    """Three rooms that do exactly what the last plan expected, and report it with some noise."""

    def __init__(self, store=None, now_s=JANUARY_S, site=None):
        self.bench, self.air_c = Bench(site, store, now_s), dict.fromkeys(ZONES, 22.0)
        self.rng = np.random.default_rng(0)

    def step(self, reading=None, silent=False):
        """`reading` is what the first room's sensor says instead."""
        for zone, air_c in self.air_c.items():
            first = zone == ZONES[0]
            value = reading if first and reading is not None else air_c + 0.03 * self.rng.normal()
            if not (first and silent):
                self.bench.send(f"sensor/{zone}/temperature", value)
            self.bench.send(f"sensor/{zone}/occupancy", 1)
        sent = self.bench.step(zones=())
        self.air_c = {z: v["predicted_c"] for z, v in sent["schedule"]["steps"][0]["zones"].items()}
        return sent["setpoint/Z0001"]

    def settled(self):
        for _ in range(10):
            self.step()
        return self

    @property
    def named(self):
        return "sensor_implausible" in {alarm.code for alarm in self.bench.status.alarms}


@pytest.mark.parametrize("spike_c", [0.0, 49.0])
def test_one_wild_reading_is_ignored(spike_c):
    calm, spiked = Room().settled(), Room().settled()
    for reading in (spike_c, None, None, None):
        expected, sent = calm.step(), spiked.step(reading)
        assert sent["heating_w_m2"] == pytest.approx(expected["heating_w_m2"], abs=3)
        assert (sent["cooling_w_m2"], spiked.named) == (0, False)


def test_a_wild_reading_and_then_silence_brings_no_full_heat():
    room = Room().settled()
    sent = [room.step(0.0), *(room.step(silent=True) for _ in range(28))]
    assert max(setpoint["heating_w_m2"] for setpoint in sent) < 50
    assert sent[-1]["mode"] == "fallback"


def test_a_wild_first_reading_gives_way_to_the_next():
    room = Room()
    room.step(0.0)
    room.air_c["Z0001"] = 27.0  # after a step of full heat
    assert room.step()["heating_w_m2"] < 30
    assert not room.named


def test_a_sensor_stuck_at_zero_from_the_start_gets_one_step_of_heat():
    run = run_with(JANUARY_S, 4, fault("stuck", ROOM, 0.0, start_hours=0), history_days=0)
    assert (run.trace.heating_w_m2[:, 0] > 90).sum() == 1
    assert raised(run, "sensor_implausible", ROOM)[-1]


def test_a_sensor_that_wanders_near_zero_from_the_start_does_not_overheat_its_room():
    wrong = [
        fault(kind, ROOM, size, start_hours=0) for kind, size in (("stuck", 0), ("noise", 0.3))
    ]
    run = run_with(JANUARY_S, 4, *wrong, history_days=0)
    assert run.trace.air_c[4:, 0].max() < 25.5
    assert raised(run, "sensor_implausible", ROOM)[-1]


def test_a_building_that_really_starts_cold_is_heated_and_believed():
    run = run_with(JANUARY_S, 4, history_days=0, warmup_days=0, initial_c=10)
    assert run.trace.heating_w_m2[:4].min() > 90
    assert "sensor_implausible" not in {alarm.code for step in run.alarms for alarm in step}


@pytest.mark.parametrize(("jump_k", "believed"), [(2.5, True), (8.0, False)])
def test_a_jump_that_lasts_is_believed_only_within_bounds(jump_k, believed):
    run = run_with(JANUARY_S, 19, fault("bias", ROOM, jump_k, duration_hours=99), history_days=0)
    named = raised(run, "sensor_implausible", ROOM)
    assert named[4 * 4 : 4 * 15].all()
    assert named[-1] != believed


def doubting(store=None):
    room = Room(store).settled()
    for _ in range(4):
        room.step(35.0)
    return room


def test_the_learnt_gain_is_bounded():
    kalman = Bench().core.estimator.kalman
    kalman.reset(0.0)
    for _ in range(300):
        kalman.predict(0.0, np.zeros(4)[: len(kalman._model.network.facades)], *NO_INPUT)
        kalman.correct(np.full(3, 50.0), np.zeros(3))
    assert kalman.gains_w_m2.tolist() == [30] * 3


NO_INPUT = np.zeros((3, 3)), np.zeros(3), np.zeros(3)


def test_the_learnt_gain_goes_with_its_sensor():
    gains_w_m2 = doubting().bench.core.estimator.kalman.gains_w_m2
    assert gains_w_m2[0] == 0
    assert gains_w_m2[1] != 0


def test_a_doubted_zone_falls_back_and_leaves_the_heartbeat():
    room = doubting()
    (beat,) = room.bench.core.heartbeat()
    assert json.loads(beat.payload)["zones"] == ["Z0002", "Z0003"]
    assert room.step(35.0)["mode"] == "fallback"


def test_a_doubted_sensor_fails_the_health_check():
    bench = doubting().bench
    board = Board(bench.core, simulated_time=False)
    board.turned(broker_connected=True)
    board.post(bench.status)
    assert (board.health().healthy, board.health().reason) == (False, "a sensor is not believed")


def test_doubt_outlives_a_restart(tmp_path):
    room = Room(Store(tmp_path), doubting(Store(tmp_path)).bench.now_s)
    assert (room.step(35.0)["mode"], room.named) == ("fallback", True)


def test_switching_a_zone_off_and_on_ends_the_doubt():
    room = doubting()
    for word in (b"off", b"on"):
        room.bench.send("command/Z0001/enable", word)
    assert (room.step(23.0)["mode"], room.named) == ("optimal", False)


def test_a_flat_room_under_its_own_thermostat_accuses_no_sensor():
    bench = Bench(shadow=True)
    for step in range(192):
        for zone in ZONES:
            heating_w_m2 = 14 + 6 * np.sin(step / 15)
            done = {"blind_closed": 0, "heating_w_m2": heating_w_m2, "cooling_w_m2": 0}
            bench.send(f"readback/{zone}", done)
        bench.step(21.0)
        assert "sensor_implausible" not in {alarm.code for alarm in bench.status.alarms}


@pytest.mark.parametrize(("min_c", "named"), [(21, False), (24, True)])
def test_under_a_thermostat_a_sensor_need_move_only_for_a_setpoint(min_c, named):
    plant = [{"max_w_m2": 100, "thermostat": True}]
    site = home(heating=plant, comfort={"min_c": min_c, "max_c": 27}, tariff={"periods": []})
    bench = Bench(site)
    for _ in range(16):
        bench.step(22.0, outdoor_c=-10)
    assert ("sensor_implausible" in {alarm.code for alarm in bench.status.alarms}) == named


@pytest.mark.parametrize("count", [255, 50, 8])
def test_a_wild_count_is_doubted_and_the_thermometer_is_not(count):
    run = run_with(JANUARY_S, 11, fault("stuck", COUNTER, count))
    named = raised(run, "sensor_implausible", COUNTER)
    assert named[4 * 4 : 4 * 8].all()
    assert not named[-1]
    assert not raised(run, "sensor_implausible", ROOM).any()
    assert strayed_k(run) < 0.5


def test_a_real_crowd_is_believed():
    run = run_with(JANUARY_S, 8, fault("crowd", "Z0001", 6))
    assert "sensor_implausible" not in {alarm.code for step in run.alarms for alarm in step}


@pytest.mark.parametrize(("point", "value"), [("temperature", 55), ("irradiance", 1400)])
def test_a_wrong_outdoor_sensor_is_named_and_no_room_sensor_is(point, value):
    run = run_with(JANUARY_S, 6, fault("stuck", f"outdoor/{point}", value))
    named = {a.point for step in run.alarms for a in step if a.code == "sensor_implausible"}
    assert named == {f"outdoor/{point}"}
    assert strayed_k(run) < 0.5


def test_no_plan_is_certified_while_a_counter_is_silent():
    run = run_with(JANUARY_S, 5, fault("dropout", COUNTER, start_hours=1, duration_hours=3))
    silent = raised(run, "sensor_silent", COUNTER)
    assert silent.any()
    assert (run.certified == ~silent).all()


def test_no_plan_is_certified_on_readings_that_come_late():
    run = run_with(JANUARY_S, 6, fault("delay", ROOM, 55, start_hours=1, duration_hours=3))
    assert run.certified[:4].all()
    assert not run.certified[4 * 2 + 1 : 4 * 4].any()
    assert run.certified[-1]


def test_with_every_sensor_dead_there_is_no_heartbeat():
    bench = Bench()
    bench.step()
    assert bench.core.heartbeat()
    for _ in range(5):
        bench.step(zones=())
    assert bench.core.heartbeat() == []


def test_a_bms_takes_back_a_blind_zone_and_gives_it_again():
    run = run_with(JANUARY_S, 9, fault("dropout", ROOM), follows_heartbeat=True)
    assert run.trace.on_thermostat[[0, 4 * 6, -1]].tolist() == [[0, 0, 0], [1, 0, 0], [0, 0, 0]]


@pytest.mark.parametrize(
    ("air_c", "read_c", "setpoints_c"),
    [
        (22.0, 15.0, (21, 24)),
        (26.0, np.nan, (21, 24)),
        (26.0, 15.0, (14.4, 24)),
        (26.0, 22.0, (21, 21.9)),
        (19.0, 22.0, (22.1, 24)),
        (19.0, 49.0, (21, 30)),
    ],
)
def test_setpoints_steer_around_a_sensor_that_the_thermostat_may_share(air_c, read_c, setpoints_c):
    limits_c = home().comfort.hard_limits_c
    assert around_a_bad_sensor_c((21, 24), air_c, read_c, limits_c) == setpoints_c


def test_a_sensor_that_was_too_still_is_believed_as_soon_as_it_answers():
    def verdict(sensor, time_s, read_c, model_c, pushed_k=0.0):
        expected = Expected(model_c, 0.08, 0.0, 0.0, pushed_k, pushed_k, 21.0, 24.0)
        return sensor.judge(Heard(read_c, read_c, [(time_s, read_c)]), expected, 900)

    still, steady = Thermometer(), Thermometer()
    for step in range(20):
        for sensor in (still, steady):
            read_c = 23.5 + 0.01 * (step % 2)
            verdict(sensor, 900 * step, read_c, 23.5, -0.25 * (sensor is still and step > 16))
    assert still.set_aside
    assert verdict(still, 18_000, 25.0, 23.5) == Verdict.BELIEVE_AFRESH
    assert verdict(steady, 18_000, 25.0, 23.5) == Verdict.IGNORE


class Sensor:
    """One thermometer, beside a model that has been right about it for five hours at 23 °C."""

    def __init__(self, resolution_k=0.001, noise_k=0.05):
        self.thermometer, self.time_s, self.model_c = Thermometer(resolution_k), 0, 23.0
        self.resolution_k, self.noise_k, self.rng = resolution_k, noise_k, np.random.default_rng(0)
        self.reads(23.0, steps=20)

    def reads(self, read_c, steps=1, model_c=23.0, frozen=False, miscounted_k=0.0):
        """Returns the last verdict. The model is as unsure as it is in the sun."""
        for _ in range(steps):
            pushed_k, self.model_c = model_c - self.model_c, model_c
            expected = Expected(model_c, 0.25, miscounted_k, 0, pushed_k, pushed_k, 21, 24, True)
            values_c = read_c + self.noise_k * self.rng.normal(size=3) * (not frozen)
            values_c = (values_c / self.resolution_k).round() * self.resolution_k
            new = [(self.time_s + 300 * n, value_c) for n, value_c in enumerate(values_c.tolist())]
            self.time_s += 900
            verdict = self.thermometer.judge(Heard(new[-1][1], new[-1][1], new), expected, 900)
        return verdict


@pytest.mark.parametrize("resolution_k", [0.001, 0.5])
@pytest.mark.parametrize("bias_k", [-1.0, 1.0])
def test_a_bias_of_one_kelvin_is_doubted_until_it_is_mended(resolution_k, bias_k):
    sensor = Sensor(resolution_k)
    sensor.reads(23.0 + bias_k, steps=5)
    assert sensor.thermometer.doubted
    sensor.reads(23.0, steps=4)
    assert not sensor.thermometer.is_suspect


def test_a_shift_of_half_an_hour_is_bridged_and_forgotten():
    sensor = Sensor()
    assert sensor.reads(24.0, steps=2) == Verdict.IGNORE
    assert sensor.reads(23.0) == Verdict.BELIEVE


def test_a_sensor_that_comes_back_from_a_shift_which_was_believed_is_believed():
    sensor = Sensor()
    assert sensor.reads(22.0, miscounted_k=1.0) == Verdict.BELIEVE
    sensor.reads(22.0, steps=40, model_c=22.0)
    assert sensor.reads(23.0, model_c=22.0) == Verdict.BELIEVE_AFRESH


def test_a_doubted_sensor_that_leaps_past_a_drifted_model_has_come_back():
    sensor = Sensor()
    sensor.reads(24.5, steps=20)
    sensor.reads(22.1, steps=4)
    assert not sensor.thermometer.doubted


@pytest.mark.parametrize(("noise_k", "doubted"), [(0.05, True), (0.0, False)])
def test_a_sensor_that_loses_its_noise_is_doubted_though_the_room_is_flat(noise_k, doubted):
    sensor = Sensor(noise_k=noise_k)
    for air_c in np.linspace(23.0, 23.5, 12):
        sensor.reads(air_c, model_c=air_c)
    sensor.reads(23.5, steps=6, model_c=23.5, frozen=True)
    assert sensor.thermometer.doubted == doubted


def test_a_still_sensor_is_not_cleared_by_the_room_coming_back_to_it():
    sensor = Sensor(0.5)
    for _ in range(3):
        assert not sensor.thermometer.unanswered
        for model_c in (22.2, 23.0):
            sensor.reads(23.0, model_c=model_c)
        assert sensor.thermometer.is_suspect
    sensor.reads(23.0, steps=2)
    assert sensor.thermometer.doubted
