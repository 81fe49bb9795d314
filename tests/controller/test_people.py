"""Open windows, devices set by hand, daylight, and days away."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from building.blinds import BlindMoves
from building.clock import DAY_S, HOUR_S, rfc3339
from building.equipment import Equipment
from building.weather import read_weather
from controller.core import Controller
from controller.health.status import status_of
from controller.history.store import Store
from controller.pacing import WallPacer
from simulator.faults import Fault
from simulator.trace import Trace
from simulator.twin import Twin
from simulator.world import World
from tests.support.bench import Bench, brief, output
from tests.support.sites import JANUARY_S, JULY_S
from zonewise.identify.logs import from_store
from zonewise.loop import run_loop
from zonewise.worlds import without_fabric

OPENS, SHUTS = 12, 15  # steps
EQUIPMENT = Equipment.of(brief())


def aired(make=Controller, air_changes=8, **twin):
    """Seven hours of a winter's night, with a bedroom's window open for 45 minutes."""
    site = brief(twin={"warmup_days": 1, **twin})
    fault = Fault(
        kind="window_open", target="Z0001", value=air_changes, start_hours=3, duration_hours=0.75
    )
    controller, steps, statuses = make(site, Store(None)), [], []
    twin = Twin(World(site, read_weather(), JANUARY_S, faults=(fault,)), on_step=steps.append)
    run_loop(twin, controller, 28, lambda: statuses.append(status_of(controller, twin.now_s)))
    return controller, Trace.join(steps), statuses


@pytest.mark.parametrize(("contacts", "shown_by"), [(True, "contact"), (False, "drop")])
def test_an_open_window_pauses_its_zone_and_teaches_nothing(contacts, shown_by):
    controller, trace, statuses = aired(window_contacts=contacts)
    assert trace.air_c[OPENS:SHUTS, 0].max() < 19
    assert not trace.heating_w_m2[OPENS + 1 : SHUTS, 0].any()
    assert statuses[OPENS + 1].zones["Z0001"].window_open == shown_by
    assert statuses[SHUTS + 1].zones["Z0001"].window_open is None
    assert trace.air_c[SHUTS + 4 :, 0].min() > 20.7
    assert trace.air_c[SHUTS:, 0].max() < 23
    shut = aired(air_changes=0)[0].estimator.kalman
    assert controller.estimator.kalman.gains_w_m2 == pytest.approx(shut.gains_w_m2, abs=1.5)
    assert not [alarm for status in statuses for alarm in status.alarms]
    assert statuses[-1].zones["Z0001"].outside_share == 0
    logged_c = from_store(controller.writer.store, controller.site).indoor_c
    assert np.nanmin(logged_c[:, 0]) > 20


def test_a_site_with_no_fabric_sets_an_aired_room_s_thermostat_back():
    def make(site, store):
        return Controller(without_fabric(site), store)

    _, trace, _ = aired(make, window_contacts=True, obey="temperature")
    assert not trace.heating_w_m2[OPENS:SHUTS, 0].any()
    assert trace.air_c[SHUTS + 1 :, 0] == pytest.approx(21, abs=0.3)


def test_a_window_left_open_is_an_alarm_and_the_room_is_kept_from_frost():
    bench = Bench(brief())
    bench.step()
    bench.send("sensor/Z0001/window", b"open")
    heated = [
        bench.step(air_c={"Z0001": c})["setpoint/Z0001"]["heating_w_m2"] for c in range(21, 5, -2)
    ]
    assert (heated[0], heated[-1] > 0) == (0, True)
    bench.step()
    assert "window_open" in [alarm.code for alarm in bench.status.alarms]


def test_a_window_that_opens_within_a_step_brings_a_new_plan():
    bench = Bench(brief())
    bench.step()
    bench.now_s -= 600
    pacer = WallPacer(bench.core, lambda: bench.now_s)
    pacer.due(0), pacer.due(5)
    assert pacer.due(10) is pacer.due(15) is None
    bench.send("sensor/Z0001/window", 1)
    assert (pacer.due(20), pacer.due(25)) == (None, bench.now_s)


def blind_bench(**keys):
    blind = output("blind", unit="%", readback_topic="echo", manual_hold_minutes=600, **keys)
    return Bench(brief(outputs=[blind]), now_s=JANUARY_S + 9 * HOUR_S)


@pytest.mark.parametrize("echoes_first", [True, False])
def test_a_blind_closed_by_hand_is_left_alone_and_planned_around(echoes_first):
    bench = blind_bench()
    if echoes_first:
        bench.send("!echo", 0)
    bench.step()
    bench.send("!echo", 100)
    for _ in range(3):
        sent = bench.step()
        assert "blind" not in sent
    assert sent["schedule"]["steps"][-1]["zones"]["Z0001"]["blind_closed"] == pytest.approx(1)
    zone = bench.status.zones["Z0001"]
    assert (zone.mode, zone.set_by_hand) == ("override", ["Z0001/blind"])
    assert zone.override_until.timestamp() == JANUARY_S + 9.25 * HOUR_S + 600 * 60


def test_a_blind_on_its_way_was_not_set_by_hand():
    bench = blind_bench()
    bench.send("!echo", 0)
    bench.send("command/Z0001/override", {"blind_closed": 0.9})
    bench.step()
    bench.send("!echo", 40)
    assert bench.step()["blind"] == 90


def test_a_blind_put_back_after_it_had_moved_was_set_by_hand():
    bench = blind_bench()
    bench.send("!echo", 90)
    bench.send("command/Z0001/override", {"blind_closed": 0})
    bench.step()
    bench.now_s -= 600
    bench.send("!echo", 0)
    bench.now_s += 600
    bench.send("!echo", 90)
    assert "blind" not in bench.step()


def test_a_valve_that_keeps_resetting_itself_shows_as_an_override_and_then_an_alarm():
    valve = output("heating_setpoint", unit="degC", readback_topic="echo", manual_hold_minutes=30)
    bench, shown_c, seen = Bench(brief(outputs=[valve])), 20, []
    for step in range(13):
        shown_c = 7 if step % 4 == 3 else shown_c
        bench.send("!echo", shown_c)
        sent = bench.step()
        shown_c = sent.get("heating_setpoint", shown_c)
        seen.append(
            (sent["setpoint/Z0001"]["mode"], "overridden_repeatedly" in str(bench.status.alarms))
        )
    assert [seen[step] for step in (2, 3, 5, 7, 11)] == [
        ("optimal", False),
        ("override", False),
        ("optimal", False),
        ("override", False),
        ("override", True),
    ]


def test_a_blind_leaves_daylight_while_someone_is_in():
    def closed(**blinds):
        bench = Bench(brief(blinds=[blinds]), now_s=JULY_S + 13 * HOUR_S)
        return bench.step(air_c=24, outdoor_c=33)["setpoint/Z0003"]["blind_closed"]

    assert (closed(), closed(max_closed_occupied=0.4)) == (0.9, 0.4)


def test_someone_who_comes_into_a_shuttered_room_brings_a_new_plan():
    bench = Bench(brief(blinds=[{"max_closed_occupied": 0.4}]), now_s=JULY_S + 13 * HOUR_S)
    assert bench.step(24, outdoor_c=33, people=0)["setpoint/Z0003"]["blind_closed"] > 0.4
    bench.now_s -= 600
    assert not bench.core.is_overtaken(bench.now_s)
    bench.send("sensor/Z0003/occupancy", 1)
    assert bench.core.is_overtaken(bench.now_s)
    assert bench.step(24, outdoor_c=33)["setpoint/Z0003"]["blind_closed"] <= 0.4
    assert not bench.core.is_overtaken(bench.now_s)


@given(st.lists(st.sampled_from([0.0, 0.3, 0.9]), min_size=150, max_size=150))
def test_a_blind_keeps_its_budget_and_can_always_come_back_to_its_daylight_limit(wanted):
    moves, closed = BlindMoves(EQUIPMENT), [0.0]
    for step, position in enumerate(wanted):
        closed.append(moves.move(900.0 * step, np.full(3, position))[0])
        assert closed[-1] <= 0.5 or position > 0.5
    assert np.convolve(np.diff(closed) != 0, np.ones(96)).max() <= 6


def test_a_dated_period_applies_on_its_days_alone():
    week_away = {"first_day": "2026-01-17", "last_day": "2026-01-23", "min_c": 12}
    lower_c, _ = brief(comfort={"periods": [week_away]}).band_c(
        JANUARY_S + DAY_S * np.array([1.99, 2, 8.99, 9, 367])
    )
    assert lower_c[:, 0].tolist() == [21, 12, 12, 21, 21]


def test_a_dated_period_that_crosses_the_band_is_refused_with_its_date():
    with pytest.raises(ValueError, match="on 2026-07-01 at 00:00"):
        brief(comfort={"periods": [{"first_day": "2026-07-01", "min_c": 25}]})


def bands_c(sent, zone="Z0001"):
    steps = (step["zones"][zone] for step in sent["schedule"]["steps"])
    return [(step["band_min_c"], step["band_max_c"]) for step in steps]


def test_a_week_away_outlives_a_restart_and_ends_with_the_rooms_back_in_their_band(tmp_path):
    bench, back_s = Bench(brief(), Store(tmp_path)), JANUARY_S + 7 * DAY_S
    bench.send("command/away", {"until": rfc3339(back_s), "min_c": 12})
    assert set(bands_c(bench.step())) == {(12, 28)}
    assert bench.status.zones["Z0002"].away_until.timestamp() == back_s
    later = Bench(brief(), Store(tmp_path), back_s - HOUR_S)
    assert bands_c(later.step())[:5] == [(12, 28)] * 3 + [(21, 24)] * 2


@pytest.mark.parametrize(("payload", "steps"), [(b"on", 9), ({"days": 0.02}, 2)])
def test_one_zone_can_be_away_until_further_notice_or_for_some_days(payload, steps):
    bench = Bench(brief())
    bench.send("command/Z0002/away", payload)
    away = []
    for _ in range(9):
        bench.step()
        away.append([zone.away for zone in bench.status.zones.values()])
    assert np.sum(away, axis=0).tolist() == [0, steps, 0]
    bench.send("command/away", b"off")
    assert bands_c(bench.step(), "Z0002")[0] == (21, 24)


def test_limits_sent_one_by_one_make_a_band():
    bench = Bench(brief())
    bench.send("command/Z0001/min_c", 19)
    bench.send("command/Z0001/max_c", b"26.5")
    assert bands_c(bench.step())[-1] == (19, 26.5)
    assert (bench.status.zones["Z0001"].min_c, bench.status.zones["Z0002"].min_c) == (19, 21)


@pytest.mark.parametrize(
    ("topic", "payload"),
    [
        ("away", {"days": -1}),
        ("away", {"dayz": 1}),
        ("away", b"maybe"),
        ("Z0001/min_c", b""),
        ("Z0001/min_c", 70),
    ],
)
def test_a_bad_command_is_rejected_and_changes_nothing(topic, payload):
    bench = Bench(brief())
    bench.send(f"command/{topic}", payload)
    assert (bands_c(bench.step())[0], bench.status.rejected_messages) == ((21, 24), 1)
