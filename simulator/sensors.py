"""The twin's sensors: true values in, noisy and perhaps faulty readings out."""

import numpy as np

from building.arrays import Floats
from building.bus.messages import Reading
from building.bus.topics import Message, Topics
from building.clock import at
from building.point_names import sensor_names
from building.site import Site
from simulator.injector import Injector
from simulator.surroundings import Conditions

_OUTDOOR_NOISE_K = 0.1
_IRRADIANCE_NOISE = 0.02


class Sensors:
    def __init__(
        self, site: Site, noise: np.random.Generator, faults: Injector, external: tuple[str, ...]
    ) -> None:
        """The `external` ones are left to outside devices."""
        self._site, self._noise, self._faults, self._external = site, noise, faults, external
        self._topics = Topics(site.name)
        self._rooms = [f"{zone}/temperature" for zone in site.zone_ids]

    def at_thermostats_c(self, now_s: float, air_c: Floats) -> Floats:
        """The air [zone] as the building's own thermostats take it to be."""
        if self._site.twin.thermostat_sensor == "own":
            return air_c
        rooms = zip(self._rooms, air_c.tolist(), strict=True)
        return np.array([self._faults.sensed(now_s, name, true_c) for name, true_c in rooms])

    def sample(
        self, now_s: float, air_c: Floats, people: Floats | None, conditions: Conditions
    ) -> list[Message]:
        """The readings that arrive now. `people` is None while the counters are down."""
        values = self._measure(air_c, people, conditions)
        for name, measured in zip(sensor_names(self._site), values, strict=True):
            value = self._faults.reading(now_s, name, float(measured))
            if value is not None and not np.isnan(value) and name not in self._external:
                if name in self._rooms and (step_k := self._site.twin.temperature_resolution_k):
                    value = round(value / step_k) * step_k
                reading = Reading(value=round(value, 3), time=at(now_s))
                message = Message.of(self._topics.sensor(*name.split("/")), reading)
                self._faults.send(now_s, name, message)
        return self._faults.arrivals(now_s) + self._contacts(now_s)

    def _contacts(self, now_s: float) -> list[Message]:
        if not self._site.twin.window_contacts:
            return []
        states = zip(self._site.zone_ids, self._faults.draughts_w_m2k(now_s) > 0, strict=True)
        return [
            Message.of(
                self._topics.sensor(zone, "window"), Reading(value=float(is_open), time=at(now_s))
            )
            for zone, is_open in states
        ]

    def _measure(self, air_c: Floats, people: Floats | None, conditions: Conditions) -> Floats:
        """In the order of `sensor_names`; NaN where there is no sensor."""
        zones = self._site.zones
        noise = self._noise.standard_normal(len(zones) + 2)
        counts = np.full(len(zones), np.nan)
        for index, count in enumerate(() if people is None else people):
            seen = {"count": count, "presence": float(count > 0), "none": np.nan}
            counts[index] = seen[zones[index].occupancy_sensor]
        indoors = np.column_stack([air_c + self._site.twin.temperature_noise_k * noise[2:], counts])
        outdoor_c = conditions.outdoor_c + _OUTDOOR_NOISE_K * noise[0]
        ghi_w_m2 = conditions.ghi_w_m2 * (1 + _IRRADIANCE_NOISE * noise[1])
        return np.append(indoors, [outdoor_c, ghi_w_m2])
