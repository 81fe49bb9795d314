import numpy as np
import pytest

from controller.planning.prediction import Predictor
from controller.planning.terminal_cost import TerminalCost
from tests.support.sites import home


@pytest.mark.parametrize(
    ("minutes", "steps", "first_end"), [(15, 48, 41), (15, 2, -5), (60, 12, 12)]
)
def test_one_long_view_prices_each_later_plans_end(minutes, steps, first_end):
    predictor = Predictor(home(planning={"step_minutes": minutes, "horizon_steps": steps}))
    merged, multipliers = 120 // minutes, np.random.default_rng(0).normal(size=(30, 3))
    values = TerminalCost(predictor)._carried_back(multipliers, first_end)
    assert len(values) == merged
    for end, value in enumerate(values, first_end):
        wanted = sum(
            row @ np.linalg.matrix_power(predictor.model.transition, at - end)[:3]
            for at, row in zip(range(merged, 31 * merged, merged), multipliers, strict=True)
            if at > end
        )
        np.testing.assert_allclose(value, wanted, atol=1e-9)
