"""Checks readings as they come, and keeps those that pass."""

from collections import deque
from collections.abc import Callable
from statistics import fmean, median

import numpy as np

from building.arrays import Floats
from building.bus.payloads import PayloadError, decode_payload, follow
from building.bus.rejections import Rejections
from building.bus.reports import PointStatus
from building.bus.topics import Message
from building.clock import HOUR_S
from building.site import Site
from controller.readings.clocks import (
    CLOCK_FAULT,
    CLOCK_SKEW_S,
    LATEST_METER_READING_S,
    ON_TIME_S,
    Lateness,
    stamp_fault,
)
from controller.readings.occupancy import Occupancy
from controller.readings.points import OtherEventError, Point, points_of
from controller.readings.recent import Recent
from controller.readings.routes import Routes

MAX_READINGS_PER_MINUTE = 600  # for each point
MAX_UNDATED = 10_000
_SAME_STAMP_S, _JUST_AFTER_S = 0.5, 0.001
METER_SLACK = 1.25  # times its max_age, as an hourly meter is never quite punctual

Accepted = tuple[str, float, float, float]  # point, time, value, how long it stands

_COMBINED: dict[str, Callable[[list[float]], float]] = {
    "median": median,
    "mean": fmean,
    "min": min,
    "max": max,
    "sum": sum,
}


class Inbox:
    def __init__(self, site: Site, rejections: Rejections) -> None:
        self.points = points_of(site)
        self.recent = {
            name: Recent(point.max_age_s, is_meter=point.is_meter)
            for name, point in self.points.items()
        }
        self._routes = Routes(site, self.points.values())
        self.points_on = self._routes.points_on
        self.meter_delays: dict[str, Lateness] = {}  # the longest of each meter's last few days
        self.occupancy = Occupancy(site, self.recent)
        self._whole_of = {part: point for point in self.points.values() for part in point.parts}
        self._overridden: dict[str, bool] = {}
        self._lateness: dict[str, Lateness] = {}
        self._step_s, self._zone_ids = site.step_s, site.zone_ids
        self._rejections = rejections
        self._accepted: list[Accepted] = []
        self._awaiting_tick: deque[tuple[Point, float, float | None]] = deque(maxlen=MAX_UNDATED)
        self._ticks_s = -np.inf, -np.inf  # the last two
        self._faults: dict[str, str] = {}
        self._rates: dict[str, tuple[float, int]] = {}

    def hears(self, topic: str) -> bool:
        """Whether the topic carries readings."""
        return bool(self._routes.points(topic))

    def receive(self, message: Message, now_s: float | None, *, between_ticks: bool) -> None:
        """Between ticks of a bus clock, what is undated or far ahead waits for the next tick."""
        points = self._routes.points(message.topic)
        if not points or self._routes.is_a_copy(message, now_s or 0.0):
            return
        try:
            content = decode_payload(message.payload)
        except PayloadError as error:
            self._reject(points[0], error)
            return
        for point in (each for each in points if each.is_meant(content)):
            try:
                value, time_s = point.read(content, now_s)
                if time_s is None and message.retain:
                    raise PayloadError("retained", "a retained reading with no time may be any age")
                if time_s is None and message.backlog and not point.is_a_state:
                    raise PayloadError("backlog", "it waited at the broker, and has no time")
            except PayloadError as error:
                if not (isinstance(error, OtherEventError) and self.recent[point.name].last()):
                    self._reject(point, error)
                continue
            if point.tells_of_overrides:
                self._overridden[point.name] = follow(content, "overridden") is True
            if now_s and time_s and not (message.retain or message.backlog):
                self._note_lateness(point, time_s, now_s)
            if now_s is not None and not between_ticks:
                self._accept(point, value, time_s, now_s)
            elif now_s is not None and time_s is not None and time_s <= now_s + self._step_s:
                self._accept(point, value, time_s, max(time_s, now_s))
            else:
                self._awaiting_tick.append((point, value, time_s))

    def tick(self, now_s: float) -> None:
        waiting, self._awaiting_tick = self._awaiting_tick, deque(maxlen=MAX_UNDATED)
        undated = {point.name: (point, value) for point, value, time_s in waiting if time_s is None}
        for point, value, time_s in waiting:
            if time_s is not None:
                self._accept(point, value, time_s, now_s)
        if now_s != self._ticks_s[1]:
            self._ticks_s = self._ticks_s[1], now_s
        follows = 0 < now_s - self._ticks_s[0] <= self._step_s
        for point, value in undated.values():
            # What the plant says that it is doing, it has done since it was last commanded.
            tells_of_step = follows and "_w_m2" in point.name
            self._accept(point, value, self._ticks_s[0] if tells_of_step else None, now_s)

    def take_accepted(self) -> list[Accepted]:
        accepted, self._accepted = self._accepted, []
        return accepted

    def fresh(self, name: str, now_s: float) -> tuple[float, float] | None:
        return self.recent[name].fresh(now_s, CLOCK_SKEW_S) if name in self.recent else None

    def is_overridden(self, name: str, now_s: float) -> bool:
        return self._overridden.get(name, False) and self.fresh(name, now_s) is not None

    def value(self, name: str, now_s: float) -> float:
        """The fresh reading, or NaN."""
        reading = self.fresh(name, now_s)
        return reading[1] if reading else np.nan

    def step_means(self, quantities: tuple[str, ...], start_s: float) -> Floats:
        """[zone, quantity] over one step; NaN where the readings cover too little of it."""
        recents = (self.recent.get(f"{z}/{name}") for z in self._zone_ids for name in quantities)
        means = [recent.mean(start_s, self._step_s) if recent else np.nan for recent in recents]
        return np.array(means).reshape(-1, len(quantities))

    def mean_rate(self, name: str, start_s: float) -> float:
        """Over one step: the mean of a share, or how fast its running total of hours rose."""
        recent, step_s = self.recent[name], self._step_s
        if not self.points[name].is_total:
            return recent.trailing_mean(start_s, step_s)
        before, after = recent.fresh(start_s), recent.fresh(start_s + step_s)
        # A total that falls has been reset or replaced.
        rose = after[1] - before[1] if before and after and after[1] >= before[1] else np.nan
        return rose * HOUR_S / step_s

    def exists(self, name: str) -> bool:
        """Whether the site maps this point, or it has been heard."""
        return self.points[name].required or self.recent[name].last() is not None

    def delay_s(self, name: str) -> float:
        """How late a meter's readings have lately come; for a sum, those of its slowest part."""
        names = self.points[name].parts or (name,)
        return max(self.meter_delays.get(each, Lateness(0, 0)).late_s for each in names)

    def is_silent(self, name: str, now_s: float) -> bool:
        """Whether a point that has been heard has no reading that still stands."""
        recent = self.recent.get(name)
        return bool(
            recent and recent.last(now_s + CLOCK_SKEW_S) and not recent.fresh(now_s, CLOCK_SKEW_S)
        )

    def is_late(self, name: str, now_s: float) -> bool:
        """Whether a point's readings are dated so far from their coming that an alarm says so."""
        lateness = self._lateness.get(name)
        return bool(lateness and lateness.fault(now_s, self.points[name].max_age_s))

    def status(self, now_s: float) -> dict[str, PointStatus]:
        found = {}
        for name, point in self.points.items():
            recent, fault = self.recent[name], self._faults.get(name)
            fresh = recent.fresh(now_s, CLOCK_SKEW_S)
            last, stands = fresh or recent.last(now_s + CLOCK_SKEW_S), fresh or point.may_be_silent
            if last and point.is_meter:
                stands = now_s - last[0] <= METER_SLACK * point.max_age_s + self.delay_s(name)
            # Read-backs are rightly stamped with the start of the time that they cover.
            if name in self._lateness and (not stands or "temperature" in name):
                fault = fault or self._lateness[name].fault(now_s, point.max_age_s)
            if not stands and not (fault and fault.endswith(CLOCK_FAULT)):
                silent = f"silent for over {point.max_age_s / 60:g} min" if last else "never heard"
                fault = f"{silent}; last rejected: {fault}" if fault else silent
            if last or point.required or name in self._faults:
                value, age_s = (
                    (last[1], round(max(0.0, now_s - last[0]), 1)) if last else (None, None)
                )
                found[name] = PointStatus(value=value, age_s=age_s, fault=fault)
        return found

    def _accept(self, point: Point, value: float, time_s: float | None, now_s: float) -> None:
        undated, time_s = time_s is None, now_s if time_s is None else time_s
        if fault := stamp_fault(time_s, now_s):
            self._reject(point, PayloadError("future" if time_s > now_s else "bad_time", fault))
            return
        minute, count = self._rates.get(point.name, (0.0, 0))
        count = count + 1 if minute == time_s // 60 else 1
        self._rates[point.name] = time_s // 60, count
        if count > MAX_READINGS_PER_MINUTE:
            if undated:  # in a burst it is the last one that is current
                self.recent[point.name].amend_last(value)
            limit = f"more than {MAX_READINGS_PER_MINUTE} readings in a minute"
            self._reject(point, PayloadError("too_fast", limit))
            return
        self._faults.pop(point.name, None)
        if point.people_when_present is not None:
            time_s = _after_the_last(self.recent[point.name], time_s, value)
        if self.recent[point.name].add(time_s, value):
            self._accepted.append((point.name, time_s, value, point.max_age_s))
            if whole := self._whole_of.get(point.name):
                self._combine(whole, time_s)

    def _combine(self, whole: Point, time_s: float) -> None:
        """From the parts that stand at this instant. Part of a meter's sum would be a wrong sum."""
        values = [found[1] for part in whole.parts if (found := self.recent[part].fresh(time_s))]
        if whole.combine == "sum" and len(values) < len(whole.parts):
            return
        value = float(_COMBINED[whole.combine](values))
        if self.recent[whole.name].add(time_s, value):
            self._accepted.append((whole.name, time_s, value, whole.max_age_s))

    def _note_lateness(self, point: Point, time_s: float, now_s: float) -> None:
        """A reading that is sent again, or fills a gap in the past, says nothing of the clock."""
        if point.is_meter and now_s - time_s <= LATEST_METER_READING_S:
            self._note_delay(point.name, time_s, now_s)
            return
        if now_s - time_s < ON_TIME_S and point.name not in self._lateness:
            return
        last = self.recent[point.name].last()
        if last is None or time_s > last[0]:
            self._lateness[point.name] = Lateness(now_s, now_s - time_s)

    def _note_delay(self, name: str, time_s: float, now_s: float) -> None:
        """A meter's readings may come late and in batches, which is no fault of its clock."""
        self._lateness.pop(name, None)
        longest, late_s = self.meter_delays.get(name), max(0.0, now_s - time_s)
        if longest and abs(now_s - longest.came_s) > LATEST_METER_READING_S:
            longest = None
        if not (self.recent[name].has(time_s) or (longest and late_s < longest.late_s)):
            self.meter_delays[name] = Lateness(now_s, late_s)

    def _reject(self, point: Point, error: PayloadError) -> None:
        self._faults[point.name] = str(error)
        self._rejections.add(point.topic, error)


def _after_the_last(sensor: Recent, time_s: float, value: float) -> float:
    """Date a presence sensor's reading so that it follows one with the same stamp.

    To replace that one would also erase the motion that a hold counts from.
    """
    last_s, last = sensor.last() or (np.inf, value)
    if not 0 <= last_s - time_s < _SAME_STAMP_S:
        return time_s
    return last_s + _JUST_AFTER_S * (value != last)
