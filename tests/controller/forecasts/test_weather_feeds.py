"""Made-up weather in the shapes that the services send."""

import re
from pathlib import Path

import numpy as np
import pvlib
import pytest

from building.sun import clear_sky_ghi_w_m2, cloudy_ghi_w_m2
from tests.support.bench import Bench
from tests.support.feeds import alarm_of, fed, stamp
from tests.support.sites import JANUARY_S, home

HOURS = range(25)


def seconds(hours):
    return JANUARY_S + 3600 * hours


def open_meteo(unit="°C", **columns):
    """In UTC, as it answers unless asked, on a site that is five hours behind."""
    hourly = {"time": [stamp(h)[:16] for h in HOURS], "temperature_2m": [*HOURS]} | columns
    return {"utc_offset_seconds": 0, "hourly_units": {"temperature_2m": unit}, "hourly": hourly}


def home_assistant(temperature=3, **sky):
    """Its forecast begins at the next full hour."""
    return {
        "forecast": [{"datetime": stamp(h), "temperature": temperature} | sky for h in HOURS[1:]]
    }


def met_norway(cover, temperature=3, unit="celsius"):
    details = {"air_temperature": temperature, "cloud_area_fraction": cover}
    series = [{"time": stamp(h), "data": {"instant": {"details": details}}} for h in HOURS[::6]]
    return {"properties": {"meta": {"units": {"air_temperature": unit}}, "timeseries": series}}


def open_weather(cover, temp=3):
    entries = [{"dt": seconds(h), "main": {"temp": temp}, "clouds": {"all": cover}} for h in HOURS]
    return {"cod": "200", "message": 0, "list": entries[3::3]}


def forecast_at(bench, name, *hours):
    return bench.core.weather.forecast_of(name, seconds(np.array(hours)))


COLUMNS = {"path": "hourly.temperature_2m", "time_path": "hourly.time"}


@pytest.mark.parametrize(
    ("payload", "keys"),
    [
        (open_meteo(), COLUMNS),
        (open_meteo(), {"path": "hourly.temperature_2m"}),
        ({"body": open_meteo()}, {"path": "body"}),
        ([open_meteo(), open_meteo()], {"path": "1"}),
        (open_meteo("°F", temperature_2m=[32 + 1.8 * h for h in HOURS]), COLUMNS),
        (
            open_meteo(time=[stamp(h + 9)[:16] for h in HOURS]) | {"utc_offset_seconds": 32_400},
            COLUMNS,
        ),
        (
            {"timezone": "Asia/Tokyo", "x": [{"t": stamp(h + 9)[:16], "temp": h} for h in HOURS]},
            {"path": "x", "time_path": "t"},
        ),
    ],
)
def test_a_payloads_own_utc_offset_is_honoured_under_any_path(payload, keys):
    assert forecast_at(fed("weather", payload, **keys), "outdoor_c", 1, 9) == pytest.approx([1, 9])


@pytest.mark.parametrize(
    "keys", [{}, COLUMNS, COLUMNS | {"sun_path": "hourly.shortwave_radiation"}]
)
def test_open_meteos_sun_is_a_mean_of_the_hour_before_under_any_path(keys):
    bench = fed("weather", open_meteo(shortwave_radiation=[10 * h for h in HOURS]), **keys)
    assert forecast_at(bench, "ghi_w_m2", 12) == pytest.approx([125])


@pytest.mark.parametrize(
    ("payload", "keys"),
    [
        (home_assistant(37.4) | {"temperature_unit": "°F"}, {}),
        (home_assistant(37.4) | {"temperature_unit": "°F"}, {"path": "forecast[].temperature"}),
        ({"state": "sunny", "attributes": home_assistant(37.4) | {"temperature_unit": "°F"}}, {}),
        ({"weather.home": home_assistant(37.4), "temperature_unit": "°F"}, {}),
        ({"service_response": {"weather.home": home_assistant(37.4)}}, {"unit": "degF"}),
        (home_assistant(3) | {"temperature_unit": "°C"}, {"unit": "degF"}),
        (home_assistant(37.4, temperatureUnit="F"), {}),
        (met_norway(0, 37.4, "fahrenheit"), {}),
        (home_assistant(39.4) | {"temperature_unit": "°F"}, {"offset": -2}),
        (home_assistant(50), {"scale": 0.1, "offset": -2}),
    ],
)
def test_a_payloads_own_unit_is_honoured_and_the_offset_is_in_that_unit(payload, keys):
    assert forecast_at(fed("weather", payload, **keys), "outdoor_c", 2) == pytest.approx([3])


CLOUDY = {
    "MET Norway": met_norway,
    "OpenWeather": open_weather,
    "One Call": lambda c: {"hourly": [{"dt": seconds(h), "temp": 3, "clouds": c} for h in HOURS]},
    "Home Assistant": lambda c: {"weather.home": home_assistant(cloud_coverage=c)},
    "a condition alone": lambda c: home_assistant(condition="rainy" if c else "sunny"),
    "Open-Meteo": lambda c: open_meteo(cloud_cover=[c] * len(HOURS)),
}


@pytest.mark.parametrize("service", CLOUDY)
def test_cloud_cover_gives_the_sun_and_no_alarm(service):
    hours = np.array([6.5, 9, 12.5, 15, 17.75])
    clear_w_m2 = clear_sky_ghi_w_m2(home().location, seconds(hours))
    for cover, share in ((0, 1), (100, 0.25)):
        bench = fed("weather", CLOUDY[service](cover))
        assert forecast_at(bench, "ghi_w_m2", *hours) == pytest.approx(share * clear_w_m2, abs=1)
    assert bench.step()["schedule"]["weather"] == "forecast"
    assert not {"no_forecast", "feed_unusable"} & {alarm.code for alarm in bench.status.alarms}


def test_one_weather_entity_gives_both_the_reading_and_the_forecast():
    reading = {"quantity": "outdoor_temperature", "topic": "weather", "path": "temperature"}
    bench = Bench(home(inputs=[reading, {"quantity": "weather_forecast", "topic": "weather"}]))
    bench.send("!weather", home_assistant(cloud_coverage=0) | {"temperature": 2})
    assert bench.step()["schedule"]["weather"] == "forecast"
    assert bench.status.points["outdoor/temperature"].value == 2


def test_a_forecasts_own_sun_goes_before_its_cloud():
    bench = fed("weather", home_assistant(ghi_w_m2=77, cloud_coverage=0))
    assert forecast_at(bench, "ghi_w_m2", 12) == [77]


def test_a_forecast_by_the_day_does_not_count_as_covering_the_horizon():
    days = [{"datetime": stamp(24 * d), "temperature": 9, "cloud_coverage": 0} for d in range(5)]
    assert alarm_of(fed("weather", days), "no_forecast")


def test_sun_from_cloud_is_near_a_typical_years():
    path = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"  # Greensboro, as is the site
    april = pvlib.iotools.read_tmy3(path, coerce_year=2021)[0].loc["2021-04"]
    times_s = np.array([time.timestamp() - 1800 for time in april.index])
    found = cloudy_ghi_w_m2(home().location, times_s, april["TotCld (tenths)"].to_numpy() / 10)
    blind = 0.6 * clear_sky_ghi_w_m2(home().location, times_s)
    assert found.mean() == pytest.approx(april.ghi.mean(), rel=0.1)
    assert np.std(found - april.ghi) < 0.8 * np.std(blind - april.ghi)


@pytest.mark.parametrize(
    ("payload", "keys", "said"),
    [
        (open_meteo(), {"path": "hourly.temp"}, r"time\[\], temperature_2m\[\]"),
        (open_meteo(), COLUMNS | {"time_path": "hourly.when"}, r"time\[\].*set time_path"),
        (open_meteo(), {"sun_path": "hourly.sun"}, "sun_path.*temperature_2m"),
        (met_norway(0), {"path": "data.instant.details.temp"}, "air_temperature, cloud_area"),
        ({"error": True, "reason": "No data"}, COLUMNS, "says: No data"),
        ({"cod": 401, "message": "Invalid API key."}, {}, "says: Invalid API key"),
        (open_weather(0, 276.15), {}, 'unit = "K"'),
        (home_assistant() | {"temperature_unit": "°Ré"}, {}, "°Ré"),
        ({"weather.a": home_assistant(), "weather.b": home_assistant()}, {}, "weather.b.forecast"),
    ],
)
def test_weather_that_cannot_be_read_is_named_with_what_is_there(payload, keys, said):
    bench = fed("weather", payload, **keys)
    assert re.search(said, alarm_of(bench).message)
    assert bench.core.weather.forecast is None
