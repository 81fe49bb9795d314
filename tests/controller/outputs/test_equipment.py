"""Plant that switches, shares a mode, rounds its setpoints or rations its writes."""

from itertools import groupby, pairwise, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from building.thermal import ThermalModel
from controller.history.store import Store
from controller.outputs.relays import Relay
from controller.planning.prediction import Predictor
from controller.planning.problem import Problem
from controller.planning.rounding import cheapest_path
from tests.support.bench import Bench, brief, output
from tests.support.houses import house, most_blind_moves, run_house
from tests.support.sites import JANUARY_S, JULY_S, ZONES
from zonewise.worlds import without_fabric

HEAT = {"max_w_m2": 100, "efficiency": 3.0}


def relay_states(bench, steps, duty_w_m2=25):
    bench.send("command/Z0001/override", {"heating_w_m2": duty_w_m2, "minutes": 1440})
    return [bench.step()["heating"] for _ in range(steps)]


def test_a_relay_gives_the_mean_that_is_asked_for():
    bench = Bench(brief(outputs=[output("heating", unit="fraction", step=1)]))
    states = relay_states(bench, 16)
    assert (set(states), np.mean(states)) == ({0, 1}, 0.25)


def test_a_relay_keeps_its_minimum_times_in_the_device_s_words():
    times = {"min_on_minutes": 30, "min_off_minutes": 40}
    words = output("heating", words={"on": "ON", "off": "OFF"}, template='{"state": "$value"}')
    states = relay_states(Bench(brief(heating=[HEAT | times], outputs=[words])), 24)
    runs = [(each["state"], len(list(run))) for each, run in groupby(states)][1:-1]
    assert all(length >= {"ON": 2, "OFF": 3}[state] for state, length in runs)
    assert np.mean([each["state"] == "ON" for each in states]) == pytest.approx(0.25, abs=0.05)


def test_a_relay_s_minimum_time_outlives_a_restart(tmp_path):
    site = brief(heating=[HEAT | {"min_on_minutes": 60}], outputs=[output("heating", unit="%")])
    assert relay_states(first := Bench(site, Store(tmp_path)), 1, 100) == [100]
    assert relay_states(Bench(site, Store(tmp_path), first.now_s), 4, 0) == [100, 100, 100, 0]


def test_the_certificate_says_that_it_leaves_out_a_relay_s_swing():
    bench = Bench(brief(outputs=[output("heating", unit="fraction", step=1)]))
    assert (
        "not the swing of on/off plant, in Z0001"
        in bench.step()["schedule"]["certificate"]["reason"]
    )


@given(st.floats(0.05, 0.95), st.integers(0, 4), st.integers(0, 4))
def test_any_duty_is_met_within_any_minimum_times(duty, on_steps, off_steps):
    relay = Relay(900 * on_steps, 900 * off_steps)
    states = [relay.turn(900 * step, duty, 900) for step in range(600)]
    runs = [(on, len(list(run))) for on, run in groupby(states)][1:-1]
    assert all(length >= (on_steps if on else off_steps) for on, length in runs)
    assert np.mean(states) == pytest.approx(duty, abs=0.02)


def one_pump():
    outputs = [output("mode", template='{"mode": $value}'), output("enable")]
    return brief(heating=[HEAT | {"changeover_minutes": 60}], outputs=outputs)


@pytest.mark.parametrize("fabric", [True, False])
def test_one_outdoor_unit_never_heats_and_cools_at_once(fabric):
    site = one_pump()
    if not fabric:
        site = without_fabric(
            site, heating=[{"changeover_minutes": 60}], cooling=[{}], outputs=site.outputs
        )
    bench, modes = Bench(site), []
    for _ in range(10):
        sent = bench.step(air_c=dict(zip(ZONES, (20, 25.5, 22), strict=True)), outdoor_c=15)
        modes.append(mode := sent["mode"]["mode"])
        barred, limit_c = ("cooling", 30) if mode == "heat" else ("heating", 8)
        for setpoint in (sent[f"setpoint/{zone}"] for zone in ZONES):
            assert (setpoint[f"{barred}_w_m2"], setpoint[f"{barred}_setpoint_c"]) == (0, limit_c)
    assert min([len(list(run)) for _, run in groupby(modes)][:-1], default=4) >= 4
    assert sent["enable"] == 1


def test_a_mode_changes_only_after_its_dwell_time():
    bench = Bench(one_pump())
    bench.send("command/Z0001/override", {"heating_w_m2": 20, "minutes": 15})
    modes = [bench.step()["mode"]["mode"]]
    bench.send("command/Z0003/override", {"cooling_w_m2": 20, "minutes": 600})
    modes += [bench.step()["mode"]["mode"] for _ in range(4)]
    assert modes == ["heat"] * 4 + ["cool"]


def test_an_enable_is_off_while_the_plant_has_nothing_to_do():
    words = output("enable", words={"on": True, "off": False}, on_release="on")
    bench = Bench(brief(outputs=[words]))
    bench.send("command/Z0001/override", {"heating_w_m2": 0, "cooling_w_m2": 0})
    assert bench.step()["enable"] is False
    assert [message.payload for message in bench.core.release(bench.now_s)] == [b"true"]


def test_a_mode_that_reads_back_wrong_is_named():
    bench = Bench(brief(outputs=[output("mode", template="[$value]", readback_topic="echo")]))
    for _ in range(5):
        bench.send("!echo", b"off")
        bench.step(air_c=20.5)
    (alarm,) = (each for each in bench.status.alarms if each.code == "device_disobeys")
    assert "was sent heating and read back off" in alarm.message


@given(st.integers(0, 1000), st.integers(0, 3), st.integers(1, 3))
def test_the_cheapest_path_is_the_cheapest_of_all_that_keep_the_dwell(seed, locked, dwell):
    costs = np.random.default_rng(seed).random((6, 2))

    def total(path):
        changes = np.flatnonzero(np.diff(path, prepend=0))
        if any(changes < locked) or any(b - a < dwell for a, b in pairwise(changes)):
            return np.inf
        return costs[range(6), path].sum() + 0.3 * len(changes)

    best = min(total(list(path)) for path in product((0, 1), repeat=6))
    assert total(cheapest_path(costs, 0, 0.3, locked, dwell)) == pytest.approx(best)


@pytest.mark.parametrize(
    ("unit", "gap_k", "band_c", "written"),
    [
        ("degC", 0.5, (23.4, 24), (23, 24)),
        ("degC", 0.5, (23.6, 24.2), (24, 25)),
        ("degF", 1.5, (23.4, 24), (74, 77)),
    ],
)
def test_the_gap_between_setpoints_survives_rounding(unit, gap_k, band_c, written):
    outputs = [output(f"{side}_setpoint", unit=unit, step=1) for side in ("heating", "cooling")]
    comfort = {"min_c": band_c[0], "max_c": band_c[1], "setpoint_gap_k": gap_k}
    sent = Bench(brief(outputs=outputs, comfort=comfort)).step(air_c=23)
    assert (sent["heating_setpoint"], sent["cooling_setpoint"]) == written
    own = sent["setpoint/Z0001"]
    assert own["cooling_setpoint_c"] - own["heating_setpoint_c"] >= gap_k - 1e-9


def test_every_device_of_a_room_is_written_and_they_share_its_watts():
    outputs = [
        output(quantity, unit=unit, topic=f"{quantity}{number}")
        for quantity, unit in (("heating", "W"), ("blind", "%"))
        for number in (1, 2)
    ]
    bench = Bench(brief(outputs=outputs))
    bench.send("command/Z0001/override", {"heating_w_m2": 20, "blind_closed": 0.3})
    sent = bench.step()
    assert [sent[each["topic"]] for each in outputs] == [120, 120, 30, 30]


def test_one_of_two_valves_can_be_set_by_hand():
    outputs = [
        output("heating_setpoint", unit="degC", topic=n, readback_topic=f"{n}?") for n in "ab"
    ]
    bench = Bench(brief(outputs=outputs))
    for echoes in ((19, 19), (21, 25)):
        for topic, echo_c in zip(("!a?", "!b?"), echoes, strict=True):
            bench.send(topic, echo_c)
        bench.step()
    assert bench.status.zones["Z0001"].set_by_hand == ["Z0001/heating_setpoint#2"]


@pytest.mark.parametrize(
    ("quantity", "keys", "values", "joined"),
    [
        ("temperature", {}, (21, 22), 21.5),
        ("temperature", {}, (21, 22, 45), 22),
        ("temperature", {"combine": "min"}, (21, 22), 21),
        ("occupancy", {}, (1, 2), 2),
        ("occupancy", {"combine": "sum"}, (1, 2), 3),
    ],
)
def test_the_sensors_of_a_room_are_combined(quantity, keys, values, joined):
    entry = {"quantity": quantity, "zone": "Z0001"} | keys
    bench = Bench(brief(inputs=[entry | {"topic": f"s{n}"} for n in range(len(values))]))
    for number, value in enumerate(values):
        bench.send(f"!s{number}", value)
    bench.step(zones=ZONES[1:])
    assert bench.status.points[f"Z0001/{quantity}"].value == joined
    assert bench.core.writer.store.held(f"Z0001/{quantity}").values.tolist() == [joined]


def test_a_room_goes_on_by_one_sensor_while_the_other_is_named_silent():
    entry = {"quantity": "temperature", "zone": "Z0001", "max_age_minutes": 10}
    bench = Bench(brief(inputs=[entry | {"topic": name} for name in "ab"]))
    bench.send("!b", 23)
    for _ in range(2):
        bench.send("!a", 22)
        bench.step()
    assert [a.point for a in bench.status.alarms if a.code == "sensor_silent"] == [
        "Z0001/temperature#2"
    ]
    assert (bench.status.points["Z0001/temperature"].value, bench.status.zones["Z0001"].mode) == (
        22,
        "optimal",
    )


def setpoint_writes(steps, limits_c, *, echoes=True, **keys):
    """What is written at each step, or None. An override pins the setpoint to each limit."""
    keys |= {"readback_topic": "echo"} if echoes else {}
    site = brief(
        outputs=[output("heating_setpoint", unit="degC", step=0.5, **keys)],
        planning={"step_minutes": 60},
    )
    bench, shown_c, written = Bench(site), 21.5, []
    for step in range(steps):
        bench.send("!echo", shown_c)
        asked = {"min_c": limits_c[step % len(limits_c)], "max_c": 26, "heating_w_m2": 0}
        bench.send("command/Z0001/override", asked)
        written.append(bench.step(air_c=23.5).get("heating_setpoint"))
        shown_c = written[-1] or shown_c
    return written, bench


def test_a_value_that_a_device_shows_already_is_only_refreshed():
    assert setpoint_writes(8, [21.5])[0] == [21.5, *[None] * 5, 21.5, None]


def test_without_a_read_back_an_unchanged_value_is_written_at_each_refresh():
    assert setpoint_writes(5, [21.5], echoes=False, refresh_minutes=180)[0] == [
        21.5,
        None,
        None,
        21.5,
        None,
    ]
    assert setpoint_writes(2, [21.5], echoes=False)[0] == [21.5, 21.5]


def test_a_budget_of_writes_is_kept_and_its_last_write_is_safe():
    written, bench = setpoint_writes(12, [18, 18.5, 19, 19.5, 20, 20.5], max_writes_per_day=4)
    assert [each for each in written if each] == [18, 18.5, 19, 21]
    assert "writes_spent" in [alarm.code for alarm in bench.status.alarms]


def test_a_slow_emitter_delays_the_heat_and_loses_none():
    def warming_k(lag_minutes, hours):
        model = ThermalModel(brief(heating=[HEAT | {"lag_minutes": lag_minutes}]), 3600 * hours)
        return model.per_heating_w_m2[:3].sum(axis=1)

    assert warming_k(180, 0.25) == pytest.approx(warming_k(0, 0.25) * 0.07, rel=0.3)
    assert warming_k(180, 5000) == pytest.approx(warming_k(0, 5000), rel=1e-3)


def test_the_plan_s_matrices_know_the_lag():
    predictor = Predictor(brief(heating=[HEAT | {"lag_minutes": 90}]))
    model, steps, rng = predictor.model, predictor.steps, np.random.default_rng(0)
    sun_w_m2 = 100 * rng.random((steps, len(model.network.facades)))
    problem = Problem(
        np.full(model.states, 20.0), np.zeros(steps), sun_w_m2, *np.zeros((2, steps, 3))
    )
    inputs, state_c = rng.random(predictor.variables), problem.state_c
    for step, each in enumerate(predictor.zone_inputs(inputs)):
        state_c = model.step(state_c, 0.0, sun_w_m2[step], each, np.zeros(3))
    planned_c = (
        predictor.free_states_c(problem)[-1, :3] + (predictor.per_input(problem) @ inputs)[-3:]
    )
    assert planned_c == pytest.approx(state_c[:3])


def short_run(name, start_s):
    site = house(name, planning={"horizon_steps": 16}, twin={"devices": True, "warmup_days": 1})
    return run_house(site, start_s, 1, lead_days=1, history_days=40)


def test_relays_keep_the_twin_s_rooms_in_their_band():
    outcome = short_run("relays", JANUARY_S)
    assert outcome.trace.outside_share() <= 0.02
    assert 10 <= outcome.shortest_minutes("ON") < np.inf
    assert 20 <= outcome.shortest_minutes("OFF") < np.inf
    assert not outcome.alarms


@pytest.mark.parametrize(("name", "start_s"), [("heat pump", JULY_S), ("heated floor", JANUARY_S)])
def test_other_real_plant_keeps_them_there_too(name, start_s):
    outcome = short_run(name, start_s)
    assert outcome.trace.outside_share() <= 0.02
    assert (outcome.trace.heating_w_m2 + outcome.trace.cooling_w_m2).mean() > 3
    assert most_blind_moves(outcome.trace, 900) <= 6
    assert not outcome.alarms


def test_a_valve_s_position_tells_the_estimator_what_a_thermostat_did():
    valve = {"quantity": "heating", "zone": "Z0001", "topic": "valve", "unit": "%"}
    bench = Bench(brief(heating=[{"max_w_m2": 80, "thermostat": True}], inputs=[valve]))
    for _ in range(2):
        bench.send("!valve", 25)
        bench.step()
    assert bench.core.estimator.last_inputs[0, 1] == 20
