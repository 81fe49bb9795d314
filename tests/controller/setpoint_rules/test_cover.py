import numpy as np
import pytest

from building.certificate import Certificate
from controller.history.grid import OccupancyGrid
from controller.setpoint_rules.cover import Cover, CoverAudit
from tests.support.bench import brief
from tests.support.sites import JANUARY_S


@pytest.mark.parametrize(("more_people", "broken"), [(0.0, 0), (0.002, 1)])
def test_the_audit_of_a_learnt_site_forgives_single_precision_and_no_more(more_people, broken):
    site, covered = brief(), np.full((8, 3), 2.7)  # which single precision rounds up
    audit, grid = CoverAudit(site), OccupancyGrid(site, JANUARY_S, 96)
    grid.people[:] = 2.7 + more_people
    cover = Cover(covered > 0, covered, Certificate("calibrated", 200, 1, 0.1, 0.9, True, ""))
    audit.enter(JANUARY_S, cover, 0 * covered, np.ones(3), np.zeros(3, dtype=bool))
    audit.review(JANUARY_S + 8 * site.step_s, grid)
    assert (audit.tally.audited, audit.tally.broken) == (1, broken)
