"""Decides what time it is and when to plan: by the wall clock, or by ticks on the bus.

`elapsed_s` is a monotonic time, used only for short waits.
"""

import math
import time
from collections.abc import Callable

from building.bus.messages import Clock
from building.bus.payloads import decode_payload, validate
from building.bus.topics import Message
from controller.core import Controller

LATE_READINGS_WAIT_S = 0.3
SETTLE_S = 1.0  # lets the readings of one poll arrive before a plan out of turn
_RESUME_WITHIN_S = 3600


class WallPacer:
    """Plans at each step boundary, and in between when a sensor returns, an operator acts, a
    window moves or someone enters a zone that is set back.
    """

    between_ticks = False

    def __init__(self, controller: Controller, clock: Callable[[], float] = time.time) -> None:
        self._controller, self._clock = controller, clock
        self._step = controller.site.boundary_s(clock())  # nothing is due before a reading
        self._planned_alive = controller.estimator.alive(clock())
        self._replan_at_s: float | None = None
        # After a short stop the store's readings still stand, so there is nothing to wait for.
        self._resuming = 0 <= clock() - (controller.estimator.time_s or 0) < _RESUME_WITHIN_S

    @property
    def now_s(self) -> float | None:
        return self._clock()

    def notice(self, message: Message, elapsed_s: float) -> None:
        if message.topic in self._controller.operator.subscriptions and not message.retain:
            self._replan_at_s = self._replan_at_s or elapsed_s + SETTLE_S

    def due(self, elapsed_s: float) -> float | None:
        """The time to plan for, if a plan is due."""
        now_s = self._clock()
        step, alive = (
            self._controller.site.boundary_s(now_s),
            self._controller.estimator.alive(now_s),
        )
        returned = (alive & ~self._planned_alive).any()
        if returned or self._resuming or self._controller.is_overtaken(now_s):
            self._resuming = False
            self._replan_at_s = self._replan_at_s or elapsed_s + SETTLE_S
        if step == self._step and not (self._replan_at_s and elapsed_s >= self._replan_at_s):
            return None
        self._step, self._planned_alive, self._replan_at_s = step, alive, None
        return now_s

    def due_in_s(self, elapsed_s: float) -> float:
        """Until the next plan, if no message comes."""
        to_boundary_s = self._step + self._controller.site.step_s - self._clock()
        return min(to_boundary_s, (self._replan_at_s or math.inf) - elapsed_s)


class BusPacer:
    """Plans when a tick enters a new step, once the readings that it may have overtaken are in."""

    between_ticks = True

    def __init__(self, controller: Controller, tick: Callable[[float], None]) -> None:
        """`tick` gives the waiting readings their time."""
        self._controller, self._tick = controller, tick
        self.now_s: float | None = None
        self.repeated = False  # the tick came again, so our answer was probably lost
        self._planned_s: float | None = None
        self._give_up_s: float | None = None
        self._expected = [name for name, point in controller.inbox.points.items() if point.required]

    def notice(self, message: Message, elapsed_s: float) -> None:
        """Raises PayloadError for a bad tick."""
        if message.topic != self._controller.topics.clock or message.retain or message.backlog:
            return
        now_s = validate(Clock, decode_payload(message.payload)).time.timestamp()
        step_of = self._controller.site.boundary_s
        if self._planned_s is None or step_of(now_s) != step_of(self._planned_s):
            self._give_up_s = self._give_up_s or elapsed_s + LATE_READINGS_WAIT_S
        else:
            self.repeated = now_s == self._planned_s
        self.now_s = now_s
        self._tick(now_s)

    def due(self, elapsed_s: float) -> float | None:
        if self._give_up_s is None or self.now_s is None:
            return None
        inbox, now_s = self._controller.inbox, self.now_s
        self._tick(now_s)
        current = [
            n for n, recent in inbox.recent.items() if (recent.last(now_s) or [0])[0] == now_s
        ]
        if not set(self._expected) <= set(current) and elapsed_s < self._give_up_s:
            return None
        self._planned_s, self._give_up_s, self._expected = now_s, None, current
        return now_s

    def due_in_s(self, elapsed_s: float) -> float:
        return (self._give_up_s or math.inf) - elapsed_s
