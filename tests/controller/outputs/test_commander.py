import json

from jinja2 import Template

from controller.history.store import Store
from controller.outputs.home_assistant import discovery
from tests.support.bench import Bench, brief
from tests.support.sites import ZONES, home, lumped_site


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
        if c["platform"] != "climate"
    }
    assert message.topic == "homeassistant/device/zonewise_home/config"
    assert (shown["enable"], shown["certified"], shown["Z0001_mode"]) == ("ON", "OFF", "optimal")
    assert all(shown.values())


def components(messages):
    return json.loads(messages[-1].payload)["components"]


def test_a_zone_s_climate_entity_shows_its_state_and_survives_the_will():
    bench = Bench(brief(home_assistant={"discovery": True}))
    climate = components(discovery(bench.site))["Z0001_climate"]
    bench.send(f"!{climate['temperature_high_command_topic']}", 25)
    bench.step()

    def shown(status):
        names = "mode_state", "current_temperature", "temperature_high_state", "preset_mode_value"
        return [Template(climate[f"{n}_template"]).render(value_json=status) for n in names]

    assert shown(json.loads(bench.status.model_dump_json())) == [
        "heat_cool",
        "22.0",
        "25.0",
        "none",
    ]
    assert shown({"state": "offline"}) == ["off", "None", "None", "none"]


def announcing(zones, **keys):
    site = lumped_site(zones)
    return site.model_validate(site.model_dump() | {"home_assistant": {"discovery": True, **keys}})


def test_the_entities_of_a_zone_that_has_gone_are_removed(tmp_path):
    Bench(announcing(2), Store(tmp_path)).core.flush()
    now = components(Bench(announcing(1), Store(tmp_path)).core.announced.messages())
    assert now["room-1_climate"] == {"platform": "climate"}
    assert "unique_id" in now["room-0_climate"]


def test_they_are_removed_by_the_broker_s_copy_if_the_store_is_lost():
    announced = Bench(announcing(1)).core.announced
    announced.recall(discovery(announcing(2))[0].payload)
    assert components(announced.messages())["room-1_mode"] == {"platform": "sensor"}
    assert "unique_id" in components(announced.on_birth()[:1])["room-1_mode"]
    assert "room-1_mode" not in components(announced.messages())


def test_broken_unicode_in_the_broker_s_copy_does_not_reach_the_store():
    bench = Bench(announcing(1))
    bench.core.announced.recall(rb'{"components": {"\ud800": {"platform": "sensor"}}}')
    bench.step()
    assert bench.core.writer.store.get("home_assistant")["platforms"]


def test_the_whole_device_is_removed_when_discovery_is_switched_off(tmp_path):
    Bench(announcing(1), Store(tmp_path)).core.flush()
    (message,) = Bench(announcing(1, discovery=False), Store(tmp_path)).core.announced.messages()
    assert (message.payload, message.retain) == (b"", True)
