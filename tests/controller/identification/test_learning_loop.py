"""A site with no fabric in closed loop."""

import json
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from building.bus.topics import Message
from controller.core import Controller
from controller.health.status import status_of
from controller.history.store import FILE_NAME, Store
from controller.identification.logs import read_logs
from tests.support.annex import annex, run_annex
from tests.support.processes import cli
from tests.support.sites import JANUARY_S

ROOM = "desks/temperature"
UNPROBED = {"learning": {"probe_k": 0}}


@pytest.fixture(scope="module")
def month():
    return run_annex(30)


@pytest.fixture(scope="module")
def unmetered():
    return run_annex(24, annex(inputs=[]), history_days=150, meters=False)


def test_it_begins_with_the_plain_schedule_and_says_what_it_needs(month):
    assert (month.setpoints_c[:12] == [[21], [25]]).all()
    report = month.statuses[12].learning
    assert (report.version, report.learnt) == (0, [])
    assert any("for a first model" in need for need in report.needs)


def test_a_month_later_it_has_a_model_and_needs_nothing(month):
    report = month.statuses[-1].learning
    assert (report.version > 1, report.can_judge_cost, report.needs) == (True, True, [])


def test_it_sets_empty_rooms_back_and_keeps_the_promise(month):
    assert (month.setpoints_c[-7 * 24 :, 0] == 14).mean() > 0.3
    assert month.statuses[-1].comfort.outside_share <= 0.02


def test_its_setpoints_never_leave_the_band_of_an_occupied_room(month):
    assert month.setpoints_c[:, 0].max() <= 24.5
    assert month.setpoints_c[:, 1].min() >= 25


def test_a_healthy_month_raises_no_alarm(month):
    assert not {alarm.code for status in month.statuses[1:] for alarm in status.alarms}


def test_with_no_meter_it_says_that_it_cannot_judge_cost_and_moves_no_load(unmetered):
    report = unmetered.statuses[-1].learning
    assert not report.can_judge_cost
    assert any("cannot judge cost" in need for need in report.needs)
    assert unmetered.setpoints_c[:, 0].max() == 21


def test_with_no_meter_it_still_starts_and_stops_on_time(unmetered):
    heat_to_c, people = (
        unmetered.setpoints_c[-14 * 24 :, 0, 0],
        unmetered.trace.people[-14 * 24 :, 0],
    )
    first_in = np.flatnonzero(
        (people[1:] > 0) & (people[:-1] == 0) & (np.arange(1, len(people)) % 24 < 11)
    )
    assert (heat_to_c[first_in] > 14).all()
    assert (heat_to_c[23::24] == 14).mean() > 0.8
    assert unmetered.statuses[-1].comfort.outside_share <= 0.02


def test_with_enough_history_plans_are_certified_and_the_audit_agrees(unmetered):
    audit = unmetered.statuses[-1].audit
    assert audit.plans_audited > 100
    assert audit.realised_risk <= audit.promised_risk


def test_the_audit_counts_a_crowd_that_was_not_covered():
    crowd = {"kind": "crowd", "target": "desks", "value": 9, "start_hours": 24 * 9}
    run = run_annex(11, annex(**UNPROBED), crowd, history_days=150)
    assert run.statuses[-1].audit.realised_risk > run.statuses[24 * 9].audit.realised_risk


@pytest.mark.parametrize(("kind", "value"), [("bias", 8), ("stuck", 17), ("noise", 3)])
def test_a_bad_sensor_is_named_and_its_readings_teach_nothing(kind, value):
    fault = {"kind": kind, "target": ROOM, "value": value, "start_hours": 24 * 7 + 10}
    run = run_annex(8, annex(**UNPROBED), fault)
    assert ("sensor_implausible", ROOM) in {(a.code, a.point) for a in run.statuses[-6].alarms}
    assert run.controller.answered_for == ["meeting"]
    logged_c = read_logs(run.controller.writer.store, run.controller.site).air_c[-9:]
    assert np.isnan(logged_c).all(axis=0).tolist() == [True, False]


@pytest.mark.parametrize(("stuck_w_m2", "from_hour"), [(0, 9), (150, 9), (0, 0)])
def test_read_backs_are_held_against_the_setpoints_once_the_plant_has_run(stuck_w_m2, from_hour):
    stuck = {"kind": "actuator_stuck", "target": "desks/heating", "value": stuck_w_m2}
    run = run_annex(1, None, stuck | {"start_hours": from_hour}, readbacks=True)
    named = {a.point: a.message for a in run.statuses[-1].alarms if a.code == "device_disobeys"}
    assert list(named) == ["desks/heating"] * bool(from_hour)
    assert all("its setpoint does not call for" in message for message in named.values())


def test_a_twin_that_takes_fluxes_follows_the_temperatures():
    assert run_annex(1, obey="flux").trace.air_c.min() > 20.5


def test_in_shadow_it_asks_for_the_setpoints_that_it_cannot_know():
    run = run_annex(1, shadow=True)
    assert "setpoints or valves of desks, meeting" in run.statuses[-1].learning.needs[0]


def test_in_shadow_it_learns_from_read_backs():
    nights = {"periods": [{"start": "20:00", "end": "06:00", "min_c": 14}]}
    run = run_annex(7, shadow=True, own_comfort=nights, readbacks=True)
    assert run.statuses[-1].learning.version > 0


def test_read_backs_of_a_plant_that_never_rests_prove_no_model_and_it_says_so():
    learning = run_annex(7, shadow=True, readbacks=True).statuses[-1].learning
    assert learning.version == 0
    assert "hours in which the plant rests" in learning.needs[0]


def logged(inputs, readings):
    """One hour's log, from readings {topic: (at its start, at its end)}."""
    controller = Controller(annex(inputs=inputs), Store(None))
    for index, now_s in enumerate((JANUARY_S, JANUARY_S + 3600)):
        for topic, values in (
            {"zonewise/annex/sensor/desks/temperature": (20, 20)} | readings
        ).items():
            controller.receive(Message(topic, json.dumps(values[index]).encode()), now_s)
        controller.step(now_s)
    return read_logs(controller.writer.store, controller.site)


@pytest.mark.parametrize(
    ("unit", "values", "share"),
    [
        ("%", (40, 0), 0.4),
        ("%", ("on", "off"), 1),
        ("fraction", ("ON", 0), 1),
        ("min", (600, 615), 0.25),
    ],
)
def test_valves_relays_and_run_times_are_logged_as_a_share(unit, values, share):
    entry = {"quantity": "heating", "zone": "desks", "topic": "v", "unit": unit}
    assert logged([entry], {"v": values}).outputs[0, 0, 0] == pytest.approx(share)


@pytest.mark.parametrize(("unit", "values"), [("W", (2500, 0)), ("kWh", (100, 102.5))])
def test_a_power_and_a_running_total_are_logged_alike(unit, values):
    entry = {"quantity": "gas", "topic": "m", "unit": unit}
    assert logged([entry], {"m": values}).meters_kw.tolist() == [[0, 2.5]]


def test_a_thermostats_own_word_outranks_what_was_sent():
    entry = {"quantity": "heating_setpoint", "zone": "desks", "topic": "t", "unit": "degF"}
    assert logged([entry], {"t": (50, 68)}).setpoints_c[0, :, 0] == pytest.approx([20, 25])


def test_an_override_of_the_band_is_obeyed_and_one_of_a_flux_is_refused():
    controller = Controller(annex(), Store(None))
    for zone, override in (("desks", {"min_c": 23}), ("meeting", {"heating_w_m2": 20})):
        controller.receive(Message(controller.topics.sensor(zone, "temperature"), b"21"), JANUARY_S)
        controller.receive(
            Message(controller.topics.override(zone), json.dumps(override).encode()), JANUARY_S
        )
    sent = [json.loads(message.payload) for message in controller.step(JANUARY_S)[:2]]
    assert [each["heating_setpoint_c"] for each in sent] == [23, 21]
    assert controller.rejections.total == 1


@pytest.fixture
def state(month, tmp_path):
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as copy:
        month.controller.writer.store.db.backup(copy)
    return tmp_path


def resumed(state, month):
    controller = Controller(annex(), Store(state))
    now_s = month.controller.estimator.time_s
    controller.step(now_s)
    return controller, status_of(controller, now_s).learning


def test_a_restart_goes_on_with_the_same_model_and_setpoints(state, month):
    controller, report = resumed(state, month)
    assert report.learnt == month.statuses[-1].learning.learnt
    assert pytest.approx(month.setpoints_c[-1]) == controller.commands.orders.setpoints_c[:, 1:].T


def test_an_operator_can_go_back_to_a_version_and_forward_again(state, month):
    cli("model use 1 --state", state)
    report = resumed(state, month)[1]
    assert (report.version, report.pinned) == (1, True)
    cli("model use newest --state", state)
    assert cli("model list --json --state", state)["in_use"] == month.statuses[-1].learning.version


def test_version_0_is_the_plain_schedule(state, month):
    cli("model use 0 --state", state)
    assert (resumed(state, month)[0].commands.orders.setpoints_c[:, 1:] == [21, 25]).all()


def test_a_version_that_is_not_kept_is_refused(state):
    assert "choose newest, 0, 1" in cli("model use 99 --state", state, status=2).stderr


def test_identify_fits_the_store_and_its_model_can_be_added(state, month, tmp_path):
    report = cli("identify --json", state, "--out", tmp_path / "fit" / "site.toml")
    assert report["rmse_within_12h_k"] < report["untaught_rmse_within_12h_k"] / 2
    cli("model add", report["model"], "--state", state)
    assert resumed(state, month)[1].learnt == report["learnt"]
