"""Chooses what to follow: a new plan, the rest of the last one, or plain comfort control."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from building.arrays import Bools, Floats, Ints
from building.bus.messages import Mode
from building.certificate import Certificate
from building.clock import HOUR_S
from building.site import Site
from building.state_space import StateSpaceModel
from controller.planning.plan import Plan
from controller.planning.planner import Planner
from controller.planning.prediction import Predictor
from controller.planning.problem import Problem
from controller.planning.qp import SolveError
from controller.planning.scenarios import ScenarioSet
from controller.readings.operator import Operator
from controller.supervision.audit import Audit, Tally
from controller.supervision.plant_limits import why_uncertifiable, why_unproven, withheld
from controller.supervision.trajectory import Trajectory, comfort_trajectory, without_dead_zones

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Decision:
    """One cycle's outcome, with the problem and the scenarios that it came from."""

    boundary_s: float
    problem: Problem
    scenarios: ScenarioSet
    mode: Mode
    trajectory: Trajectory
    certificate: Certificate
    model: StateSpaceModel
    support: tuple[int, ...] = ()
    in_use: Bools | bool = True  # [step, zone]; elsewhere the vacant band is kept
    setpoints_c: Floats | None = None  # [(heating, cooling), step, zone], if the plan is for those
    modes: tuple[Ints, ...] = ()  # [mode group][step], where the plan has chosen them
    unpredicted: Bools | bool = False  # [side, zone]: nothing says what its relay would do

    @property
    def failed(self) -> bool:
        """No plan could be made. A site that has no model yet falls back without failing."""
        return self.mode == "fallback" and self.certificate.method == "none"

    @cached_property
    def band_c(self) -> Floats:
        """The band in force [(lower, upper), step, zone]."""
        return self.problem.where_empty(self.problem.band_c, self.in_use)

    @cached_property
    def aimed_c(self) -> Floats:
        """The same, less the margins; or the setpoints, if they were planned."""
        if self.setpoints_c is not None:
            return self.setpoints_c
        return self.problem.where_empty(self.problem.aimed_c, self.in_use)

    @property
    def misses_k(self) -> Floats:
        """How far the worst scenario is outside the band in force [step, zone]."""
        lower_c, upper_c = self.band_c[:, : len(self.trajectory.inputs)]
        below_k, above_k = lower_c - self.trajectory.lowest_c, self.trajectory.highest_c - upper_c
        return np.asarray(np.maximum(below_k, above_k))

    @cached_property
    def in_use_now(self) -> Bools:
        return np.asarray((np.zeros(self.problem.lower_c.shape, dtype=bool) | self.in_use)[0])


class Decider:
    """Has a plan made, qualifies its certificate, and falls back when there is none."""

    def __init__(self, site: Site, audit: Audit, operator: Operator) -> None:
        self._site, self._audit, self._operator = site, audit, operator
        self._uncertifiable = why_uncertifiable(site)
        self.decision: Decision | None = None
        self._last_good: tuple[float, Trajectory] | None = None

    @property
    def last_good_s(self) -> float | None:
        return self._last_good[0] if self._last_good else None

    def decide(
        self,
        planner: Planner,
        problem: Problem,
        scenarios: ScenarioSet,
        alive: Bools,
        objections: Sequence[str] = (),
    ) -> Decision:
        """Never raises: whatever goes wrong, the building still needs setpoints.

        `alive` zones have a temperature to go by. Any of the `objections` withdraws `certified`.
        """
        before, predictor, boundary_s = self.decision, planner.predictor, problem.start_s
        if before and boundary_s == before.boundary_s + self._site.step_s:
            planner.warm.advance(predictor)
        try:
            decision = self._planned(planner, problem, scenarios, alive, objections)
        except Exception as error:
            if before is None or before.mode != "fallback":
                log.error("no plan: %s", error, exc_info=not isinstance(error, SolveError))
            followed, source = self._fallback(predictor, problem, scenarios)
            nothing = Certificate("none", 0, 0, 1.0, 0.0, False, f"{error}; following {source}")
            decision = Decision(
                boundary_s, problem, scenarios, "fallback", followed, nothing, predictor.model
            )
        if not alive.all():
            comfort = _comfort(predictor, problem, scenarios, alive)
            followed = without_dead_zones(decision.trajectory, comfort, predictor, alive)
            decision = replace(decision, trajectory=followed)
        self.decision = decision
        return decision

    def _planned(
        self,
        planner: Planner,
        problem: Problem,
        scenarios: ScenarioSet,
        alive: Bools,
        objections: Sequence[str],
    ) -> Decision:
        if not alive.any():
            raise SolveError("no zone has a temperature to go by")
        plan, boundary_s = planner.plan(problem, scenarios), problem.start_s
        trajectory = Trajectory.of(plan)
        if not trajectory.is_finite:
            raise SolveError("the plan holds a number that is not finite")
        self._last_good = boundary_s, trajectory
        certificate = withheld(
            plan.certificate, [*self._uncertifiable, *why_unproven(self._site, problem, plan)]
        )
        if certificate.certified:
            self._audit.enter(planner.predictor, boundary_s, plan, scenarios.is_uncounted)
        if (fixed := ~np.isnan(self._operator.fixed_inputs()).all(axis=1)).any():
            zones = ", ".join(np.array(self._site.zone_ids)[fixed])
            objections = [*objections, f"inputs overridden in {zones}"]
        return Decision(
            boundary_s,
            problem,
            scenarios,
            "relaxed" if plan.relaxed else "optimal",
            trajectory,
            _qualified(self._site, certificate, scenarios, alive, self._audit.tally, objections),
            planner.predictor.model,
            plan.support_scenarios,
            plan.in_use,
            _under_the_cap_c(self._site, problem, plan),
            plan.modes,
        )

    def _fallback(
        self, predictor: Predictor, problem: Problem, scenarios: ScenarioSet
    ) -> tuple[Trajectory, str]:
        # An old plan would leave a room set back under someone who has come since.
        if self._last_good and problem.vacant_c is None:
            made_s, trajectory = self._last_good
            if rest := trajectory.after(round((problem.start_s - made_s) / self._site.step_s)):
                return rest, "the last good plan"
        return _comfort(predictor, problem, scenarios), "comfort setpoints"

    def dump(self) -> list[Any] | None:
        if self._last_good is None:
            return None
        made_s, trajectory = self._last_good
        return [self._site.zone_ids, made_s, vars(trajectory)]

    def outdates(self, saved: list[Any]) -> bool:
        """After an hour. It is needed only if no plan can be made after a restart."""
        return self._last_good is not None and not 0 <= self._last_good[0] - saved[1] < HOUR_S

    def restore(self, saved: list[Any]) -> None:
        zone_ids, made_s, trajectory = saved
        if tuple(zone_ids) == self._site.zone_ids and Trajectory(**trajectory).is_finite:
            self._last_good = made_s, Trajectory(**trajectory)


def _comfort(
    predictor: Predictor, problem: Problem, scenarios: ScenarioSet, seen: Bools | bool = True
) -> Trajectory:
    site = predictor.site
    gains_w_m2 = scenarios.expected_people(site)[0] * site.gain_per_person_w_m2
    return comfort_trajectory(predictor, problem, gains_w_m2, seen)


def _under_the_cap_c(site: Site, problem: Problem, plan: Plan) -> Floats | None:
    """Give setpoints that yield to a relaxed plan's air, as the peak cap outranks comfort.

    A thermostat that was sent the band would take whatever power the band needs.
    """
    if not (plan.relaxed and site.tariff.peak_cap_kw):
        return None
    lower_c, upper_c = problem.where_empty(problem.aimed_c, plan.in_use)
    yielded_c = np.minimum(lower_c, plan.expected_c), np.maximum(upper_c, plan.expected_c)
    return np.array(yielded_c).clip(*site.hard_limits_c)


def _qualified(
    site: Site,
    certificate: Certificate,
    scenarios: ScenarioSet,
    alive: Bools,
    audit: Tally,
    objections: Sequence[str],
) -> Certificate:
    """Withdraw `certified` where something the theorem assumes is known to be untrue."""
    ids, has_sensor = site.zone_ids, site.senses_people
    doubts = list(objections)
    doubts += [
        f"{what} {', '.join(compress(ids, zones))}"
        for what, zones in (
            ("no temperature to go by in", ~alive),
            ("only the prior stands for occupancy in", scenarios.is_uncounted & has_sensor),
        )
        if zones.any()
    ]
    if audit.alarm:
        doubts.append("the audit finds that recent days break the promise")
    notes = ["the history is simulated"] if scenarios.days.simulated else []
    if certificate.left_out:
        notes.append(f"the days left out ({certificate.left_out}) count as broken")
    if not has_sensor.all():
        notes.append(f"assumes at most usual_max_people in {', '.join(compress(ids, ~has_sensor))}")
    reason = "; ".join([*doubts, certificate.reason, *notes])
    return replace(certificate, certified=certificate.certified and not doubts, reason=reason)
