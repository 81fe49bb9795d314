"""Chooses what to follow: a new plan, the rest of the last one, or plain comfort control."""

import logging
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from building.arrays import Bools
from building.bus.messages import Mode
from building.certificate import Certificate
from controller.deciding.audit import Audit
from controller.deciding.problem import Assessment
from controller.deciding.trajectory import Trajectory, comfort_trajectory, without_dead_zones
from controller.history.sampling import Draw
from controller.planning.planner import Planner
from controller.planning.prediction import Problem
from controller.planning.qp import SolveError
from controller.readings.operator import Operator

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Decision:
    boundary_s: float
    mode: Mode
    trajectory: Trajectory
    certificate: Certificate
    support: tuple[int, ...]
    assessment: Assessment
    draw: Draw


class Decider:
    def __init__(self, planner: Planner, audit: Audit, operator: Operator) -> None:
        self._site, self._planner = planner.site, planner
        self._audit, self._operator = audit, operator
        self.decision: Decision | None = None
        self._last_good: tuple[float, Trajectory] | None = None

    @property
    def last_good_s(self) -> float | None:
        return self._last_good[0] if self._last_good else None

    def decide(
        self,
        boundary_s: float,
        assessment: Assessment,
        draw: Draw,
        alive: Bools,
        objections: Sequence[str] = (),
    ) -> Decision:
        """Never raises: whatever goes wrong, the building still needs setpoints.

        `alive` zones have a temperature to go by. Any of the `objections` withdraws `certified`.
        """
        before = self.decision
        if before and boundary_s == before.boundary_s + self._site.step_s:
            self._planner.warm.advance(self._planner.predictor)
        try:
            self.decision = self._planned(boundary_s, assessment, draw, alive, objections)
        except Exception as error:
            if before is None or before.mode != "fallback":
                log.error("no plan: %s", error, exc_info=not isinstance(error, SolveError))
            trajectory, source = self._fallback(boundary_s, assessment.problem, draw)
            trajectory = self._for_dead_zones(trajectory, assessment.problem, draw, alive)
            nothing = Certificate("none", 0, 0, 1.0, 0.0, False, f"{error}; following {source}")
            self.decision = Decision(
                boundary_s, "fallback", trajectory, nothing, (), assessment, draw
            )
        return self.decision

    def _planned(
        self,
        boundary_s: float,
        assessment: Assessment,
        draw: Draw,
        alive: Bools,
        objections: Sequence[str],
    ) -> Decision:
        if not alive.any():
            raise SolveError("no zone has a temperature to go by")
        plan = self._planner.plan(assessment.problem, draw.scenarios)
        trajectory = Trajectory.of(plan)
        self._last_good = boundary_s, trajectory
        if plan.certificate.certified:
            self._audit.enter(boundary_s, plan, draw.uncounted)
        trajectory = self._for_dead_zones(trajectory, assessment.problem, draw, alive)
        mode: Mode = "relaxed" if plan.relaxed else "optimal"
        certificate = self._qualified(plan.certificate, draw, alive, objections)
        support = plan.support_scenarios
        return Decision(boundary_s, mode, trajectory, certificate, support, assessment, draw)

    def _fallback(self, boundary_s: float, problem: Problem, draw: Draw) -> tuple[Trajectory, str]:
        if self._last_good:
            made_s, trajectory = self._last_good
            if rest := trajectory.after(round((boundary_s - made_s) / self._site.step_s)):
                return rest, "the last good plan"
        return self._comfort_trajectory(problem, draw), "comfort setpoints"

    def _for_dead_zones(
        self, trajectory: Trajectory, problem: Problem, draw: Draw, alive: Bools
    ) -> Trajectory:
        if alive.all():
            return trajectory
        comfort = self._comfort_trajectory(problem, draw, alive)
        return without_dead_zones(trajectory, comfort, self._planner.predictor, alive)

    def _comfort_trajectory(
        self, problem: Problem, draw: Draw, seen: Bools | bool = True
    ) -> Trajectory:
        gains_w_m2 = draw.expected_people[0] * self._site.gain_per_person_w_m2
        return comfort_trajectory(self._planner.predictor, problem, gains_w_m2, seen)

    def _qualified(
        self, certificate: Certificate, draw: Draw, alive: Bools, objections: Sequence[str]
    ) -> Certificate:
        """Withdraw `certified` where something the theorem assumes is known to be untrue."""
        ids = np.array(self._site.zone_ids)
        has_sensor = np.array([zone.occupancy_sensor != "none" for zone in self._site.zones])
        doubts = list(objections)
        doubts += [
            f"{what} {', '.join(ids[zones])}"
            for what, zones in (
                ("no temperature to go by in", ~alive),
                ("inputs overridden in", ~np.isnan(self._operator.fixed_inputs()).all(axis=1)),
                ("only the prior stands for occupancy in", draw.uncounted & has_sensor),
            )
            if zones.any()
        ]
        if self._audit.tally.alarm:
            doubts.append("the audit finds that recent days break the promise")
        notes = ["the history is simulated"] if draw.simulated else []
        if certificate.left_out:
            notes.append(f"the days left out ({certificate.left_out}) count as broken")
        if not has_sensor.all():
            notes.append(f"assumes at most usual_max_people in {', '.join(ids[~has_sensor])}")
        reason = "; ".join([*doubts, certificate.reason, *notes])
        return replace(certificate, certified=certificate.certified and not doubts, reason=reason)

    def dump(self) -> list[Any] | None:
        if self._last_good is None:
            return None
        made_s, trajectory = self._last_good
        return [self._site.zone_ids, made_s, asdict(trajectory)]

    def restore(self, saved: list[Any]) -> None:
        zone_ids, made_s, trajectory = saved
        if tuple(zone_ids) == self._site.zone_ids:
            self._last_good = made_s, Trajectory(**trajectory)
