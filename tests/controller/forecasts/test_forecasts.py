import json
from datetime import datetime

from building.clock import rfc3339
from tests.support.bench import Bench
from tests.support.sites import JANUARY_S, home, real_data


def test_short_forecasts_are_extended_and_flagged():
    bench = Bench()
    hours = [rfc3339(JANUARY_S + 3600 * h) for h in range(12)]
    bench.send(
        "forecast/weather",
        {"series": [{"time": t, "temperature_c": 0, "ghi_w_m2": 0} for t in hours]},
    )
    bench.send(
        "forecast/price", {"series": [{"time": t, "price_per_kwh": 0.5} for t in hours[:11]]}
    )
    schedule = bench.step()["schedule"]
    assert (schedule["weather"], schedule["prices"]) == ("extended", "extended")
    assert [step["price_per_kwh"] for step in schedule["steps"]] == [0.5] * 44 + [0.12] * 4
    assert {"no_forecast", "no_prices"} <= {alarm.code for alarm in bench.status.alarms}


def test_a_forecast_can_come_from_a_file(tmp_path):
    path = tmp_path / "prices.json"
    bench = Bench(home(inputs=[{"quantity": "price_forecast", "file": str(path)}]))
    assert (list(bench.core.forecasts.on_file()), bench.core.rejections.total) == ([], 1)
    path.write_text(json.dumps({"series": [{"time": rfc3339(JANUARY_S), "price_per_kwh": 2}]}))
    bench.core.receive(*bench.core.forecasts.on_file(), bench.now_s)
    assert bench.step()["schedule"]["steps"][0]["price_per_kwh"] == 2


def test_open_meteo_is_read_as_it_comes():
    bench = Bench(now_s=datetime.fromisoformat("2025-02-24T00:00+01:00").timestamp())
    bench.send("forecast/weather", real_data("weather/open-meteo.json").read_bytes())
    schedule = bench.step(outdoor_c=-15.4)["schedule"]
    assert (schedule["weather"], schedule["steps"][0]["outdoor_c"]) == ("forecast", -15.35)


def test_a_new_forecast_leaves_the_step_that_has_just_ended_its_weather():
    bench = Bench()
    for first_h in (0, 1):
        times = (rfc3339(JANUARY_S + 3600 * hour) for hour in (first_h, 5))
        bench.send(
            "forecast/weather", {"series": [{"time": t, "temperature_c": -7} for t in times]}
        )
    assert bench.core.weather.past(JANUARY_S + 2700).outdoor_c.tolist() == [-7]
