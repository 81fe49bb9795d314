"""What the web server may show. The control loop posts whole snapshots; requests only read."""

import time
from collections import deque
from statistics import median

import numpy as np
from pydantic import Field

from building.arrays import Floats
from building.bus.messages import Payload, Time
from building.bus.reports import Schedule, Status
from building.clock import DAY_S, at
from building.input_kinds import INPUT_FIELDS
from controller.core import Controller
from controller.outputs.commander import VALID_STEPS

_LOOP_STALLED_S = 120
_SHORTEST_PATIENCE_S = 10


class SiteFacts(Payload):
    name: str
    timezone: str
    temperature_unit: str = Field(description="For display; every number in the API is in °C")
    currency: str
    step_s: int
    epsilon: float
    zones: dict[str, str] = Field(description="Labels by id")


class PastZone(Payload):
    """Means over each step; null where nothing is known."""

    temperature_c: list[float | None]
    band_min_c: list[float | None]
    band_max_c: list[float | None]
    people: list[float | None]
    blind_closed: list[float | None]
    heating_w_m2: list[float | None]
    cooling_w_m2: list[float | None]


class Past(Payload):
    """The last 24 hours, by the start of each step."""

    times: list[Time]
    price_per_kwh: list[float] | None
    zones: dict[str, PastZone]


class Health(Payload):
    healthy: bool
    reason: str
    broker_connected: bool
    last_plan_age_s: float | None = Field(description="Real seconds since the last good plan")


class Overview(Payload):
    site: SiteFacts
    health: Health
    status: Status | None
    schedule: Schedule | None
    past: Past | None


class Board:
    def __init__(self, controller: Controller, *, simulated_time: bool) -> None:
        self._controller, self._simulated_time = controller, simulated_time
        site = controller.site
        self.facts = SiteFacts(
            name=site.name,
            timezone=site.location.timezone,
            temperature_unit=site.location.temperature_unit,
            currency=site.tariff.currency,
            step_s=site.step_s,
            epsilon=site.planning.epsilon,
            zones={zone.id: zone.label or zone.id for zone in site.zones},
        )
        self.snapshot: tuple[Status | None, Schedule | None, Past | None] = None, None, None
        self.broker_connected = False
        self._turned_s = time.monotonic()
        self._planned_s: tuple[float, ...] = ()
        self._sent: deque[tuple[float, Floats]] = deque(maxlen=2 * DAY_S // site.step_s)

    def turned(self, *, broker_connected: bool) -> None:
        self._turned_s, self.broker_connected = time.monotonic(), broker_connected

    def post(self, status: Status) -> None:
        controller, (_, shown, past) = self._controller, self.snapshot
        schedule = controller.schedule
        if schedule and controller.commands and schedule is not shown:
            if schedule.mode != "fallback":
                self._planned_s = (*self._planned_s[-8:], time.monotonic())
            self._sent.append((schedule.time.timestamp(), controller.commands.sent))
            past = self._past(schedule.time.timestamp())
        self.snapshot = status, schedule, past

    @property
    def loop_is_turning(self) -> bool:
        return time.monotonic() - self._turned_s < _LOOP_STALLED_S

    def health(self) -> Health:
        planned_s, schedule = self._planned_s, self.snapshot[1]
        age_s = round(time.monotonic() - planned_s[-1], 1) if planned_s else None
        patience_s: float = VALID_STEPS * self.facts.step_s
        if self._simulated_time and len(planned_s) > 2:
            patience_s = min(patience_s, max(_SHORTEST_PATIENCE_S, 5 * median(np.diff(planned_s))))
        problems = {
            "the control loop has stalled": not self.loop_is_turning,
            "the broker is not connected": not self.broker_connected,
            "the last step had no plan": schedule is not None and schedule.mode == "fallback",
            "there is no plan yet": age_s is None,
            "plans have stopped": age_s is not None and age_s > patience_s,
        }
        reason = next((problem for problem, present in problems.items() if present), None)
        return Health(
            healthy=reason is None,
            reason=reason or "planning on time",
            broker_connected=self.broker_connected,
            last_plan_age_s=age_s,
        )

    def overview(self) -> Overview:
        status, schedule, past = self.snapshot
        return Overview(
            site=self.facts, health=self.health(), status=status, schedule=schedule, past=past
        )

    def _past(self, now_s: float) -> Past:
        controller, site = self._controller, self._controller.site
        first_s, steps = now_s - DAY_S, DAY_S // site.step_s
        times_s = first_s + site.step_s * np.arange(float(steps))
        sent_at, nothing = (
            dict(self._sent),
            np.full((len(site.zones), len(INPUT_FIELDS)), np.nan),
        )
        sent = np.array([sent_at.get(time_s, nothing) for time_s in times_s])
        band_c = site.band_c(times_s + site.step_s / 2)

        def means(name: str) -> Floats:
            recent = controller.inbox.recent.get(name)
            return (
                recent.step_means(first_s, steps, site.step_s) if recent else np.full(steps, np.nan)
            )

        zones = {}
        for index, zone in enumerate(site.zone_ids):
            done = np.array([means(f"{zone}/{name}") for name in INPUT_FIELDS])
            inputs = np.where(np.isnan(done), sent[:, index].T, done)
            limits_c = (limit[:, index] for limit in band_c)
            table = np.array(
                [means(f"{zone}/temperature"), *limits_c, means(f"{zone}/occupancy"), *inputs]
            )
            columns = np.where(np.isfinite(table), table.round(3), np.array(None)).tolist()
            zones[zone] = PastZone(**dict(zip(PastZone.model_fields, columns, strict=True)))
        prices = controller.prices.ahead(first_s, steps).per_kwh.tolist()
        priced = site.planning.objective == "cost"
        return Past(
            times=list(map(at, times_s)), price_per_kwh=prices if priced else None, zones=zones
        )
