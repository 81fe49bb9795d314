"""The points the controller listens to, and how a payload becomes a value."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from typing import Any

from building.bus.keys import keys_near
from building.bus.payloads import PayloadError, as_fields, follow, parse_time_s
from building.bus.topics import Topics
from building.clock import HOUR_S, WEEK_S
from building.input_kinds import INPUT_FIELDS, OUTPUT_KINDS
from building.point_names import IRRADIANCE, METERS, OUTDOOR_TEMPERATURE
from building.point_scales import input_scale, numbered, output_scale, readback_name
from building.series.head_counts import MAX_PEOPLE
from building.series.values import MISSING_WORDS, STATE_WORDS
from building.site import Site
from building.site.outputs import OutputPoint
from building.site.points import FUELS, Combine, InputPoint
from building.units import CELSIUS_FROM, HOURS_FROM, Scale

_ABSENT = object()
_WINDOW_WORDS = STATE_WORDS | {"open": 1.0, "opened": 1.0, "tilted": 1.0, "closed": 0.0}
_REGISTER_SPAN = 2**16
# What Modbus devices put in a 16-bit register for "no value": 0x7FFF, 0x8000 and 0xFFFF.
_NO_DATA_CODES = (32767, 32768, -32768, 65535)
# Two counters in one room usually see the same people.
_USUALLY: dict[str, Combine] = {
    "occupancy": "max",
    "window": "max",
    "electricity": "sum",
    "gas": "sum",
}


class OtherEventError(PayloadError):
    """A payload that says nothing of this point. It is a fault only if none ever does."""


def _as_word(value: Any) -> str:
    return f"{value:.15g}" if type(value) is float else str(value).lower()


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

    is_mapped: bool = False  # its topic is a device's own, and may carry other things too
    match: Mapping[str, Any] = field(default_factory=dict)
    parts: tuple[str, ...] = ()  # the points that it is made of, if it has no topic itself
    combine: Combine = "mean"
    tells_of_overrides: bool = False  # its payloads say whether someone else commands the device

    @property
    def is_a_state(self) -> bool:
        """It is sent when it changes, so the last one stands however long it has waited."""
        return self.name.partition("#")[0].endswith(("setpoint", "/window"))

    @property
    def is_meter(self) -> bool:
        return self.name.partition("#")[0] in METERS

    @property
    def may_be_silent(self) -> bool:
        """A window's contact may have nothing to say for weeks."""
        return "/window" in self.name and not self.required

    def is_meant(self, content: Any) -> bool:
        """False for the payload of another device on the same topic."""
        return not self.match or all(
            _as_word(follow(content, path)) == _as_word(value) for path, value in self.match.items()
        )

    def read(self, content: Any, now_s: float | None = None) -> tuple[float, float | None]:
        """The value in the controller's units, and its time if the payload gives one."""
        raw, stamp = self._pick(content)
        value = self._plausible(self._number(raw))
        if self.people_when_present is not None:
            value = self.people_when_present * (value > 0)
        return value, None if stamp is None else parse_time_s(stamp, self.local_zone, now_s)

    def _pick(self, content: Any) -> tuple[Any, Any]:
        """The value and the time, as they were sent."""
        path = self.path
        if self.is_mapped and isinstance(content, str) and {";", "="} & {*content}:
            content = as_fields(content)
            path = next(iter(content), "") if isinstance(content, dict) else "0"
            path = path if self.path == "value" else self.path
        if not isinstance(content, dict | list):
            is_word = isinstance(content, str) and content.isalpha()
            known = is_word and content.lower() in (*self.states, *MISSING_WORDS)
            if self.is_mapped and path != "value" and is_word and not known:
                raise OtherEventError("malformed", f"{content[:40]!r} is not a number")
            return content, None
        if (raw := follow(content, path, _ABSENT)) is None or raw is _ABSENT:
            error = OtherEventError if raw is _ABSENT and self.is_mapped else PayloadError
            said = follow(content, "fault")  # as the BACnet bridge gives it
            absent = f"the payload has no value at {path!r}; {keys_near(content, path)}"
            raise error("missing", f"{said:.120}" if isinstance(said, str) else absent)
        return raw, follow(content, self.time_path) if self.time_path else None

    def _number(self, raw: Any) -> float:
        if type(raw) is float and math.isfinite(raw) and not self.states:
            return raw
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

    def _plausible(self, number: float) -> float:
        """Scale a device's number, as a signed 16-bit register if only that is in range."""
        may_be_register = self.is_mapped and not self.is_total  # a total passes every number
        if may_be_register and number in _NO_DATA_CODES:
            raise PayloadError("missing", f"{number:g} is a 16-bit register's code for no data")
        value = self.scale.from_device(number)
        if self.low <= value <= self.high:
            return value
        if may_be_register and number % 1 == 0 and _REGISTER_SPAN / 2 < number < _REGISTER_SPAN:
            signed = self.scale.from_device(number - _REGISTER_SPAN)
            if self.low <= signed <= self.high:
                return signed
        raise PayloadError("implausible", self._implausible(value))

    def _implausible(self, value: float) -> str:
        text = f"{value:g} is outside {self.low:g} to {self.high:g}"
        could_be_fahrenheit = self.low <= CELSIUS_FROM["degF"].from_device(value) <= self.high
        if (
            "temperature" in self.name.partition("/")[2]
            and self.scale == Scale()
            and could_be_fahrenheit
        ):
            return f'{text} °C; if the sensor sends °F, set unit = "degF" in its [[inputs]] entry'
        return text


def points_of(site: Site) -> dict[str, Point]:
    """The controller's own points, changed by the site's [[inputs]] and [[outputs]]."""
    points = {point.name: point for point in _own_points(site)}
    entries_of: dict[str, list[InputPoint]] = {}
    for entry in site.inputs:
        entries_of.setdefault(entry.point_name + "_w_m2" * _is_heat(site, entry), []).append(entry)
    for name, entries in ((name, each) for name, each in entries_of.items() if name in points):
        parts = [_mapped(points[name], entry, site) for entry in entries]
        if parts[1:]:
            parts = [replace(part, name=f"{name}#{n}") for n, part in enumerate(parts, 1)]
        asked = next((entry.combine for entry in entries if entry.combine), None)
        points |= _joined(parts, asked or _USUALLY.get(entries[0].quantity, "median"))
    echoing = [output for output in site.outputs if output.readback_topic]
    for name in dict.fromkeys(map(readback_name, echoing)):
        parts = [
            replace(_read_back(points.get(name), each, site), name=numbered(site, each, name))
            for each in echoing
            if readback_name(each) == name
        ]
        points |= _joined(parts, "mean")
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
        topic = topics.sensor(zone.id, "window")
        yield Point(f"{zone.id}/window", topic, 0, 1, WEEK_S, states=_WINDOW_WORDS, required=False)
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
        yield Point(name, topics.meter(fuel), -1e12, 1e12, 3600, required=False)


def _is_heat(site: Site, entry: InputPoint) -> bool:
    """Where the capacity is known, a valve's position is read as that share of it."""
    return entry.quantity in ("heating", "cooling") and not site.learns


def _mapped(point: Point, entry: InputPoint, site: Site) -> Point:
    scale = input_scale(entry)
    if _is_heat(site, entry):
        most = site.input_limits[site.zone_ids.index(str(entry.zone)), OUTPUT_KINDS[entry.quantity]]
        topic, scale = (
            Topics(site.name).sensor(*entry.point_name.split("/")),
            Scale(scale.gain * most),
        )
        point = replace(point, topic=topic, path="value", max_age_s=HOUR_S, states=STATE_WORDS)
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
        scale=scale,
        states={**point.states, **{word.lower(): value for word, value in entry.states.items()}},
        required=entry.quantity != "window" or bool(entry.max_age_minutes),
        is_total=entry.is_total,
        is_mapped=True,
        match=entry.match,
    )


def _read_back(point: Point | None, output: OutputPoint, site: Site) -> Point:
    words = {str(word).lower(): number for number, word in output.word_for.items()}
    return replace(
        point or Point(readback_name(output), "", -10, 50, 0),
        topic=output.readback_topic or "",
        max_age_s=60 * output.readback_max_age_minutes,
        path=output.readback_path or "value",
        time_path=None,
        scale=output_scale(site, output),
        states=(STATE_WORDS if output.is_flux or output.quantity == "enable" else {}) | words,
        required=True,
        is_mapped=True,
        tells_of_overrides=bool(output.bacnet),
    )


def _joined(parts: list[Point], combine: Combine) -> dict[str, Point]:
    """The sensors of one quantity, each under its own name, and the point that they add up to."""
    whole = replace(
        parts[0],
        name=parts[0].name.partition("#")[0],
        topic="",
        max_age_s=max(part.max_age_s for part in parts),
        parts=tuple(part.name for part in parts),
        combine=combine,
    )
    return {
        point.name: point for point in (parts if parts[0].name == whole.name else [whole, *parts])
    }
