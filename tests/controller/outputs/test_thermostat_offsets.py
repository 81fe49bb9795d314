"""The gap between a thermostat's own sensor and the room's."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from building.errors import InputError
from controller.history.store import Store
from controller.identification.logs import read_logs
from controller.outputs.step_tests import MAX_OFFSET_K, MAX_STEP_K, Offset, Sample
from simulator.faults import read_faults
from tests.support.bench import Bench, brief, output
from tests.support.sites import JULY_S
from tests.support.thermostats import in_each_room, run_rooms
from zonewise.worlds import without_fabric

WARM = {"kind": "thermostat_offset", "value": 2.5, "target": "desks"}


@pytest.mark.parametrize(
    "keys",
    [
        {"outputs": in_each_room("setpoint", unit="degC", step=0.5)},
        {"fabric": True, "twin": {"readbacks": True}},
    ],
    ids=["no fabric", "fabric"],
)
def test_a_thermostat_that_reads_warm_is_learnt_and_its_room_comes_back(keys):
    run = run_rooms(8, WARM, **keys)
    assert run.trace.air_c[6, 0] == pytest.approx(18.5, abs=0.2)
    assert run.offsets_k[-1].tolist() == [pytest.approx(2.5, abs=0.25), 0]
    assert run.trace.air_c[-4:] == pytest.approx(21, abs=0.3)
    assert not run.statuses[-1].alarms


def test_one_that_reads_cold_is_learnt_while_it_cools():
    run = run_rooms(18, WARM | {"value": -2}, start_s=JULY_S, minutes=30)
    assert run.offsets_k[-1, 0] == pytest.approx(-2, abs=0.3)


def test_a_valve_that_reads_warm_while_it_heats_is_made_up_for():
    small = [{"max_w_m2": 60}]
    run = run_rooms(8, {"kind": "valve_warmth", "value": 1.5}, heating=small)
    assert run.trace.air_c[7].max() < 20.4
    assert run.trace.air_c[-4:] == pytest.approx(21, abs=0.3)


def test_an_offset_that_has_gone_is_taken_back():
    run = run_rooms(15, WARM | {"duration_hours": 7})
    assert run.offsets_k[27, 0] > 2
    assert run.offsets_k[-1, 0] == pytest.approx(0, abs=0.3)


@pytest.mark.parametrize("heating", [{"max_w_m2": 110}, {"max_w_m2": 80, "lag_minutes": 180}])
def test_healthy_plant_is_sent_its_setpoints_as_they_are_however_slow(heating):
    run = run_rooms(18, minutes=30, heating=[heating], twin={"initial_c": 15, "warmup_days": 0})
    assert run.trace.air_c[-1].min() > 20.5
    assert not run.applied_k.any()


@pytest.mark.parametrize(
    ("faults", "keys"),
    [([], {"heating": [{"max_w_m2": 28}]}), ([{"kind": "actuator_stuck", "value": 0}], {})],
    ids=["flat out", "off"],
)
def test_plant_that_cannot_answer_winds_nothing_up(faults, keys):
    run = run_rooms(24, *faults, minutes=30, **keys)
    assert run.trace.air_c.min() < 18
    assert not run.offsets_k.any()
    assert run.applied_k.max() <= MAX_STEP_K


def valve_site(**keys):
    valve = output("heating_setpoint", unit="degC", readback_topic="echo") | keys
    # So lax a promise adds no margin of its own to the setpoints.
    return without_fabric(brief(comfort={"tolerance_k": 5}), outputs=[valve])


def held_below(bench, gap_k, steps, target_c=21.0):
    """A room that its valve holds so far below the target. Returns the targets."""
    targets_c = []
    for step in range(steps):
        bench.send("!echo", target_c)
        sent = bench.step(air_c={"Z0001": target_c - gap_k + 0.02 * (step % 2)})
        targets_c.append(target_c := sent.get("heating_setpoint", target_c))
    return targets_c


def test_the_offset_is_bounded():
    bench = Bench(valve_site())
    assert max(held_below(bench, 4.8, 44)) == 21 + MAX_OFFSET_K
    assert bench.status.zones["Z0001"].thermostat_offset_k == MAX_OFFSET_K


def test_it_outlives_a_restart_but_not_a_new_valve_and_the_learner_sees_the_room_s_terms(tmp_path):
    held_below(bench := Bench(valve_site(), Store(tmp_path)), 2, 24)
    logged_c = read_logs(bench.core.writer.store, bench.site).setpoints_c
    assert logged_c[1:, 0, 0] == pytest.approx(21, abs=0.01)
    again = Bench(valve_site(), Store(tmp_path), bench.now_s)
    assert held_below(again, 2, 1, 23) == [pytest.approx(23, abs=0.05)]
    assert again.status.zones["Z0001"].thermostat_offset_k == pytest.approx(2, abs=0.05)
    other = Bench(valve_site(readback_path="target"), Store(tmp_path), again.now_s)
    assert other.step()["heating_setpoint"] == 21


def test_nothing_is_learnt_with_a_window_open():
    bench = Bench(valve_site())
    bench.send("sensor/Z0001/window", b"open")
    assert set(held_below(bench, -2, 16, 8)) == {8}


def test_nothing_is_learnt_from_a_doubted_sensor():
    bias = {"kind": "bias", "target": "desks/temperature", "value": 5, "start_hours": 4}
    run = run_rooms(9, bias, fabric=True, twin={"readbacks": True})
    assert "sensor_implausible" in run.alarms
    assert not run.applied_k.any()


@given(st.lists(st.tuples(st.floats(-7, 7), st.integers(1, 30), st.booleans()), max_size=8))
def test_whatever_the_room_does_the_setpoint_stays_within_the_bound(spells):
    offset = Offset()
    for gap_k, steps, follows in spells:
        for _ in range(steps):
            target_c = 21 + offset.applied_k(1)
            offset.observe(Sample(1, target_c, (target_c if follows else 21) - gap_k, 0.5), 900, 0)
            assert abs(offset.applied_k(1)) <= MAX_OFFSET_K + 0.01


@pytest.mark.parametrize("gap_k", [0.6, 2, 7])
def test_a_room_that_never_answers_teaches_nothing_and_is_tested_ever_more_seldom(gap_k):
    offset, tested = Offset(), []
    for _ in range(4 * 96):
        offset.observe(Sample(1, 21 + offset.applied_k(1), 21 - gap_k, np.nan), 900, 0)
        tested.append(offset.test is not None)
    assert offset.learnt_k == 0
    assert 0 < np.mean(tested) < 0.4


@pytest.mark.parametrize(("works", "learnt_k"), [(True, 2.5), (False, 0)])
def test_an_idle_plant_is_stepped_further_and_must_then_run(works, learnt_k):
    """The room floats at 20.2 °C, which a thermostat that reads 2.5 K warm is content with."""
    offset, applied_k = Offset(), []
    for _ in range(48):
        target_c = 21 + offset.applied_k(1)
        runs = works and target_c - 2.5 > 20.2
        offset.observe(Sample(1, target_c, target_c - 2.5 if runs else 20.2, 0.3 * runs), 900, 0)
        applied_k.append(offset.applied_k(1))
    assert offset.learnt_k == pytest.approx(learnt_k)
    assert max(applied_k) == pytest.approx(max(learnt_k, 2 * MAX_STEP_K))


def test_a_stale_echo_with_no_device_to_show_it_is_refused(tmp_path):
    (path := tmp_path / "faults.toml").write_text('[[faults]]\nkind = "stale_echo"\nvalue = 60\n')
    with pytest.raises(InputError, match="readback_topic"):
        read_faults(path, brief())
