"""Payloads and clocks as devices really have them."""

import json

import pytest

from building.bus.rejections import Rejections
from building.bus.topics import Message
from building.clock import HOUR_S, rfc3339
from building.weather import read_weather
from controller.core import Controller
from controller.history.store import Store
from controller.readings.inbox import Inbox
from simulator.twin import Twin
from simulator.world import World
from tests.support.bench import Bench, brief
from tests.support.sites import JANUARY_S
from zonewise.loop import run_loop

ROOM = {"quantity": "temperature", "zone": "Z0001", "topic": "room"}
STAMPED = ROOM | {"path": "t", "time_path": "Time"}
SECOND_HALF_PAST_ONE_S = 1_793_514_600  # 2026-11-01 in New York, after the clocks went back


def heard(entry, *payloads, now_s=JANUARY_S):
    rejections = Rejections()
    inbox = Inbox(brief(inputs=[entry]), rejections)
    for payload in payloads:
        payload = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        inbox.receive(Message("room", payload), now_s, between_ticks=False)
    point = inbox.status(now_s)["Z0001/temperature"]
    return point.value, point.age_s, point.fault, rejections.total


@pytest.mark.parametrize("now_s", [SECOND_HALF_PAST_ONE_S - HOUR_S, SECOND_HALF_PAST_ONE_S])
def test_a_local_time_in_the_repeated_hour_is_the_nearer_one(now_s):
    assert heard(STAMPED, {"t": 21, "Time": "2026-11-01T01:30:00"}, now_s=now_s) == (21, 0, None, 0)


@pytest.mark.parametrize(
    ("stamp", "said"),
    [
        (rfc3339(JANUARY_S - HOUR_S - 5), "60 min in the past"),
        (rfc3339(JANUARY_S - HOUR_S + 5), "60 min in the past"),
        (rfc3339(JANUARY_S + HOUR_S), "3600 s in the future"),
        ("1970-01-01T00:03:12", "in 1970"),
    ],
)
def test_a_wrong_clock_is_blamed_and_not_silence(stamp, said):
    bench = Bench(brief(inputs=[STAMPED]))
    bench.send("!room", {"t": 21, "Time": stamp})
    bench.step()
    (alarm,) = (each for each in bench.status.alarms if each.point == "Z0001/temperature")
    assert (alarm.code, said in alarm.message, "clock" in alarm.advice) == (
        "sensor_clock",
        True,
        True,
    )


def test_a_gateway_that_fills_a_gap_is_not_blamed():
    now, earlier = ({"t": 21, "Time": rfc3339(JANUARY_S - age_s)} for age_s in (0, 2 * HOUR_S))
    assert heard(STAMPED, now, earlier)[2] is heard(STAMPED, earlier, now)[2] is None


@pytest.mark.parametrize(
    ("path", "payload"),
    [
        (None, b"4.25;ok"),
        ("1", b"on;4.25;-"),
        ("temp", b"sensor=ok;temp=4.25"),
        ("0.DS18B20.1.temp", [{"DS18B20.1": {"temp": 4.25}}]),
        ("state.room.temp", {"state": {"room.temp": 4.25}}),
    ],
)
def test_fields_and_keys_with_dots_can_be_mapped(path, payload):
    assert heard(ROOM | {"path": path}, payload) == (4.25, 0, None, 0)


def test_other_events_on_the_topic_are_no_fault():
    assert heard(ROOM | {"path": "t"}, {"t": 21}, {"action": "press"}, b"online") == (
        21,
        0,
        None,
        0,
    )


def test_a_path_that_no_payload_has_is_named():
    assert "no value at 't'" in heard(ROOM | {"path": "t"}, {"temp": 21})[2]


def test_other_devices_on_the_topic_can_be_told_apart():
    entry = ROOM | {"path": "t", "match": {"id": 7}}
    assert heard(entry, {"id": 9, "t": 3}, {"id": "7", "t": 21}) == (21, 0, None, 0)


def test_steps_follow_local_hours_where_the_offset_has_a_half():
    place = {"timezone": "Australia/Adelaide", "latitude_deg": -34.9, "longitude_deg": 138.6}
    site = brief(location=place, planning={"step_minutes": 60}, twin={"warmup_days": 0})
    noon_s = JANUARY_S - 3.5 * HOUR_S
    controller = Controller(site, Store(None))
    run_loop(Twin(World(site, read_weather(), site.boundary_s(noon_s + 60))), controller, 2)
    steps = controller.schedule.steps[:2]
    shown = [(f"{s.time.astimezone(site.timezone):%H:%M}", s.price_per_kwh) for s in steps]
    assert (shown, controller.schedule.mode) == ([("13:00", 0.12), ("14:00", 0.36)], "optimal")


TENTHS = ROOM | {"scale": 0.1}


@pytest.mark.parametrize(("number", "air_c"), [(215, 21.5), (65486, -5), (-50, -5), (65534, -0.2)])
def test_an_unsigned_register_below_zero_reads_as_signed(number, air_c):
    assert heard(TENTHS, number) == (pytest.approx(air_c), 0, None, 0)


@pytest.mark.parametrize("number", [60000, 65486.5, 2**16 + 5])
def test_a_number_that_is_out_of_range_either_way_is_rejected(number):
    assert "is outside -10 to 50" in heard(TENTHS, number)[2]


def test_a_register_that_is_in_range_as_it_stands_is_not_taken_for_signed():
    assert heard(ROOM | {"scale": 0.0005}, 60000)[0] == 30


@pytest.mark.parametrize("scale", [0.1, 0.001])
@pytest.mark.parametrize("code", [32767, 32768, -32768, 65535])
def test_a_register_s_code_for_no_data_is_named_and_not_believed(code, scale):
    air_c, _, fault, _ = heard(ROOM | {"scale": scale}, 20 / scale, code)
    assert (air_c, fault) == (pytest.approx(20), f"{code} is a 16-bit register's code for no data")


def test_a_scale_of_zero_is_refused():
    with pytest.raises(ValueError, match="scale cannot be 0"):
        brief(inputs=[ROOM | {"scale": 0}])
