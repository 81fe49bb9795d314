"""The bridge as a process, between a real broker and devices on 127.0.0.1."""

import asyncio
import time

import pytest
from bacpypes3.primitivedata import ObjectIdentifier

from building.clock import rfc3339
from building.site import write_site
from tests.support.bacnet_device import Device
from tests.support.processes import cli, wait_for
from tests.support.sites import home
from zonewise.bacnet.remote import Remote
from zonewise.bacnet.stack import Stack, bound_socket

ROOM, SETPOINT, RELAY, PLAIN = (
    "analog-input,1",
    "analog-value,1",
    "binary-output,1",
    "analog-value,2",
)
OBJECTS = {
    ROOM: ("Office Zn-T", 68.0, "degrees-fahrenheit"),
    "analog-input,2": ("Supply pressure", 5.0, "pascals"),
    SETPOINT: ("Office Htg SP", 65.0, "degrees-fahrenheit"),
    PLAIN: ("Office Clg SP", 26.0, "degrees-celsius", "plain"),
    RELAY: ("Office heater", "inactive", None),
}


class Rig:
    """A bridge, with the test in the controller's place."""

    def __init__(self, processes, broker):
        self.processes, self.broker, self.devices = processes, broker, []
        self.seen, self.path = processes.listen(broker), processes.directory / "site.toml"

    def device(self, **habits):
        self.devices.append(Device(OBJECTS, **habits))
        return self.devices[-1]

    def point(self, quantity, name, zone="Z0001", device=0, **keys):
        bacnet = {"address": self.devices[device].address, "object": name}
        return {"quantity": quantity, "zone": zone, "bacnet": bacnet} | keys

    def start(self, *flags, inputs=None, outputs=None, poll_s=0.2):
        self.site = home(
            inputs=inputs or [self.point("temperature", ROOM)],
            outputs=outputs or [self.point("heating_setpoint", SETPOINT, priority=10)],
        )
        write_site(self.site, self.path, "")
        where = "--site", self.path, "--broker", self.broker.url, "--poll-seconds", poll_s
        self.seen.messages.clear()
        self.bridge = self.processes.zonewise("bacnet bridge", *where, *flags)
        wait_for(lambda: self.seen.on("/state"))

    def command(self, value, output=0, seconds=600):
        payload = {"value": value, "valid_until": rfc3339(time.time() + seconds)}
        self.seen.send(f"!{self.site.outputs[output].topic}", payload)
        self.seen.send("heartbeat", {"count": 1, "zones": ["Z0001"]})

    def last(self, number=0):
        return (self.seen.on(self.site.inputs[number].topic) or [{}])[-1].get("value", "unheard")

    def after_some_polls(self):
        polls = len(self.seen.on("/state"))
        wait_for(lambda: len(self.seen.on("/state")) > polls + 4)


@pytest.fixture
def rig(processes, mosquitto):
    yield (made := Rig(processes, mosquitto))
    for device in made.devices:
        device.close()


def test_it_reads_in_the_objects_units_and_a_flagged_value_is_no_reading(rig):
    device = rig.device(offers_cov=False, most_in_a_batch=0)
    wrong = [
        rig.point("temperature", name, "Z0002") for name in ("analog-input,2", "analog-input,9")
    ]
    rig.start(inputs=[rig.point("temperature", ROOM), *wrong])
    wait_for(lambda: [rig.last(number) for number in range(3)] == [20, None, None])
    for flag in ({"outOfService": True}, {"reliability": "open-loop"}):
        device.set(ROOM, **flag)
        wait_for(lambda: rig.last() is None)
        device.set(ROOM, outOfService=False, reliability="no-fault-detected")
        wait_for(lambda: rig.last() == 20)
    said = cli("check --seconds 1 --site", rig.path, "--broker", rig.broker.url, status=1).stdout
    assert "it is in pascals" in said


def test_a_change_of_value_comes_without_a_poll_and_a_dead_device_delays_nothing(rig):
    rig.device(is_dead=True)
    device = rig.device()
    inputs = [
        rig.point("temperature", ROOM, zone, number)
        for number, zone in enumerate(("Z0002", "Z0001"))
    ]
    rig.start(
        inputs=inputs, outputs=[rig.point("heating_setpoint", SETPOINT, device=1)], poll_s=600
    )
    wait_for(lambda: device.app.requests["SubscribeCOVRequest"])
    device.set(ROOM, presentValue=77.0)
    wait_for(lambda: rig.last(1) == 25)
    assert rig.last(0) == "unheard"


def test_it_writes_at_its_priority_and_relinquishes_whenever_a_command_ends(rig):
    device = rig.device()
    rig.start()
    off = {"state": "online", "zones": {"Z0001": {"enabled": False, "in_heartbeat": True}}}
    endings = {
        "it expires": lambda: rig.command(20, seconds=0.5),
        "the zone leaves the heartbeat": lambda: rig.seen.send(
            "heartbeat", {"count": 2, "zones": []}
        ),
        "the zone is switched off": lambda: rig.seen.send("status", off),
        "the controller goes": lambda: rig.seen.send("status", {"state": "offline"}),
        "the broker goes": rig.broker.stop,
    }
    for end in endings.values():
        rig.command(20)
        wait_for(lambda: device.commands(SETPOINT) == {10: 68})
        end()
        wait_for(lambda: not device.commands(SETPOINT))


def test_it_relinquishes_when_it_stops_and_clears_what_a_killed_bridge_left(rig):
    device = rig.device()
    device.command(SETPOINT, 60, 16)
    for end in ("kill", "terminate"):
        rig.start()
        wait_for(lambda: device.commands(SETPOINT) == {16: 60})
        rig.command(20)
        wait_for(lambda: 10 in device.commands(SETPOINT))
        getattr(rig.bridge, end)()
        rig.bridge.wait(20)
        assert (10 in device.commands(SETPOINT)) == (end == "kill")


def test_a_higher_priority_is_reported_and_a_restarted_device_is_written_again(rig):
    device = rig.device()
    rig.start()
    rig.command(20)
    device.command(SETPOINT, 77, 8)
    wait_for(lambda: rig.seen.on("/state")[-1] == {"value": 25, "overridden": True})
    device.command(SETPOINT, None, 8)
    wait_for(lambda: rig.seen.on("/state")[-1] == {"value": 20, "overridden": False})
    device.command(SETPOINT, None, 10)
    wait_for(lambda: device.commands(SETPOINT) == {10: 68})


@pytest.mark.parametrize("whose", ["the bridge's", "the controller's"])
def test_in_shadow_mode_nothing_is_written(rig, whose):
    device = rig.device()
    device.command(SETPOINT, 70, 10)
    if whose == "the bridge's":
        rig.start("--shadow")
        rig.command(20)
    else:
        rig.seen.send("status", {"state": "online", "shadow": True}, retain=True)
        rig.start()
    rig.after_some_polls()
    rig.bridge.terminate()
    assert (rig.bridge.wait(20), device.app.requests["WritePropertyRequest"]) == (0, 0)


def test_a_relay_is_switched_and_an_object_with_no_priorities_goes_back_to_its_on_release(rig):
    device = rig.device()
    rig.start(
        outputs=[rig.point("heating", RELAY), rig.point("cooling_setpoint", PLAIN, on_release=27)]
    )
    rig.command(1)
    rig.command(23, output=1)
    wait_for(lambda: (device.commands(RELAY), device[PLAIN].presentValue) == ({12: 1}, 23))
    rig.seen.send("status", {"state": "offline"})
    wait_for(lambda: (device.commands(RELAY), device[PLAIN].presentValue) == ({}, 27))


def test_discover_lists_a_device_and_drafts_its_points(rig):
    device, dead = rig.device(most_in_a_batch=2), rig.device(is_dead=True)
    done = cli("bacnet discover", device.address, dead.address, status=1).stdout
    assert all(said in done for said in ("Office Zn-T", "degrees-fahrenheit", "does not answer"))
    assert all(name.startswith(("Read", "WhoIs")) for name in device.app.requests)
    found = cli("bacnet discover --json --broadcast", device.address)
    drafted = [(each["quantity"], each["zone"]) for each in (*found["inputs"], *found["outputs"])]
    assert drafted == [("temperature", "Office"), ("heating_setpoint", "Office")]


def test_nothing_beyond_loopback_is_asked_unless_it_listens_there(rig):
    assert "give --listen" in cli("bacnet discover 192.0.2.1", status=2).stderr
    assert "in use" in cli("bacnet serve --listen", rig.device().address, status=2).stderr


def test_one_missing_object_does_not_cost_a_device_its_batches():
    device = Device({f"analog-input,{n}": (str(n), float(n), "no-units") for n in range(40)})

    async def requests_for(*rounds):
        stack = Stack(bound_socket("127.0.0.1:0"))
        remote = Remote(stack, await stack.address_of(device.address))
        for numbers in rounds:
            device.app.requests.clear()
            found = await remote.read_all(
                [(ObjectIdentifier(f"analog-input,{n}"), "present-value") for n in numbers]
            )
            assert list(found.values()) == [n if n < 40 else None for n in numbers]
        stack.close()
        return device.app.requests.total()

    assert asyncio.run(requests_for(range(1, 41), range(40))) == 1
    device.close()
