"""The whole controller on a model that was fitted beforehand."""

from dataclasses import replace

import numpy as np
import pytest

from controller.history.store import Store
from controller.identification.fitting import fit
from controller.identification.logs import read_logs
from controller.identification.observed import Observed
from controller.identification.versions import OFFERED_KEY, offer_of
from tests.support.annex import annex, run_annex

ALWAYS_IN = {"vacant": None}


@pytest.fixture(scope="module")
def model():
    site = annex(comfort=ALWAYS_IN)
    store = run_annex(16, site).controller.writer.store
    return fit(site, Observed.of(site, read_logs(store, site)))


def run_on(model, days=3, history_days=0, **changes):
    site, store = annex(comfort=ALWAYS_IN, learning={"probe_k": 0}, **changes), Store(None)
    store.put(OFFERED_KEY, offer_of(site, model))
    return run_annex(days, site, store=store, history_days=history_days)


def test_it_stores_heat_for_the_dear_hours_only_on_a_model_that_explains_the_meters(model):
    good, poor = run_on(model), run_on(replace(model, unexplained_share=0.5))
    prices = good.controller.site.price_per_kwh(good.trace.end_s - 1800)
    bills = [prices @ run.trace.heating_w_m2.sum(axis=1) for run in (good, poor)]
    assert bills[0] < 0.97 * bills[1]
    assert (good.setpoints_c[:, 0].max() > 23, poor.setpoints_c[:, 0].max()) == (True, 21)
    assert any("It stores heat" in status.learning.load for status in good.statuses)
    assert not any("It stores heat" in status.learning.load for status in poor.statuses)


def test_it_holds_a_peak_cap_that_plain_thermostats_would_pass(model):
    def peak_kw(**tariff):
        run = run_on(model, days=2, tariff={"periods": [], **tariff})
        return np.nanmax(read_logs(run.controller.writer.store, annex()).meters_kw[2:, 0])

    cap_kw = 0.8 * peak_kw()
    assert peak_kw(peak_cap_kw=cap_kw) < 1.1 * cap_kw


def test_the_incremental_algorithm_certifies_its_plans(model):
    ample = replace(model, plant=replace(model.plant, most_k=2 * model.plant.most_k))
    run = run_on(ample, days=1, history_days=600, planning={"method": "incremental"})
    certificate = run.controller.decider.decision.certificate
    assert (certificate.method, certificate.certified) == ("incremental", True), certificate.reason
