"""BACnet points in a site file, in the controller and in the bridge's lease."""

import json

import pytest
from bacpypes3.basetypes import Scale
from hypothesis import given
from hypothesis import strategies as st

from building.bus.topics import Message
from building.clock import rfc3339
from building.point_scales import input_scale
from building.site import load_site, write_site
from building.site.bacnet import BacnetInput, mac_bytes
from tests.support.bench import Bench, brief
from tests.support.sites import JANUARY_S
from zonewise.bacnet.lease import HEARTBEAT_LOST_S, Lease
from zonewise.bacnet.units import UNITS, conversion, scale_to

OBJECT = {"address": "127.0.0.1", "object": "analogValue:3"}
SETPOINT = {"quantity": "heating_setpoint", "zone": "Z0001", "bacnet": OBJECT}


def test_a_point_needs_no_topic_and_survives_being_written_out(tmp_path):
    site = brief(outputs=[SETPOINT])
    assert site.outputs[0].topic == "zonewise/home/bacnet/127.0.0.1:47808/analog-value,3/set"
    write_site(site, tmp_path / "site.toml", "")
    assert load_site(tmp_path / "site.toml") == site


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"bacnet": OBJECT | {"priority": 2}}, "life safety"),
        ({"priority": 6}, "minimum on and off"),
        ({"bacnet": OBJECT | {"object": "analog-input,1"}}, "only an output or a value"),
        ({"bacnet": OBJECT | {"object": "loop,1"}}, "not like analog-input,1"),
        ({"bacnet": OBJECT | {"address": "a/#"}}, "not an IPv4 host"),
        ({"bacnet": OBJECT | {"network": 5}}, "both network and mac"),
        ({"bacnet": OBJECT | {"network": 65_535, "mac": 1}}, "less than or equal to 65534"),
        ({"bacnet": OBJECT | {"network": 5, "mac": 256}}, "not a MAC address"),
        ({"bacnet": OBJECT | {"network": 5, "mac": True}}, "not a MAC address"),
        ({"template": "$value"}, "takes no template"),
        ({"quantity": "mode"}, "number for each state"),
    ],
)
def test_a_point_that_cannot_work_is_refused(keys, said):
    with pytest.raises(ValueError, match=said):
        brief(outputs=[SETPOINT | keys])


@given(st.text(max_size=20), st.text(max_size=20))
def test_no_address_or_object_puts_a_wildcard_or_a_level_in_a_topic(address, name):
    for keys in (OBJECT | {"address": address}, OBJECT | {"object": f"analog-input,{name}"}):
        try:
            point = BacnetInput(**keys)
        except ValueError:
            continue
        assert not {*"+#/ "} & {*point.address, *point.object}


@pytest.mark.parametrize(
    ("units", "wanted", "number", "value"),
    [
        ("degrees-fahrenheit", "degC", 212, 100),
        ("kilo-btus-per-hour", "kW", 3.412, 1),
        ("therms", "kWh", 1, 29.3),
        ("percent", "fraction", 50, 0.5),
        ("no-units", "degC", 7, 7),
    ],
)
def test_units_are_converted(units, wanted, number, value):
    assert scale_to(wanted, units).from_device(number) == pytest.approx(value, rel=1e-3)


@given(st.binary(min_size=1, max_size=7))
def test_a_routed_device_has_one_topic_level_however_its_mac_is_spelt(mac):
    spellings = [f"0X{mac.hex().upper()}", mac.hex(":") if mac[1:] else mac[0]]
    (point,) = {BacnetInput(**OBJECT, network=5, mac=each) for each in spellings}
    assert mac_bytes(point.mac) == mac
    assert not {*"+#/ "} & {*point.device}


def test_a_routed_point_survives_being_written_out(tmp_path):
    site = brief(outputs=[SETPOINT | {"bacnet": OBJECT | {"network": 5, "mac": "10.0.1.5"}}])
    assert "/bacnet/5:0x0a000105bac0@127.0.0.1:47808/analog-value,3/" in site.outputs[0].topic
    write_site(site, tmp_path / "site.toml", "")
    assert load_site(tmp_path / "site.toml") == site


@pytest.mark.parametrize(
    ("keys", "units", "count", "number", "value"),
    [
        ({"scale": 0.1}, "degrees-celsius", None, 215, 21.5),
        ({"scale": 0.1}, "degrees-fahrenheit", None, 680, 20),
        ({"offset": -0.5}, "degrees-fahrenheit", None, 68, 19.5),
        ({"offset": 21}, "delta-degrees-fahrenheit", None, -9, 16),
        ({"quantity": "electricity", "scale": 40}, "watts", None, 500, 20),
        ({"quantity": "electricity", "unit": "kWh", "scale": 0.1}, "kilowatt-hours", 0.1, 50, 5),
        ({"quantity": "gas", "unit": "kWh", "scale": 11}, "cubic-meters", 0.01, 200, 22),
        ({"quantity": "gas", "unit": "kWh"}, "cubic-feet", None, 100, 29.87),
        ({"quantity": "gas"}, "cubic-meters-per-hour", None, 2, 21.1),
    ],
)
def test_the_bridge_and_the_controller_together_scale_once(keys, units, count, number, value):
    usual = {} if "quantity" in keys else {"quantity": "temperature", "zone": "Z0001"}
    (point,) = brief(inputs=[usual | keys | {"bacnet": OBJECT}]).inputs
    sent = conversion(point, units, count and Scale(floatScale=count)).from_device(number)
    assert input_scale(point).from_device(sent) == pytest.approx(value, rel=1e-3)


def test_a_setpoint_with_an_offset_is_not_converted_as_if_it_were_no_shift():
    shifted = brief(outputs=[SETPOINT]).outputs[0].model_copy(update={"offset": 21.0})
    with pytest.raises(ValueError, match="may hold a shift"):
        conversion(shifted, "degrees-kelvin")


def test_under_a_budget_the_controller_renews_its_command_and_marks_an_urgent_one():
    bench = Bench(brief(outputs=[SETPOINT | {"max_writes_per_day": 4, "refresh_minutes": 600}]))
    topic = bench.site.outputs[0].topic.removeprefix("zonewise/home/")
    sent = [bench.step()[topic] for _ in range(4)]
    assert [len({each[key] for each in sent}) for key in ("value", "valid_until")] == [1, 4]
    assert not any("urgent" in each for each in sent)
    assert Bench(bench.site).step(air_c=5.0)[topic]["urgent"]


def test_every_known_unit_is_a_temperature_or_is_refused_as_one():
    for units in UNITS:
        if not units.startswith("degrees"):
            with pytest.raises(ValueError, match="cannot be turned into degC"):
                scale_to("degC", units)


def test_a_higher_priority_is_an_override_for_as_long_as_it_lasts():
    bench, modes = Bench(brief(outputs=[SETPOINT])), []
    for overridden in (False, True, True, False):
        bench.send(
            f"!{bench.site.outputs[0].readback_topic}", {"value": 25, "overridden": overridden}
        )
        sent = bench.step()
        modes.append((sent["setpoint/Z0001"]["mode"], any(t.startswith("bacnet/") for t in sent)))
    assert modes == [("optimal", True), ("override", False), ("override", False), ("optimal", True)]


def leased(*, retain=False):
    site = brief(outputs=[SETPOINT])
    lease, command = Lease(site), {"value": 21, "valid_until": rfc3339(JANUARY_S + 1800)}
    lease.receive(Message(site.outputs[0].topic, json.dumps(command).encode()), 0)
    lease.receive(Message("zonewise/home/heartbeat", b'{"count":1,"zones":["Z0001"]}', retain), 0)
    return lease, site.outputs[0]


def test_a_command_ends_when_the_heartbeat_stops():
    lease, output = leased()
    assert lease.command_for(output, HEARTBEAT_LOST_S - 1, JANUARY_S).value == 21
    assert lease.command_for(output, HEARTBEAT_LOST_S, JANUARY_S) is None


def test_a_retained_heartbeat_lends_nothing():
    with pytest.raises(ValueError, match="any age"):
        leased(retain=True)


def test_under_ticks_a_command_expires_by_their_time():
    lease, output = leased()
    for tick_s, stands in ((JANUARY_S, True), (JANUARY_S + 1800, False)):
        lease.receive(
            Message("zonewise/home/clock", json.dumps({"time": rfc3339(tick_s)}).encode()), 1
        )
        assert bool(lease.command_for(output, 2, JANUARY_S + 1e8)) == stands
