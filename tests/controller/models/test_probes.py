from dataclasses import replace

import numpy as np
import pytest

from building.clock import DAY_S
from controller.models.probes import PROBING_DAYS, Probes
from controller.models.prospect import Prospect, Worth
from tests.support.annex import annex, learnt_prospect
from tests.support.sites import JANUARY_S


def depths_over(days, site, side=0, *, can_weigh=False):
    """[hour, side, zone]: how far each hour's probe moves the setpoints."""
    probes, known, found = Probes(site), learnt_prospect(site), []
    for start_s in range(JANUARY_S, JANUARY_S + days * DAY_S, 3600):
        times_s = start_s + 3600 * np.arange(72.0)
        prospect = replace(known, start_s=times_s, prices=site.price_per_kwh(times_s + 1800))
        found.append(probes.depths_k(prospect, side, can_weigh=can_weigh)[:, 0])
    return np.array(found)


def test_probes_come_on_half_of_the_first_days_before_the_price_rises():
    depths_k = depths_over(PROBING_DAYS + 4, annex())
    by_day = depths_k[:, 0, 0].reshape(-1, 24)
    assert set(by_day.ravel()) == {0, 2}
    assert by_day[:PROBING_DAYS].any(axis=1).sum() in (11, 12, 13)
    assert not by_day[:, 14:].any()
    assert not by_day[PROBING_DAYS + 1 :].any()
    assert not depths_k[:, 1].any()


def test_a_probe_keeps_a_deadband_inside_a_narrow_band():
    assert depths_over(4, annex(comfort={"max_c": 22})).max() == 0.5


@pytest.mark.parametrize(
    ("worth", "is_made"),
    [(Worth(-1, 2, True), True), (Worth(-2, 1, True), False), (Worth(2, 1, False), False)],
    ids=["in doubt", "known to lose", "raises the peak"],
)
def test_a_probe_is_made_unless_the_model_knows_that_it_does_harm(worth, is_made, monkeypatch):
    monkeypatch.setattr(Prospect, "worth_of", lambda *_: worth)
    assert depths_over(4, annex(), can_weigh=True).any() == is_made


@pytest.mark.parametrize(
    "case",
    [
        {"site": annex(learning={"probe_k": 0})},
        {"site": annex(tariff={"periods": []})},
        {"site": annex(), "side": None},
    ],
    ids=["not allowed", "one price", "out of season"],
)
def test_there_is_no_probe(case):
    assert not depths_over(4, **case).any()
