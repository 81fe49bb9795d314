"""Made-up prices in the shapes that the services send."""

import json
import re
from contextlib import suppress
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from building.bus.payloads import PayloadError
from building.site.points import InputPoint
from controller.forecasts.payloads import read_price_forecast, read_weather_forecast
from tests.support.feeds import alarm_of, fed, stamp
from tests.support.sites import JANUARY_S, home

HOURS = range(14)
EXCHANGE = [0.08 + hour / 500 for hour in HOURS]
FLAT = partial(home, tariff={"price_per_kwh": 0.3, "periods": []})


def listed(time, price, factor=1, end=None, clock=stamp, **rest):
    return [
        {time: clock(h), price: factor * EXCHANGE[h], **rest} | ({end: clock(h + 1)} if end else {})
        for h in HOURS
    ]


def milliseconds(hours):
    return 1000 * (JANUARY_S + 3600 * hours)


def in_utc(hours):
    return stamp(hours)[:19]


def hourly(bench, hours=12):
    return bench.core.prices.ahead(JANUARY_S, 4 * hours).per_kwh[::4]


def rate(pence, start_h, end_h, method=None):
    end = None if end_h is None else stamp(end_h)
    times = {"valid_from": stamp(start_h), "valid_to": end}
    return {"value_inc_vat": pence, **times, "payment_method": method}


AWATTAR = {
    "object": "list",
    "data": listed(
        "start_timestamp", "marketprice", 1000, "end_timestamp", milliseconds, unit="Eur/MWh"
    ),
}
TIBBER = {"today": listed("startsAt", "total")[:5], "tomorrow": listed("startsAt", "total")[5:]}
DENMARK = {
    "records": listed("HourUTC", "SpotPriceEUR", 1000, clock=in_utc, PriceArea="DK1")
    + listed("HourUTC", "SpotPriceEUR", 2000, clock=in_utc, PriceArea="DK2")
}
DANISH_KEYS = {"path": "records[].SpotPriceEUR", "unit": "MWh"}
IN_CENTS = {"unit": "kWh", "price_in_cents": True, "raw_today": listed("start", "value", 100)}
SHAPES = {
    "aWATTar": (AWATTAR, {}),
    "aWATTar, with the unit set": (AWATTAR, {"unit": "MWh"}),
    "aWATTar, converted by scale": (AWATTAR, {"scale": 0.001}),
    "Energy-Charts": (
        {
            "unix_seconds": [milliseconds(h) // 1000 for h in HOURS],
            "price": [1000 * price for price in EXCHANGE],
            "unit": "EUR / MWh",
        },
        {},
    ),
    "Tibber": ({"data": {"viewer": {"homes": [{"plan": {"priceInfo": TIBBER}}]}}}, {}),
    "Tibber's action": ({"prices": {"My home": listed("start_time", "price")}}, {}),
    "Nord Pool": (
        {
            "multiAreaEntries": [
                {"deliveryStart": stamp(h), "entryPerArea": {"NL": 1000 * EXCHANGE[h]}}
                for h in HOURS
            ]
        },
        {"path": "entryPerArea.NL", "unit": "MWh"},
    ),
    "Nord Pool's sensor in cents": ({"attributes": IN_CENTS}, {}),
    "Nord Pool's sensor, converted by scale": (IN_CENTS, {"scale": 0.01}),
    "ENTSO-e's sensor": ({"prices_today": listed("time", "price"), "prices_tomorrow": None}, {}),
    "Energi Data Service": (DENMARK, DANISH_KEYS | {"match": {"PriceArea": "DK1"}}),
    "Energi Data Service's sensor": ({"raw_today": listed("hour", "price"), "unit": "kWh"}, {}),
    "evcc": (
        {"grid": [[milliseconds(h) // 1000, 0, EXCHANGE[h]] for h in HOURS]},
        {"path": "grid[].2", "time_path": "0"},
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_the_fee_is_added_to_each_services_price_for_a_kwh(shape):
    payload, keys = SHAPES[shape]
    bench = fed("price", payload, offset=0.2, **keys)
    assert hourly(bench) == pytest.approx(np.add(EXCHANGE[:12], 0.2))


def test_tax_scales_the_price_and_not_the_fee():
    bench = fed("price", AWATTAR, scale=1.19, offset=0.2)
    assert bench.step()["schedule"]["steps"][0]["price_per_kwh"] == pytest.approx(0.08 * 1.19 + 0.2)


def test_cents_stay_cents_beside_a_tariff_in_cents():
    site = partial(home, tariff={"price_per_kwh": 12, "periods": []})
    assert hourly(fed("price", IN_CENTS, site))[0] == pytest.approx(8)


@pytest.mark.parametrize(("offset", "warns"), [(0, True), (0.2, False)])
def test_prices_far_below_the_tariff_are_named(offset, warns):
    alarm = alarm_of(fed("price", AWATTAR, FLAT, offset=offset), "prices_low")
    assert bool(alarm) == warns
    assert not warns or re.search("0.093 .* 0.3.*offset", alarm.message + alarm.advice)


def test_cheap_hours_are_compared_with_the_tariffs_own_cheap_hours():
    night = {
        "price_per_kwh": 0.3,
        "periods": [{"start": "00:00", "end": "14:00", "price_per_kwh": 0.1}],
    }
    assert not alarm_of(fed("price", AWATTAR, partial(home, tariff=night)), "prices_low")


@pytest.mark.parametrize(
    ("rates", "expected"),
    [
        ([rate(20, 0, 24)], [0.2] * 24 + [0.2] * 6),
        ([rate(20, -9000, None), rate(30, -20_000, -9000)], [0.2] * 30),
        ([rate(30, 5, 40), rate(8, 0, 5)], [0.08] * 5 + [0.3] * 25),
        (
            [rate(20, -99, None, "DIRECT_DEBIT"), rate(22, -99, None, "NON_DIRECT_DEBIT")],
            [0.2] * 30,
        ),
    ],
)
def test_a_rate_holds_until_its_own_end(rates, expected):
    bench = fed("price", {"results": rates}, FLAT, scale=0.01)
    assert hourly(bench, 30) == pytest.approx(expected)
    assert bench.step()["schedule"]["prices"] == "forecast"


@pytest.mark.parametrize(
    "entries",
    [
        [rate(0.1, 0, 1), rate(0.2, 3, 4)],
        [{"start": stamp(h), "value": v} for h, v in enumerate([0.1, None, None, 0.2])],
    ],
)
def test_a_price_does_not_hold_over_hours_that_have_none(entries):
    assert hourly(fed("price", entries, FLAT), 5) == pytest.approx([0.1, 0.3, 0.3, 0.2, 0.3])


def test_local_times_keep_both_of_autumns_repeated_hours():
    entries = [{"t": f"2026-11-01 {h:02}:00", "value": n} for n, h in enumerate([0, 1, 1, 2])]
    entry = InputPoint(quantity="price_forecast", time_path="t", unit="kWh")
    assert np.diff(read_price_forecast(entries, home(), entry).times_s).tolist() == [3600] * 3


@pytest.mark.parametrize(
    ("payload", "keys", "said"),
    [
        (DENMARK, DANISH_KEYS, "match = .*PriceArea"),
        (DENMARK, DANISH_KEYS | {"match": {"PriceArea": "DK3"}}, "only 'DK1', 'DK2'"),
        ({"grid": TIBBER["today"], "feedin": TIBBER["today"]}, {}, "'grid', 'feedin'"),
        (AWATTAR, {"path": "dta[].marketprice"}, r"has object, data\[\]"),
        (AWATTAR, {"path": "data[].price"}, "start_timestamp, marketprice, unit"),
        ({"errors": [{"message": "invalid token"}], "data": None}, {}, "says: invalid token"),
        ({"errors": [{"message": "partial"}], "data": TIBBER}, {}, "says: partial"),
        ({"detail": "Not found."}, {"path": "results[].value_inc_vat"}, "says: Not found"),
        ({"count": 0, "results": []}, {}, "no list of entries"),
        ({"raw_today": [{"start": stamp(0), "value": None}]}, {}, "no value"),
        (b"<html>502 Bad Gateway</html>", {}, "502 Bad Gateway"),
        (b"unavailable", {}, "unavailable"),
    ],
)
def test_an_error_or_a_doubt_is_named_and_the_last_prices_stand(payload, keys, said):
    bench = fed("price", payload, **keys)
    assert re.search(said, alarm_of(bench).message)
    bench = fed("price", AWATTAR)
    bench.send("forecast/price", b"unavailable" if keys else payload)
    assert hourly(bench) == pytest.approx(EXCHANGE[:12])


WORDS = st.sampled_from(
    [
        *(
            "series",
            "data",
            "hourly",
            "today",
            "time",
            "start",
            "end",
            "valid_to",
            "value",
            "price",
        ),
        *("temperature", "temperature_2m", "unit", "cloud_cover", "clouds", "utc_offset_seconds"),
        *("timezone", "attributes", "error", "0", "$.a", "a.b", ""),
    ]
)
LEAVES = st.sampled_from(
    [None, True, 0, 5, 1e308, float("nan"), 10**400, JANUARY_S, stamp(1), in_utc(2), "°F", "MWh"]
)
TREES = st.recursive(
    LEAVES, lambda x: st.lists(x, max_size=3) | st.dictionaries(WORDS, x), max_leaves=6
)
ENTRIES = st.lists(
    st.builds(
        dict.__or__,
        st.just({"time": stamp(0), "value": 1, "temp": 1}),
        st.dictionaries(WORDS, TREES),
    ),
    max_size=3,
)
SITE = home()


@given(TREES | ENTRIES | st.dictionaries(WORDS, ENTRIES), st.none() | WORDS.filter(bool))
def test_any_payload_is_read_or_refused_with_a_reason(content, path):
    content = json.loads(json.dumps(content))
    for quantity, read in (("price", read_price_forecast), ("weather", read_weather_forecast)):
        with suppress(PayloadError):
            found = read(content, SITE, InputPoint(quantity=f"{quantity}_forecast", path=path))
            assert (np.diff(found.times_s, prepend=0) > 0).all()
