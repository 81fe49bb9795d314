"""Home Assistant's MQTT discovery: one device, with the controller's state and setpoints."""

import json
from importlib.metadata import version
from typing import Any

from building.bus.topics import Message, Topics
from building.site import Site
from building.site.fabric import Zone

_SETPOINT_SENSORS = {
    "mode": ("mode", None, ""),
    "blind_closed": ("blind closed", "%", " * 100"),
    "heating_w_m2": ("heating", "W/m²", ""),
    "cooling_w_m2": ("cooling", "W/m²", ""),
    "heating_setpoint_c": ("heating setpoint", "°C", ""),
    "cooling_setpoint_c": ("cooling setpoint", "°C", ""),
}


def birth_topic(site: Site) -> str | None:
    """Where Home Assistant says `online`, and so asks for discovery again."""
    return f"{site.home_assistant.prefix}/status" if site.home_assistant.discovery else None


def discovery(site: Site) -> list[Message]:
    if not site.home_assistant.discovery:
        return []
    topics, device_id = Topics(site.name), f"zonewise_{site.name}"
    certified = "'ON' if value_json.certificate.certified else 'OFF'"
    components = {
        "mode": _entity("sensor", "Mode", topics.status, "value_json.get('mode')"),
        "alarms": _entity(
            "sensor", "Alarms", topics.status, "value_json.get('alarms', []) | count"
        ),
        "certified": _entity("binary_sensor", "Certified", topics.schedule, certified),
        "risk_bound": _entity(
            "sensor", "Risk bound", topics.schedule, "value_json.certificate.risk_bound * 100", "%"
        ),
        "enable": _entity(
            "switch", "Enable", topics.status, "'ON' if value_json.get('enabled') else 'OFF'"
        )
        | {"command_topic": topics.enable, "qos": 1},
    }
    for zone in site.zones:
        components |= _zone_components(site, zone)
    config = {
        "device": {"identifiers": [device_id], "name": f"zonewise {site.name}"},
        "origin": {"name": "zonewise", "sw_version": version("zonewise")},
        "availability": [{"topic": topics.status, "value_template": "{{ value_json.state }}"}],
        "components": {
            key: component | {"unique_id": f"{device_id}_{key}"}
            for key, component in components.items()
        },
    }
    topic = f"{site.home_assistant.prefix}/device/{device_id}/config"
    return [Message(topic, json.dumps(config).encode(), retain=True)]


def _zone_components(site: Site, zone: Zone) -> dict[str, dict[str, Any]]:
    topic = Topics(site.name).setpoint(zone.id)
    return {
        f"{zone.id}_{field}": _entity(
            "sensor", f"{zone.label or zone.id} {name}", topic, f"value_json.{field}{factor}", unit
        )
        | {"expire_after": 2 * site.step_s}
        for field, (name, unit, factor) in _SETPOINT_SENSORS.items()
    }


def _entity(
    platform: str, name: str, topic: str, value: str, unit: str | None = None
) -> dict[str, Any]:
    entity: dict[str, Any] = {"platform": platform, "name": name, "state_topic": topic}
    entity["value_template"] = "{{ " + value + " }}"
    if unit:
        entity |= {"unit_of_measurement": unit, "suggested_display_precision": 1}
    return entity | ({"device_class": "temperature"} if unit == "°C" else {})
