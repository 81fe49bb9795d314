"""What a certificate says is true, for every kind of plant, or it says nothing."""

import numpy as np
import pytest

from building.weather import read_weather
from controller.core import Controller
from controller.history.store import Store
from simulator.trace import Trace
from simulator.twin import Twin
from simulator.world import World
from tests.support import plant_kinds
from tests.support.bench import Bench, brief
from tests.support.plant_kinds import CELLS, START_C, STEPS, WEATHERS, Cell, breaks, trial
from tests.support.sites import JANUARY_S
from zonewise.loop import run_loop, seed_history

WINTER, SUMMER = 0, 1


def why_not(cell):
    if "relays" in cell.kind:
        return "swing of on/off plant"
    return "zones share" if "shared" in cell.kind and not cell.fabric else None


@pytest.mark.parametrize("cell", CELLS, ids=str)
def test_every_kind_of_plant_keeps_its_bound_or_says_why_it_has_none(cell):
    certificate, risk = trial(cell, SUMMER if cell.cools else WINTER)
    if reason := why_not(cell):
        assert (certificate["certified"], certificate["risk_bound"]) == (False, 1)
        assert reason in certificate["reason"]
    else:
        assert certificate["certified"], certificate["reason"]
        assert risk <= certificate["risk_bound"]


@pytest.mark.parametrize("kind", ["fluxes", "slow emitters", "capped, thermostats"])
def test_the_judge_fails_a_plan_that_was_made_for_smaller_crowds(kind):
    assert breaks(*trial(Cell(kind, True, True, False), SUMMER, history_share=0.3))


def test_the_judge_fails_a_learnt_plan_that_was_made_for_no_visitors():
    cell = Cell("thermostats", cools=False, fabric=False, presence=True)
    assert breaks(*trial(cell, WINTER, history_share=0.0))


def lived_through(bench, people):
    """The audit's report, once the first plan's horizon has passed with these counts."""
    for count in [*people, 0]:
        bench.step(START_C, outdoor_c=-5, people=count)
    return bench.status.audit


@pytest.mark.parametrize(("max_c", "people", "risk"), [(None, 5, 0), (23, 1.8, 0), (23, 5, 1)])
def test_a_site_that_only_heats_is_audited_on_head_counts_only_if_they_were_claimed(
    max_c, people, risk
):
    cell = Cell("thermostats", cools=False, fabric=False, presence=False)
    site = cell.site(WEATHERS[WINTER]).with_comfort(max_c=max_c)
    bench, _ = plant_kinds.prepared(site, cell.people(np.random.default_rng(0), 150))
    audit = lived_through(bench, [people] * STEPS)
    assert (audit.plans_audited, audit.realised_risk) == (1, risk)


def test_a_plan_that_an_arrival_overtakes_is_audited_too_also_after_a_restart(tmp_path):
    cell = Cell("thermostats", cools=False, fabric=True, presence=True)
    site, past = cell.site(WEATHERS[WINTER]), cell.people(np.random.default_rng(0), 150)
    bench, _ = plant_kinds.prepared(site, past, Store(tmp_path))
    assert bench.step(START_C, outdoor_c=-5, people=0)["schedule"]["certificate"]["certified"]
    bench.now_s = JANUARY_S + 60
    assert bench.step(START_C, outdoor_c=-5, people=1)["schedule"]["certificate"]["certified"]
    audit = lived_through(Bench(site, Store(tmp_path), JANUARY_S + 900), [1] * (STEPS - 1))
    assert (audit.plans_audited, audit.realised_risk) == (2, 1)  # neither knew that they would stay


def test_thermostats_keep_a_peak_cap_that_is_too_low_for_the_band():
    site = brief(twin={"obey": "temperature"}, tariff={"peak_cap_kw": 0.4})
    world, store, steps = World(site, read_weather(), JANUARY_S), Store(None), []
    seed_history(store, world, 130)
    run_loop(Twin(world, on_step=steps.append), Controller(site, store), 24)
    trace = Trace.join(steps)
    assert trace.air_c.min() < site.comfort.min_c - 0.5
    assert (trace.heating_w_m2 @ site.floor_areas_m2 / 1000 / 3).max() <= 0.4
