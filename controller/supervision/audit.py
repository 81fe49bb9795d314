"""Replays the occupancy that really came against each certified plan and its feedback."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from building.arrays import Bools, Floats
from building.bus.reports import AuditReport
from building.site import Site
from controller.history.grid import OccupancyGrid
from controller.planning.feedback import Feedback
from controller.planning.plan import Claim, Plan
from controller.planning.prediction import Predictor

log = logging.getLogger(__name__)

# While the promise holds, false alarms come on average at least this many tested plans apart.
ALARM_ODDS = 1000
WIDENING_STEP = 1.25
MAX_WIDENING = 4.0
PLANS_PER_NARROWING = 14
_APART_S = 0.001  # the store keys a plan by its time, and one step may have several


@dataclass
class Tally:
    audited: int = 0
    broken: int = 0
    evidence: float = 0.0  # Page's CUSUM of the log likelihood ratio
    alarm: bool = False
    widening: float = 1.0
    held_in_a_row: int = 0
    next_tested_s: float = -math.inf

    def test(self, broken: bool, epsilon: float) -> None:
        """Weigh one plan that overlaps no earlier one: risk ε against a far higher risk."""
        high = min(5 * epsilon, (1 + epsilon) / 2)
        weight = math.log(high / epsilon if broken else (1 - high) / (1 - epsilon))
        self.evidence = min(max(self.evidence + weight, 0.0), math.log(ALARM_ODDS))
        self.alarm = self.evidence > 0 if self.alarm else self.evidence >= math.log(ALARM_ODDS)
        self.held_in_a_row = 0 if broken else self.held_in_a_row + 1
        if broken and self.alarm:
            self.widening = min(self.widening * WIDENING_STEP, MAX_WIDENING)
        elif not self.alarm and not broken and self.held_in_a_row % PLANS_PER_NARROWING == 0:
            self.widening = max(self.widening / math.sqrt(WIDENING_STEP), 1.0)


_FEEDBACK = "expected_w_m2", "reserve_w_m2", "prompt"  # keys in users' stores
Recorder = Callable[[float, float, Any, float | None], None]


@dataclass(frozen=True)
class _Pending:
    bound: float
    claim: dict[str, Floats]  # as the store has it
    predictor: Predictor  # of the model that the plan was made on


class Audit:
    """Counts the certified plans that the real occupancy broke, and tests that count against ε."""

    def __init__(self, site: Site, record: Recorder = lambda *_: None) -> None:
        """`record` gets a plan's time and risk bound, with what is pending or else its breach."""
        self._site, self._record = site, record
        self._horizon_s = site.planning.horizon_steps * site.step_s
        self.tally = Tally()
        self._pending: dict[float, _Pending] = {}
        self._entered_s = math.nan  # the key of the plan that was entered since the last review

    def enter(self, predictor: Predictor, start_s: float, plan: Plan, uncounted: Bools) -> None:
        """Keep a certified plan's claim until its horizon has passed."""
        claim = _stored(plan.claim) | {"skip": 1.0 * uncounted}
        while start_s in self._pending:
            start_s += _APART_S
        self._pending[start_s] = _Pending(plan.certificate.risk_bound, claim, predictor)
        self._entered_s = start_s
        self._record(start_s, plan.certificate.risk_bound, claim, None)

    def review(self, now_s: float, grid: OccupancyGrid) -> None:
        """Judge the plans whose horizon has passed. One with a gap in its counts goes unjudged."""
        self._entered_s = math.nan
        self.tally.next_tested_s = min(self.tally.next_tested_s, now_s + self._horizon_s)
        for key_s in sorted(self._pending):
            start_s = self._site.boundary_s(key_s)
            if 0 <= now_s - start_s < self._horizon_s:
                continue
            pending = self._pending.pop(key_s)
            uncounted = pending.claim["skip"] > 0
            people = np.where(uncounted, 0.0, grid.following(start_s))
            breach_k = None
            if start_s < now_s and not np.isnan(people).any():
                occupied = self._site.is_occupied(people) | uncounted
                came = people[None] * self._site.gain_per_person_w_m2, occupied
                breach_k = float(_claim(pending.claim).breaches_k(pending.predictor, *came)[0])
                self._count(start_s, breach_k > 0)
            self._record(key_s, pending.bound, None, breach_k)

    def void(self) -> None:
        """Leave the pending plans unjudged, as the counts of their horizon are not believed."""
        while self._pending:
            start_s, pending = self._pending.popitem()
            self._record(start_s, pending.bound, None, None)

    def withdraw(self) -> None:
        """Leave the plan of this cycle unjudged, as it has lost its certificate."""
        if pending := self._pending.pop(self._entered_s, None):
            self._record(self._entered_s, pending.bound, None, None)

    def _count(self, start_s: float, broken: bool) -> None:
        tally, was_alarmed = self.tally, self.tally.alarm
        tally.audited += 1
        tally.broken += broken
        if start_s >= tally.next_tested_s:
            tally.next_tested_s = start_s + self._horizon_s
            tally.test(broken, self._site.planning.epsilon)
        if tally.alarm != was_alarmed:
            log.info("audit: the promise %s", "is being broken" if tally.alarm else "holds again")

    def report(self) -> AuditReport:
        tally = self.tally
        return AuditReport(
            promised_risk=self._site.planning.epsilon,
            realised_risk=tally.broken / tally.audited if tally.audited else None,
            plans_audited=tally.audited,
            alarm=tally.alarm,
            widening=tally.widening,
        )

    def dump(self) -> dict[str, Any]:
        return dict(vars(self.tally))

    def restore(self, saved: dict[str, Any]) -> None:
        self.tally = Tally(**saved)

    def resume(
        self, predictor: Predictor, start_s: float, bound: float, claim: dict[str, Floats]
    ) -> None:
        """Take a pending claim from the store, unless it was made for another site."""
        if np.shape(claim.get("below_k", ())) == (predictor.steps, predictor.zones):
            self._pending[start_s] = _Pending(bound, claim, predictor)


def _stored(claim: Claim) -> dict[str, Floats]:
    stored = {"below_k": claim.below_k, "above_k": claim.above_k}
    stored |= {} if claim.slack_k is None else {"slack_k": claim.slack_k}
    return stored | {name: getattr(claim.feedback, name) for name in _FEEDBACK if claim.feedback}


def _claim(stored: dict[str, Floats]) -> Claim:
    feedback = None
    if "prompt" in stored:
        feedback = Feedback(stored["expected_w_m2"], stored["reserve_w_m2"], stored["prompt"] > 0)
    return Claim(stored["below_k"], stored["above_k"], stored.get("slack_k"), feedback)
