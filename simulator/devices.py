"""Plays the devices of a site's [[outputs]]: each keeps the last value that it was written."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from building.arrays import Bools, Floats
from building.bus.payloads import PayloadError, decode_payload, follow
from building.bus.topics import Message
from building.input_kinds import COOLING, HEATING
from building.point_scales import output_scale
from building.site import Site
from building.site.outputs import PLACEHOLDER, OutputPoint


@dataclass(frozen=True)
class Told:
    """What the plant is told. NaN leaves a thing to the building's own control."""

    inputs: Floats  # [zone, kind]
    setpoints_c: Floats  # [(heating, cooling), zone]
    modes: Floats  # [zone]: HEATING or COOLING
    stopped: Bools  # [zone]


class Device:
    def __init__(self, site: Site, output: OutputPoint) -> None:
        self.output, self.zone = output, site.zone_ids.index(output.zone)
        self._scale, self.number = output_scale(site, output), np.nan
        self._numbers = {str(word).lower(): number for number, word in output.word_for.items()}
        marked = output.template.replace(f'"{PLACEHOLDER}"', PLACEHOLDER)
        self._path = _path_to(json.loads(marked.replace(PLACEHOLDER, f'"{PLACEHOLDER}"')))

    @property
    def value(self) -> float:
        return self._scale.from_device(self.number)

    def receive(self, content: Any) -> None:
        """A payload without its key is for another point on the topic. Raises PayloadError."""
        if (raw := follow(content, self._path) if self._path else content) is None:
            return
        word = str(raw).lower()
        if self._numbers:  # a word of its own, such as "auto", ends our say
            self.number = self._numbers.get(word, np.nan)
            return
        try:
            number = float(word)
        except ValueError:
            number = np.nan
        if not np.isfinite(number):
            raise PayloadError("malformed", f"{word[:40]!r} is not a number")
        self.number = number

    def shown(self, done: Floats) -> Any:
        """What it reads back, given the plant's inputs [zone, kind]; None if it has nothing."""
        output, number = self.output, self.number
        if output.input_kind is not None and not output.is_temperature:
            number = self._scale.to_device(done[self.zone, output.input_kind])
        if np.isnan(number):
            return None
        return output.word_for[round(number)] if output.states else round(float(number), 3) + 0.0


def _path_to(template: Any) -> str | None:
    """Where the placeholder stands: an empty path for the whole, and None for nowhere."""
    if template == PLACEHOLDER:
        return ""
    parts = enumerate(template) if isinstance(template, list) else ()
    for key, part in template.items() if isinstance(template, dict) else parts:
        if (rest := _path_to(part)) is not None:
            return f"{key}.{rest}".rstrip(".")
    return None


class Devices:
    """With `[twin] devices`, a quantity that has devices goes by them alone."""

    def __init__(self, site: Site) -> None:
        self.all = [Device(site, output) for output in site.outputs] if site.twin.devices else []
        self.topics = list(dict.fromkeys(device.output.topic for device in self.all))
        self._alike: dict[tuple[int, str], list[Device]] = {}
        for device in self.all:
            self._alike.setdefault((device.zone, device.output.quantity), []).append(device)

    def receive(self, message: Message) -> None:
        content = decode_payload(message.payload)
        for device in (each for each in self.all if each.output.topic == message.topic):
            device.receive(content)

    def overrule(self, told: Told, lent: Bools) -> Told:
        """In place. Devices stand as written, unless the building takes their zone back."""
        for (zone, quantity), devices in self._alike.items():
            value = float(np.mean([each.value for each in devices])) if lent[zone] else np.nan
            output, kind = devices[0].output, devices[0].output.input_kind
            if kind is None:
                told.stopped[zone] |= value == 0
                if quantity == "mode":
                    told.modes[zone] = {1.0: HEATING, -1.0: COOLING}.get(value, np.nan)
            elif output.is_temperature:
                told.setpoints_c[kind - HEATING, zone], told.inputs[zone, kind] = value, np.nan
            else:
                told.inputs[zone, kind] = value
        return told
