"""Chooses the method that the scenarios allow, and writes the certificate that follows from it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from building.arrays import Bools
from building.certificate import Certificate
from building.site import Site
from building.site.operation import Method
from controller.planning.long_view import StoredHeatValuer
from controller.planning.plan import Plan
from controller.planning.prediction import Predictor, Problem
from controller.planning.program import Solution, WarmStart
from controller.planning.qp import InfeasibleError
from controller.planning.scenarios import ScenarioProgram, ScenarioSet
from controller.scenario import calibrated, sizes
from controller.scenario.after_the_fact import risk_bound
from controller.scenario.extremes import Envelope
from controller.scenario.incremental import incremental


@dataclass(frozen=True)
class Rule:
    """Variations on the sample sizes and the stop rule that the paper's study needs."""

    explicit_sizes: bool = False
    strict_stop: bool = False


@dataclass(frozen=True)
class _Answer:
    solution: Solution
    method: str
    scenarios: int
    risk_bound: float
    reason: str
    left_out: int = 0


class Planner:
    def __init__(self, site: Site, rule: Rule | None = None) -> None:
        self.site = site
        self.predictor = Predictor(site)
        self.rule = rule or Rule()
        self.warm = WarmStart()
        self.valuer = (
            StoredHeatValuer(self.predictor) if site.planning.objective == "cost" else None
        )

    def plan(
        self,
        problem: Problem,
        scenarios: ScenarioSet,
        method: Method | Literal["standard"] | None = None,
    ) -> Plan:
        """Raises SolveError if no solver gives an answer that passes the checks."""
        attempt = _Attempt(self, problem, scenarios)
        procedures = attempt.procedures(method or self.site.planning.method)
        for procedure in procedures:
            try:
                if answer := procedure():
                    break
            except InfeasibleError:
                continue
        else:
            answer = attempt.relaxed()
        # The data decide which procedure answers, so each one that could have costs its β.
        return attempt.as_plan(answer, len(procedures) * self.site.planning.beta)


class _Attempt:
    """The procedures for one plan. Each gives None, or raises InfeasibleError, to pass."""

    def __init__(self, planner: Planner, problem: Problem, scenarios: ScenarioSet) -> None:
        self._predictor, self._rule = planner.predictor, planner.rule
        self._problem, self._scenarios = problem, scenarios
        self._epsilon, self._beta = planner.site.planning.epsilon, planner.site.planning.beta
        self._available, self._left_out = len(scenarios.gains_w_m2), len(scenarios.left_out_at)
        # The incremental theorem knows nothing of scenarios left out, so it stops at the first.
        self._unbroken = min(scenarios.left_out_at, default=self._available)
        self._program = ScenarioProgram(
            self._predictor, problem, scenarios, planner.warm, planner.valuer
        )
        self._wanted: tuple[str, int, Envelope] | None = None  # what to relax, if it comes to that

    def procedures(self, method: str) -> list[Callable[[], _Answer | None]]:
        """The procedures to try in turn, which no kept scenario's value has a say in."""
        if not self._available:
            return [self._prior]
        if method == "deterministic":
            return [self._deterministic]
        if method == "standard" and self._unbroken >= self._standard_size():
            return [self._standard]
        found: list[Callable[[], _Answer | None]] = []
        if method in ("auto", "incremental") and self._unbroken >= self._stage_size(0):
            found.append(self._incremental)
            if self._unbroken >= self._stage_size(self._predictor.decision_variables + 1):
                return found
        if method in ("auto", "calibrated") and self._can_calibrate():
            found.append(self._calibrated)
            if method == "calibrated":
                return found
        return [*found, self._after_the_fact]

    def _stage_size(self, stage: int) -> int:
        size_of = sizes.explicit_stage_size if self._rule.explicit_sizes else sizes.stage_size
        return size_of(stage, self._predictor.decision_variables, self._epsilon, self._beta)

    def _standard_size(self) -> int:
        size_of = sizes.explicit_standard_size if self._rule.explicit_sizes else sizes.standard_size
        return size_of(self._predictor.decision_variables, self._epsilon, self._beta)

    def _can_calibrate(self) -> bool:
        fitting, (spent, left_out) = self._scenarios.fitting_w_m2, self._split()
        scores = self._available - int(spent.sum()) + left_out
        enough = calibrated.discardable(scores, self._epsilon, self._beta) >= left_out
        if fitting is not None:
            return enough and len(fitting) >= 2
        fewest = calibrated.fewest_scenarios(self._epsilon, self._beta)
        return enough and spent.sum() >= 2 and self._available + self._left_out >= fewest

    def _split(self) -> tuple[Bools, int]:
        """Which scenarios shape the margin, and how many that would size it were left out."""
        if self._scenarios.fitting_w_m2 is not None:
            return np.zeros(self._available, dtype=bool), self._left_out
        gone = list(self._scenarios.left_out_at)
        spent = calibrated.fitting_mask(self._available + len(gone), self._epsilon, self._beta)
        return np.delete(spent, gone), int((~spent[gone]).sum())

    def _prior(self) -> _Answer:
        reason = "no history: planned for 0 to usual_max_people in each zone"
        return _Answer(self._program.solve_first(0), "prior", 0, 1.0, reason)

    def _deterministic(self) -> _Answer:
        mean_k = self._predictor.steady_effect_k(self._scenarios.gains_w_m2.mean(axis=0))
        self._wanted = "deterministic", 1, Envelope(mean_k, mean_k)
        solution = self._program.solve_within(self._wanted[2])
        return _Answer(solution, "deterministic", 1, 1.0, "planned for the mean occupancy alone")

    def _standard(self) -> _Answer:
        size = self._standard_size()
        reason = f"{size} scenarios suffice whatever the support"
        return _Answer(self._program.solve_first(size), "standard", size, self._epsilon, reason)

    def _incremental(self) -> _Answer | None:
        stages = sizes.stage_sizes(
            self._predictor.decision_variables,
            self._epsilon,
            self._beta,
            explicit=self._rule.explicit_sizes,
        )
        stop = incremental(
            self._program.solve_first, stages, self._unbroken, strict=self._rule.strict_stop
        )
        if stop is None:
            return None
        reason = f"the stop rule fired at stage {stop.stage}"
        return _Answer(stop.solution, "incremental", stop.scenarios, self._epsilon, reason)

    def _calibrated(self) -> _Answer:
        gains, fitting = self._scenarios.gains_w_m2, self._scenarios.fitting_w_m2
        positions, (spent, left_out) = np.arange(self._available), self._split()
        if fitting is None:
            gains, fitting, positions = gains[~spent], gains[spent], positions[~spent]
        limits_c = np.array([self._problem.lower_c.ravel(), self._problem.upper_c.ravel()])
        margin = calibrated.calibrate(
            self._predictor.effects_k(fitting).reshape(fitting.shape),
            self._predictor.effects_k(gains).reshape(gains.shape),
            np.isfinite(limits_c),
            self._epsilon,
            self._beta,
            left_out,
        )
        envelope = Envelope(margin.envelope.low.clip(0), margin.envelope.high)  # people never cool
        self._wanted = "calibrated", len(gains), envelope
        solution = self._program.solve_within(envelope)
        reason = (
            f"a margin shaped on {len(fitting)} scenarios covers all but "
            f"{margin.discarded + left_out} of {len(gains) + left_out} others"
        )
        solution = replace(solution, support=(int(positions[margin.deciding]),))
        return _Answer(
            solution, "calibrated", len(gains) + left_out, self._epsilon, reason, left_out
        )

    def _after_the_fact(self) -> _Answer:
        solution = self._program.solve_first(self._available)
        left_out, drawn = self._left_out, self._available + self._left_out
        bound = risk_bound(len(solution.support) + left_out, drawn, self._beta)
        reason = f"all {drawn} scenarios used"
        if left_out:
            reason = f"{self._available} of {drawn} scenarios used"
        if bound > self._epsilon:
            reason = f"too little history: {reason}, and the bound is above {self._epsilon:g}"
        return _Answer(solution, "after_the_fact", drawn, bound, reason, left_out)

    def relaxed(self) -> _Answer:
        method, count, envelope = self._wanted or (
            "after_the_fact" if self._available else "prior",
            self._available,
            self._program.envelope_of_first(self._available),
        )
        reason = "the band cannot be held: planned for the least violation"
        solution = self._program.relax_within(envelope)
        solution = replace(solution, support=self._program.most_crowded())
        return _Answer(solution, method, count, 1.0, reason, self._left_out)

    def as_plan(self, answer: _Answer, beta_spent: float) -> Plan:
        solution, comfort = answer.solution, self._program.comfort
        shape = self._problem.lower_c.shape
        unoccupied_c = (comfort.free_c + comfort.per_input @ solution.inputs).reshape(shape)
        lowest_c = unoccupied_c + solution.envelope.low.reshape(shape)
        highest_c = unoccupied_c + solution.envelope.high.reshape(shape)
        expected_c = unoccupied_c + self._program.expected_k.reshape(shape)
        uncounted_k = self._program.uncounted_k.reshape(shape)
        certificate = Certificate(
            method=answer.method,
            scenarios=answer.scenarios,
            support=0 if solution.relaxed else len(solution.support),
            risk_bound=answer.risk_bound,
            confidence=max(0.0, 1 - beta_spent),
            certified=answer.risk_bound <= self._epsilon and beta_spent < 1,
            reason=answer.reason,
            left_out=answer.left_out,
        )
        return Plan(
            inputs=self._predictor.zone_inputs(solution.inputs),
            cost=solution.cost,
            relaxed=solution.relaxed,
            certificate=certificate,
            support_scenarios=solution.support,
            unoccupied_c=unoccupied_c,
            lowest_c=lowest_c,
            expected_c=expected_c.clip(lowest_c, highest_c),
            highest_c=highest_c,
            lower_limit_c=self._problem.lower_c,
            upper_limit_c=self._problem.upper_c,
            room_below_k=self._problem.lower_c - unoccupied_c,
            room_above_k=self._problem.upper_c - unoccupied_c - uncounted_k,
        )
