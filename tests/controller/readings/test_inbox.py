import logging

import pytest

from building.clock import rfc3339
from controller.history.store import Origin, Store
from tests.support.bench import Bench, brief
from tests.support.sites import JANUARY_S, ZONES


def test_bad_payloads_are_counted_logged_once_and_survived(caplog):
    bench = Bench()
    with caplog.at_level(logging.WARNING):
        for payload in (b"unavailable", b"unknown", b"None", b"", b"nan", b"\xff\xfe", b"21.0"):
            bench.send("sensor/Z0001/temperature", payload)
    assert len(caplog.records) == 1
    assert bench.step(zones=ZONES[1:])["setpoint/Z0001"]["mode"] == "optimal"
    assert (bench.status.rejected, bench.status.points["Z0001/temperature"].value) == (
        {"missing": 6},
        21,
    )


def test_limits_on_values_size_nesting_rate_and_time(caplog):
    bench = Bench()
    for payload in (
        68,
        -250,
        b"1" * 20_000,
        b"[" * 5000,
        {"value": 22, "time": "2099-01-01T00:00Z"},
        *[22] * 700,
    ):
        bench.send("sensor/Z0001/temperature", payload)
    assert "°F" in caplog.text
    assert bench.core.rejections.by_kind == {
        "implausible": 2,
        "too_large": 1,
        "too_deep": 1,
        "future": 1,
        "too_fast": 100,
    }


def test_a_day_old_retained_reading_is_not_fresh():
    bench = Bench()
    old = {"value": 22, "time": rfc3339(JANUARY_S - 86_400)}
    bench.send("sensor/Z0001/temperature", old, retain=True)
    assert bench.step(zones=ZONES[1:])["setpoint/Z0001"]["mode"] == "fallback"


def test_overrides_change_the_band_expire_and_are_not_obeyed_when_retained():
    bench = Bench()
    bench.send("command/Z0001/override", {"blind_closed": 0.5}, retain=True)
    assert bench.step()["setpoint/Z0001"]["mode"] == "optimal"
    bench.send("command/Z0001/override", {"min_c": 23.2, "minutes": 15})
    bench.send("command/Z0002/override", {"heating_w_m2": 7, "minutes": 15})
    bench.send("command/Z0003/enable", b"off")
    sent = bench.step()
    assert sent["schedule"]["steps"][0]["zones"]["Z0001"]["predicted_min_c"] >= 23.2
    assert (sent["setpoint/Z0002"]["heating_w_m2"], sent["schedule"]["commanded"]) == (
        7,
        ["Z0001", "Z0002"],
    )
    sent = bench.step()
    assert (
        sent["setpoint/Z0002"]["mode"],
        sent["schedule"]["steps"][0]["zones"]["Z0001"]["band_min_c"],
    ) == ("optimal", 21)


def test_of_two_messages_for_one_instant_the_later_wins_and_outlives_a_restart():
    motion = {"quantity": "occupancy", "zone": "Z0001", "topic": "pir", "path": "occupancy"}
    site, store = brief(inputs=[motion | {"time_path": "last_seen"}]), Store(None)
    bench = Bench(site, store)
    for state in (True, False):
        bench.send("!pir", {"occupancy": state, "last_seen": rfc3339(JANUARY_S - 90)})
        bench.step(zones=())
        assert bench.status.points["Z0001/occupancy"].value == state
    assert [row[:2] for row in store.rows("Z0001/occupancy")] == [(JANUARY_S - 90, 0)]
    bench = Bench(site, store, bench.now_s)
    bench.step(zones=())
    assert bench.status.points["Z0001/occupancy"].value == 0


@pytest.mark.parametrize("states", [(True, False), (True, False, False), (False, True, False)])
def test_motion_that_is_taken_back_under_the_same_stamp_still_has_its_hold(states):
    motion = {"quantity": "occupancy", "zone": "Z0001", "topic": "pir", "path": "occupancy"}
    zones = [zone.model_dump() | {"occupancy_sensor": "presence"} for zone in brief().zones]
    site = brief(zones=zones, inputs=[motion | {"time_path": "last_seen"}])
    bench, people = Bench(site), []
    for state in states:
        bench.send("!pir", {"occupancy": state, "last_seen": rfc3339(JANUARY_S - 90)})
    for _ in range(3):
        people.append(bench.core.people.at(bench.now_s)[0])
        bench.step(zones=())
    assert people == [1, 1, 0]


def test_a_correction_that_comes_first_after_a_restart_is_not_undone_by_the_store():
    store = Store(None)
    for air_c in (19, 22):
        bench = Bench(brief(), store)
        bench.send("sensor/Z0001/temperature", {"value": air_c, "time": rfc3339(JANUARY_S - 60)})
        bench.step(zones=())
        assert bench.status.points["Z0001/temperature"].value == air_c


def test_a_live_reading_does_not_replace_an_imported_one():
    store = Store(None)
    store.add_readings("Z0001/occupancy", [(JANUARY_S, 3, 900, Origin.IMPORTED)])
    Bench(brief(), store).step(people=1)
    assert [row[1] for row in store.rows("Z0001/occupancy")] == [3]
