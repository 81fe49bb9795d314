import numpy as np
import pytest

from controller.outputs.schedule import schedule_of
from tests.support.bench import Bench, brief
from tests.support.sites import JANUARY_S, ZONES


def test_the_schedule_holds_the_plan_and_null_for_an_open_limit():
    bench = Bench(brief().with_comfort(max_c=None))
    step = bench.step()["schedule"]["steps"][3]["zones"][ZONES[0]]
    plan = bench.core.decider.decision.trajectory
    assert (step["band_min_c"], step["band_max_c"], step["in_use"]) == (21, None, True)
    assert step["predicted_max_c"] == round(plan.highest_c[3, 0], 4)
    assert step["heating_w_m2"] == round(plan.inputs[3, 0, 1], 4)


def test_a_plan_that_is_not_finite_is_not_published():
    bench = Bench(brief())
    bench.step()
    core = bench.core
    core.decider.decision.trajectory.expected_c[5, 1] = np.nan
    outlook = core.weather.ahead(JANUARY_S, 8), core.prices.ahead(JANUARY_S, 8)
    with pytest.raises(ValueError, match="not finite"):
        schedule_of(core.site, core.decider.decision, [], *outlook)
