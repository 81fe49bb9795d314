"""JSON Schema for the site file and AsyncAPI for the topics, generated from the models."""

from importlib.metadata import version
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from building.bus import messages, reports
from building.bus.topics import Topics
from building.site import Site

_TOPICS = Topics("{site}")
_SWITCH = {"type": "string", "description": "on or off"}
# What the controller does on each topic, and with which payload.
_CHANNELS: dict[str, tuple[str, str, type[BaseModel] | dict[str, str]]] = {
    "zoneTemperature": (_TOPICS.sensor("{zone}", "temperature"), "receive", messages.Reading),
    "zoneOccupancy": (_TOPICS.sensor("{zone}", "occupancy"), "receive", messages.Reading),
    "outdoorTemperature": (_TOPICS.outdoor_temperature, "receive", messages.Reading),
    "irradiance": (_TOPICS.irradiance, "receive", messages.Reading),
    "readback": (_TOPICS.readback("{zone}"), "receive", messages.Readback),
    "weatherForecast": (_TOPICS.weather_forecast, "receive", messages.WeatherForecast),
    "priceForecast": (_TOPICS.price_forecast, "receive", messages.PriceForecast),
    "clock": (_TOPICS.clock, "receive", messages.Clock),
    "enable": (_TOPICS.enable, "receive", _SWITCH),
    "zoneEnable": (_TOPICS.zone_enable("{zone}"), "receive", _SWITCH),
    "override": (_TOPICS.override("{zone}"), "receive", messages.Override),
    "ping": (_TOPICS.ping, "receive", {"type": "string", "description": "Asks for a status"}),
    "setpoint": (_TOPICS.setpoint("{zone}"), "send", messages.Setpoint),
    "schedule": (_TOPICS.schedule, "send", reports.Schedule),
    "status": (_TOPICS.status, "send", reports.Status),
    "heartbeat": (_TOPICS.heartbeat, "send", messages.Heartbeat),
}


def site_schema() -> dict[str, Any]:
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **Site.model_json_schema()}


def asyncapi() -> dict[str, Any]:
    models = dict.fromkeys(kind for _, _, kind in _CHANNELS.values() if isinstance(kind, type))
    references, schemas = models_json_schema(
        [(model, "validation") for model in models], ref_template="#/components/schemas/{model}"
    )
    channels, operations = {}, {}
    for name, (topic, action, kind) in _CHANNELS.items():
        payload = references[kind, "validation"] if isinstance(kind, type) else kind
        channels[name] = {
            "address": topic,
            "parameters": {key: {} for key in ("site", "zone") if f"{{{key}}}" in topic},
            "messages": {name: {"payload": payload}},
        }
        operations[name] = {"action": action, "channel": {"$ref": f"#/channels/{name}"}}
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "zonewise controller", "version": version("zonewise")},
        "defaultContentType": "application/json",
        "channels": channels,
        "operations": operations,
        "components": {"schemas": schemas["$defs"]},
    }
