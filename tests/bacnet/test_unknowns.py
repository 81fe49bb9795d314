"""An error, a reject, an abort or a time-out is never taken for a property that is not there."""

import asyncio

import pytest
from bacpypes3.primitivedata import ObjectIdentifier

from tests.bacnet.rig import OBJECTS, ROOM, SETPOINT
from tests.support.bacnet_device import Device
from tests.support.processes import wait_for
from zonewise.bacnet import remote as remote_module
from zonewise.bacnet.remote import NO_OBJECT, Remote, Unknown
from zonewise.bacnet.stack import bound_socket, client_stack

WAYS = "device-busy", "read-access-denied", "abort", "reject", "silence"
MANY = {f"analog-input,{n}": (str(n), float(n), "no-units") for n in range(40)}


def read_in_turn(device, *rounds):
    """The values that the last round reads, and the number of requests that it takes."""

    async def run():
        stack = client_stack(bound_socket("127.0.0.1:0"), 1, 0)
        remote = Remote(stack, await stack.address_of(device.address))
        for wanted in rounds:
            device.app.requests.clear()
            found = await remote.read_all([(ObjectIdentifier(o), name) for o, name in wanted])
        stack.close()
        return list(found.values()), device.app.requests.total()

    try:
        return asyncio.run(run())
    finally:
        device.close()


def values_of(numbers):
    return [(f"analog-input,{n}", "present-value") for n in numbers]


@pytest.mark.parametrize("way", WAYS)
def test_only_unknown_property_means_that_there_is_none(way):
    wanted = [(ROOM, "units"), (ROOM, "priority-array"), (ROOM, "present-value")]
    (units, *others), _ = read_in_turn(Device(OBJECTS, fails={"units": way}), wanted)
    assert isinstance(units, Unknown)
    assert others == [None, 68]


def test_a_device_that_is_busy_once_is_asked_again():
    device = Device(OBJECTS, fails={"units": ["device-busy"]})
    assert str(read_in_turn(device, [(ROOM, "units")])[0][0]) == "degrees-fahrenheit"


def test_an_array_too_long_to_send_is_read_by_its_elements():
    device = Device(OBJECTS, sends_arrays=False)
    found, _ = read_in_turn(device, [(SETPOINT, "priority-array"), ("device,7", "object-list")])
    assert list(map(len, found)) == [16, len(OBJECTS) + 1]


def test_one_missing_object_does_not_cost_a_device_its_batches():
    assert read_in_turn(Device(MANY), values_of((39, 40)))[0] == [39, NO_OBJECT]
    rounds = values_of(range(40, 44)), values_of(range(40))
    assert read_in_turn(Device(MANY), *rounds) == ([*range(40)], 1)


@pytest.mark.parametrize(("most", "requests"), [(4, 10), (3, 20), (1, 40)])
def test_a_batch_shrinks_after_a_time_out(most, requests):
    rounds = [values_of(range(40))] * 2
    assert read_in_turn(Device(MANY, silent_over=most), *rounds) == ([*range(40)], requests)


def test_a_batch_that_has_shrunk_grows_again(monkeypatch):
    monkeypatch.setattr(remote_module, "HOUR_S", 0)
    device = Device(MANY, fails={"units": "abort"})
    rounds = [(ROOM, "units"), (ROOM, "present-value")], *[values_of(range(40))] * 6
    assert read_in_turn(device, *rounds) == ([*range(40)], 1)


def test_nothing_is_written_or_read_until_the_units_and_the_priorities_are_known(rig):
    """An `on_release` is given, which an object with no priority array would be left at."""
    failing = [("units", way) for way in WAYS] + [("priority-array", "device-busy")]
    devices = [rig.device(fails={name: way}) for name, way in failing]
    numbers = range(len(devices))
    outputs = [rig.point("heating_setpoint", SETPOINT, device=n, on_release=21) for n in numbers]
    rig.start("--timeout-seconds", 1, "--retries", 0, outputs=outputs)
    for number, (name, _) in enumerate(failing):
        rig.command(24, output=number)
        wait_for(lambda n=number, name=name: f"{name} cannot be" in rig.state(n).get("fault", ""))
        assert rig.state(number)["value"] is None
    rig.after_some_polls()
    assert (rig.last(), sum(device.writes for device in devices)) == (None, 0)
    assert "its units cannot be read: device-busy" in rig.bridge.log.read_text()
    for device in devices:
        device.app.fails.clear()
    rig.seen.send("heartbeat", {"count": 2, "zones": ["Z0001"]})
    wait_for(lambda: all(device.commands(SETPOINT) == {12: 75.2} for device in devices))

    devices[0].app.fails["priority-array"] = "device-busy"
    wait_for(lambda: rig.state()["value"] is None)
    rig.seen.send("status", {"state": "offline"})
    wait_for(lambda: not devices[0].commands(SETPOINT))


def test_a_value_whose_flags_cannot_be_read_is_no_reading_and_a_busy_write_is_sent_again(rig):
    device = rig.device(offers_cov=False, fails={"status-flags": "device-busy"})
    rig.start()
    wait_for(lambda: rig.last() is None)
    assert "status-flags cannot be read" in rig.seen.on(rig.site.inputs[0].topic)[-1]["fault"]
    device.app.fails = {"status-flags": "unknown-property", "WritePropertyRequest": ["device-busy"]}
    wait_for(lambda: rig.last() == 20)
    rig.command(20)
    wait_for(lambda: rig.state().get("fault") == "device-busy")
    wait_for(lambda: device.commands(SETPOINT) == {10: 68})
    device.set(SETPOINT, units="degrees-celsius")  # from the thermostat's menu
    wait_for(lambda: device.commands(SETPOINT) == {10: 20})
    device.app.fails["WritePropertyRequest"] = ["device-busy"]
    rig.bridge.terminate()
    assert (rig.bridge.wait(20), device.commands(SETPOINT)) == (0, {})
