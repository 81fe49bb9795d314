"""What `discover` drafts, and what the controller then makes of it."""

import json
import tomllib

import pytest
from bacpypes3.basetypes import Scale

from controller.readings.points import points_of
from tests.bacnet.rig import ROOM
from tests.support.bacnet_device import Router
from tests.support.processes import cli, wait_for


def states(name, number, *texts):
    return name, number, None, {"numberOfStates": 3} | ({"stateText": list(texts)} if texts else {})


OBJECTS = {
    "multi-state-input,1": states("Z0001/window", 1, "Closed", "Open", "Tilted"),
    "multi-state-input,2": states("Z0001/occupancy", 2, "Occupied", "Unoccupied", "Standby"),
    "multi-state-input,3": states("Z0002/occupancy", 2),
    "binary-input,1": (
        "Z0002/window",
        "active",
        None,
        {"activeText": "Closed", "inactiveText": "Open"},
    ),
    "accumulator,1": ("Main meter", 12345, "watt-hours", {"scale": Scale(integerScale=2)}),
    "accumulator,2": ("Gas meter", 2000, "cubic-meters", {"scale": Scale(floatScale=0.01)}),
}


def test_states_counts_and_gas_volumes_reach_the_controller_as_what_they_mean(rig):
    device = rig.device(OBJECTS)
    found = cli("bacnet discover --json", device.address)
    assert [each["object"] for each in found["devices"][0]["objects"] if each["note"]] == [
        "multi-state-input,3"
    ]
    drafted = tomllib.loads(found["draft"])["inputs"]
    bare = [
        rig.point("window", "multi-state-input,1", "Z0003"),
        rig.point("occupancy", "multi-state-input,3", "Z0003"),
    ]
    rig.start(inputs=drafted + bare)
    wait_for(lambda: all(rig.seen.on(each.topic) for each in rig.site.inputs))
    points = [each for each in points_of(rig.site).values() if "/bacnet/" in each.topic]
    last = {each.name: (each, rig.seen.on(each.topic)[-1]) for each in points}
    assert "is not understood" in last.pop("Z0003/occupancy")[1]["fault"]
    del last["Z0001/heating_setpoint"]
    assert {name: point.read(content)[0] for name, (point, content) in last.items()} == {
        "Z0001/window": 0,
        "Z0002/window": 0,
        "Z0003/window": 0,
        "Z0001/occupancy": 0,
        "meter/electricity": 1234.5,
        "meter/gas": pytest.approx(211),
    }


def test_what_cannot_be_read_is_named_and_not_drafted(rig):
    names = "state-text", "scale", "units", "object-list"
    devices = [rig.device(OBJECTS, fails={name: "device-busy"}) for name in names]
    done = cli("bacnet discover --json", *(each.address for each in devices), status=1)
    found = json.loads(done.stdout)
    assert all(f"its {name} cannot be read: device-busy" in done.stdout for name in names)
    drafted = [
        [e["quantity"] for e in found["inputs"] if e["bacnet"]["address"] == each.address]
        for each in devices
    ]
    with_states = ["window", "occupancy", "window"]
    assert drafted == [["window", "electricity", "gas"], with_states, with_states, []]


@pytest.mark.parametrize(("flags", "macs"), [("", ["0x0a0b", 5]), ("--network 2001 --mac 5", [5])])
def test_it_finds_and_drafts_the_devices_behind_a_router(rig, flags, macs):
    router = Router(2001)
    for mac in (5, "0x0a0b"):
        rig.device(router=router, mac=mac)
    found = cli(f"bacnet discover --json {flags}", router.address)
    assert [each["bacnet"] for each in tomllib.loads(found["draft"])["inputs"]] == [
        {"address": router.address, "network": 2001, "mac": mac, "object": ROOM} for mac in macs
    ]
