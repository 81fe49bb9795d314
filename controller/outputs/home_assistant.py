"""Home Assistant's MQTT discovery: one device, with the controller's state and a thermostat
for each zone.
"""

import json
from contextlib import suppress
from importlib.metadata import version
from typing import Any

import numpy as np

from building.bus.payloads import MAX_FORECAST_BYTES, PayloadError, decode_payload
from building.bus.topics import Message, Topics
from building.input_kinds import INPUT_FIELDS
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


def config_topic(site: Site) -> str | None:
    prefix, wanted = site.home_assistant.prefix, site.home_assistant.discovery
    return f"{prefix}/device/zonewise_{site.name}/config" if wanted else None


class Announced:
    """What Home Assistant has been told of, by the store and by the broker's retained copy."""

    def __init__(self, site: Site, zones_before: list[str]) -> None:
        self._site = site
        self._topics: set[str] = set()
        gone = (zone for zone in zones_before if zone not in site.zone_ids)
        self._platforms = {f"{z}_{field}": "sensor" for z in gone for field in _SETPOINT_SENSORS}

    def recall(self, payload: bytes) -> None:
        """From a retained configuration. One that cannot be read has nothing to add."""
        with suppress(PayloadError, KeyError, TypeError, AttributeError):
            components = decode_payload(payload, MAX_FORECAST_BYTES)["components"]
            found = {key: str(each["platform"]) for key, each in components.items()}
            # Ours are plain words, and the store takes no broken Unicode.
            self._platforms |= {key: text for key, text in found.items() if (key + text).isascii()}

    def messages(self) -> list[Message]:
        """The configuration, which removes every entity and device that has left it."""
        left = sorted(self._topics - {config_topic(self._site)})
        return [
            *(Message(t, b"", retain=True) for t in left),
            *discovery(self._site, self._platforms),
        ]

    def on_birth(self) -> list[Message]:
        """Home Assistant has started. It removes only what it has been told of since, so entities
        that left while it was down are announced once more, removed, and then forgotten.
        """
        gone, self._platforms = self._platforms, {}
        revived = discovery(self._site, gone, revive=True) + discovery(self._site, gone)
        return revived * bool(gone.keys() - _components(self._site).keys())

    def dump(self) -> dict[str, Any]:
        topics, platforms = set(self._topics), dict(self._platforms)
        if topic := config_topic(self._site):
            topics.add(topic)
            platforms |= {key: each["platform"] for key, each in _components(self._site).items()}
        return {"topics": sorted(topics), "platforms": platforms}

    def restore(self, saved: dict[str, Any]) -> None:
        self._topics, self._platforms = set(saved["topics"]), self._platforms | saved["platforms"]


def discovery(
    site: Site, platforms_before: dict[str, str] | None = None, *, revive: bool = False
) -> list[Message]:
    """An entity that is listed with its platform alone is removed."""
    if not (topic := config_topic(site)):
        return []
    device_id, status = f"zonewise_{site.name}", Topics(site.name).status
    removed = {key: {"platform": platform} for key, platform in (platforms_before or {}).items()}
    components = (
        {key: _stub(key, each["platform"]) for key, each in removed.items() if revive}
        | _components(site)
    ).items()
    config = {
        "device": {"identifiers": [device_id], "name": f"zonewise {site.name}"},
        "origin": {"name": "zonewise", "sw_version": version("zonewise")},
        "availability": [{"topic": status, "value_template": "{{ value_json.state }}"}],
        "components": removed | {k: c | {"unique_id": f"{device_id}_{k}"} for k, c in components},
    }
    return [Message(topic, json.dumps(config).encode(), retain=True)]


def _stub(key: str, platform: str) -> dict[str, Any]:
    """The least that makes an entity."""
    state = {} if platform == "climate" else {"state_topic": "zonewise/removed"}
    return {"platform": platform, "name": key} | state


def _components(site: Site) -> dict[str, dict[str, Any]]:
    topics = Topics(site.name)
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
        components |= _zone_components(site, zone) | {f"{zone.id}_climate": _climate(site, zone)}
    return components


def _climate(site: Site, zone: Zone) -> dict[str, Any]:
    """A thermostat whose dials are the band. Off hands the zone back to the building."""
    topics, (frost_c, overheat_c) = Topics(site.name), site.hard_limits_c
    has_min, has_max = np.isfinite(site.tightest_band_c[:, site.zone_ids.index(zone.id)])
    mode = "heat_cool" if has_min == has_max else "heat" if has_min else "cool"
    dials = {"temperature_low": "min_c", "temperature_high": "max_c"}
    if mode != "heat_cool":
        dials = {"temperature": "min_c" if has_min else "max_c"}
    # The will has no zones, and a template must not fail on it.
    own = f"value_json.get('zones', {{}}).get('{zone.id}', {{}})"
    air = f"value_json.get('points', {{}}).get('{zone.id}/temperature', {{}}).get('value')"
    shown = {
        ("mode_state_topic", "mode_state_template"): f"'{mode}' if {own}.get('enabled') else 'off'",
        ("action_topic", "action_template"): f"{own}.get('action') or 'off'",
        ("current_temperature_topic", "current_temperature_template"): air,
        (
            "preset_mode_state_topic",
            "preset_mode_value_template",
        ): f"'away' if {own}.get('away') else 'none'",
    } | {(f"{d}_state_topic", f"{d}_state_template"): f"{own}.get('{n}')" for d, n in dials.items()}
    return {
        "platform": "climate",
        "name": zone.label or zone.id,
        "qos": 1,
        "modes": [mode, "off"],
        "preset_modes": ["away"],
        "temperature_unit": "C",
        "temp_step": 0.5,
        "min_temp": frost_c,
        "max_temp": overheat_c,
        "mode_command_topic": topics.zone_enable(zone.id),
        "mode_command_template": "{{ 'off' if value == 'off' else 'on' }}",
        "preset_mode_command_topic": topics.zone_away(zone.id),
        **{f"{dial}_command_topic": topics.limit(zone.id, name) for dial, name in dials.items()},
        **{topic: topics.status for topic, _ in shown},
        **{template: "{{ " + value + " }}" for (_, template), value in shown.items()},
    }


def _zone_components(site: Site, zone: Zone) -> dict[str, dict[str, Any]]:
    topic = Topics(site.name).setpoint(zone.id)
    return {
        f"{zone.id}_{field}": _entity(
            "sensor", f"{zone.label or zone.id} {name}", topic, f"value_json.{field}{factor}", unit
        )
        | {"expire_after": 2 * site.step_s}
        for field, (name, unit, factor) in _SETPOINT_SENSORS.items()
        if not (site.learns and field in INPUT_FIELDS[bool(site.blinds) :])
    }


def _entity(
    platform: str, name: str, topic: str, value: str, unit: str | None = None
) -> dict[str, Any]:
    entity: dict[str, Any] = {"platform": platform, "name": name, "state_topic": topic}
    entity["value_template"] = "{{ " + value + " }}"
    if unit:
        entity |= {"unit_of_measurement": unit, "suggested_display_precision": 1}
    return entity | ({"device_class": "temperature"} if unit == "°C" else {})
