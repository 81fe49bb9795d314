"""Rounds a plan's blinds and modes to a few deliberate changes, which the plan then has to keep.

The plan that is rounded is the one for the expected occupancy. It has not seen the certifying
scenarios, so the program that is left is convex and its certificate is as good as any.
"""

from operator import add

import numpy as np

from building.arrays import Floats, Ints
from building.clock import HOUR_S
from building.input_kinds import BLIND, COOLING, HEATING
from controller.planning.prediction import Predictor
from controller.planning.problem import Positions, Problem

# A move must save as much as being half-way wrong for 25 minutes in this sun would cost.
_BRIGHT_W_M2, _MOVE_HOURS = 200.0, 0.1
_COOLED_WEIGHT, _COOLED_W_M2 = 10.0, 5.0  # the sun matters more where it has to be cooled away
_CHANGEOVER_WH_M2 = 1.0
_IDLE_W_M2_K = 0.3  # idle plant waits in the mode whose limit is nearer


def cheapest_path(
    costs: Floats, first: int | None, change_cost: float, locked: int = 0, dwell: int = 1
) -> Ints:
    """The states [step] of least total cost [step, state], by dynamic programming.

    It stays in `first` for `locked` steps, and in any state that it enters for `dwell`.
    """
    steps, states = costs.shape
    so_far = np.vstack([np.zeros(states), costs.cumsum(axis=0)])
    ends = np.minimum(np.arange(steps) + dwell, steps)
    # Plain lists, as there are only a few states.
    each, entered = costs.tolist(), (so_far[ends] - so_far[:-1]).tolist()
    to_go, stay, enter = ([[0.0] * states] * (steps + 1) for _ in range(3))
    for step in reversed(range(steps)):
        stay[step] = list(map(add, each[step], to_go[step + 1]))
        enter[step] = list(map(add, entered[step], to_go[min(step + dwell, steps)]))
        changed = change_cost + min(enter[step])
        to_go[step] = [cost if cost < changed else changed for cost in stay[step]]
    path, state, free_from = [], first, locked
    for step in range(steps):
        best = min(enter[step])
        if state is None or (step >= free_from and change_cost + best < stay[step][state]):
            state, free_from = enter[step].index(best), step + dwell
        path.append(state)
    return np.array(path)


def committed(
    predictor: Predictor, problem: Problem, inputs: Floats, air_c: Floats
) -> tuple[Floats, tuple[int, ...]]:
    """The inputs' range [(least, most), step, zone, kind] with the blinds and modes settled, and
    each group's mode in the first step. `inputs` and `air_c` are those of the free plan.
    """
    positions, input_range, first_modes = (
        problem.positions,
        predictor.input_range(problem).copy(),
        [],
    )
    assert positions
    for each in predictor.actuators:
        zones = list(each.zone_indices)
        if each.kind == BLIND and np.isfinite(positions.moves_left[zones[0]]):
            path = _blind_path(predictor, problem, positions, zones, inputs[:, zones[0]])
            input_range[:, :, zones, BLIND] = path[:, None]
    for index, group in enumerate(predictor.equipment.mode_groups):
        zones, mode = list(group.zones), positions.modes[index]
        modes = HEATING + cheapest_path(
            _unserved_wh_m2(predictor, problem, zones, inputs, air_c),
            None if mode is None else mode - HEATING,
            _CHANGEOVER_WH_M2,
            positions.locked_steps[index],
            max(1, int(-(-group.dwell_s // predictor.site.step_s))),
        )
        for kind in (HEATING, COOLING):
            input_range[:, :, zones, kind] *= (modes == kind)[:, None]
        first_modes.append(int(modes[0]))
    return input_range, tuple(first_modes)


def _blind_path(
    predictor: Predictor, problem: Problem, positions: Positions, zones: list[int], inputs: Floats
) -> Floats:
    """Near the free plan's [step, kind] while the sun is on it. Scarce moves cost more."""
    zone, equipment, model = zones[0], predictor.equipment, predictor.model
    least, most = predictor.input_range(problem)[:, :, zones, BLIND]
    most = most.min(axis=1)
    least = np.minimum(least.max(axis=1), most)
    closed = float(predictor.limits @ predictor.drives[:, zone, BLIND])
    daylight, left = equipment.daylight_limit[zone], positions.moves_left[zone]
    stops = [positions.blinds[zone], 0.0, daylight if daylight < closed else closed / 2]
    # To close past the daylight limit takes a second move, which must be there when someone comes.
    stops += [closed] * bool(left >= 1 + (daylight < closed))

    aperture_m2 = max(float(model.network.aperture_m2[zones].sum()), 1e-9)
    sun_w_m2 = model.window_sun_w(problem.facade_w_m2)[:, zones].sum(axis=1) / aperture_m2
    hours = sun_w_m2 / _BRIGHT_W_M2 * predictor.site.step_s / HOUR_S
    hours *= 1 + (_COOLED_WEIGHT - 1) * min(1.0, inputs[:, COOLING].mean() / _COOLED_W_M2)
    allowed = np.clip(stops, least[:, None], most[:, None])
    costs = hours[:, None] * (allowed - inputs[:, [BLIND]]) ** 2 + 1e3 * (
        abs(allowed - stops) > 1e-3
    )
    costs += 1e-3 * (hours[:, None] > 0) * stops  # daylight decides a tie
    scarcity = equipment.moves_per_day[zone] / max(left, 1)
    path = cheapest_path(costs, 0, _MOVE_HOURS * scarcity, locked=int(left < 1))
    return np.asarray(allowed[np.arange(len(path)), path])


def _unserved_wh_m2(
    predictor: Predictor, problem: Problem, zones: list[int], inputs: Floats, air_c: Floats
) -> Floats:
    """[step, (heating, cooling)]: what the zones want of the other side while in this mode."""
    site = predictor.site
    lower_c, upper_c = problem.band_c.clip(*site.hard_limits_c)
    warm_w_m2 = _IDLE_W_M2_K * (air_c - (lower_c + upper_c) / 2)
    wanted_w_m2 = np.stack(
        [inputs[..., COOLING] + warm_w_m2.clip(0), inputs[..., HEATING] + (-warm_w_m2).clip(0)]
    )
    means_w_m2 = np.average(wanted_w_m2[..., zones], axis=-1, weights=site.floor_areas_m2[zones])
    return np.asarray(means_w_m2.T * site.step_s / HOUR_S)
