"""Devices as they are: one target, scaled numbers, several values in a message, slow echoes."""

import json
import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from building.point_scales import output_scale
from building.site import write_site
from building.site.output_checks import unreleased_outputs
from building.site.outputs import OutputPoint
from building.site.templates import filled, leaves, read_from
from controller.history.store import Store
from controller.identification.logs import read_logs
from tests.support.bench import Bench, brief, output
from tests.support.processes import cli
from tests.support.sites import JANUARY_S, JULY_S, ROOT
from tests.support.thermostats import in_each_room, run_rooms
from zonewise.worlds import without_fabric

TARGET = output("setpoint", unit="degC")
MODE = output("mode", template='"$value"')
FLAT = brief()
BOTH = '{"low": $heating_setpoint, "high": $cooling_setpoint}'


def learnt(*outputs, **changes):
    """The flat with no fabric, at 21 to 24 °C."""
    return without_fabric(brief(), outputs=list(outputs), **changes)


def ask(bench, min_c, max_c=26):
    bench.send("command/Z0001/override", {"min_c": min_c, "max_c": max_c, "minutes": 1440})


# One target


@pytest.mark.parametrize("fabric", [True, False])
@pytest.mark.parametrize(("start_s", "limit_c"), [(JANUARY_S, 21), (JULY_S, 25)])
def test_a_split_unit_holds_the_twin_s_rooms_at_the_working_limit(fabric, start_s, limit_c):
    template = '{"temperature": $value, "hvac_mode": "$mode"}'
    outputs = in_each_room("setpoint", unit="degC", step=0.5, template=template)
    run = run_rooms(4, outputs=outputs, fabric=fabric, start_s=start_s, twin={"initial_c": limit_c})
    assert run.trace.air_c[2:].mean() == pytest.approx(limit_c, abs=0.5)
    assert run.trace.outside_share() == 0
    assert not (run.trace.cooling_w_m2 if limit_c == 21 else run.trace.heating_w_m2)[1:].any()
    assert not run.statuses[-1].alarms


@pytest.mark.parametrize("told", [[MODE], []])
def test_the_target_follows_the_mode_and_waits_for_no_rate(told):
    bench = Bench(learnt(TARGET | {"max_change": 0.5}, *told))
    sent = [bench.step(air_c) for air_c in np.linspace(20.8, 25, 8)]
    pairs = [(each["setpoint/Z0001"]["plant_mode"], each["setpoint"]) for each in sent]
    assert list(dict.fromkeys(pairs)) == [("heating", 21), ("cooling", 24)]


def test_a_unit_that_is_told_no_mode_is_not_sent_the_upper_limit_in_winter():
    assert Bench(learnt(TARGET)).step(air_c=23.9, outdoor_c=0)["setpoint"] == 21
    assert Bench(learnt(TARGET)).step(air_c=21.5, outdoor_c=30)["setpoint"] == 24


@pytest.mark.parametrize("make", [learnt, lambda *o, **k: brief(outputs=o, cooling=[], **k)])
@pytest.mark.parametrize("told", [[MODE], []])
def test_a_unit_that_only_heats_is_never_sent_a_cooling_target(make, told):
    bench = Bench(make(TARGET, *told, heating=[{"max_w_m2": 100}]))
    sent = [bench.step(air_c=26, outdoor_c=30) for _ in range(3)]
    assert {(each["setpoint"], each.get("mode", "heat")) for each in sent} == {(21, "heat")}


def test_the_learner_is_given_the_target_as_it_was_sent():
    bench = Bench(learnt(TARGET | {"min": 22}))
    for _ in range(6):
        bench.step(air_c=22)
    logged_c = read_logs(bench.core.writer.store, bench.site).setpoints_c[-1]
    assert logged_c[:, 0].tolist() == [22, 30]


def test_a_mode_set_by_hand_is_not_met_with_the_other_mode_s_target():
    bench = Bench(learnt(TARGET, MODE | {"readback_topic": "echo"}))
    for shown in (b"heat", b"heat", b"cool"):
        bench.send("!echo", shown)
        sent = bench.step(air_c=21)
    assert not {"mode", "setpoint"} & sent.keys()


def test_no_setback_is_sent_while_the_unit_shows_the_other_mode():
    bench = Bench(learnt(TARGET, MODE | {"readback_topic": "echo"}))
    ask(bench, 15)
    targets = []
    for shown in (b"cool", b"heat"):
        bench.send("!echo", shown)
        targets.append(bench.step(air_c=16)["setpoint"])
    assert targets == [21, 15]


def test_a_target_that_is_not_taken_is_named():
    bench = Bench(learnt(TARGET | {"readback_topic": "echo"}))
    for _ in range(5):
        bench.send("!echo", 18)
        bench.step(air_c=21)
    assert ("device_disobeys", "Z0001/setpoint") in {(a.code, a.point) for a in bench.status.alarms}


def on_one_topic(*entries):
    return [
        {"zone": zone, "quantity": quantity, "topic": "t", "template": template}
        | ({} if quantity == "mode" else {"unit": "degC"})
        for zone, quantity, template in entries
    ]


HEAT, COOL = (("Z0001", f"{side}_setpoint") for side in ("heating", "cooling"))


@pytest.mark.parametrize(
    ("entries", "said"),
    [
        ([(*HEAT, "$value"), (*COOL, "$value")], 'quantity = "setpoint"'),
        ([(*HEAT, '{"a": {"t": $value}}'), (*COOL, '{"x": 1, "a": {"t": "$value"}}')], "at 'a.t'"),
        (
            [(*HEAT, '{"mode": "heat", "t": $value}'), (*COOL, '{"mode": "cool", "t": $value}')],
            "at 't'",
        ),
        ([(*HEAT, "$value"), ("Z0002", "heating_setpoint", "$value")], "of Z0002"),
        ([(*HEAT, BOTH), ("Z0002", "cooling_setpoint", '{"high": $value}')], "at 'high'"),
        ([("Z0001", "mode", "$value"), ("Z0002", "mode", "$value")], "mode of Z0002"),
    ],
)
def test_two_outputs_that_would_fight_over_one_point_are_refused(entries, said):
    with pytest.raises(ValidationError, match=f"outputs.1. and outputs.2.*{said}"):
        learnt(*on_one_topic(*entries))


@pytest.mark.parametrize(
    "entries",
    [
        [(*HEAT, '{"low": $value}'), (*COOL, '{"high": $value}')],
        [(*HEAT, '{"id": 1, "t": $value}'), (*COOL, '{"id": 2, "t": $value}')],
        [(*HEAT, BOTH), (*COOL, BOTH)],
        [("Z0001", "mode", "$value"), ("Z0002", "mode", "$value")],
    ],
)
def test_outputs_may_share_a_topic_where_they_cannot_disagree(entries):
    plant = {"heating": [{"changeover_minutes": 60}], "cooling": [{}]}
    assert len(learnt(*on_one_topic(*entries), **plant).outputs) == 2


# Scales and messages


@pytest.mark.parametrize(
    ("keys", "number", "by_hand"),
    [
        ({"scale": 0.1, "step": 5}, 210, 240),
        ({"offset": 22, "min": -3, "max": 3}, -1, 2),
        ({"scale": 0.5, "offset": -40}, 122, 128),
        ({"scale": -1, "offset": 30}, 9, 6),
        ({"scale": 0.1, "unit": "degF"}, 698, 752),
    ],
)
def test_a_scale_and_an_offset_serve_the_command_and_its_read_back(keys, number, by_hand):
    bench = Bench(learnt(output("heating_setpoint", unit="degC", readback_topic="echo") | keys))
    assert bench.step()["heating_setpoint"] == number
    bench.send("!echo", number)
    assert "heating_setpoint" not in bench.step()
    assert bench.status.points["Z0001/heating_setpoint"].value == pytest.approx(21)
    bench.send("!echo", by_hand)
    bench.step()
    assert bench.status.points["Z0001/heating_setpoint"].value == pytest.approx(24)
    assert bench.status.zones["Z0001"].set_by_hand == ["Z0001/heating_setpoint"]


@given(st.floats(0.01, 100), st.floats(-100, 100), st.floats(0, 1), st.booleans())
def test_a_scaled_share_means_the_same_in_both_directions(scale, offset, closed, invert):
    site = FLAT
    point = OutputPoint(**output("blind", unit="%", scale=scale, offset=offset, invert=invert))
    number = output_scale(site, point).to_device(closed)
    assert number * scale + offset == pytest.approx(100 * abs(invert - closed), abs=1e-6)
    assert output_scale(site, point).from_device(number) == pytest.approx(closed, abs=1e-9)


def test_the_twin_s_registers_take_both_setpoints_in_tenths_from_a_base():
    keys = {"unit": "degC", "scale": 0.1, "offset": 20, "step": 1, "template": BOTH}
    run = run_rooms(
        2, outputs=in_each_room("heating_setpoint", **keys), site={"comfort": {"min_c": 22}}
    )
    assert run.trace.air_c[-1] == pytest.approx(22, abs=0.2)
    assert run.statuses[-1].points["desks/heating_setpoint"].value == pytest.approx(22)


def test_one_message_holds_both_setpoints_and_the_mode():
    template = '{"low": $value, "high": "${cooling_setpoint}F", "mode": $mode, "cost": "$$5"}'
    keys = {"unit": "degF", "step": 1, "words": {"heating": 4}, "on_release": 68}
    bench = Bench(learnt(output("heating_setpoint", template=template, **keys)))
    assert bench.step(21)["heating_setpoint"] == {"low": 70, "high": "86F", "mode": 4, "cost": "$5"}
    (left,) = bench.core.release(bench.now_s)
    assert json.loads(left.payload) == {"low": 68, "high": "75F", "mode": 4, "cost": "$5"}


def test_a_placeholder_may_be_part_of_a_number():
    bench = Bench(learnt(TARGET | {"template": "[$value.0, -$value]", "step": 1}))
    assert bench.step()["setpoint"] == [21, -21]


def test_a_message_is_written_when_any_of_its_values_changes_and_only_then(tmp_path):
    site = learnt(output("heating_setpoint", unit="degC", template=BOTH, readback_topic="echo"))
    bench = Bench(site, Store(tmp_path))
    assert bench.step()["heating_setpoint"] == {"low": 21, "high": 24}
    bench = Bench(site, Store(tmp_path), bench.now_s)
    bench.send("!echo", 21)
    assert "heating_setpoint" not in bench.step()
    ask(bench, 21, 26)
    assert bench.step()["heating_setpoint"] == {"low": 21, "high": 26}


def test_two_outputs_of_one_message_send_it_once_and_a_hold_on_either_stops_it():
    outputs = on_one_topic((*HEAT, BOTH), (*COOL, BOTH))
    bench = Bench(learnt(outputs[0], outputs[1] | {"readback_topic": "echo"}))
    bench.send("!echo", 24)
    bench.step()
    assert [message.topic for message in bench.core.commands.messages].count("t") == 1
    bench.send("!echo", 27)
    assert "t" not in bench.step()


def test_a_message_s_last_write_leaves_all_its_setpoints_safe():
    bench = Bench(
        learnt(output("heating_setpoint", unit="degC", template=BOTH, max_writes_per_day=2))
    )
    written = []
    for band_c in ((15, 28), (15, 27), (15, 26)):
        ask(bench, *band_c)
        written.append(bench.step().get("heating_setpoint"))
    assert written == [{"low": 15, "high": 28}, {"low": 21, "high": 24}, None]


@given(st.text('ab$"\\ é\n{}', max_size=9), st.floats(-1e6, 1e6))
def test_any_word_and_number_survive_a_template(word, number):
    template = '{"a": $mode, "b": ["$mode"], "c": "<$mode>", "d": $value}'
    content = json.loads(filled(template, {"mode": word, "value": number}))
    assert (content["a"], content["b"], content["d"]) == (word, [word], round(number, 4))
    assert read_from(content["c"], leaves(template)["c",]) == {"mode": word}


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"template": '{"t": $value, "fan": "$fan"}'}, r"unknown placeholder \$fan"),
        ({"template": '{"t": ${valeu}}'}, r"unknown placeholder \$valeu"),
        ({"template": '{"mode": $mode}'}, "where the number goes"),
        ({"template": "[" * 2000}, "must be JSON"),
        ({"scale": 0}, "scale must be"),
        ({"scale": 0.1, "on_release": 20}, "means 2 °C; for 20 degC give 200"),
        ({"words": {"heating": "H"}}, "words are for"),
        ({"quantity": "mode", "unit": None, "scale": 2}, "no scale or offset"),
        ({"quantity": "mode", "unit": None, "template": "[$value, $heating_setpoint]"}, "no unit"),
    ],
)
def test_a_point_that_cannot_be_written_is_refused(keys, said):
    with pytest.raises(ValidationError, match=said):
        learnt(TARGET | keys)


# Slow echoes


def cloud(**keys):
    """A thermostat that has shown 21 °C, been sent 23 and echoed it, and shows 21 again."""
    bench = Bench(learnt(output("heating_setpoint", unit="degC", readback_topic="echo", **keys)))
    for _ in range(2):
        bench.send("!echo", 21)
        bench.step()
    ask(bench, 23)
    assert bench.step()["heating_setpoint"] == 23
    for back_s, shown_c in ((890, 23), (880, 21)):
        bench.now_s -= back_s
        bench.send("!echo", shown_c)
        bench.now_s += back_s
    return bench


def watched(bench, *shown_c):
    """For each step, whether the thermostat is taken to be set by hand. Nothing else may happen."""
    held = []
    for each_c in shown_c:
        bench.send("!echo", each_c)
        assert "heating_setpoint" not in bench.step(air_c=23)
        assert not [alarm for alarm in bench.status.alarms if alarm.point]
        held.append(bool(bench.status.zones["Z0001"].set_by_hand))
    return held


def test_a_return_to_our_last_value_until_the_next_poll_is_no_person():
    assert not any(watched(cloud(), 21, 21, 21, 21, 23, 23))


@pytest.mark.parametrize(("keys", "steps"), [({}, 4), ({"readback_grace_minutes": 0}, 0)])
def test_a_return_that_outlasts_the_grace_time_was_set_by_hand(keys, steps):
    assert watched(cloud(**keys), *[21] * 6) == [False] * steps + [True] * (6 - steps)


def test_another_value_within_the_grace_time_was_set_by_hand_at_once():
    assert watched(cloud(), 21, 18) == [False, True]


def test_the_twin_s_cloud_thermostats_warm_the_morning_without_a_hold():
    morning = {"start": "01:15", "end": "09:00", "min_c": 23}
    run = run_rooms(
        5,
        {"kind": "stale_echo", "value": 60},
        outputs=in_each_room("heating_setpoint", unit="degC"),
        site={"comfort": {"periods": [morning]}},
    )
    shown_c = [each.points["desks/heating_setpoint"].value for each in run.statuses[1:]]
    assert (np.diff(shown_c) < 0).any()
    assert not any(zone.set_by_hand for each in run.statuses for zone in each.zones.values())
    assert run.trace.air_c[-8:] == pytest.approx(23, abs=0.3)


# Letting go


def test_check_warns_of_an_output_that_nothing_would_release(tmp_path):
    write_site(learnt(TARGET), path := tmp_path / "site.toml", "")
    said = cli("check --site", path).stderr
    assert "outputs[1]: nothing would release setpoint of Z0001" in said
    assert cli("check --json --site", path)["unreleased"]


@pytest.mark.parametrize(
    "keys",
    [
        {"on_release": 21},
        {"watchdog": True},
        {"template": '[$value, "$valid_until"]'},
        {"topic": None, "bacnet": {"address": "127.0.0.1", "object": "analog-value,1"}},
    ],
)
def test_each_way_of_letting_go_counts(keys):
    assert not unreleased_outputs(learnt(TARGET | keys))


@pytest.mark.parametrize(
    "path", sorted((ROOT / "examples" / "maps").glob("*.toml")), ids=lambda p: p.stem
)
def test_the_examples_release_every_output(path):
    assert not unreleased_outputs(brief(**tomllib.loads(path.read_text("utf-8"))))


def test_the_example_valve_is_left_in_its_band_when_stopped_while_away():
    text = (ROOT / "examples" / "maps" / "zigbee2mqtt.toml").read_text("utf-8")
    bench = Bench(brief(outputs=tomllib.loads(text)["outputs"]))
    bench.send("command/away", b"on")
    assert bench.step()["zigbee2mqtt/valve/set"] == {"current_heating_setpoint": 16}
    left = {each.topic: json.loads(each.payload) for each in bench.core.release(bench.now_s)}
    assert left["zigbee2mqtt/valve/set"] == {"current_heating_setpoint": 21}
