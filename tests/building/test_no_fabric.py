"""Site files with no fabric."""

from datetime import date

import numpy as np
import pytest

import zonewise
from building.errors import InputError
from building.site import Site, load_site, write_site
from building.site.file import validated
from tests.support.annex import TUTORIAL
from tests.support.processes import cli
from tests.support.sites import JANUARY_S, home

LEAST = {
    "name": "least",
    "location": home().location.model_dump(),
    "comfort": {"min_c": 20, "max_c": 25},
    "zones": [{"id": "a"}, {"id": "b"}],
}
VALVE = {"zone": "a", "topic": "a/set", "quantity": "heating_setpoint", "unit": "degC"}
RELAY = {"zone": "a", "topic": "a/set", "quantity": "heating", "words": {"on": "ON", "off": "OFF"}}


def least(**changes):
    return validated(Site, LEAST | changes, "site.toml")


def test_a_list_of_zones_is_a_site_with_thermostats():
    site = least()
    assert (site.learns, site.has_plant.all(), site.has_thermostat.all()) == (True, True, True)


def test_a_band_with_one_limit_implies_one_plant():
    assert least(comfort={"min_c": 20}).has_plant.tolist() == [[True, True], [False, False]]


def test_mapped_setpoints_say_which_plant_a_zone_has():
    assert least(outputs=[VALVE]).has_plant.tolist() == [[True, True], [False, True]]


def test_a_relay_says_so_too_and_may_state_its_times():
    site = least(outputs=[RELAY])
    assert site.has_plant.tolist() == [[True, True], [False, True]]
    assert site.has_relay.tolist() == [[True, False], [False, False]]
    plant = {"zones": ["a"], "min_on_minutes": 5, "thermostat": False}
    assert least(outputs=[RELAY], heating=[plant]).has_relay.sum() == 1


def test_it_is_read_back_as_it_was_written(tmp_path):
    site = least(heating=[{"fuel": "gas"}])
    write_site(site, tmp_path / "site.toml", "")
    assert load_site(tmp_path / "site.toml") == site != least()


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"heating": [{"min_on_minutes": 5}], "outputs": [RELAY]}, "only for zones with a relay"),
        ({"heating": [{"lag_minutes": 60}]}, "a lag is learnt"),
        ({"outputs": [VALVE | {"quantity": "heating", "unit": "W"}]}, "an output with words"),
        ({"heating": [{"thermostat": False}]}, "heating.thermostat"),
        ({"planning": {"objective": "effort"}}, "planning.objective"),
        ({"zones": [{"id": "a", "floor_area_m2": 9}, {"id": "b"}]}, r"zones\[2\].floor_area_m2"),
        ({"zones": "a"}, "zones: "),
        ({"inputs": [{"quantity": "heating", "zone": "a"}]}, "give a unit"),
    ],
)
def test_what_it_cannot_use_is_refused(changes, said):
    with pytest.raises(InputError, match=said):
        least(**changes)


@pytest.mark.parametrize(
    "changes",
    [
        {"learning": {"probe_k": 1}},
        {"inputs": [{"quantity": "heating", "zone": "Z0001", "unit": "min"}]},
    ],
)
def test_a_site_with_a_fabric_refuses_the_keys_of_learning(changes):
    with pytest.raises(ValueError, match="for a site with no fabric"):
        home(**changes)


def test_half_a_fabric_is_still_refused():
    room = {"id": "a", "floor_area_m2": 9, "lumped": {"air_j_k": 1e6}}
    with pytest.raises(InputError, match="b has no walls"):
        least(zones=[room, {"id": "b", "floor_area_m2": 9}], heating=[{"max_w_m2": 50}])


@pytest.mark.parametrize("command", ["twin --steps 1", "compare --days 1", "demo --no-web"])
def test_commands_that_simulate_it_ask_for_a_fabric(command, tmp_path):
    done = cli(command, "--site", TUTORIAL / "site.toml", status=2, cwd=tmp_path)
    assert "needs a fabric" in done.stderr


def test_the_python_api_asks_for_a_fabric():
    with pytest.raises(InputError, match="needs a fabric"):
        zonewise.plan(
            least(fixed_weather={"outdoor_c": 5, "facade_irradiance_w_m2": 0}), np.zeros((5, 48, 2))
        )


def test_a_holiday_can_keep_another_days_periods():
    weekdays = {"days": ["mon", "tue", "wed", "thu", "fri"], "min_c": 22}
    comfort = {"min_c": 16, "periods": [weekdays], "holidays_as": "sun"}
    site = least(comfort=comfort, history={"holidays": [date(2026, 1, 15)]})
    assert site.band_c(JANUARY_S + np.array([-1.0, 1, 86_401]))[0][:, 0].tolist() == [22, 16, 22]
