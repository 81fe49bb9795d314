"""Sends the twin's readings and read-backs as a site's mapped devices would."""

import json
from collections import defaultdict
from datetime import datetime
from typing import Any

from building.arrays import Floats
from building.bus.topics import Message, Topics
from building.errors import InputError
from building.point_scales import input_scale
from building.site import Site
from building.site.points import FORECASTS, PLANT_SIGNS, InputPoint
from simulator.devices import Device


class Gateway:
    """With `[twin] devices`, a reading that is mapped goes out once for each of its entries."""

    def __init__(self, site: Site, devices: list[Device]) -> None:
        self._site, self._entries_of = site, defaultdict[str, list[InputPoint]](list)
        self._echoing = [device for device in devices if device.output.readback_topic]
        topics = Topics(site.name)
        for entry in site.inputs if site.twin.devices else ():
            if entry.quantity in PLANT_SIGNS:
                raise InputError(f"twin.devices: the twin cannot play {entry.point_name} as mapped")
            if entry.quantity not in FORECASTS:
                place, name = entry.point_name.split("/")
                own = topics.meter(name) if place == "meter" else topics.sensor(place, name)
                self._entries_of[own].append(entry)

    def relayed(self, readings: list[Message], done: Floats) -> list[Message]:
        """`done` [zone, kind] is what the plant is doing. Points on one topic share a payload."""
        if not (self._entries_of or self._echoing):
            return readings
        payloads: dict[tuple[str, str, str], Any] = {}  # by topic, match and time
        latest = max((json.loads(message.payload)["time"] for message in readings), default="")
        for message in readings:
            reading, entries = json.loads(message.payload), self._entries_of.get(message.topic, [])
            adds_up = any(e.combine == "sum" or e.point_name.startswith("meter/") for e in entries)
            for entry in entries:
                key = _one_of(entry.topic or message.topic), str(entry.match), reading["time"]
                value = reading["value"] / (len(entries) if adds_up else 1)
                for path, part in self._parts(entry, value, reading["time"]).items():
                    payloads[key] = _with(payloads.get(key), path, part)
        for device in self._echoing:
            if (shown := device.shown(done)) is not None:
                key = str(device.output.readback_topic), "{}", latest
                payloads[key] = _with(payloads.get(key), device.output.readback_path, shown)
        return [message for message in readings if message.topic not in self._entries_of] + [
            Message(topic, (content if isinstance(content, str) else json.dumps(content)).encode())
            for (topic, _, _), content in payloads.items()
        ]

    def _parts(self, entry: InputPoint, value: float, time: str) -> dict[str | None, Any]:
        number = round(input_scale(entry).to_device(value), 3)
        said = next((word for word, meant in entry.states.items() if meant == number), number)
        parts: dict[str | None, Any] = dict(entry.match.items())
        if entry.time_path:
            parts[entry.time_path] = (
                datetime.fromisoformat(time).astimezone(self._site.timezone).isoformat()
            )
        return parts | {entry.path or ("value" if parts else None): said}


def _one_of(topic_filter: str) -> str:
    """Return a topic that the filter matches."""
    return topic_filter.replace("+", "twin").replace("#", "twin")


def _with(content: Any, path: str | None, value: Any) -> Any:
    """The content with a value at keys joined by dots; with no path, the bare value."""
    if not path:
        return value
    key, _, rest = path.removeprefix("$.").partition(".")
    content = content if isinstance(content, dict) else {}
    return content | {key: _with(content.get(key), rest, value)}
