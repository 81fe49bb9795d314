"""The nominal plan: the one for the expected occupancy, and all that is decided from it.

It sees no certifying scenario. So its rounded blinds and modes, and the feedback's reserve, are
fixed data to the scenario program, which stays convex and keeps its certificate.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from building.arrays import Floats, Ints
from controller.planning.feedback import Feedback
from controller.planning.model import ELECTRICITY
from controller.planning.problem import Problem
from controller.planning.program import ComfortProgram
from controller.planning.qp import InfeasibleError
from controller.planning.rounding import round_blinds, round_modes
from controller.planning.scenarios import ScenarioSet
from controller.scenario.extremes import Envelope

_BUSY_BAND_SHARE = 1 / 3  # the most of the band that rounding leaves for a busy day


def fix_discrete_decisions(
    program: ComfortProgram,
    problem: Problem,
    scenarios: ScenarioSet,
    in_usual_hours: Callable[[Envelope], Envelope],
) -> tuple[Feedback, tuple[Ints, ...]]:
    """Restrict the program's inputs to rounded blinds and modes, and size the feedback.

    `in_usual_hours` eases occupancy effects by the vacant band where nobody is expected.
    Returns the feedback, and each mode group's modes [step].
    """
    predictor, modes = program.predictor, tuple[Ints, ...]()
    site, expected_k = predictor.site, program.expected_k
    expected = in_usual_hours(Envelope(expected_k, expected_k))
    if problem.positions:
        busy = in_usual_hours(Envelope(expected_k, _busy_day_k(program, scenarios)))
        inputs = _nominal_inputs(program, busy)
        if inputs is None:
            inputs = predictor.zone_inputs(program.relax(busy).inputs)
        input_range = round_blinds(predictor, problem, inputs)
        if predictor.equipment.mode_groups:
            added_k = program.per_input @ predictor.actuator_inputs(inputs).ravel()
            air_c = (program.free_c + added_k + expected_k).reshape(predictor.steps, -1)
            modes = round_modes(predictor, problem, input_range, inputs, air_c)
        program.restrict(input_range)
    if modes or not problem.positions:
        inputs = _nominal_inputs(program, expected)
    if inputs is None:
        inputs = np.zeros(program.input_range.shape[1:])
    expected_w_m2, counted = scenarios.expected_w_m2(site), ~scenarios.is_uncounted
    electric_kw = predictor.cost_model(problem.outdoor_c)[ELECTRICITY]
    feedback = Feedback.around(
        site, electric_kw, inputs, program.prompt_most, expected_w_m2, counted
    )
    return feedback, modes


def _nominal_inputs(program: ComfortProgram, effects: Envelope) -> Floats | None:
    """Return the inputs [step, zone, kind], or None if none keep the band."""
    with suppress(InfeasibleError):
        return program.predictor.zone_inputs(program.solve(effects, "nominal").inputs)
    return None


def _busy_day_k(program: ComfortProgram, scenarios: ScenarioSet) -> Floats:
    """Return the effect [row] of a busy day, for which blinds and modes must leave room."""
    busy_w_m2 = scenarios.busy_w_m2(program.predictor.site)
    above_k = program.predictor.steady_effect_k(busy_w_m2) - program.expected_k
    widest_k = _BUSY_BAND_SHARE * (program.highest_k - program.lowest_k)
    return np.asarray(program.expected_k + above_k.clip(0, widest_k.clip(0)))
