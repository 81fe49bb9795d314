"""Plays the devices of a site's [[outputs]]: each keeps the last value that it was written."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from building.arrays import Bools, Floats
from building.bus.payloads import PayloadError, decode_payload, follow
from building.bus.topics import Message
from building.equipment import Equipment
from building.input_kinds import COOLING, HEATING
from building.point_scales import output_scale
from building.site import Site
from building.site.outputs import OutputPoint
from building.site.templates import Place, address_of, leaves, names_in, read_from


@dataclass(frozen=True)
class Told:
    """What the plant is told. NaN leaves a thing to the building's own control."""

    inputs: Floats  # [zone, kind]
    setpoints_c: Floats  # [(heating, cooling), zone]
    modes: Floats  # [zone]: HEATING or COOLING
    stopped: Bools  # [zone]


class Device:
    """One point of a device: the command that an output's message holds for it."""

    def __init__(self, site: Site, output: OutputPoint, message: OutputPoint) -> None:
        self.output, self.zone = output, site.zone_ids.index(output.zone)
        self._scale, self.number = output_scale(site, output), np.nan
        self._numbers = {str(word).lower(): number for number, word in output.word_for.items()}
        self._step_s, self._written_s = site.step_s, -np.inf
        self._polled, self._polled_s, self._reported = np.nan, 0.0, np.nan
        self.found = [  # where it stands in the message, in which text, and by which name
            (place, leaf, name)
            for place, leaf in leaves(message.template).items()
            for name in (names_in(leaf) if isinstance(leaf, str) else ())
            if message.quantity_of(name) == output.quantity
        ]
        self._address = address_of(message.template)

    @property
    def value(self) -> float:
        return self._scale.from_device(self.number)

    def number_in(self, content: Any) -> float | None:
        """None if the payload is for another point on the topic. Raises PayloadError."""
        (place, leaf, name), *_ = self.found
        constants = ((_at(content, at), each) for at, each in self._address.items())
        if (raw := _at(content, place)) is None or any(
            given != each for given, each in constants if given is not None
        ):
            return None
        word = read_from(str(raw), leaf).get(name, str(raw)).lower()
        if self._numbers:  # a word of its own, such as "auto", ends our say
            return self._numbers.get(word, np.nan)
        try:
            number = float(word)
        except ValueError:
            number = np.nan
        if not np.isfinite(number):
            raise PayloadError("malformed", f"{word[:40]!r} is not a number")
        return number

    def set(self, number: float, now_s: float) -> None:
        self.number, self._written_s = number, now_s

    def poll(self, now_s: float, period_s: float) -> None:
        """A cloud that asks the device only so often echoes a write for one control step, and
        then shows what it last heard. With a period of 0 it always knows.
        """
        if not period_s or now_s // period_s != self._polled_s // period_s:
            self._polled = self.number
        self._polled_s = now_s
        is_echo = now_s - self._written_s <= self._step_s
        self._reported = self.number if is_echo else self._polled

    def shown(self, done: Floats) -> Any:
        """What it reads back, given the plant's inputs [zone, kind]; None if it has nothing."""
        output, number = self.output, self._reported
        if output.input_kind is not None and not output.is_temperature:
            number = self._scale.to_device(done[self.zone, output.input_kind])
        if np.isnan(number):
            return None
        return output.word_for[round(number)] if output.states else round(float(number), 3) + 0.0


def _at(content: Any, place: Place) -> Any:
    if not place:
        return None if isinstance(content, dict | list) else content
    return follow(content, ".".join(map(str, place)))


def _devices_of(site: Site) -> Iterator[Device]:
    for output in site.outputs:
        implied = [q for q in output.carried if not output.described_by(q, site.outputs)]
        for point in (output, *map(output.implied, implied)):
            if (device := Device(site, point, output)).found:
                yield device


class Devices:
    """With `[twin] devices`, a quantity that has devices goes by them alone."""

    def __init__(self, site: Site, equipment: Equipment) -> None:
        self.all = list(_devices_of(site)) if site.twin.devices else []
        self.topics = list(dict.fromkeys(device.output.topic for device in self.all))
        self._alike: dict[tuple[int, str], list[Device]] = {}
        for device in self.all:
            self._alike.setdefault((device.zone, device.output.quantity), []).append(device)
        self._equipment = equipment

    def receive(self, message: Message, now_s: float) -> None:
        """Raises PayloadError, and then no point has taken its part."""
        content = decode_payload(message.payload)
        on_topic = (each for each in self.all if each.output.topic == message.topic)
        for device, number in [(each, each.number_in(content)) for each in on_topic]:
            if number is not None:
                device.set(number, now_s)

    def overrule(self, told: Told, lent: Bools) -> Told:
        """In place. Devices stand as written, unless the building takes their zone back."""
        targets_c = {}
        for (zone, quantity), devices in self._alike.items():
            value = float(np.mean([each.value for each in devices])) if lent[zone] else np.nan
            output, kind = devices[0].output, devices[0].output.input_kind
            if quantity == "setpoint":
                targets_c[zone] = value
            elif kind is None:
                told.stopped[zone] |= value == 0
                if quantity == "mode":
                    told.modes[zone] = {1.0: HEATING, -1.0: COOLING}.get(value, np.nan)
            elif output.is_temperature:
                told.setpoints_c[kind - HEATING, zone], told.inputs[zone, kind] = value, np.nan
            else:
                told.inputs[zone, kind] = value
        for zone, target_c in targets_c.items():
            self._aim_at_one_target(told, zone, target_c)
        return told

    def _aim_at_one_target(self, told: Told, zone: int, target_c: float) -> None:
        """A unit heats or cools to it by its mode, and does either if it has been told none."""
        group = self._equipment.mode_group_of(zone)
        # A mode device of the group outranks the setpoint topic.
        by_device = [each for each in group if (each, "mode") in self._alike]
        mode = told.modes[by_device[0] if by_device else zone]
        told.inputs[zone, HEATING:], told.setpoints_c[:, zone] = np.nan, target_c
        if not (np.isnan(mode) or np.isnan(target_c)):
            told.inputs[zone, HEATING + COOLING - int(mode)] = 0
