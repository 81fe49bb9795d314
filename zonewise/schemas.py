"""JSON Schema for the site file and AsyncAPI for the topics, generated from the models."""

from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from building.bus import messages, reports
from building.bus.topics import Topics
from building.site import Site

_TOPICS = Topics("{site}")
_PARAMETERS = {"site": "The site file's name", "zone": "A zone's id"}
_SWITCH = {"type": "string", "description": "on or off, as plain text"}
_NUMBER = {"type": "number", "description": "Measured now"}
_CELSIUS = {"type": "number", "description": "In °C"}
_EMPTY = {"type": "string", "maxLength": 0, "description": "No payload; ends the override"}
_OPEN_METEO = {
    "type": "object",
    "required": ["utc_offset_seconds"],
    "description": "Open-Meteo's reply, with temperature_2m under minutely_15 or hourly",
}
_READING = messages.Reading, _NUMBER

_Form = type[BaseModel] | dict[str, Any]


@dataclass(frozen=True)
class _Channel:
    topic: str
    summary: str
    forms: tuple[_Form, ...]  # that the payload may take
    retained: bool = False


_RECEIVED = {
    "zoneTemperature": _Channel(_TOPICS.sensor("{zone}", "temperature"), "Air, in °C", _READING),
    "zoneOccupancy": _Channel(_TOPICS.sensor("{zone}", "occupancy"), "People", _READING),
    "zoneWindow": _Channel(_TOPICS.sensor("{zone}", "window"), "1 while it is open", _READING),
    **{
        f"zone{side.title()}{name}": _Channel(
            _TOPICS.sensor("{zone}", side + level), f"{what}; for a site with no fabric", _READING
        )
        for side in ("heating", "cooling")
        for name, level, what in (
            ("Setpoint", "_setpoint", "The thermostat's setpoint, in °C"),
            ("", "", "A valve's position or a relay's state, from 0 to 1"),
        )
    },
    "outdoorTemperature": _Channel(_TOPICS.outdoor_temperature, "Outdoor air, in °C", _READING),
    "irradiance": _Channel(_TOPICS.irradiance, "Horizontal sun, in W/m²", _READING),
    "electricity": _Channel(_TOPICS.meter("electricity"), "Bought, in kW", _READING),
    "gas": _Channel(_TOPICS.meter("gas"), "Bought, in kW", _READING),
    "readback": _Channel(_TOPICS.readback("{zone}"), "What the plant did", (messages.Readback,)),
    "weatherForecast": _Channel(
        _TOPICS.weather_forecast, "The coming weather", (messages.WeatherForecast, _OPEN_METEO)
    ),
    "priceForecast": _Channel(_TOPICS.price_forecast, "Coming prices", (messages.PriceForecast,)),
    "clock": _Channel(_TOPICS.clock, "The time, under --clock bus", (messages.Clock,)),
    "enable": _Channel(_TOPICS.enable, "Switches the whole site", (_SWITCH,)),
    "zoneEnable": _Channel(_TOPICS.zone_enable("{zone}"), "Switches one zone", (_SWITCH,)),
    "override": _Channel(
        _TOPICS.override("{zone}"), "Overrides a zone", (messages.Override, _EMPTY)
    ),
    "away": _Channel(_TOPICS.away, "Everyone is away", (messages.Away, _SWITCH)),
    "zoneAway": _Channel(_TOPICS.zone_away("{zone}"), "From one zone", (messages.Away, _SWITCH)),
    "zoneMin": _Channel(_TOPICS.limit("{zone}", "min_c"), "A lower limit for a day", (_CELSIUS,)),
    "zoneMax": _Channel(_TOPICS.limit("{zone}", "max_c"), "An upper limit for a day", (_CELSIUS,)),
    "ping": _Channel(_TOPICS.ping, "Asks for a status", ({"description": "Anything"},)),
}
_SENT = {
    "setpoint": _Channel(_TOPICS.setpoint("{zone}"), "A zone's command", (messages.Setpoint,)),
    "schedule": _Channel(_TOPICS.schedule, "The plan", (reports.Schedule,), retained=True),
    "status": _Channel(_TOPICS.status, "Health, and the will", (reports.Status,), retained=True),
    "switches": _Channel(
        _TOPICS.switches, "What is switched off", (messages.SwitchState,), retained=True
    ),
    "heartbeat": _Channel(_TOPICS.heartbeat, "Commands are in force", (messages.Heartbeat,)),
}


def site_schema() -> dict[str, Any]:
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **Site.model_json_schema()}


def asyncapi() -> dict[str, Any]:
    every = _RECEIVED | _SENT
    models = dict.fromkeys(f for c in every.values() for f in c.forms if isinstance(f, type))
    references, schemas = models_json_schema(
        [(model, "validation") for model in models], ref_template="#/components/schemas/{model}"
    )
    channels: dict[str, Any] = {}
    operations: dict[str, Any] = {}
    for name, channel in every.items():
        forms = [references[f, "validation"] if isinstance(f, type) else f for f in channel.forms]
        used = (key for key in _PARAMETERS if f"{{{key}}}" in channel.topic)
        channels[name] = {
            "address": channel.topic,
            "summary": channel.summary,
            "parameters": {key: {"description": _PARAMETERS[key]} for key in used},
            "messages": {name: {"payload": forms[0] if len(forms) == 1 else {"anyOf": forms}}},
        }
        operations[name] = {
            "action": "send" if name in _SENT else "receive",
            "channel": {"$ref": f"#/channels/{name}"},
        }
        if name in _SENT:
            operations[name]["bindings"] = {"mqtt": {"retain": channel.retained}}
    # The controller reads its own note back when it starts.
    operations["switches"]["action"] = "receive"
    operations["noteSwitches"] = operations["switches"] | {"action": "send"}
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "zonewise controller", "version": version("zonewise")},
        "defaultContentType": "application/json",
        "channels": channels,
        "operations": operations,
        "components": {"schemas": schemas["$defs"]},
    }
