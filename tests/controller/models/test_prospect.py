from dataclasses import replace

import pytest

from controller.models.probes import Probe
from controller.planning.problem import INWARDS
from tests.support.annex import annex, learnt_prospect


def worth_of_preheating(prospect):
    depths_k = Probe(0, 5, 3, prospect.dearest_s).depths_k(prospect)
    return prospect.worth_of(prospect.band_c + INWARDS * depths_k)


def test_heat_stored_before_dear_hours_gains_beyond_doubt():
    worth = worth_of_preheating(learnt_prospect(annex()))
    assert worth.gain > worth.sure_gain > 0


def test_gas_at_one_price_gains_nothing():
    assert worth_of_preheating(learnt_prospect(annex(), electric=False)).gain < 0


def test_a_model_that_explains_little_leaves_the_same_gain_in_doubt():
    prospect = learnt_prospect(annex())
    poor = replace(prospect, model=replace(prospect.model, unexplained_share=0.25))
    assert worth_of_preheating(poor).sure_gain < 0 < worth_of_preheating(poor).gain


def test_rooms_that_were_never_moved_leave_more_uncertainty():
    moved, still = (worth_of_preheating(learnt_prospect(annex(), moves_k=k)) for k in (1, 0))
    assert still.uncertainty > 1.3 * moved.uncertainty


@pytest.mark.parametrize("tariff", [{"peak_cap_kw": 0.1}, {"peak_charge_per_kw": 9}])
def test_nothing_is_gained_by_raising_a_peak_that_the_tariff_minds(tariff):
    assert worth_of_preheating(learnt_prospect(annex(tariff=tariff))).sure_gain < 0


def test_a_peak_that_the_month_has_already_passed_is_free():
    prospect = learnt_prospect(annex(tariff={"peak_charge_per_kw": 9}))
    assert worth_of_preheating(replace(prospect, peak_so_far_kw=99)).sure_gain > 0
