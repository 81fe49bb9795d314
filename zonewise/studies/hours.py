"""Walks through a file of head counts, and sets the hours held in the band against those used."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from building.clock import DAY_S, HOUR_S
from building.site import Site
from controller.planning.planner import Planner
from simulator.replay import Recording
from simulator.world import VACANT
from zonewise.problems import settled_problem
from zonewise.studies.backtest import grid_of, scenarios_at

_REPLAN_S = 4 * HOUR_S


def days_from(recording: Recording, first_s: float) -> int:
    """How many `hours_held` goes through, gaps and all."""
    return int(np.ceil((recording.first_wall_s + recording.duration_s - first_s) / DAY_S))


def hours_held(
    site: Site,
    recording: Recording,
    first_s: float,
    progress: Callable[[int], None] = lambda _: None,
) -> dict[str, float] | None:
    """Shares of zone-steps from `first_s` on, or None if there are none. `progress` counts days.

    Only presence is tested: the site's periods are left out, the weather is mild, and a site with
    no vacant band is given one. Each plan is followed for four hours.
    """
    site = site.with_comfort(
        periods=(), vacant=site.comfort.vacant or VACANT, frost_c=None, overheat_c=None
    )
    site = site.with_planning(objective="effort", method="calibrated")
    planner, grid = (
        Planner(site),
        grid_of(site, replace(recording, people=recording.people.round())),
    )
    mild_c = np.full(site.planning.horizon_steps, site.comfort.target_c)
    problem = replace(settled_problem(planner.predictor, 0, mild_c, np.zeros(1)), closed_loop=True)
    followed = min(_REPLAN_S // site.step_s, site.planning.horizon_steps)
    end_s = recording.first_wall_s + recording.duration_s
    counts = np.zeros(4)
    for start_s in np.arange(first_s, end_s, followed * site.step_s):
        people = grid.following(start_s)[:followed]
        if (known := ~np.isnan(people) & site.senses_people).any():
            plan = planner.plan(problem, scenarios_at(site, grid, problem, start_s))
            held, occupied = (
                np.asarray(plan.in_use)[:followed] & known,
                site.is_occupied(people) & known,
            )
            counts += [each.sum() for each in (known, occupied, held | occupied, occupied & ~held)]
        progress(int((start_s - first_s) // DAY_S) + 1)
    steps, occupied_steps, conditioned, missed = counts.tolist()
    if not steps:
        return None
    return {
        "occupied_share": occupied_steps / steps,
        "conditioned_share": conditioned / steps,
        "missed_share": missed / max(1, occupied_steps),
    }
