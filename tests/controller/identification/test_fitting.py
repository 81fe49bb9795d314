"""What the fit finds in logs of a known plant, and which fits are adopted."""

import threading
from dataclasses import replace

import numpy as np
import pytest

from controller.history.store import Origin, Store
from controller.identification import learner as learner_module
from controller.identification.bill import KNOTS_C
from controller.identification.findings import findings_of
from controller.identification.fitting import fit
from controller.identification.learner import Learner
from controller.identification.logs import as_readings, read_logs
from controller.identification.model import Model
from controller.identification.observed import Observed
from controller.identification.trial import errors_of, try_a_fit
from controller.identification.versions import KEPT, PINNED_KEY, Versions
from tests.support.annex import annex, known_logs
from tests.support.processes import wait_for

SITE = annex()


def fitted(logs, site=SITE):
    return fit(site, Observed.of(site, logs))


@pytest.fixture(scope="module")
def model():
    return fitted(known_logs()[: 24 * 21])


def test_it_predicts_the_air_and_the_meters_of_an_unseen_week(model):
    week = Observed.of(SITE, known_logs())[24 * 21 :]
    errors = errors_of(SITE, model, week)
    assert errors.air_k < 0.2
    assert errors.meters_kw < 0.15 * week.logs.meters_kw.sum(axis=1).std()


def test_it_finds_which_fuel_heats(model):
    electricity, gas = model.bill.rates_kw_k[:, 0].mean(axis=1)
    assert electricity < 0.05 * gas


def test_it_finds_that_the_boiler_is_worse_in_the_cold(model):
    cold, mild = np.interp([-8, 12], KNOTS_C, model.bill.rates_kw_k[1, 0])
    assert cold / mild == pytest.approx(0.92 / 0.72, abs=0.15)


def test_it_finds_the_cost_of_running(model):
    assert model.bill.running_kw[0] == pytest.approx(0.8, abs=0.25)


def test_it_finds_the_lights_by_the_hour_of_the_week(model):
    thursday_s = known_logs().start_s[0]
    hours = np.array([3, 12, 48 + 12])
    lights_kw = model.bill.others_kw(SITE, thursday_s + 3600.0 * hours)[:, 0]
    assert lights_kw == pytest.approx([0.5, 3.5, 0.5], abs=0.3)


def test_it_finds_the_plants_own_hours():
    model = fitted(known_logs(time_switch=True))
    assert not model.plant.answers[3:6].any()
    assert model.plant.answers[6:24].all()
    assert any("does not answer from 0" in line for line in findings_of(SITE, model))


def test_a_miss_of_the_setback_is_no_late_start():
    site = annex(comfort={"periods": [{"start": "21:00", "end": "07:00", "min_c": 19}]})
    logs = known_logs()  # these were set back to 16 °C
    by_night = replace(logs, people=1.0 * (logs.setpoints_c[:, 0] < 21))
    assert (logs.air_c < 18).mean() > 0.1
    assert not fit(site, Observed.of(site, by_night)).plant.was_late.any()


def test_a_plant_is_late_only_if_people_find_the_room_outside_its_band():
    logs = known_logs()
    by_day = 1.0 * (logs.setpoints_c[:, 0] >= 21)
    on_time, late = (
        fitted(replace(logs, people=people))
        for people in (by_day * (logs.short_k[:, 0] < 0.2), 1 - by_day)
    )
    assert (on_time.plant.was_late.any(), late.plant.was_late[0].all()) == (False, True)


def test_a_plant_that_always_answers_has_no_hours(model):
    assert model.plant.answers.all()


def test_what_the_site_states_is_taken_as_it_is():
    lights = {
        "days": ["mon", "tue", "wed", "thu", "fri"],
        "start": "08:00",
        "end": "18:00",
        "kw": 3,
    }
    stated = {
        "running_kw": 0.8,
        "base_load": [lights],
        "plant_hours": [{"start": "00:00", "end": "23:00"}],
    }
    site = annex(learning=stated, heating=[{"efficiency_curve": [[-10, 0.7], [10, 0.9]]}])
    model, logs = fitted(known_logs(), site), known_logs()
    cold, mild = np.interp([-10, 10], KNOTS_C, model.bill.rates_kw_k[1, 0])
    assert (model.bill.running_kw[0], cold / mild) == pytest.approx((0.8, 0.9 / 0.7))
    assert np.ptp(model.bill.base_kw[0, :48]) < 1
    assert model.plant.answers_at(site, logs.start_s[22:24]).tolist() == [True, False]


def test_without_a_meter_it_learns_the_rooms_and_no_bill():
    logs = known_logs()
    logs = replace(logs, meters_kw=logs.meters_kw * np.nan)
    trial = try_a_fit(SITE, logs, Model.unfitted(SITE))
    assert (trial.model.bill, trial.errors.meters_kw) == (None, None)
    assert trial.errors.air_k < 0.25 < trial.rival_errors.air_k


def test_valves_will_do_in_place_of_setpoints():
    logs = known_logs()
    valves = 0.5 * (logs.short_k > -0.1)
    logs = replace(logs, setpoints_c=logs.setpoints_c * np.nan, outputs=valves)
    assert try_a_fit(SITE, logs, Model.unfitted(SITE)).errors.air_k < 0.3


def test_valves_that_are_never_shut_prove_no_model():
    logs = known_logs()
    valves = np.zeros(logs.outputs.shape) + np.array([[0.5], [0]])
    logs = replace(logs, setpoints_c=logs.setpoints_c * np.nan, outputs=valves)
    trial = try_a_fit(SITE, logs, Model.unfitted(SITE))
    assert not trial.errors.beat(trial.rival_errors)


@pytest.mark.parametrize("seed", range(4))
def test_gaps_anywhere_leave_a_sound_fit(seed):
    logs, rng = known_logs(), np.random.default_rng(seed)

    def gapped(values):
        values = np.where(rng.random(values.shape) < 0.03, np.nan, values)
        values[(first := rng.integers(500)) : first + 30] = np.nan
        return values

    names = "air_c", "setpoints_c", "people", "outdoor_c", "sun_w_m2", "meters_kw"
    model = fitted(replace(logs, **{name: gapped(getattr(logs, name)) for name in names}))
    assert errors_of(SITE, model, Observed.of(SITE, logs)[-48:]).air_k < 0.3


def test_a_few_days_give_no_model():
    assert try_a_fit(SITE, known_logs()[:72], Model.unfitted(SITE)) is None


def stored(logs, directory=None):
    store = Store(directory)
    with store.transaction():
        for name, *row in as_readings(SITE, logs):
            store.add_readings(name, [(*row, Origin.LIVE)])
    return store


def test_logs_come_back_from_the_store_as_they_went_in():
    logs = known_logs()[:50]
    back = read_logs(stored(logs), SITE)
    for name, values in vars(logs).items():
        np.testing.assert_array_equal(getattr(back, name), values)


def after_a_fit(learner, logs):
    for later_s in (7200, 10_800):
        learner.step(logs.start_s[-1] + later_s)
    return learner.versions


def test_a_fit_that_predicts_unseen_days_better_is_adopted():
    assert after_a_fit(Learner(SITE, stored(known_logs())), known_logs()).in_use.number == 1


def test_a_fit_that_predicts_them_worse_is_not(model):
    logs = known_logs()
    spoilt_kw = np.concatenate([3 * logs.meters_kw[:-48], logs.meters_kw[-48:]])
    learner = Learner(SITE, stored(replace(logs, meters_kw=spoilt_kw)))
    learner.versions.adopt(model, 0, None)
    assert after_a_fit(learner, logs).in_use.model is model
    assert learner.days_logged > 27


def test_steps_go_on_while_a_fit_runs(tmp_path, monkeypatch):
    may_end, logs = threading.Event(), known_logs()
    monkeypatch.setattr(learner_module, "try_a_fit", lambda *a: may_end.wait(60) and try_a_fit(*a))
    learner = Learner(SITE, stored(logs, tmp_path))
    assert after_a_fit(learner, logs).in_use.number == 0
    may_end.set()
    wait_for(lambda: after_a_fit(learner, logs).in_use.number == 1)


def test_a_fit_that_fails_leaves_the_model_and_says_why(model, monkeypatch):
    monkeypatch.setattr(learner_module, "try_a_fit", lambda *_: np.linalg.inv(np.zeros((2, 2))))
    learner = Learner(SITE, stored(known_logs()[:9]))
    learner.versions.adopt(model, 0, None)
    assert after_a_fit(learner, known_logs()).in_use.model is model
    assert "Singular" in learner.fault


def test_a_pinned_version_stays_in_use_and_is_never_dropped(model):
    learner = Learner(SITE, store := Store(None))
    store.put(PINNED_KEY, 1)
    for _ in range(KEPT + 2):
        learner.versions.adopt(model, 0, None)
        learner.step(0)
    assert (learner.versions.in_use.number, len(learner.versions.kept)) == (1, KEPT)


def test_versions_are_left_behind_when_the_zones_change(model):
    versions, other = (
        Versions(SITE),
        Versions(annex(zones=[{"id": "desks"}], heating=[], cooling=[])),
    )
    versions.adopt(model, 0, None)
    other.restore(versions.dump())
    assert other.in_use.number == 0
