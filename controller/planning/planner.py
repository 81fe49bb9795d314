"""Chooses the procedure that the scenarios allow, and writes the certificate that follows."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Literal

import numpy as np

from building.certificate import Certificate
from building.site import Site
from building.site.operation import Method
from controller.planning.margin import calibrated_set, can_calibrate, split_of
from controller.planning.model import PlanningModel
from controller.planning.plan import Plan
from controller.planning.prediction import Predictor
from controller.planning.problem import Problem
from controller.planning.program import Solution, WarmStart
from controller.planning.qp import InfeasibleError
from controller.planning.scenario_program import ScenarioProgram, UncertaintySet
from controller.planning.scenarios import ScenarioSet
from controller.planning.terminal_cost import TerminalCost
from controller.scenario import sizes
from controller.scenario.after_the_fact import risk_bound
from controller.scenario.extremes import Envelope
from controller.scenario.incremental import incremental

_SPARE_SUPPORT = 1

# Unbound methods, so that a large plan's matrices are in no reference cycle and are freed at once.
_Procedure = Callable[["_Procedures"], Plan | None]


@dataclass(frozen=True)
class Rule:
    """Variations on the sample sizes and the stop rule that the paper's study needs."""

    explicit_sizes: bool = False
    strict_stop: bool = False


class Planner:
    """Solves the scenario program of one site, and bounds the risk of its plan.

    A certified plan has P(risk > ε) ≤ β for each procedure that was tried, where the risk is the
    chance that a new day's occupancy takes a room out of its band within the horizon.
    """

    def __init__(
        self, site: Site, rule: Rule | None = None, model: PlanningModel | None = None
    ) -> None:
        """Without a `model`, it plans on that of the site's fabric."""
        self.site = site
        self.predictor = Predictor(site, model)
        self.rule = rule or Rule()
        self.warm = WarmStart()
        self.terminal_cost = (
            TerminalCost(self.predictor) if site.planning.objective == "cost" else None
        )

    def plan(
        self,
        problem: Problem,
        scenarios: ScenarioSet,
        method: Method | Literal["standard"] | None = None,
    ) -> Plan:
        """Return the plan, which may be a relaxed one. Raises SolveError if solvers fail."""
        program = ScenarioProgram(self.predictor, problem, scenarios, self.warm, self.terminal_cost)
        return _Procedures(program, self.rule, method or self.site.planning.method).plan()


class _Procedures:
    """The ways to one plan. Each gives None, or raises InfeasibleError, to pass."""

    def __init__(self, program: ScenarioProgram, rule: Rule, method: str) -> None:
        self._program, self._rule, self._scenarios = program, rule, program.scenarios
        self._planning = planning = program.predictor.site.planning
        self._variables = program.predictor.decision_variables
        self._epsilon, self._beta = planning.epsilon, planning.beta
        self._available = len(self._scenarios.gains_w_m2)
        self._left_out = len(self._scenarios.left_out_at)
        # The incremental theorem knows nothing of scenarios left out, so it stops at the first.
        self._unbroken = min(self._scenarios.left_out_at, default=self._available)
        self._wanted: tuple[str, int, UncertaintySet] | None = None  # what to relax if need be
        self._to_try = self._allowed(method)

    def plan(self) -> Plan:
        """Return the plan of the first procedure that answers, or else the relaxed one.

        The incremental plan must serve the rarest visitor of all. So where rooms may stand empty
        the calibrated one is made too, and the cheaper is taken.
        """
        plans: list[Plan] = []
        for procedure in self._to_try:
            if not plans or (self._scenarios.presence and procedure == _Procedures._calibrated):
                with suppress(InfeasibleError):
                    plans += filter(None, [procedure(self)])
        return min(plans, key=lambda plan: plan.cost) if plans else self._relaxed()

    def _allowed(self, method: str) -> list[_Procedure]:
        """Return the procedures to try in turn, by the number of scenarios alone."""
        if not self._available:
            return [_Procedures._prior]
        if method == "deterministic":
            return [_Procedures._deterministic]
        if method == "standard" and self._unbroken >= self._standard_size():
            return [_Procedures._standard]
        found: list[_Procedure] = []
        if method in ("auto", "incremental") and self._unbroken >= self._stage_size(0):
            found.append(_Procedures._incremental)
            always_stops = self._unbroken >= self._stage_size(self._variables + 1)
            if always_stops and not self._scenarios.presence:
                return found
        if method in ("auto", "calibrated") and can_calibrate(self._planning, self._scenarios):
            found.append(_Procedures._calibrated)
            if method == "calibrated":
                return found
        return [*found, _Procedures._after_the_fact]

    def _stage_size(self, stage: int) -> int:
        size_of = sizes.explicit_stage_size if self._rule.explicit_sizes else sizes.stage_size
        return size_of(stage, self._variables, self._epsilon, self._beta)

    def _standard_size(self) -> int:
        size_of = sizes.explicit_standard_size if self._rule.explicit_sizes else sizes.standard_size
        return size_of(self._variables, self._epsilon, self._beta)

    def _prior(self) -> Plan:
        reason = "no history: planned for 0 to usual_max_people in each zone"
        solution, uncertainty = self._program.solve_first(0), self._program.set_of_first(0)
        return self._plan(solution, uncertainty, ("prior", 0, 1.0), reason)

    def _deterministic(self) -> Plan:
        mean = self._program.effects(self._scenarios.gains_w_m2.mean(axis=0, keepdims=True))[0]
        presence = self._program.presence
        mostly_in = presence.occupied is not None and presence.occupied.mean(axis=0) >= 0.5
        uncertainty = UncertaintySet(Envelope(mean, mean), presence.held | mostly_in)
        self._wanted = "deterministic", 1, uncertainty
        solution, reason = (
            self._program.solve_within(uncertainty),
            "planned for the mean occupancy alone",
        )
        return self._plan(solution, uncertainty, ("deterministic", 1, 1.0), reason)

    def _standard(self) -> Plan:
        size = self._standard_size()
        solution, uncertainty = self._program.solve_first(size), self._program.set_of_first(size)
        reason = f"{size} scenarios suffice whatever the support"
        return self._plan(solution, uncertainty, ("standard", size, self._epsilon), reason)

    def _incremental(self) -> Plan | None:
        """Solve with N₀, N₁, … scenarios until stage j has at most j support scenarios."""
        program, rule = self._program, self._rule
        stages = sizes.stage_sizes(
            self._variables, self._epsilon, self._beta, explicit=rule.explicit_sizes
        )
        reachable = list(takewhile(lambda size: size <= self._unbroken, stages))
        # Support seldom shrinks as scenarios are added. To give up is always valid, as each
        # procedure has its own β.
        may_give_up = program.problem.closed_loop and _Procedures._calibrated in self._to_try
        hopeless = len(reachable) + _SPARE_SUPPORT if may_give_up else np.inf
        stop = incremental(
            program.solve_first,
            reachable,
            self._unbroken,
            strict=rule.strict_stop,
            hopeless=hopeless,
        )
        if stop is None:
            return None
        uncertainty = program.set_of_first(stop.scenarios)
        reason = f"the stop rule fired at stage {stop.stage}"
        return self._plan(
            stop.solution, uncertainty, ("incremental", stop.scenarios, self._epsilon), reason
        )

    def _calibrated(self) -> Plan | None:
        """Plan for a set that is shaped on some scenarios, and holds all but r of the others."""
        (spent, left_out), fitting = (
            split_of(self._planning, self._scenarios),
            self._scenarios.fitting_w_m2,
        )
        if not (margin := calibrated_set(self._program, spent)):
            return None
        (uncertainty, found), sizing = margin, np.flatnonzero(~spent)
        self._wanted = "calibrated", len(sizing), uncertainty
        support = tuple(sorted(int(sizing[size.deciding]) for size in found))
        solution = replace(self._program.solve_within(uncertainty), support=support)
        discarded = sum(size.discarded for size in found) + left_out
        drawn = len(sizing) + left_out
        reason = (
            f"a margin shaped on {spent.sum() if fitting is None else len(fitting)} scenarios "
            f"covers all but {discarded} of {drawn} others"
        )
        return self._plan(
            solution, uncertainty, ("calibrated", drawn, self._epsilon), reason, left_out
        )

    def _after_the_fact(self) -> Plan:
        """Plan for all of the scenarios, and bound the risk by the support that is found."""
        program, left_out, drawn = self._program, self._left_out, self._available + self._left_out
        solution, uncertainty = (
            program.solve_first(self._available),
            program.set_of_first(self._available),
        )
        bound = risk_bound(len(solution.support) + left_out, drawn, self._beta)
        reason = f"all {drawn} scenarios used"
        if left_out:
            reason = f"{self._available} of {drawn} scenarios used"
        if bound > self._epsilon:
            tried = _Procedures._calibrated in self._to_try
            cause = "no plan keeps the calibrated margin" if tried else "too little history"
            reason = f"{cause}: {reason}, and the bound is above {self._epsilon:g}"
        return self._plan(solution, uncertainty, ("after_the_fact", drawn, bound), reason, left_out)

    def _relaxed(self) -> Plan:
        method, count, uncertainty = self._wanted or (
            "after_the_fact" if self._available else "prior",
            self._available,
            self._program.set_of_first(self._available),
        )
        reason = "the band cannot be held: planned for the least violation"
        solution = self._program.relax_within(uncertainty)
        return self._plan(solution, uncertainty, (method, count, 1.0), reason, self._left_out)

    def _plan(
        self,
        solution: Solution,
        uncertainty: UncertaintySet,
        bound: tuple[str, int, float],
        reason: str,
        left_out: int = 0,
    ) -> Plan:
        """`bound` is the procedure's name, the scenarios that it drew and the risk it bounds."""
        (method, drawn, risk), program, presence = bound, self._program, self._scenarios.presence
        if risk < 1 and presence and presence.occupied is None:
            risk, reason = 1.0, "too little history to bound who comes: it keeps the usual hours"
        # The data decide which procedure answers, so each one that could have costs its β.
        beta_spent = len(self._to_try) * self._beta
        certificate = Certificate(
            method=method,
            scenarios=drawn,
            support=0 if solution.relaxed else len(solution.support),
            risk_bound=risk,
            confidence=max(0.0, 1 - beta_spent),
            certified=risk <= self._epsilon and beta_spent < 1,
            reason=reason,
            left_out=left_out,
            policy=program.feedback.policy if program.feedback else "fixed",
        )
        return program.plan_of(solution, uncertainty, certificate)
