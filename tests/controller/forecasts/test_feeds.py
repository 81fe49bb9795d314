"""Price and weather feeds in other people's shapes, and fetched from a server on this machine."""

import json
import re

import pytest

from building.clock import rfc3339
from building.site import write_site
from building.site.points import InputPoint
from controller.forecasts.fetching import Fetcher, Pace
from tests.support.feeds import alarm_of, fed, forecast_server
from tests.support.processes import wait_for
from tests.support.sites import JANUARY_S, home

HOURS_S = [JANUARY_S + 3600 * hour for hour in range(14)]
TIMES = [rfc3339(time_s) for time_s in HOURS_S]
PRICES = [0.2 + hour / 100 for hour in range(14)]


def entries(time_key, value_key, factor=1, times=TIMES):
    return [{time_key: t, value_key: factor * p} for t, p in zip(times, PRICES, strict=True)]


NORD_POOL = entries("start", "value")
LOCAL = [f"2026-01-15 {hour:02}:00" for hour in range(14)]


@pytest.mark.parametrize(
    ("payload", "keys"),
    [
        ({"series": entries("time", "price_per_kwh", 1000)}, {"scale": 0.001}),
        ({"body": {"series": entries("time", "price_per_kwh")}}, {"path": "body"}),
        ({"results": entries("valid_from", "value_inc_vat", 100)[::-1]}, {"scale": 0.01}),
        (
            {
                "raw_today": NORD_POOL[:9],
                "raw_tomorrow": [*NORD_POOL[9:], {"start": "", "value": None}],
            },
            {},
        ),
        ({"state": "0.2", "attributes": {"raw_today": NORD_POOL}}, {}),
        (NORD_POOL, {}),
        (
            {"data": entries("start_timestamp", "marketprice", 1000, [1000 * t for t in HOURS_S])},
            {"unit": "MWh"},
        ),
        (
            {"a": {"b": entries("von", "preis", 1, LOCAL)}},
            {"path": "a.b[].preis", "time_path": "von"},
        ),
        (
            {"unix_seconds": HOURS_S, "price": PRICES},
            {"path": "price", "time_path": "unix_seconds"},
        ),
    ],
)
def test_prices_are_read_in_each_shape(payload, keys):
    assert fed("price", payload, **keys).core.prices.ahead(JANUARY_S, 48).per_kwh[
        ::4
    ] == pytest.approx(PRICES[:12])


def test_words_can_stand_for_prices():
    bench = fed("price", [{"start": TIMES[0], "value": "CHEAP"}], states={"cheap": 0.05})
    assert bench.core.prices.ahead(JANUARY_S, 1).per_kwh == [0.05]


@pytest.mark.parametrize(
    ("payload", "keys", "said"),
    [
        ({"results": entries("valid_from", "value_inc_vat", 100)}, {}, "scale = 0.01"),
        ({"results": entries("valid_from", "preis")}, {}, "valid_from, preis.*set path"),
        (PRICES, {}, "no list of entries with times"),
        (NORD_POOL, {"max": 0.25}, "outside the min and max"),
    ],
)
def test_a_feed_that_is_sent_but_unusable_is_an_alarm_until_it_mends(payload, keys, said):
    bench = fed("price", payload, **keys)
    assert re.search(said, alarm_of(bench).message)
    bench.send("forecast/price", NORD_POOL[:2])
    assert alarm_of(bench) is None


def test_a_feed_that_falls_silent_for_its_max_age_is_an_alarm():
    bench = fed("price", NORD_POOL, max_age_minutes=20)
    assert [bool(alarm_of(bench)) for _ in range(3)] == [False, False, True]


@pytest.mark.parametrize(
    ("payload", "keys"),
    [
        ({"forecast": [{"datetime": t, "temperature": 41} for t in TIMES]}, {"unit": "degF"}),
        ({"list": [{"dt": t, "main": {"temp": 278.15}} for t in HOURS_S]}, {"unit": "K"}),
        ({"x": [{"time": t, "air": 50} for t in TIMES]}, {"path": "x[].air", "scale": 0.1}),
    ],
)
def test_weather_is_read_in_each_shape(payload, keys):
    assert fed("weather", payload, **keys).core.weather.forecast.outdoor_c == pytest.approx(
        [5] * 14
    )


def test_the_sun_can_be_mapped_too():
    payload = [{"time": t, "temperature": 5, "sky": {"sun": 80}} for t in TIMES]
    assert set(fed("weather", payload, sun_path="sky.sun").core.weather.forecast.ghi_w_m2) == {80}


def open_meteo(**blocks):
    return fed("weather", {"utc_offset_seconds": 0, **blocks}).core.weather.forecast


def test_open_meteos_slightly_negative_sun_is_clipped():
    hourly = {"time": HOURS_S, "temperature_2m": [3] * 14, "shortwave_radiation": [-0.1] * 14}
    assert set(open_meteo(hourly=hourly).ghi_w_m2) == {0}


def test_open_meteos_hourly_sun_goes_with_its_quarter_hourly_temperature():
    quarters = {"time": [JANUARY_S + 900 * n for n in range(8)], "temperature_2m": [3] * 8}
    sky = open_meteo(
        minutely_15=quarters, hourly={"time": HOURS_S, "shortwave_radiation": [70] * 14}
    )
    assert sky.ghi_w_m2.tolist() == [70] * 8


def test_open_meteos_reason_for_an_error_is_shown():
    bench = fed("weather", {"error": True, "reason": "Latitude must be in range"})
    assert "Latitude must be in range" in alarm_of(bench).message


@pytest.fixture
def server():
    with forecast_server(NORD_POOL) as running:
        yield running


def fetcher(server, path, minutes=60, **pace):
    entry = InputPoint(quantity="price_forecast", url=server.url + path, fetch_minutes=minutes)
    return Fetcher(entry, home().location, Pace(**pace))


def test_a_url_is_asked_for_the_sites_place(server):
    assert json.loads(fetcher(server, "/good?lat=$latitude").fetch().payload) == NORD_POOL
    assert server.asked == [f"/good?lat={home().location.latitude_deg}"]


@pytest.mark.parametrize(
    ("path", "said", "timeout_s"),
    [
        ("error", "400 .*no key", 20),
        ("moved", "302", 20),
        ("huge", "limit", 20),
        ("huge-packed", "limit", 20),
        ("silent", "timed out", 0.3),
        ("dripping", "timed out", 0.3),
    ],
)
def test_a_bad_server_is_a_failure_that_keeps_the_key_secret(server, path, said, timeout_s):
    failure = fetcher(server, f"/{path}?key=secret", timeout_s=timeout_s).fetch().failure
    assert re.search(said, failure)
    assert "secret" not in failure
    assert len(server.asked) <= 1


def waits_s(fetching, count):
    class Stop(list):
        def is_set(self):
            return len(self) == count

        wait = list.append

    fetching.start(stop := Stop())
    wait_for(stop.is_set)
    return stop


def test_it_waits_twice_as_long_after_each_failure_up_to_its_interval(server):
    assert waits_s(fetcher(server, "/error", 30), 9) == [30, 60, 120, 240, 480, 960, *[1800] * 3]


@pytest.mark.parametrize(("path", "wait_s"), [("/packed", 1800), ("/busy", 3600), ("/good", 300)])
def test_it_waits_as_long_as_the_server_asks_up_to_an_hour(server, path, wait_s):
    assert waits_s(fetcher(server, path, 5), 1) == [pytest.approx(wait_s, abs=2)]


def test_a_request_has_four_decimals_and_a_contact(server):
    url = f"{server.url}/good?lat=$latitude&lon=$longitude"
    entry = InputPoint(quantity="price_forecast", url=url, contact="me@example.org")
    Fetcher(
        entry, home(location={"latitude_deg": 59.913868, "longitude_deg": 1e-5}).location
    ).fetch()
    assert server.asked == ["/good?lat=59.9139&lon=0"]
    assert re.fullmatch(r"zonewise/\S+ me@example.org", server.headers[0]["User-Agent"])


def test_a_packed_forecast_is_read_and_not_downloaded_again_while_it_is_unchanged(server):
    fetching = fetcher(server, "/packed")
    assert [json.loads(fetching.fetch().payload) for _ in range(2)] == [NORD_POOL] * 2
    assert [bool(headers["If-Modified-Since"]) for headers in server.headers] == [False, True]


def test_only_a_web_address_is_taken():
    with pytest.raises(ValueError, match="http"):
        InputPoint(quantity="price_forecast", url="file:///prices.json")


def test_the_daemon_plans_with_one_server_silent_and_takes_the_others_prices(
    processes, mosquitto, server, tmp_path
):
    inputs = [
        {"quantity": "weather_forecast", "url": f"{server.url}/silent"},
        {"quantity": "price_forecast", "url": f"{server.url}/good"},
    ]
    write_site(home(inputs=inputs), tmp_path / "site.toml", "")
    _, seen = processes.controller(mosquitto, "--site", tmp_path / "site.toml", "--clock", "bus")
    ticks_s = iter(range(JANUARY_S, JANUARY_S + 3600, 900))

    def planned_prices():
        plans = len(seen.on("/schedule"))
        seen.send("sensor/Z0001/temperature", 21)
        seen.send("clock", {"time": rfc3339(next(ticks_s))})
        return wait_for(lambda: seen.on("/schedule")[plans:])[-1]["prices"]

    wait_for(lambda: len(server.asked) >= 2)
    wait_for(lambda: planned_prices() == "forecast")
