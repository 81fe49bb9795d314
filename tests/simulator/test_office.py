import numpy as np

from building.weather import read_weather
from simulator.occupants import record
from simulator.office import Office
from simulator.trace import Trace
from simulator.twin import Twin
from simulator.world import World
from tests.support.sites import JANUARY_S, office

MONDAY_S = JANUARY_S - 3 * 86_400
WEEKS = record(Office(office(), 0), MONDAY_S, 96 * 7 * 8).reshape(8, 7, 96, 3)


def test_desks_fill_on_working_days_and_hardly_at_night_or_at_weekends():
    assert 5 < WEEKS[:, :5, 4 * 10 : 4 * 11, 0].mean() <= 10
    assert WEEKS[:, :, : 4 * 7].max() == 0
    assert WEEKS[:, 5:].mean() < 0.02


def test_the_meeting_room_is_in_use_for_a_part_of_the_day_by_people_from_the_desks():
    assert 0.1 < (WEEKS[:, :5, 4 * 9 : 4 * 16, 1] > 0).mean() < 0.5
    assert WEEKS[:, :, : 4 * 19].sum(axis=3).max() <= 12 + 1e-9


def test_a_day_is_the_same_wherever_the_run_starts():
    later = record(Office(office(), 0), MONDAY_S + 96 * 900 + 40 * 900, 56)
    np.testing.assert_allclose(later, WEEKS[0, 1, 40:])


def test_an_empty_room_is_judged_by_the_vacant_band_but_kept_on_its_schedule():
    steps, saturday_s = [], MONDAY_S + 5 * 86_400
    Twin(World(office(), read_weather(), saturday_s), on_step=steps.append).step(
        saturday_s + 43_200
    )
    noon = Trace.join(steps).since(-1)
    empty = noon.people == 0
    assert (noon.lower_c[empty].max(), noon.air_c[empty].min() > 20.9) == (12, True)
