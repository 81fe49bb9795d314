import json

import numpy as np
import pytest

from building.series.prices import PriceRecord
from building.weather import read_weather
from simulator.twin import Twin
from simulator.world import World
from tests.support.processes import cli
from tests.support.sites import JULY_S, home
from tests.zonewise.test_baselines import BAND_C, OFFICE_HOURS
from zonewise.studies.timer import Schedule, Timer

HOURS = np.arange(96) // 4
DEAR_MORNINGS = 0.1 + 0.001 * HOURS + 0.5 * ((HOURS >= 6) & (HOURS < 12))
WORLD = World(
    home(twin={"warmup_days": 0}), read_weather(), JULY_S, prices=PriceRecord(0, DEAR_MORNINGS)
)


def test_tomorrows_prices_are_published_once_at_one_in_the_afternoon():
    twin, lengths = Twin(WORLD), {}
    for hour in range(24):
        for message in twin.step(JULY_S + 3600 * hour):
            if message.topic == twin.topics.price_forecast:
                assert message.retain
                series = json.loads(message.payload)["series"]
                lengths[hour] = len(series)
    assert lengths == {0: 96, 13: 192}
    assert [entry["price_per_kwh"] for entry in series[96:]] == pytest.approx(DEAR_MORNINGS)


def test_a_timer_cools_ahead_of_the_dearest_hours_alone():
    schedule = Schedule(Timer(lead_hours=2, depth_k=1), WORLD, 96, OFFICE_HOURS)
    deeper = [hour for hour in range(24) if schedule(JULY_S + 3600 * hour, BAND_C)[1, 0] < 24]
    assert deeper == [4, 5]


def test_the_demo_plans_on_a_files_prices(tmp_path):
    rows = (f"2024-07-01 {hour:02}:00,{1000 * DEAR_MORNINGS[4 * hour]:.0f}" for hour in range(24))
    (path := tmp_path / "prices.csv").write_text("\n".join(["time,EUR/MWh", *rows]))
    out = tmp_path / "demo"
    cli("demo --json --no-web --days 0.5 --history-days 0 --prices", path, "--out", out)
    trace = np.genfromtxt(out / "trace.csv", delimiter=",", names=True)
    cooling = sum(trace[name] for name in trace.dtype.names if "cooling" in name)
    assert cooling[:24].mean() > 2 * cooling[26:].mean()


def test_a_price_flag_without_a_file_is_refused():
    assert "needs --prices" in cli("compare --price-fee 0.1", status=2).stderr
