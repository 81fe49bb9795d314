"""How often the bridge writes, and how it shares an object that has no priority array."""

import time

from building.clock import rfc3339
from tests.bacnet.rig import PLAIN, SETPOINT
from tests.support.processes import wait_for


def test_an_object_with_no_priorities_is_released_when_a_killed_bridge_starts_again(rig):
    device = rig.device()
    outputs = [rig.point("heating_setpoint", PLAIN, on_release=26)]
    rig.start(outputs=outputs)
    rig.command(12)
    wait_for(lambda: device[PLAIN].presentValue == 12)
    rig.bridge.kill()
    rig.bridge.wait()
    rig.start(outputs=outputs)
    wait_for(lambda: device[PLAIN].presentValue == 26)
    assert device.writes == 2  # and none at the first start, when it stood there already


def test_a_dial_that_is_turned_is_left_alone_for_its_hold_unless_the_room_is_at_a_limit(rig):
    device, now_s = rig.device(), time.time()
    rig.start(
        outputs=[rig.point("heating_setpoint", PLAIN, on_release=26, manual_hold_minutes=30)],
        poll_s=600,
    )

    def turn_then_command(dial, value, **keys):
        device.set(PLAIN, presentValue=dial)
        rig.command(value, seconds=7200, **keys)
        wait_for(lambda: rig.state() == {"value": dial, "overridden": True})

    rig.command(20)
    wait_for(lambda: rig.state()["value"] == 20)
    turn_then_command(20.5, 19)  # between two polls
    rig.seen.send("clock", {"time": rfc3339(now_s + 1900)})
    wait_for(lambda: rig.state() == {"value": 19, "overridden": False})
    turn_then_command(5, 18)
    rig.command(16, seconds=7200, urgent=True)
    wait_for(lambda: rig.state() == {"value": 16, "overridden": False})
    device.set(PLAIN, presentValue=23)
    rig.bridge.terminate()
    assert (rig.bridge.wait(20), device[PLAIN].presentValue, device.writes) == (0, 23, 3)


def test_a_value_is_written_on_change_at_its_refresh_and_within_its_budget(rig):
    plain, commanded, refreshed, rationed = (rig.device() for _ in range(4))
    rig.start(
        outputs=[
            rig.point("heating_setpoint", PLAIN, on_release=26),
            rig.point("heating_setpoint", SETPOINT, device=1),
            rig.point("heating_setpoint", SETPOINT, device=2, refresh_minutes=0.01),
            rig.point("heating_setpoint", SETPOINT, device=3, max_writes_per_day=2),
        ],
        poll_s=0.1,
    )
    for number in range(8):
        for output in range(4):
            rig.command(20.3, output, seconds=600 + number)
        wait_for(lambda: all(device.writes for device in rig.devices))
        time.sleep(0.05)
    wait_for(lambda: refreshed.writes > 2)
    assert (plain.writes, commanded.writes, rationed.writes) == (1, 1, 1)

    commanded.command(SETPOINT, 50, 12)
    wait_for(lambda: commanded.commands(SETPOINT) == {12: 68.54})

    rig.command(15, 3)
    wait_for(lambda: rationed.commands(SETPOINT) == {12: 59})
    rig.command(20, 3)
    wait_for(lambda: not rationed.commands(SETPOINT))  # rather than left set back
    wait_for(lambda: "max_writes_per_day" in rig.state(3).get("fault", ""))
