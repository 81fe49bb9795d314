from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from pvlib import iotools, irradiance

from building.errors import InputError
from building.network import COMPASS, Facade
from building.sun import Sky, clear_sky_ghi_w_m2, facade_irradiance_w_m2, sun_position_deg
from building.weather import read_weather
from tests.support.sites import JANUARY_S, JULY_S, home, real_data


def test_the_morning_sun_is_in_the_east_and_under_a_clear_sky():
    location, times_s = home().location, JULY_S + 3600 * np.array([2.0, 9, 18])
    sky = read_weather().at(times_s, location.longitude_deg)
    night, morning, evening = facade_irradiance_w_m2(location, tuple(COMPASS.values()), sky)
    assert (night.max(), morning.argmax(), evening.argmax()) == (0, 1, 3)
    assert (sky.ghi_w_m2 <= clear_sky_ghi_w_m2(location, times_s) + 1).all()


@pytest.mark.parametrize(("azimuth_deg", "tilt_deg"), [(0, 90), (200, 35), (90, 0), (270, 140)])
def test_the_sun_on_a_facade_is_what_pvlib_finds(azimuth_deg, tilt_deg):
    times_s, location = JULY_S + 3700 * np.arange(400.0), home().location
    ghi, dni, dhi = np.random.default_rng(0).uniform(0, 800, (3, 400))
    zenith, azimuth = sun_position_deg(location, times_s)
    wanted = irradiance.get_total_irradiance(
        tilt_deg, azimuth_deg, zenith, azimuth, dni * (zenith < 90), ghi, dhi, albedo=0.2
    )
    facades = (Facade(azimuth_deg=azimuth_deg, tilt_deg=tilt_deg),)
    found = facade_irradiance_w_m2(location, facades, Sky(times_s, 0 * ghi, ghi, dni, dhi))
    np.testing.assert_allclose(found[:, 0], wanted["poa_global"], atol=1e-9)


def test_an_epw_moves_the_site_and_a_cut_one_is_refused(tmp_path):
    path = real_data("weather/tucson.epw")
    assert read_weather(path).relocate(home()).location.timezone == "Etc/GMT+7"
    (cut := tmp_path / "cut.epw").write_text("\n".join(path.read_text().splitlines()[:500]))
    with pytest.raises(InputError, match="8760"):
        read_weather(cut)


def test_a_titled_tmy3_file_reads_alike_and_a_shuffled_one_is_refused(tmp_path):
    lines = (files("pvlib") / "data" / "723170TYA.CSV").read_text().splitlines()
    (path := tmp_path / "year.csv").write_text("\r\n".join(["sep=,", "Our weather", "", *lines]))
    np.testing.assert_array_equal(read_weather(path).hourly, read_weather().hourly)
    for content, said in (
        ([*lines[:2], *lines[:1:-1]], "time order"),
        (["a,b", "1,2"], "LOCATION"),
    ):
        path.write_text("\n".join(content))
        with pytest.raises(InputError, match=said):
            read_weather(path)


def test_the_default_year_is_read_by_a_pvlib_that_takes_only_file_names(monkeypatch):
    lenient = iotools.read_tmy3
    monkeypatch.setattr(iotools, "read_tmy3", lambda name, **more: lenient(str(name), **more))
    assert "Greensboro" in read_weather().name


def epw(tmp_path, first_month=1, comment="", zone_h=1, later_h=0):
    """At 15° east, a day's temperature is its month, and a row's sun is `later_h` after it."""
    ends = pd.date_range(f"2021-{first_month:02}-01", periods=8760, freq="h")
    sun = (800 * np.cos((ends.hour.to_numpy() + 1 + later_h - 12) * np.pi / 12)).clip(0)
    head = [
        f"LOCATION,A,-,-,-,-,45,15,{zone_h},0",
        *["NONE,0"] * 5,
        f"COMMENTS 2,{comment}",
        "DATA PERIODS,1",
    ]
    rows = (
        f"{t.year},{t.month},{t.day},{t.hour + 1},0,?,{t.month}"
        + ",0" * 6
        + f",{w:.1f}"
        + ",1" * 21
        for t, w in zip(ends, sun, strict=True)
    )
    (tmp_path / "year.epw").write_text("\n".join([*head, *rows]))
    return read_weather(tmp_path / "year.epw")


def test_a_year_that_starts_in_july_is_placed_by_its_dates(tmp_path):
    sky = epw(tmp_path, first_month=7).at(np.array([JANUARY_S, JULY_S], dtype=float), 15)
    assert sky.outdoor_c.tolist() == [1, 7]


@pytest.mark.parametrize(
    ("comment", "later_h"),
    [
        ("", -0.5),
        ("Irradiance Time Offset (h):0.13", 0.13),
        ("Irradiance Time Offset (h):-0.87", 0.13),
    ],
    ids=["a mean over the hour", "PVGIS", "PVGIS in UTC"],
)
def test_the_sun_is_highest_at_noon_whatever_the_files_offset(tmp_path, comment, later_h):
    hours = np.arange(0, 24, 0.05)
    sun = epw(tmp_path, comment=comment, later_h=later_h).at(86_400 + 3600 * hours, 15).ghi_w_m2
    assert np.average(hours, weights=sun) == pytest.approx(11, abs=0.03)
