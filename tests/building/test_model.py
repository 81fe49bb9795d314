import numpy as np
import pytest

from building.errors import InputError
from building.network import COMPASS
from building.site import example_text, load_site, write_site
from building.sun import clear_sky_ghi_w_m2, facade_irradiance_w_m2
from building.thermal import ThermalModel
from building.weather import read_weather
from tests.support import JULY_S, home, real_data

IDLE = np.zeros((3, 3))


def test_the_paper_building_meets_the_reference_values_with_identical_bedrooms():
    model = ThermalModel(load_site("paper"), 900)
    states = [np.full(46, 20.0)]
    for _ in range(48):
        states.append(model.step(states[-1], 35, np.full(4, 200.0), IDLE, np.zeros(3)))
    air_c = np.array(states)[:, :3]
    expected = [(21.0144, 21.0366), (25.1436, 24.2927), (27.7393, 26.5282)]
    np.testing.assert_allclose(air_c[[1, 24, 48], 1:], expected, atol=5e-5)
    np.testing.assert_allclose(air_c[:, 0], air_c[:, 1], atol=1e-10)


def test_energy_is_conserved():
    site, rng = home(), np.random.default_rng(0)
    model = ThermalModel(site, 1)
    network, state_c, supplied_j = model.network, rng.uniform(18, 26, model.states), 0.0
    before_j = network.capacity_j_k @ state_c
    for _ in range(600):
        inputs, gains, sun = (
            rng.uniform(0, [0.9, 80, 30], (3, 3)),
            rng.uniform(0, 20, 3),
            rng.uniform(0, 500, 4),
        )
        after_c = model.step(state_c, 5.0, sun, inputs, gains)
        supplied_j += site.floor_areas_m2 @ (inputs[:, 1] - inputs[:, 2] + gains)
        supplied_j += (1 - inputs[:, 0]) @ network.aperture_m2 @ sun + (
            network.wall_sun_m2 @ sun
        ).sum()
        supplied_j += network.to_outdoors_w_k @ (5.0 - (state_c + after_c) / 2)
        state_c = after_c
    assert network.capacity_j_k @ state_c - before_j == pytest.approx(supplied_j, rel=1e-5)


def test_a_lumped_zone_loses_heat_in_parallel_and_in_series():
    lumped = {
        "air_j_k": 1e5,
        "to_outdoors_w_k": 10,
        "mass_j_k": 1e7,
        "air_to_mass_w_k": 60,
        "mass_to_outdoors_w_k": 30,
    }
    site = home(
        zones=[{"id": "A", "floor_area_m2": 20, "lumped": lumped}],
        elements=[],
        twin={"bedrooms": None},
    )
    assert ThermalModel(site, 900).network.heat_loss_w_k() == pytest.approx([10 + 20])


def test_a_comfort_period_follows_local_time_past_midnight():
    period = {"days": ["wed"], "start": "23:00", "end": "06:00", "zones": ["Z0003"], "min_c": 17}
    lower_c, _ = home(comfort={"periods": [period]}).band_c(
        JULY_S + 3600 * np.array([2, 22.9, 23, 29.9, 30])
    )
    assert lower_c[:, 2].tolist() == [21, 21, 17, 17, 21]
    assert (lower_c[:, 0] == 21).all()


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("min_c = 21.0", "min_c = 25.0", "not below max_c"),
        ("epsilon =", "epsilom =", "planning.epsilom: unknown key"),
        ('name = "home"', 'name = "a/#"', "MQTT topic"),
        ("America/New_York", "Mars", "not a time zone"),
        ('far_side = "Z0002"', 'far_side = "Z9"', r"elements\[8\].far_side"),
        ("floor_area_m2 = 40", "floor_area_m2 = nan", r"zones\[3\].floor_area_m2"),
        ("format = 1", "format = 2", "upgrade"),
        ("[comfort]", "[comfort", "line"),
    ],
)
def test_a_bad_site_file_names_the_place(tmp_path, old, new, said):
    (path := tmp_path / "site.toml").write_text(example_text("home").replace(old, new), "utf-8")
    with pytest.raises(InputError, match=said):
        load_site(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_site_file_survives_writing_and_other_editors(tmp_path, encoding):
    write_site(home(), path := tmp_path / "site.toml", "20 °C")
    path.write_bytes(path.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    assert load_site(path) == home()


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
