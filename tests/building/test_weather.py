from importlib.resources import files

import numpy as np
import pytest
from pvlib import iotools

from building.errors import InputError
from building.network import COMPASS
from building.sun import clear_sky_ghi_w_m2, facade_irradiance_w_m2
from building.weather import read_weather
from tests.support.sites import JULY_S, home, real_data


def test_the_morning_sun_is_in_the_east_and_under_a_clear_sky():
    location, times_s = home().location, JULY_S + 3600 * np.array([2.0, 9, 18])
    sky = read_weather().at(times_s, location.longitude_deg)
    night, morning, evening = facade_irradiance_w_m2(location, tuple(COMPASS.values()), sky)
    assert (night.max(), morning.argmax(), evening.argmax()) == (0, 1, 3)
    assert (sky.ghi_w_m2 <= clear_sky_ghi_w_m2(location, times_s) + 1).all()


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
