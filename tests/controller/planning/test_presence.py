import numpy as np
import pytest

import zonewise
from building.clock import wall_clock_s
from building.weather import read_weather
from controller.core import Controller
from controller.history.store import Origin, Store
from controller.history.transfer import seed_counts
from controller.pacing import SETTLE_S, WallPacer
from simulator.trace import Trace
from simulator.twin import Twin
from simulator.world import World
from tests.support.bench import Bench
from tests.support.sites import JANUARY_S, ZONES, home, office
from zonewise.loop import run_loop, seed_history

THURSDAY_S, HOUR_S, DAY_S = JANUARY_S, 3600, 86_400
SUNDAY_S = THURSDAY_S + 3 * DAY_S
VACANT = {"vacant": {"min_c": 15, "max_c": 28}}


def sensing(sensor):
    return [zone | {"occupancy_sensor": sensor} for zone in home().model_dump()["zones"]]


def bench_at(now_s, days=200, cleaner_days_ago=None, **changes):
    """With one person in each zone from 9 to 17 on working days."""
    site, store = (
        home(**{"comfort": VACANT, "twin": {"obey": "temperature"}} | changes),
        Store(None),
    )
    first_s = now_s - days * DAY_S
    wall_s = wall_clock_s(first_s + 900 * np.arange(96.0 * days), site.timezone)
    people = (abs(wall_s % DAY_S + 450 - 13 * HOUR_S) < 4 * HOUR_S) & ~site.history.is_rest_day(
        wall_s
    )
    if cleaner_days_ago:
        people[-96 * cleaner_days_ago + 4] = True
    seed_counts(store, site, first_s, np.outer(people, np.ones(3)), Origin.IMPORTED)
    return Bench(site, store, now_s)


def planned(bench, people=0, air_c=20.0, outdoor_c=0.0):
    for zone in ZONES:
        bench.send(f"sensor/{zone}/temperature", air_c)
        if people is not None:
            bench.send(f"sensor/{zone}/occupancy", people)
    return bench.step(zones=(), outdoor_c=outdoor_c)


def column(sent, field):
    return np.array([step["zones"]["Z0001"][field] for step in sent["schedule"]["steps"]])


@pytest.mark.parametrize("sensor", ["count", "presence"])
@pytest.mark.parametrize("days", [20, 200])
def test_the_band_is_held_for_the_usual_hours_and_not_at_night(days, sensor):
    sent = planned(bench_at(THURSDAY_S, days, zones=sensing(sensor)))
    assert column(sent, "band_min_c")[: 4 * 6].tolist() == [15] * 24
    assert column(sent, "band_min_c")[4 * 9 :].tolist() == [21] * 12
    assert column(sent, "predicted_min_c")[4 * 9 :].min() >= 20.99
    assert sent["setpoint/Z0001"]["heating_setpoint_c"] == 15


@pytest.mark.parametrize(("days", "bound"), [(20, 1), (60, 1), (110, 0.1), (400, 0.1)])
def test_hours_are_given_a_bound_only_once_separate_days_can_test_them(days, bound):
    assert planned(bench_at(THURSDAY_S, days))["schedule"]["certificate"]["risk_bound"] == bound


@pytest.mark.parametrize("days", [0, 10])
def test_it_keeps_the_band_until_it_has_history(days):
    assert column(planned(bench_at(THURSDAY_S, days)), "in_use").all()


def test_working_days_do_not_hold_a_sunday():
    assert not column(planned(bench_at(SUNDAY_S + 6 * HOUR_S)), "in_use").any()


def test_a_sunday_night_plans_for_monday_morning():
    in_use = column(planned(bench_at(SUNDAY_S + 23 * HOUR_S)), "in_use")
    assert (in_use[:24].any(), in_use[40:].all()) == (False, True)


def test_a_holiday_is_a_rest_day():
    bench = bench_at(THURSDAY_S + 6 * HOUR_S, history={"holidays": ["2026-01-15"]})
    assert not column(planned(bench), "in_use").any()


def test_one_night_visitor_does_not_hold_that_hour_for_ever():
    sent = planned(bench_at(THURSDAY_S, 400, cleaner_days_ago=7))
    assert sent["schedule"]["certificate"]["certified"]
    assert not column(sent, "in_use")[:24].any()


def test_it_starts_earlier_in_colder_weather():
    def start_step(outdoor_c):
        bench = bench_at(THURSDAY_S, heating=[{"max_w_m2": 90}])
        return (column(planned(bench, air_c=19, outdoor_c=outdoor_c), "heating_w_m2") > 1).argmax()

    assert 0 < start_step(-5) < start_step(12)


def test_it_coasts_once_people_are_about_to_leave():
    sent = planned(bench_at(THURSDAY_S + 12 * HOUR_S), people=1, air_c=21)
    last = np.flatnonzero(column(sent, "in_use")).max()
    heating_w_m2 = column(sent, "heating_w_m2")
    assert 4 * 5 - 1 <= last < 4 * 8
    assert heating_w_m2[last + 3] < 0.2 * heating_w_m2[last - 4]


def test_whoever_turns_up_gets_the_band_at_once():
    bench = bench_at(SUNDAY_S + 3 * HOUR_S)
    assert planned(bench)["setpoint/Z0001"]["heating_setpoint_c"] == 15
    assert bench.status.zones["Z0001"].band == "vacant"
    assert planned(bench, people=1)["setpoint/Z0001"]["heating_setpoint_c"] >= 21
    assert bench.status.zones["Z0001"].band == "occupied"


def test_an_arrival_brings_a_plan_before_the_step_is_over():
    bench = bench_at(SUNDAY_S + 3 * HOUR_S)
    planned(bench)
    bench.now_s -= 600
    pacer = WallPacer(bench.core, lambda: bench.now_s)
    pacer.due(0), pacer.due(SETTLE_S)  # as after a restart
    assert [pacer.due(10), pacer.due(20)] == [None, None]
    bench.send("sensor/Z0002/occupancy", 1)
    assert pacer.due(30) is None
    assert pacer.due_in_s(30) == SETTLE_S
    assert pacer.due(30 + SETTLE_S) == bench.now_s


def test_a_zone_without_a_sensor_keeps_its_schedule():
    zones = [sensing("none")[0], *sensing("count")[1:]]
    first = planned(bench_at(THURSDAY_S, zones=zones))["schedule"]["steps"][0]["zones"]
    assert [first[zone]["band_min_c"] for zone in ZONES] == [21, 15, 15]


def test_a_silent_counter_keeps_the_band():
    assert column(planned(bench_at(SUNDAY_S), people=None), "in_use").all()


def test_an_override_holds_in_an_empty_room():
    bench = bench_at(SUNDAY_S)
    bench.send("command/Z0001/override", {"min_c": 22})
    assert planned(bench)["setpoint/Z0001"]["heating_setpoint_c"] >= 22


def test_the_audit_counts_a_visitor_in_a_cold_room_as_a_breach():
    def broken(visitor):
        bench = bench_at(SUNDAY_S, planning={"horizon_steps": 4})
        for step in range(5):
            planned(bench, people=visitor * (step == 2))
        return bench.core.audit.tally.audited, bench.core.audit.tally.broken

    assert (broken(0), broken(1)) == ((1, 0), (1, 1))


def test_the_python_api_keeps_the_band_where_a_scenario_has_someone_in():
    site, gains_w_m2 = home(comfort=VACANT), np.zeros((150, 48))
    gains_w_m2[:, 30:] = 5
    plan = zonewise.plan(site, gains_w_m2, outdoor_c=0, irradiance_w_m2=0)
    assert (plan.lower_limit_c[0, 0], plan.lower_limit_c[30, 0]) == (15, 21)
    early = np.roll(gains_w_m2[:1], -20, axis=1)
    assert [zonewise.evaluate(site, plan, g).risk for g in (gains_w_m2, early)] == [0, 1]


def test_the_office_saves_on_a_friday_and_a_saturday_and_keeps_its_promise():
    world = World(office(twin={"warmup_days": 1}), read_weather(), THURSDAY_S + DAY_S)
    store, ours, own = Store(None), [], []
    seed_history(store, world, 200)
    run_loop(Twin(world, on_step=ours.append), Controller(world.site, store), 192)
    Twin(world, on_step=own.append).step(world.start_s + 2 * DAY_S)
    heat = [(Trace.join(t).heating_w_m2 @ world.site.floor_areas_m2).sum() for t in (ours, own)]
    assert heat[0] < 0.85 * heat[1]
    assert Trace.join(ours).outside_share() <= 0.02
