"""The points the controller listens to, and how a payload becomes a value."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from typing import Any

from building.bus.payloads import PayloadError, follow, parse_time_s
from building.bus.topics import Topics
from building.input_kinds import BLIND, INPUT_FIELDS, OUTPUT_KINDS
from building.point_names import IRRADIANCE, METERS, OUTDOOR_TEMPERATURE
from building.series.head_counts import MAX_PEOPLE
from building.series.values import MISSING_WORDS, STATE_WORDS
from building.site import Site
from building.site.points import FUELS, InputPoint, OutputPoint
from building.units import CELSIUS_FROM, HOURS_FROM, KILO_FROM, SHARE_FROM, Scale


@dataclass(frozen=True)
class Point:
    name: str
    topic: str
    low: float
    high: float
    max_age_s: float
    path: str = "value"
    time_path: str | None = "time"
    local_zone: tzinfo | None = None  # for a gateway's stamps that carry no offset
    scale: Scale = field(default_factory=Scale)
    states: Mapping[str, float] = field(default_factory=dict)
    people_when_present: float | None = None
    required: bool = True  # silence is a fault
    is_total: bool = False  # it sends kWh or hours so far, and not kW or a share

    def read(self, content: Any) -> tuple[float, float | None]:
        """The value in the controller's units, and its time if the payload gives one."""
        raw, stamp = content, None
        if isinstance(content, dict | list):
            raw = follow(content, self.path)
            stamp = follow(content, self.time_path) if self.time_path else None
            if raw is None:
                raise PayloadError("missing", f"the payload has no value at {self.path!r}")
        value = self.scale.from_device(self._number(raw))
        if not self.low <= value <= self.high:
            raise PayloadError("implausible", self._implausible(value))
        if self.people_when_present is not None:
            value = self.people_when_present * (value > 0)
        return value, None if stamp is None else parse_time_s(stamp, self.local_zone)

    def _number(self, raw: Any) -> float:
        word = str(raw).strip().lower()
        if word in self.states:
            return self.states[word]
        try:
            number = float(word)
        except ValueError:
            kind = "missing" if word in MISSING_WORDS else "malformed"
            raise PayloadError(kind, f"{word[:40]!r} is not a number") from None
        if not math.isfinite(number):
            raise PayloadError("missing", f"{word[:40]!r} is not a number")
        return number

    def _implausible(self, value: float) -> str:
        text = f"{value:g} is outside {self.low:g} to {self.high:g}"
        could_be_fahrenheit = self.low <= CELSIUS_FROM["degF"].from_device(value) <= self.high
        if self.name.endswith("temperature") and self.scale == Scale() and could_be_fahrenheit:
            return f'{text} °C; if the sensor sends °F, set unit = "degF" in its [[inputs]] entry'
        return text


def points_of(site: Site) -> dict[str, Point]:
    """The controller's own points, changed by the site's [[inputs]] and [[outputs]]."""
    points = {point.name: point for point in _own_points(site)}
    for entry in site.inputs:
        place = "meter" if entry.quantity in FUELS else "outdoor"
        name = f"{entry.zone or place}/{entry.quantity.removeprefix('outdoor_')}"
        if name in points:
            points[name] = _mapped(points[name], entry, site)
    for output in site.outputs:
        if output.readback_topic:
            kind = OUTPUT_KINDS.get(output.quantity)
            name = f"{output.zone}/{output.quantity if kind is None else INPUT_FIELDS[kind]}"
            points[name] = replace(
                points.get(name) or Point(name, "", -10, 50, 0),
                topic=output.readback_topic,
                max_age_s=60 * output.readback_max_age_minutes,
                path=output.readback_path or "value",
                time_path=None,
                scale=output_scale(site, output),
                required=True,
            )
    return points


def _own_points(site: Site) -> Iterator[Point]:
    topics = Topics(site.name)
    for zone, limits in zip(site.zones, site.input_limits, strict=True):
        yield Point(f"{zone.id}/temperature", topics.sensor(zone.id, "temperature"), -10, 50, 3600)
        if zone.occupancy_sensor != "none":
            presence = zone.people_when_present if zone.occupancy_sensor == "presence" else None
            yield Point(
                f"{zone.id}/occupancy",
                topics.sensor(zone.id, "occupancy"),
                *(0, MAX_PEOPLE, 3600),
                states=STATE_WORDS,
                people_when_present=presence,
            )
        for kind, (name, limit) in enumerate(zip(INPUT_FIELDS, limits, strict=True)):
            if limit:
                high = 2 * limit if kind else 1.0
                topic, age_s = topics.readback(zone.id), site.step_s
                yield Point(f"{zone.id}/{name}", topic, -1e-9, high, age_s, name, required=False)
        for side in ("heating", "cooling") if site.learns else ():
            name = f"{side}_setpoint"
            topic = topics.sensor(zone.id, name)
            yield Point(f"{zone.id}/{name}", topic, -10, 50, 3600, required=False)
            topic = topics.sensor(zone.id, side)
            yield Point(f"{zone.id}/{side}", topic, 0, 1, 3600, states=STATE_WORDS, required=False)
    yield Point(OUTDOOR_TEMPERATURE, topics.outdoor_temperature, -70, 60, 7200, required=False)
    # Pyranometers read a little below zero at night.
    yield Point(IRRADIANCE, topics.irradiance, -50, 2000, 3600, required=False)
    for name, fuel in zip(METERS, FUELS, strict=True):
        yield Point(name, topics.meter(fuel), -1e6, 1e12, 3600, required=False)


def _mapped(point: Point, entry: InputPoint, site: Site) -> Point:
    unit = (CELSIUS_FROM | KILO_FROM | SHARE_FROM | HOURS_FROM)[entry.unit or "degC"]
    if entry.unit in HOURS_FROM:
        point = replace(point, high=1e9)
    elif entry.unit == "%":  # "on" is all of it
        point = replace(point, states={word: 100 * on for word, on in point.states.items()})
    return replace(
        point,
        topic=entry.topic or point.topic,
        low=point.low if entry.min is None else entry.min,
        high=point.high if entry.max is None else entry.max,
        max_age_s=60 * entry.max_age_minutes if entry.max_age_minutes else point.max_age_s,
        path=entry.path or point.path,
        time_path=entry.time_path or (None if entry.path else point.time_path),
        local_zone=site.timezone if entry.time_path else None,
        scale=Scale(unit.gain * entry.scale, unit.offset),
        states={**point.states, **{word.lower(): value for word, value in entry.states.items()}},
        required=True,
        is_total=entry.unit in ("kWh", "Wh", *HOURS_FROM),
    )


def output_scale(site: Site, output: OutputPoint) -> Scale:
    """To °C, W/m² or the fraction closed."""
    if output.is_temperature:
        return CELSIUS_FROM[output.unit]
    zone, kind = site.zone_ids.index(output.zone), OUTPUT_KINDS[output.quantity]
    if output.unit in ("W", "W/m2"):
        return Scale(1 / site.zones[zone].floor_area_m2 if output.unit == "W" else 1.0)
    full = 1.0 if kind == BLIND else float(site.input_limits[zone, kind])
    gain = full / (100 if output.unit == "%" else 1)
    return Scale(-gain, full) if output.invert else Scale(gain)
