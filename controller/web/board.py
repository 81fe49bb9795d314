"""What the web server may show. The control loop posts whole snapshots; requests only read."""

import time
from statistics import median

import numpy as np

from building.bus.reports import SavingsDay, Schedule, Status
from controller.core import Controller
from controller.health.alarms import NO_PLAN_ADVICE
from controller.outputs.commander import VALID_STEPS
from controller.web.past import PastDay
from controller.web.replies import Health, Overview, Past, SiteFacts

_LOOP_STALLED_S = 120
_SHORTEST_PATIENCE_S = 10
# The alarms that fail the health check.
_UNSAFE = {
    "out_of_band": "a room is out of its band",
    "sensor_implausible": "a sensor is not believed",
    "device_disobeys": "a device does not do as told",
    "publish_denied": "the broker refuses our messages",
    "cycle_failed": "the last cycle failed",
}


class Board:
    def __init__(self, controller: Controller, *, simulated_time: bool) -> None:
        self._controller, site = controller, controller.site
        self.facts = SiteFacts(
            name=site.name,
            timezone=site.location.timezone,
            temperature_unit=site.location.temperature_unit,
            currency=site.tariff.currency,
            step_s=site.step_s,
            horizon_steps=site.planning.horizon_steps,
            epsilon=site.planning.epsilon,
            simulated_time=simulated_time,
            has_vacant_band=site.comfort.vacant is not None,
            zones={zone.id: zone.label or zone.id for zone in site.zones},
        )
        self._posted: tuple[Status | None, Schedule | None, Past | None] = None, None, None
        self._savings_days: list[SavingsDay] = []
        self.broker_connected = False
        self._turned_s = time.monotonic()
        self._planned_s: tuple[float, ...] = ()
        self._past_day = PastDay(controller)

    def turned(self, *, broker_connected: bool) -> None:
        self._turned_s, self.broker_connected = time.monotonic(), broker_connected

    def post(self, status: Status) -> None:
        controller, (_, shown, past) = self._controller, self._posted
        schedule = controller.schedule
        if schedule and controller.commands and schedule is not shown:
            if not schedule.failed:
                self._planned_s = (*self._planned_s[-8:], time.monotonic())
            past = self._past_day.up_to(schedule.time.timestamp(), controller.commands.sent)
        self._posted = status, schedule, past
        self._savings_days = controller.experiment.days if status.savings else []

    @property
    def snapshot(self) -> tuple[Status | None, Schedule | None, Past | None]:
        return self._posted

    @property
    def loop_is_turning(self) -> bool:
        return time.monotonic() - self._turned_s < _LOOP_STALLED_S

    def health(self) -> Health:
        planned_s = self._planned_s
        age_s = round(time.monotonic() - planned_s[-1], 1) if planned_s else None
        problem = self._problem(age_s)
        reason, advice = problem or ("planning on time", "")
        return Health(
            healthy=problem is None,
            reason=reason,
            advice=advice,
            broker_connected=self.broker_connected,
            last_plan_age_s=age_s,
        )

    def _problem(self, plan_age_s: float | None) -> tuple[str, str] | None:
        """The gravest one, and what to do about it."""
        schedule = self._posted[1]
        if not self.loop_is_turning:
            return "the control loop has stalled", "Restart the controller, and keep its log."
        if not self.broker_connected:
            advice = "Check the broker and the network. Setpoints expire meanwhile."
            return "the broker is not connected", advice
        if schedule and schedule.failed:
            return "the last step had no plan", NO_PLAN_ADVICE
        if plan_age_s is None:
            return "there is no plan yet", "The first plan follows the first temperature reading."
        if plan_age_s > self._patience_s():
            return "plans have stopped", "Check this machine's clock, or whatever sends the ticks."
        return self._unsafe()

    def _unsafe(self) -> tuple[str, str] | None:
        status = self._posted[0]
        for alarm in status.alarms if status else ():
            zone, _, quantity = (alarm.point or "").partition("/")
            if alarm.code in _UNSAFE:
                return _UNSAFE[alarm.code], alarm.advice
            if quantity == "temperature" and zone in self.facts.zones:
                return "a room cannot be seen", alarm.advice
        return None

    def _patience_s(self) -> float:
        planned_s = self._planned_s
        patience_s: float = VALID_STEPS * self.facts.step_s
        if self.facts.simulated_time and len(planned_s) > 2:
            patience_s = min(patience_s, max(_SHORTEST_PATIENCE_S, 5 * median(np.diff(planned_s))))
        return patience_s

    def overview(self) -> Overview:
        status, schedule, past = self.snapshot
        return Overview(
            site=self.facts,
            health=self.health(),
            status=status,
            schedule=schedule,
            past=past,
            savings_days=self._savings_days,
        )
