"""The energy bought in each step, for the ledger of savings, the learner and the month's peak."""

from collections.abc import Callable
from dataclasses import astuple
from datetime import datetime
from functools import partial
from typing import Any

import numpy as np

from building.arrays import Floats
from building.bus.reports import Alarm
from building.clock import DAY_S
from building.energy import bought_kw_per_input
from building.input_kinds import HEATING, INPUT_FIELDS
from building.point_names import LOGGED_METERS, METERS
from building.site import Site
from controller.fault_detection.findings import IMPLAUSIBLE
from controller.fault_detection.meter import Circumstances, Finding, Judged, judge_power
from controller.fault_detection.plant import Orders
from controller.fault_detection.register import judge_total
from controller.readings.clocks import LATEST_METER_READING_S, Lateness
from controller.readings.inbox import Accepted, Inbox
from controller.readings.points import Point
from controller.readings.recent import METER_SPAN_S

_SUPPLY_KW = 25.0, 70.0  # [fuel] of a house: 100 A at 240 V, and a gas meter for 6 m³/h
_SUPPLY_KW_M2 = 0.3  # of a larger site: several times any design load
_COUNT_KWH = 1.0  # the coarsest register, unless its scale says more
_AT_SETPOINT_K, _IDLE_W_M2 = 0.15, 1.0
SET_BACK_K = 1.0  # beyond the tightest band
_ALARM_S = DAY_S  # so that someone who looks once a day sees it


def plant_kw(site: Site, inputs: Floats, outdoor_c: float) -> Floats:
    """Return the power [fuel] that the plant buys for its inputs [zone, kind]."""
    per_input_kw = bought_kw_per_input(site, np.array([outdoor_c]))[0]
    bought_kw = np.where((per_input_kw > 0) & (site.input_limits > 0), per_input_kw * inputs, 0)
    return np.array([bought_kw[~site.burns_gas].sum(), bought_kw[site.burns_gas].sum()])


class Metering:
    """Judges the meters at each step, so that a late reading still counts for its own time.

    A meter counts once it is mapped or has been heard. A fuel without one is then not used.
    """

    def __init__(self, site: Site, inbox: Inbox, log: Callable[[list[Accepted]], None]) -> None:
        """`log` takes the learner's logs to the store."""
        self._site, self._inbox, self._log = site, inbox, log
        points = inbox.points
        self._meters = [[points[each] for each in points[n].parts or (n,)] for n in METERS]
        self._judged: dict[str, Judged] = {}
        self._frozen: list[str] = []
        self._orders = Orders.none(len(site.zones))
        self._calls_s: list[list[list[float]]] = [[], []]  # [(heating, cooling), span, (from, to)]
        self._logged_s: Floats = np.empty(0)
        self._logged_kw: Floats = np.empty((0, len(METERS)))
        self.since_s = -np.inf  # readings before this were sent under another unit or scale
        self.alarms: list[Alarm] = []

    @property
    def has_meters(self) -> bool:
        return any(map(self._inbox.exists, METERS))

    @property
    def is_metered(self) -> bool:
        """Whether the bill goes by meters, and not by the plant's read-backs."""
        return self._site.learns or self.has_meters

    def read_back_kw(self, start_s: float, outdoor_c: float) -> Floats:
        """Return the power [fuel] of one step by the plant's read-backs; NaN without them."""
        return plant_kw(self._site, self._inbox.step_means(INPUT_FIELDS, start_s), outdoor_c)

    def metered_kw(self, start_s: Floats, end_s: Floats) -> Floats:
        """Return the power [step, fuel] by the meters; NaN where they do not cover a step."""
        found_kw = np.full((len(start_s), len(METERS)), 0.0 if self._judged else np.nan)
        for fuel, (name, meters) in enumerate(zip(METERS, self._meters, strict=True)):
            if meters[0].name in self._judged:
                each_kw = [self._judged[meter.name].means_kw(start_s, end_s) for meter in meters]
                found_kw[:, fuel] = _combined(np.array(each_kw), self._inbox.points[name].combine)
        return found_kw

    def expect(self, orders: Orders) -> None:
        self._orders = orders

    def review(self, boundary_s: float, read_c: Floats) -> None:
        """Judge the readings that have come. `read_c` [zone] is what the rooms read."""
        self.since_s = min(self.since_s, boundary_s)
        if not self.has_meters:
            return
        self._note_calls(boundary_s, read_c)
        readings = {
            meter.name: self._readings(meter)
            for name, meters in zip(METERS, self._meters, strict=True)
            for meter in meters
            if self._inbox.exists(name)
        }
        self._judged = {name: self._judge(name, readings, boundary_s) for name in readings}
        self._frozen = [name for name, judged in self._judged.items() if judged.is_frozen]
        self.alarms = []
        for name, judged in self._judged.items():
            first_s = boundary_s - _ALARM_S - self._inbox.delay_s(name)
            if findings := [each for each in judged.findings if each.time_s > first_s]:
                self.alarms.append(self._alarm(name, findings))
        if self._site.learns:
            self._revise_logs(boundary_s)

    def _readings(self, meter: Point) -> tuple[Floats, Floats]:
        times_s, values = self._inbox.recent[meter.name].arrays()
        return times_s[times_s >= self.since_s], values[times_s >= self.since_s]

    def _judge(self, name: str, readings: dict[str, tuple[Floats, Floats]], now_s: float) -> Judged:
        site, points, fuel = self._site, self._inbox.points, METERS.index(name.partition("#")[0])
        meter, (times_s, values) = points[name], readings[name]
        others_move = any(_is_in_use(points[n], *each) for n, each in readings.items() if n != name)
        given = Circumstances(
            max_age_s=meter.max_age_s,
            step_s=site.step_s,
            supply_kw=max(_SUPPLY_KW[fuel], _SUPPLY_KW_M2 * site.floor_areas_m2.sum()),
            count_kwh=max(_COUNT_KWH, abs(meter.scale.gain)),
            called_s=partial(self._called_s, self._sides_on(fuel, others_move=others_move)),
            others_move=others_move,
            was_frozen=meter.name in self._frozen,
        )
        if meter.is_total:
            return judge_total(times_s, values, given)
        return judge_power(times_s, values, given, now_s - self._inbox.delay_s(meter.name))

    def _sides_on(self, fuel: int, *, others_move: bool) -> list[int]:
        """Return which of heating (0) and cooling (1) must show on a meter of this fuel."""
        burns_gas, has_electricity = self._site.burns_gas.any(), self._inbox.exists(METERS[0])
        if others_move and self._meters[fuel][1:]:
            return []  # the plant may be behind any one of them
        if fuel:
            return [0] if burns_gas or not has_electricity else []
        # Where the fuel is not stated, a gas meter that moves may be the one that heats.
        return [1] if burns_gas or others_move else [0, 1]

    def _note_calls(self, boundary_s: float, read_c: Floats) -> None:
        """Note whether the step that ends now called for heating, and for cooling."""
        orders, self._orders = self._orders, Orders.none(len(read_c))
        if orders.start_s + self._site.step_s != boundary_s:
            return
        short_k = (orders.setpoints_c[:, HEATING:] - read_c[:, None]) * [1, -1]
        # Plant keeps hours of its own while rooms are set back, so a call then proves nothing.
        eased_k = (self._site.tightest_band_c.T - orders.setpoints_c[:, HEATING:]) * [1, -1]
        calls = (short_k > -_AT_SETPOINT_K) & (eased_k < SET_BACK_K)
        calls |= orders.inputs[:, HEATING:] > _IDLE_W_M2
        calls &= orders.answered_for[:, None] & self._site.has_plant.T
        for spans_s, called in zip(self._calls_s, map(np.any, calls.T), strict=True):
            spans_s[:] = [each for each in spans_s if 0 < boundary_s - each[1] < METER_SPAN_S]
            if called and spans_s and spans_s[-1][1] == orders.start_s:
                spans_s[-1] = [spans_s[-1][0], boundary_s]
            elif called:
                spans_s.append([orders.start_s, boundary_s])

    def _called_s(self, sides: list[int], first_s: float, last_s: float) -> float:
        spans_s = (span_s for side in sides for span_s in self._calls_s[side])
        return sum(max(0.0, min(last_s, to_s) - max(first_s, from_s)) for from_s, to_s in spans_s)

    def _alarm(self, name: str, findings: list[Finding]) -> Alarm:
        last = max(findings)
        when = datetime.fromtimestamp(last.time_s, self._site.timezone)
        more = f" That is the last of {len(findings)} faults." if findings[1:] else ""
        return Alarm(
            code=IMPLAUSIBLE,
            point=name,
            message=f"Meter {name} {last.text}, as of {when:%Y-%m-%d %H:%M}.{more} "
            "Such readings are neither scored nor learnt from.",
            advice="A roll-over, a reset or a new meter needs nothing done. Otherwise check the "
            "meter and whatever reads it. The alarm ends a day after the last fault.",
        )

    def _revise_logs(self, boundary_s: float) -> None:
        """Log each step whose power has become known, has changed, or has proved false."""
        step_s = self._site.step_s
        start_s = boundary_s - step_s * np.arange(LATEST_METER_READING_S // step_s, 0.0, -1)
        start_s = start_s[start_s >= self.since_s]
        now_kw = self.metered_kw(start_s, start_s + step_s)
        before_kw = np.full_like(now_kw, np.nan)
        _, new, old = np.intersect1d(start_s, self._logged_s, return_indices=True)
        before_kw[new] = self._logged_kw[old]
        steps, fuels = np.nonzero(~np.isclose(now_kw, before_kw, equal_nan=True))
        rows = zip(fuels, start_s[steps].tolist(), now_kw[steps, fuels].tolist(), strict=True)
        self._log([(LOGGED_METERS[fuel], at_s, kw, step_s) for fuel, at_s, kw in rows])
        self._logged_s, self._logged_kw = start_s, now_kw

    def _definitions(self) -> dict[str, list[float]]:
        meters = (meter for each in self._meters for meter in each)
        return {meter.name: [meter.is_total, *astuple(meter.scale)] for meter in meters}

    def dump(self) -> dict[str, Any] | None:
        if not self.has_meters:
            return None
        return {
            "definitions": self._definitions(),
            "since_s": self.since_s,
            "frozen": self._frozen,
            "calls_s": [list(spans_s) for spans_s in self._calls_s],
            "delays": {name: astuple(each) for name, each in self._inbox.meter_delays.items()},
        }

    def restore(self, saved: dict[str, Any]) -> None:
        if saved["definitions"] != self._definitions():
            self.since_s = np.inf  # until the first step says what time it is
            return
        self.since_s, self._frozen = saved["since_s"], saved["frozen"]
        self._calls_s = saved["calls_s"]
        self._inbox.meter_delays |= {n: Lateness(*each) for n, each in saved["delays"].items()}


def _is_in_use(meter: Point, times_s: Floats, values: Floats) -> bool:
    """Whether it shows any use in the last day of its readings."""
    lately = values[times_s >= times_s[-1:] - DAY_S]
    return bool((np.diff(lately) if meter.is_total else lately).any())


def _combined(each_kw: Floats, how: str) -> Floats:
    """Join the meters [meter, step] of one fuel. Only a sum needs every one of them."""
    if how == "sum" or len(each_kw) == 1:
        return np.asarray(each_kw.sum(axis=0))
    joined = getattr(np.ma, how)(np.ma.masked_invalid(each_kw), axis=0)
    return np.asarray(joined.filled(np.nan))
