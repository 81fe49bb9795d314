import json

from jinja2 import Template

from controller.outputs.home_assistant import discovery
from tests.support.bench import Bench
from tests.support.sites import ZONES, home


def test_shadow_mode_writes_nothing():
    assert list(Bench(shadow=True).step()) == ["schedule"]


def test_devices_get_their_own_units_and_a_rounded_echo_is_no_override():
    outputs = [
        {"quantity": "blind", "zone": "Z0001", "topic": "open", "unit": "%", "invert": True},
        {
            "quantity": "blind",
            "zone": "Z0002",
            "topic": "closed",
            "unit": "%",
            "template": '{"p": $value}',
        },
        {
            "quantity": "heating_setpoint",
            "zone": "Z0002",
            "topic": "f",
            "unit": "degF",
            "step": 0.5,
        },
        {
            "quantity": "heating_setpoint",
            "zone": "Z0001",
            "topic": "valve",
            "unit": "degC",
            "readback_topic": "echo",
        },
    ]
    bench = Bench(home(outputs=outputs, comfort={"min_c": 18.9}))
    for zone in ZONES[:2]:
        bench.send(
            f"command/{zone}/override", {"blind_closed": 0.3, "heating_w_m2": 0, "minutes": 600}
        )
    bench.send("!echo", 20)
    sent = bench.step()
    assert (sent["open"], sent["closed"], sent["f"], sent["valve"]) == (70, {"p": 30}, 66, 18.9)
    bench.send("!echo", 19.0)
    assert bench.step()["valve"] == 18.9
    bench.send("!echo", 23.0)
    assert "valve" not in bench.step()


def test_home_assistant_templates_render_the_real_payloads():
    bench = Bench(home(home_assistant={"discovery": True}))
    payloads = bench.step() | {"status": json.loads(bench.status.model_dump_json())}
    (message,) = discovery(bench.site)
    shown = {
        key: Template(c["value_template"]).render(
            value_json=payloads[c["state_topic"].removeprefix("zonewise/home/")]
        )
        for key, c in json.loads(message.payload)["components"].items()
    }
    assert message.topic == "homeassistant/device/zonewise_home/config"
    assert (shown["enable"], shown["certified"], shown["Z0001_mode"]) == ("ON", "OFF", "optimal")
    assert all(shown.values())
