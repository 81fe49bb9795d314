"""Narrows a problem for the people in it: daylight, blinds set by hand, and open windows."""

from dataclasses import replace

import numpy as np

from building.arrays import Bools, Floats
from building.input_kinds import BLIND, HEATING
from building.site import Site
from controller.planning.problem import Problem
from controller.planning.scenarios import ScenarioSet

_STAYING_S = 1800  # whoever is in now is taken to stay this long


def _range_of(site: Site, problem: Problem) -> Floats:
    if problem.input_range is not None:
        return problem.input_range.copy()
    input_range = np.zeros((2, len(problem.lower_c), *site.input_limits.shape))
    input_range[1] = site.input_limits
    return input_range


def with_daylight(
    site: Site, problem: Problem, limit: Floats, scenarios: ScenarioSet, someone_in: Bools
) -> Problem:
    """Keep the blinds to their `limit` [zone] by day, where someone is or usually will be."""

    def limited(each: Problem, shares: Floats) -> Problem:
        is_day = each.facade_w_m2.any(axis=1, keepdims=True)
        shares = shares + np.zeros(each.lower_c.shape)
        shares[0] = 0
        shares[: max(1, _STAYING_S // site.step_s), someone_in] = 1
        input_range = _range_of(site, each)
        most = input_range[1, ..., BLIND]
        most -= shares * is_day * (most - limit)
        return replace(each, input_range=input_range)

    def chance(w_m2: Floats) -> Floats:
        """The expected people stand for the chance that anyone is in."""
        return (w_m2 / np.maximum(site.gain_per_person_w_m2, 1e-9)).clip(0, 1)

    expected_w_m2, usual_w_m2 = scenarios.expected_w_m2(site), scenarios.usual_w_m2
    if view := problem.outlook:
        later = chance(expected_w_m2.mean(axis=0) if usual_w_m2 is None else usual_w_m2)
        problem = replace(problem, outlook=limited(view, later))
    return limited(problem, chance(expected_w_m2).round())


def with_blinds_held(site: Site, problem: Problem, closed: Floats, until_s: Floats) -> Problem:
    """Where a person has put each blind [zone], and until when it is left there."""
    starts_s = problem.start_s + site.step_s * np.arange(len(problem.lower_c))
    held, input_range = starts_s[:, None] < until_s, _range_of(site, problem)
    input_range[..., BLIND] = np.where(held, closed, input_range[..., BLIND])
    return replace(problem, input_range=input_range)


def with_windows_open(site: Site, problem: Problem, paused: Bools) -> Problem:
    """For the coming step these zones have no plant, and only the hard limits for a band."""
    band_c, input_range = problem.band_c, _range_of(site, problem)
    vacant_c = None if problem.vacant_c is None else problem.vacant_c.copy()
    margins_k = np.broadcast_to(problem.margins_k, band_c.shape).copy()
    for each_c in (band_c, band_c if vacant_c is None else vacant_c):
        each_c[:, 0, paused] = np.array(site.hard_limits_c)[:, None]
    margins_k[:, 0, paused] = input_range[:, 0, paused, HEATING:] = 0
    return replace(
        problem,
        lower_c=band_c[0],
        upper_c=band_c[1],
        vacant_c=vacant_c,
        margins_k=margins_k,
        input_range=input_range,
    )
