"""What the web server may show. The control loop posts whole snapshots; requests only read."""

import time
from statistics import median

import numpy as np

from building.bus.reports import Schedule, Status
from controller.core import Controller
from controller.outputs.commander import VALID_STEPS
from controller.web.past import PastDay
from controller.web.replies import Health, Overview, Past, SiteFacts

_LOOP_STALLED_S = 120
_SHORTEST_PATIENCE_S = 10
_ADVICE = {
    "the control loop has stalled": "Restart the controller, and keep its log.",
    "the broker is not connected": "Check the broker and the network. Setpoints expire meanwhile.",
    "the last step had no plan": "Check the temperature sensors first, then the controller's log.",
    "there is no plan yet": "The first plan follows the first temperature reading.",
    "plans have stopped": "Check this machine's clock, or whatever sends the ticks.",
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
            zones={zone.id: zone.label or zone.id for zone in site.zones},
        )
        self.snapshot: tuple[Status | None, Schedule | None, Past | None] = None, None, None
        self.broker_connected = False
        self._turned_s = time.monotonic()
        self._planned_s: tuple[float, ...] = ()
        self._past_day = PastDay(controller)

    def turned(self, *, broker_connected: bool) -> None:
        self._turned_s, self.broker_connected = time.monotonic(), broker_connected

    def post(self, status: Status) -> None:
        controller, (_, shown, past) = self._controller, self.snapshot
        schedule = controller.schedule
        if schedule and controller.commands and schedule is not shown:
            if schedule.mode != "fallback":
                self._planned_s = (*self._planned_s[-8:], time.monotonic())
            past = self._past_day.up_to(schedule.time.timestamp(), controller.commands.sent)
        self.snapshot = status, schedule, past

    @property
    def loop_is_turning(self) -> bool:
        return time.monotonic() - self._turned_s < _LOOP_STALLED_S

    def health(self) -> Health:
        planned_s, schedule = self._planned_s, self.snapshot[1]
        age_s = round(time.monotonic() - planned_s[-1], 1) if planned_s else None
        patience_s: float = VALID_STEPS * self.facts.step_s
        if self.facts.simulated_time and len(planned_s) > 2:
            patience_s = min(patience_s, max(_SHORTEST_PATIENCE_S, 5 * median(np.diff(planned_s))))
        present = {
            "the control loop has stalled": not self.loop_is_turning,
            "the broker is not connected": not self.broker_connected,
            "the last step had no plan": schedule is not None and schedule.mode == "fallback",
            "there is no plan yet": age_s is None,
            "plans have stopped": age_s is not None and age_s > patience_s,
        }
        problem = next((name for name, found in present.items() if found), None)
        return Health(
            healthy=problem is None,
            reason=problem or "planning on time",
            advice=_ADVICE[problem] if problem else "",
            broker_connected=self.broker_connected,
            last_plan_age_s=age_s,
        )

    def overview(self) -> Overview:
        status, schedule, past = self.snapshot
        return Overview(
            site=self.facts, health=self.health(), status=status, schedule=schedule, past=past
        )
