"""The bridge as a process, between a real broker and devices on 127.0.0.1."""

import pytest
from bacpypes3.basetypes import BinaryPV

from tests.bacnet.rig import PLAIN, RELAY, ROOM, SETPOINT
from tests.support.bacnet_device import Router
from tests.support.processes import cli, wait_for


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
    done = cli("bacnet discover --timeout-seconds 1", device.address, dead.address, status=1).stdout
    assert all(said in done for said in ("Office Zn-T", "degrees-fahrenheit", "does not answer"))
    assert all(name.startswith(("Read", "WhoIs")) for name in device.app.requests)
    found = cli("bacnet discover --json --broadcast", device.address)
    drafted = [(each["quantity"], each["zone"]) for each in (*found["inputs"], *found["outputs"])]
    assert drafted == [("temperature", "Office"), ("heating_setpoint", "Office")]


def test_nothing_beyond_loopback_is_asked_unless_it_listens_there(rig):
    assert "give --listen" in cli("bacnet discover 192.0.2.1", status=2).stderr
    assert "in use" in cli("bacnet serve --listen", rig.device().address, status=2).stderr


def test_a_device_that_accepts_a_subscription_and_never_notifies_is_still_read(rig):
    device = rig.device(notifies=False)
    rig.start()
    wait_for(lambda: device.app.requests["SubscribeCOVRequest"] and rig.last() == 20)
    device.set(ROOM, presentValue=53.6)
    rig.after_some_polls()
    assert rig.last() == 12


def test_a_relays_minimum_on_timer_is_no_override(rig):
    device = rig.device()
    device.call(device[RELAY].write_property, "presentValue", BinaryPV("active"), None, 6)
    rig.start(outputs=[rig.point("heating", RELAY)])
    assert rig.state() == {"value": 1, "overridden": False}
    device.call(device[RELAY].write_property, "presentValue", BinaryPV("active"), None, 8)
    wait_for(lambda: rig.state()["overridden"])


def test_it_reads_and_commands_devices_behind_routers(rig):
    """The two trunks have one network number, as they do when left at a factory's setting."""
    router, other = Router(2001), Router(2001)
    places = (router, 5), (router, "0x0a0b0c"), (other, 5)
    devices = [*(rig.device(router=each, mac=mac) for each, mac in places), rig.device()]
    for number, device in enumerate(devices):
        device.set(ROOM, presentValue=50.0 + 9 * number)
    rig.start(
        inputs=[rig.point("temperature", ROOM, device=number) for number in range(4)],
        outputs=[rig.point("heating_setpoint", SETPOINT, device=number) for number in range(4)],
        poll_s=600,
    )
    wait_for(lambda: [rig.last(number) for number in range(4)] == [10, 15, 20, 25])
    wait_for(lambda: devices[0].app.requests["SubscribeCOVRequest"])
    devices[0].set(ROOM, presentValue=86.0)
    wait_for(lambda: [rig.last(number) for number in range(4)] == [30, 15, 20, 25])
    for number in range(4):
        rig.command(10 + 5 * number, output=number)
    wait_for(lambda: [d.commands(SETPOINT) for d in devices] == [{12: f} for f in (50, 59, 68, 77)])
    rig.bridge.terminate()
    assert rig.bridge.wait(20) == 0
    assert not any(device.commands(SETPOINT) for device in devices)


def test_time_outs_can_be_set_and_a_device_that_ignores_large_batches_is_read(rig):
    rig.device(silent_over=4, fails={"SubscribeCOVRequest": "silence"})
    rig.device(delay_s=1.5)
    inputs = [rig.point("temperature", ROOM, device=number) for number in range(2)]
    rig.start("--timeout-seconds", 0.5, "--retries", 0, inputs=inputs)
    rig.after_some_polls()
    assert [rig.last(number) for number in range(2)] == [20, "unheard"]
    assert f"{rig.devices[1].address} does not answer" in rig.bridge.log.read_text()


def test_a_device_that_takes_four_and_a_half_seconds_is_read_with_no_flags(rig):
    rig.device(delay_s=4.5)
    rig.start()
    wait_for(lambda: rig.last() == 20)
