"""What is being followed: a new plan, the rest of the last one, or plain comfort control."""

from dataclasses import dataclass, fields, replace

import numpy as np

from building.arrays import Bools, Floats
from building.input_kinds import BLIND, COOLING, HEATING
from building.state_space import StateSpaceModel
from controller.planning.plan import Plan
from controller.planning.prediction import Predictor
from controller.planning.problem import Problem

_FALLBACK_INSET_K = 0.5
_BLIND_INSET_K = 1.25


@dataclass(frozen=True)
class Trajectory:
    """Arrays are [step, zone] and, for inputs, [step, zone, kind]."""

    inputs: Floats
    lowest_c: Floats
    expected_c: Floats
    highest_c: Floats

    @classmethod
    def of(cls, plan: Plan) -> "Trajectory":
        return cls(plan.inputs, plan.lowest_c, plan.expected_c, plan.highest_c)

    @property
    def is_finite(self) -> bool:
        return all(np.isfinite(values).all() for values in vars(self).values())

    def after(self, steps: int) -> "Trajectory | None":
        if not 0 <= steps < len(self.inputs):
            return None
        return replace(self, **{f.name: getattr(self, f.name)[steps:] for f in fields(self)})


def next_air_c(
    model: StateSpaceModel, problem: Problem, inputs: Floats, gains_w_m2: Floats
) -> Floats:
    """The air [zone] after one step of these inputs and people's heat."""
    total_w_m2 = gains_w_m2 + np.atleast_2d(problem.known_gains_w_m2)[0]
    weather = problem.outdoor_c[0], problem.facade_w_m2[0]
    return model.step(problem.state_c, *weather, inputs, total_w_m2)[: model.zones]


def comfort_trajectory(
    predictor: Predictor, problem: Problem, gains_w_m2: Floats, seen: Bools | bool = True
) -> Trajectory:
    """One step of the power that brings each zone just inside its band. It needs no solver.

    A zone that is not `seen` is kept further in, as nothing corrects the model there.
    """
    model, limits = predictor.model, predictor.site.input_limits
    lower_c, upper_c = problem.lower_c[0], problem.upper_c[0]
    inset_k = np.minimum(np.where(seen, _FALLBACK_INSET_K, _BLIND_INSET_K), (upper_c - lower_c) / 2)
    inputs = np.zeros_like(limits)

    def reached_c() -> Floats:
        return next_air_c(model, problem, inputs, gains_w_m2)

    least, most = predictor.input_range(problem)[:, 0]
    inputs[:, BLIND] = np.where(reached_c() > upper_c - inset_k, most[:, BLIND], least[:, BLIND])
    drifted_c, per_w_m2 = reached_c(), model.per_air_w_m2.diagonal()
    inputs[:, HEATING] = (lower_c + inset_k - drifted_c) / per_w_m2
    inputs[:, COOLING] = (drifted_c - upper_c + inset_k) / per_w_m2
    inputs[:] = np.nan_to_num(inputs).clip(least, most)
    for actuator in predictor.actuators:
        served = actuator.zone_indices, actuator.kind
        inputs[served] = inputs[served].mean()
    air_c = np.nan_to_num(reached_c())[None]
    return Trajectory(inputs[None], air_c, air_c, air_c)


def without_dead_zones(
    trajectory: Trajectory, comfort: Trajectory, predictor: Predictor, alive: Bools
) -> Trajectory:
    """A zone of unknown temperature takes plain comfort control where its inputs are its own."""
    inputs = trajectory.inputs.copy()
    for actuator in predictor.actuators:
        if not alive[list(actuator.zone_indices)].any():
            served = 0, actuator.zone_indices, actuator.kind
            inputs[served] = comfort.inputs[served]
    return replace(trajectory, inputs=inputs)
