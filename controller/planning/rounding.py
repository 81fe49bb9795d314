"""Rounds the nominal plan's blinds and modes to a few changes, by dynamic programming."""

import numpy as np

from building.arrays import Floats, Ints
from building.blinds import SAME_POSITION
from building.clock import HOUR_S
from building.input_kinds import BLIND, COOLING, HEATING
from controller.planning.prediction import Predictor
from controller.planning.problem import Problem

# A move must save as much as being half-way wrong for 25 minutes in this sun would cost.
_BRIGHT_W_M2, _MOVE_HOURS = 200.0, 0.1
_COOLED_WEIGHT, _COOLED_W_M2 = 10.0, 5.0  # the sun matters more where it has to be cooled away
_CHANGEOVER_WH_M2 = 1.0
_IDLE_W_M2_K = 0.3  # idle plant waits in the mode whose limit is nearer
_TIE = 1e-9


def cheapest_path(
    costs: Floats, first: int | None, change_cost: float, locked: int = 0, dwell: int = 1
) -> Ints:
    """The states [step] of least total cost [step, state], by dynamic programming.

    It stays in `first` for `locked` steps, and in any state that it enters for `dwell`.
    """
    paths = _cheapest_paths(costs.T[:, None], first, np.array([change_cost]), [locked], dwell)
    return paths.ravel()


def _cheapest_paths(
    costs: Floats, first: int | None, change_costs: Floats, locked: list[int], dwell: int = 1
) -> Ints:
    """The same for many at once: from costs [state, path, step] to states [path, step]."""
    steps = costs.shape[-1]
    # All by the steps that are left, from 0. `saving` is against staying as it is to the end.
    staying = np.zeros((*costs.shape[:-1], steps + 1))
    costs[..., ::-1].cumsum(axis=-1, out=staying[..., 1:])
    saving, after_dwell = np.zeros(staying.shape), np.maximum(np.arange(steps + 1) - dwell, 0)
    for _ in range(steps + 1):  # each round allows one change more
        entering = staying - saving.take(after_dwell, axis=-1)
        gain = staying - entering.min(axis=0) - change_costs[:, None]
        before, saving = saving, np.maximum.accumulate(np.maximum(gain, 0), axis=-1)
        if (saving - before).max() <= _TIE:
            break
    # It changes once waiting a step would lose something.
    changes = (gain[..., 1:] > saving[..., :-1] + _TIE)[..., ::-1].tolist()
    best = entering.argmin(axis=0)[:, :0:-1].tolist()
    paths = np.empty((len(locked), steps), dtype=int)
    for index, path in enumerate(paths):
        path[:], step = (best[index][0], dwell) if first is None else (first, locked[index])
        while True in (ahead := changes[path[-1]][index][step:]):
            step += ahead.index(True)
            path[step:], step = best[index][step], step + dwell
    return paths


def round_blinds(predictor: Predictor, problem: Problem, inputs: Floats) -> Floats:
    """Return the inputs' range [(least, most), step, zone, kind], with each counted blind fixed.

    Its path is near the nominal plan's `inputs` while the sun is on it. Scarce moves cost more.
    """
    positions, input_range = problem.positions, predictor.input_range(problem).copy()
    assert positions
    equipment, model, zones = predictor.equipment, predictor.model, predictor.shades.argmax(axis=1)
    if not (counted := np.isfinite(positions.moves_left[zones])).any():
        return input_range
    (blinds,) = (predictor.kinds == BLIND).nonzero()
    blinds, shades, zones = blinds[counted], predictor.shades[counted], zones[counted]
    # From here on, arrays are [blind], [blind, step] and [stop, blind, step].
    by_actuator = predictor.actuator_range(input_range).reshape(2, predictor.steps, -1)
    least, most = by_actuator.transpose(0, 2, 1)[:, blinds]
    wanted, _, cooling_w_m2 = inputs.T[:, zones]
    closed, daylight = predictor.limits[blinds], equipment.daylight_limit[zones]
    left, is_limited = positions.moves_left[zones], daylight < closed
    # To close past the daylight limit takes a second move, which must be there when someone comes.
    furthest = closed * (left >= 1 + is_limited)
    half = np.where(is_limited, daylight, closed / 2)
    stops = np.array([positions.blinds[zones], 0 * closed, half, furthest])[..., None]

    aperture_m2 = np.maximum(shades @ model.aperture_m2.sum(axis=1), 1e-9)
    cooled = np.minimum(cooling_w_m2.sum(axis=1) / (predictor.steps * _COOLED_W_M2), 1)
    per_w = (1 + (_COOLED_WEIGHT - 1) * cooled) / aperture_m2 / _BRIGHT_W_M2
    sun_w = shades @ model.window_sun_w(problem.facade_w_m2).T
    hours = sun_w * (per_w * predictor.site.step_s / HOUR_S)[:, None]
    allowed = np.minimum(np.maximum(stops, least), most)
    costs = hours * (allowed - wanted) ** 2 + 1e3 * (abs(allowed - stops) > SAME_POSITION)
    costs += (hours > 0) * (1e-3 * stops)  # daylight decides a tie
    scarcity = equipment.moves_per_day[zones] / np.maximum(left, 1)
    paths = _cheapest_paths(costs, 0, _MOVE_HOURS * scarcity, (1 * (left < 1)).tolist())
    settled = paths.choose(allowed).T @ shades
    np.copyto(input_range[..., BLIND], settled, where=shades.any(axis=0))
    return input_range


def round_modes(
    predictor: Predictor, problem: Problem, input_range: Floats, inputs: Floats, air_c: Floats
) -> tuple[Ints, ...]:
    """Narrow the range in place, by the nominal inputs and air. Returns each group's modes."""
    positions, paths = problem.positions, []
    assert positions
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
        paths.append(modes)
    return tuple(paths)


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
