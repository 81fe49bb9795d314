import pytest

from building.clock import HOUR_S
from controller.models.prospect import Worth
from controller.models.storing import Storing

SURE, LIKELY, SLIGHT = (Worth(gain, 2.0, True) for gain in (3.0, 1.5, 0.5))
LOSS, RAISES_PEAK = Worth(-0.1, 2.0, True), Worth(9.0, 2.0, False)


def verdicts(*looks):
    """Whether it is on after each look, where those are ten hours apart."""
    storing, found = Storing(), []
    for number, worth in enumerate(looks):
        storing.conclude(10 * HOUR_S * number, worth)
        found.append(storing.is_on)
    return found


def test_only_a_gain_beyond_doubt_starts_it():
    assert verdicts(None, LIKELY, RAISES_PEAK, SURE) == [False, False, False, True]


@pytest.mark.parametrize("later", [None, SLIGHT])
def test_a_verdict_lasts_a_day(later):
    assert verdicts(SURE, later, later, later, LIKELY) == [True, True, True, False, False]


def test_a_likely_gain_renews_it():
    assert all(verdicts(SURE, None, LIKELY, None, LIKELY, None))


@pytest.mark.parametrize("refutation", [LOSS, RAISES_PEAK])
def test_a_loss_or_a_raised_peak_ends_it_at_once(refutation):
    assert verdicts(SURE, refutation) == [True, False]
