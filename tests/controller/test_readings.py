import logging

from building.clock import rfc3339
from tests.support.bench import Bench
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
