from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from controller.history.grid import OccupancyGrid
from controller.history.shifting import shifted
from tests.support.bench import brief
from tests.support.sites import JANUARY_S, home


@given(st.integers(0, 1000))
def test_shifting_takes_out_what_the_count_before_and_the_day_type_explain(seed):
    site, rng = brief(), np.random.default_rng(seed)
    grid, alike = OccupancyGrid(site, JANUARY_S, 61 * 96), np.arange(60) % 3 > 0
    grid.people[:] = 1
    before = rng.uniform(0, 8, (60, 3))
    people = (0.5 * before + 2 * ~alike[:, None])[:, None] + np.zeros((8, 1))
    windows = replace(grid.daily_counts(JANUARY_S + 60 * 86_400), people=people, before=before)
    moved, found = shifted(site, windows, np.arange(60), alike, 30)
    assert found == ("present head count", "day type")
    np.testing.assert_allclose(moved, 0.5, atol=0.1)


def test_history_from_before_the_first_count_is_found_when_it_comes():
    grid, now_s = OccupancyGrid(home(), JANUARY_S, 12 * 96), JANUARY_S + 10 * 86_400
    for first_day, windows in ((7, 3), (2, 8)):
        grid.people[first_day * 96 : 10 * 96] = 1
        grid.note_changes(-np.inf if first_day == 7 else JANUARY_S + first_day * 86_400)
        assert len(grid.daily_counts(now_s).people) == windows
