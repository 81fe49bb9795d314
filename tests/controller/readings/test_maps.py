import tomllib

import pytest

from tests.support.bench import Bench
from tests.support.sites import JANUARY_S, ROOT, home


@pytest.mark.parametrize(
    ("name", "received", "topic", "asked", "written"),
    [
        (
            "plain-number",
            {"bms/room1/temp": 68, "bms/room1/people": "1"},
            "bms/room1/valve/set",
            {"heating_w_m2": 20},
            20,
        ),
        (
            "present-value",
            {
                "bacnet/1201/analog-input/1": {"present_value": 20, "timestamp": JANUARY_S},
                "bacnet/1201/binary-input/4": {"present_value": "active"},
            },
            "bacnet/1201/analog-output/2/write",
            {"heating_w_m2": 20},
            {"present_value": 240, "expiry": "2026-01-15T05:30:00+00:00"},
        ),
        (
            "zigbee2mqtt",
            {
                "zigbee2mqtt/valve": {"local_temperature": 20, "current_heating_setpoint": 21},
                "zigbee2mqtt/presence": {"occupancy": True},
            },
            "zigbee2mqtt/blind/set",
            {"blind_closed": 0.22},
            {"position": 80},
        ),
    ],
)
def test_the_example_maps(name, received, topic, asked, written):
    bench = Bench(home(**tomllib.loads((ROOT / "examples" / "maps" / f"{name}.toml").read_text())))
    for source, payload in received.items():
        bench.send("!" + source, payload)
    bench.send("command/Z0001/override", asked)
    assert bench.step(zones=())[topic] == written
    values = [bench.status.points[f"Z0001/{what}"].value for what in ("temperature", "occupancy")]
    assert values == pytest.approx([20, 1])
