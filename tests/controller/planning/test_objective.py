import numpy as np
import pytest

from controller.planning.planner import Planner
from controller.planning.scenarios import ScenarioSet
from tests.support.sites import JANUARY_S, JULY_S, home
from zonewise.problems import settled_problem


def hot_morning(**tariff):
    planner = Planner(home(tariff=tariff))
    problem = settled_problem(
        planner.predictor, JULY_S + 8 * 3600, np.full(48, 38.0), np.array(200.0), air_c=23.5
    )
    plan = planner.plan(problem, ScenarioSet(np.full((1, 48, 3), 5.0)))
    return plan, plan.inputs[:, :, 2] @ planner.site.floor_areas_m2 / 3000


def test_cost_moves_cooling_out_of_the_dear_hours_and_respects_a_peak():
    _, power_kw = hot_morning()
    assert power_kw[26:].mean() < 0.5 * power_kw[:24].mean()
    plan, capped_kw = hot_morning(peak_cap_kw=0.7 * power_kw.max())
    assert not plan.relaxed
    assert capped_kw.max() == pytest.approx(0.7 * power_kw.max(), abs=1e-5)
    assert hot_morning(peak_charge_per_kw=5)[1].max() < 0.9 * power_kw.max()


def cold_morning_kw(fuel, **tariff):
    planner = Planner(home(heating=[{"max_w_m2": 100, "fuel": fuel}], tariff=tariff))
    problem = settled_problem(
        planner.predictor, JANUARY_S + 8 * 3600, np.full(48, -10.0), np.array(0.0), air_c=21
    )
    plan = planner.plan(problem, ScenarioSet(np.zeros((1, 48, 3))))
    return plan.inputs[:, :, 1] @ planner.site.floor_areas_m2 / 1000


def test_gas_heat_is_not_moved_by_the_price_of_electricity():
    on_gas_kw, electric_kw = cold_morning_kw("gas"), cold_morning_kw("electricity")
    assert on_gas_kw[26:].mean() == pytest.approx(on_gas_kw[:24].mean(), rel=0.05)
    assert electric_kw[26:].mean() < 0.7 * electric_kw[:24].mean()


def test_gas_heat_is_no_part_of_the_peak():
    np.testing.assert_allclose(
        cold_morning_kw("gas", peak_cap_kw=0.1), cold_morning_kw("gas"), atol=1e-3
    )


def test_a_negative_price_never_heats_and_cools_together():
    plan, power_kw = hot_morning(
        periods=[{"start": "10:00", "end": "12:00", "price_per_kwh": -0.1}]
    )
    assert np.minimum(plan.inputs[:, :, 1], plan.inputs[:, :, 2]).max() < 1e-6
    assert power_kw[8:16].mean() > power_kw[20:].mean()
