"""Calls firmly on plant that has not run since it was last asked to, to see whether it works."""

from dataclasses import replace

import numpy as np

from building.arrays import Bools
from building.input_kinds import COOLING, HEATING
from controller.fault_detection.plant import IDLE, THERMOSTAT_K
from controller.planning.prediction import Predictor
from controller.supervision.decider import Decision

_CALL_K = THERMOSTAT_K + 0.5  # no working thermostat ignores this, even beside a 0.5 K sensor


def with_retests(decision: Decision, predictor: Predictor, retest: Bools) -> Decision:
    """Aim the first step `_CALL_K` beyond the air, for the plant marked in `retest` [zone, kind].

    A test stays inside the band, and never works against the plan. Plant that serves several
    zones, or that is under a peak cap, is left to the plan.
    """
    if not retest.any() or predictor.site.tariff.peak_cap_kw is not None:
        return decision
    problem, trajectory, model = decision.problem, decision.trajectory, predictor.model
    inputs, expected_c = trajectory.inputs.copy(), trajectory.expected_c.copy()
    most = predictor.input_range(problem)[1, 0]
    for actuator in predictor.actuators:
        (zone, *others), kind = actuator.zone_indices, actuator.kind
        if others or not retest[zone, kind]:
            continue
        sign, opposite = (1, COOLING) if kind == HEATING else (-1, HEATING)
        target_c = problem.state_c[zone] + sign * _CALL_K
        further_k = sign * (target_c - expected_c[0, zone])
        in_reach = sign * target_c <= sign * decision.band_c[int(kind == HEATING), 0, zone]
        if further_k > 0 and in_reach and inputs[0, zone, opposite] < IDLE * most[zone, kind]:
            wanted_w_m2 = inputs[0, zone, kind] + further_k / model.per_air_w_m2[zone, zone]
            inputs[0, zone, kind] = np.minimum(wanted_w_m2, most[zone, kind])
            expected_c[0, zone] = target_c
    return replace(decision, trajectory=replace(trajectory, inputs=inputs, expected_c=expected_c))
