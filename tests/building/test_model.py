import numpy as np
import pytest

from building.site import load_site
from building.thermal import ThermalModel
from tests.support.sites import home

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
