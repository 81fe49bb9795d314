"""Hands sensors and actuators to devices outside the twin.

For each, the twin publishes on `rig/<zone>/<name>` what the device should sense or do. An outside
sensor publishes its own readings. An outside actuator reports on `rig/<zone>/<name>/actual`.
"""

import numpy as np

from building.arrays import Floats
from building.bus.messages import Reading
from building.bus.payloads import PayloadError, decode_payload
from building.bus.topics import Message, Topics
from building.clock import at
from building.errors import InputError
from building.point_names import actuator_names, sensor_names
from building.site import Site
from simulator.surroundings import Conditions


class Rig:
    def __init__(self, site: Site, external: tuple[str, ...]) -> None:
        self.external = external
        self._names = [*sensor_names(site), *actuator_names(site)]
        self._limits = site.input_limits
        topics = Topics(site.name)
        for name in external:
            if name not in self._names:
                raise InputError(f"--external: there is no {name!r}; choose from {self._names}")
        self._topic_of = {name: topics.rig(*name.split("/")) for name in external}
        self._actuator_of = {
            f"{self._topic_of[name]}/actual": index
            for index, name in enumerate(actuator_names(site))
            if name in external
        }
        self._actual = dict.fromkeys(self._actuator_of.values(), 0.0)

    @property
    def subscriptions(self) -> list[str]:
        return list(self._actuator_of)

    def receive(self, message: Message) -> None:
        if (index := self._actuator_of.get(message.topic)) is None:
            return
        content = decode_payload(message.payload)
        value = content.get("value") if isinstance(content, dict) else content
        if not isinstance(value, int | float) or not 0 <= value <= self._limits.flat[index]:
            raise PayloadError("implausible", f"expected 0 to {self._limits.flat[index]:g}")
        self._actual[index] = value

    def actuate(self, wanted: Floats) -> Floats:
        inputs = wanted.copy()
        for index, value in self._actual.items():
            inputs.flat[index] = value
        return inputs

    def messages(
        self, now_s: float, air_c: Floats, people: Floats, wanted: Floats, conditions: Conditions
    ) -> list[Message]:
        if not self.external:
            return []
        weather = conditions.outdoor_c, conditions.ghi_w_m2
        values = np.concatenate([np.column_stack([air_c, people]).ravel(), weather, wanted.ravel()])
        value_of = dict(zip(self._names, values.round(3), strict=True))
        return [
            Message.of(topic, Reading(value=value_of[name], time=at(now_s)))
            for name, topic in self._topic_of.items()
        ]
