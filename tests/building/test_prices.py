from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from building.errors import InputError
from building.series import SeriesOptions
from building.series.prices import read_prices
from tests.support.sites import real_data


def wall_s(*texts):
    return np.array([datetime.fromisoformat(t).replace(tzinfo=UTC).timestamp() for t in texts])


def price_file(tmp_path, heading="price", days=8, scale=1.0, without=()):
    """The price is the day of the month in tenths, and the hour in thousandths."""
    rows = [
        f"2024-01-{day:02} {hour:02}:00,{scale * (day / 10 + hour / 1000):.6g}"
        for day in range(1, days + 1)
        for hour in range(24)
        if day not in without
    ]
    (path := tmp_path / "prices.csv").write_text("\n".join([f"time,{heading}", *rows]), "utf-8")
    return path


@pytest.mark.parametrize(
    ("heading", "scale"),
    [
        ("price", 1),
        ("EUR/kWh", 1),
        ("Price [€/MWh]", 1000),
        ("ct/kWh", 100),
        ("rate p_per_kwh", 100),
    ],
)
def test_the_heading_gives_the_unit_and_the_fee_is_added(tmp_path, heading, scale):
    prices = read_prices(price_file(tmp_path, heading, scale=scale), SeriesOptions(), None, 0.1)
    assert prices.at(wall_s("2024-01-02 05:59", "2024-01-08 23:50")) == pytest.approx(
        [0.305, 0.923]
    )


def test_large_prices_with_no_unit_are_refused_until_a_scale_is_given(tmp_path):
    path = price_file(tmp_path, scale=1000)
    with pytest.raises(InputError, match="--price-scale"):
        read_prices(path, SeriesOptions())
    assert read_prices(path, SeriesOptions(), 0.001).per_kwh[0] == pytest.approx(0.1)
    with pytest.raises(InputError, match="beyond"):
        read_prices(path, SeriesOptions(), np.nan)


def test_beyond_its_dates_a_file_keeps_the_day_of_the_week(tmp_path):
    prices = read_prices(price_file(tmp_path), SeriesOptions())
    tuesdays = wall_s("2019-07-02 05:00", "2026-01-13 05:00")
    assert prices.at(tuesdays) == pytest.approx([0.205, 0.205])


def test_times_that_are_marked_as_utc_keep_their_instants(tmp_path):
    path = price_file(tmp_path)
    path.write_text(path.read_text().replace(":00,", ":00Z,"))
    prices = read_prices(path, SeriesOptions(), zone=ZoneInfo("Europe/Berlin"))
    assert prices.at(wall_s("2024-01-02 06:00")) == pytest.approx([0.205])


def test_a_gap_takes_the_day_before_and_is_told(tmp_path):
    prices = read_prices(price_file(tmp_path, without=(3, 4)), SeriesOptions())
    assert prices.at(wall_s("2024-01-04 05:00")) == pytest.approx([0.205])
    assert any("48 h with no price" in line for line in prices.account)


def test_a_file_of_less_than_a_day_is_refused(tmp_path):
    (path := tmp_path / "p.csv").write_text("time,price\n2024-01-01 00:00,1\n2024-01-01 01:00,2\n")
    with pytest.raises(InputError, match="whole day"):
        read_prices(path, SeriesOptions())


def test_a_year_of_real_exchange_prices_is_read_whole():
    path = real_data("prices/day-ahead-2024.csv")
    prices = read_prices(path, SeriesOptions(value_column="3"))
    assert len(prices.per_kwh) == 366 * 96
    assert prices.per_kwh.mean() == pytest.approx(0.0785, abs=1e-4)
    assert (prices.per_kwh < 0).sum() == 4 * 457
    with pytest.raises(InputError, match="--price-column"):
        read_prices(path, SeriesOptions())
