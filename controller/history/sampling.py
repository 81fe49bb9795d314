"""Turns past days into today's scenarios, using what is known now."""

from dataclasses import replace

import numpy as np

from building.arrays import Floats, Ints
from building.site import Site
from controller.history.grid import DailyCounts
from controller.history.habits import Habits
from controller.history.shifting import shifted
from controller.planning.outlook import outlook_steps
from controller.planning.presence import USUAL_SURPRISAL, Presence, rarest, with_lead
from controller.planning.scenarios import PastDays, ScenarioSet
from controller.scenario.calibrated import fewest_scenarios, fitting_mask

PRIOR_UNTIL_DAYS = 32  # with fewer days the prior is covered too, and nothing is fitted
BAND_UNTIL_DAYS = 14  # with fewer, no zone is left to the vacant band
_RECENT_DAYS = 56  # give the usual hours, until there are enough days to certify them


def draw_scenarios(
    site: Site,
    past: DailyCounts,
    widening: float = 1.0,
    wanted: Presence | None = None,
    *,
    simulated: bool = False,
) -> ScenarioSet:
    """`wanted` says where the band applies in any case. Without it, it applies everywhere."""
    half_horizon_s = site.planning.horizon_steps * site.step_s / 2
    resting = site.history.is_rest_day(
        np.append(past.start_wall_s, past.now_wall_s) + half_horizon_s
    )
    like_today = resting[:-1] == resting[-1]
    separate = site.history.day_types == "separate"
    used = like_today | (not separate)
    left_out, kept = past.left_out[used], used & ~past.left_out
    (drawn,) = kept.nonzero()
    days, conditioned_on = len(drawn), ("day type",) if separate else ()

    habits, fitted = None, 0
    # The days that are left out keep their places, so that no value decides who is spent.
    spent = fitting_mask(len(left_out), site.planning.epsilon, site.planning.beta)
    conditions = site.history.condition_on_present or site.history.day_types == "auto"
    if np.count_nonzero(spent[~left_out]) >= PRIOR_UNTIL_DAYS // 4 and (conditions or wanted):
        spent, left_out = spent[~left_out], left_out[~spent]
        fitting, drawn = drawn[spent], drawn[~spent]
        chosen, fitted = np.concatenate([fitting, drawn]), len(fitting)
        people, found = shifted(site, past, chosen, like_today[chosen], fitted)
        habits = Habits(site, past, fitting)
        conditioned_on = (*conditioned_on, *found)
    else:
        people = past.people[drawn].astype(float)  # so that a full room ties with the prior

    presence = None
    if wanted and len(recent := np.flatnonzero(~past.left_out)[:_RECENT_DAYS]) >= BAND_UNTIL_DAYS:
        wanted = replace(wanted, held=wanted.held | past.uncounted)
        if habits and used.sum() >= fewest_scenarios(site.planning.epsilon, site.planning.beta):
            presence = _in_scenarios(site, past, drawn, habits, wanted)
        else:
            habits = Habits(site, past, recent)
            hours = replace(wanted, surprisal=_surprisal_today(site, past, habits))
            presence = replace(hours, held=hours.usual)

    per_person = site.gain_per_person_w_m2
    mean_people = people[fitted:].mean(axis=0, dtype=float) if len(drawn) else None
    people *= np.full(people.shape[1:], per_person, people.dtype)  # from here on they are gains
    scenarios = ScenarioSet(
        people[fitted:],
        people[:fitted] if fitted else None,
        cover_prior=days < PRIOR_UNTIL_DAYS,
        uncounted=past.uncounted,
        widening=widening,
        left_out_at=tuple(left_out.nonzero()[0].tolist()),
        present_w_m2=past.before_now * per_person,
        presence=presence,
        mean_people=mean_people,
        days=PastDays(
            past.start_wall_s[drawn],
            tuple(past.start_wall_s[used & past.left_out].tolist()),
            days,
            conditioned_on,
            simulated,
        ),
    )
    return _with_outlook(site, past, scenarios, habits) if habits else scenarios


def _surprisal_today(site: Site, past: DailyCounts, habits: Habits) -> Floats:
    today = habits.resting(past.now_wall_s, site.planning.horizon_steps)
    return with_lead(habits.surprisal(today, past.before_now), site.step_s)


def _in_scenarios(
    site: Site, past: DailyCounts, drawn: Ints, habits: Habits, wanted: Presence
) -> Presence:
    """Who is in when, in the `drawn` days.

    Steps of another day type than today's cannot be copied. They stand for a day of today's type
    on which the usual hours are kept as loosely as they were then.
    """
    steps, surprisal = site.planning.horizon_steps, _surprisal_today(site, past, habits)
    resting = habits.resting(past.start_wall_s[drawn], steps)
    alike = (resting == habits.resting(past.now_wall_s, steps))[..., None]
    occupied = site.is_occupied(past.people[drawn]) & wanted.matters & ~wanted.held
    surprisal_then = with_lead(habits.surprisal(resting, past.before[drawn]), site.step_s)
    as_loosely = surprisal <= rarest(surprisal_then, occupied & ~alike)[:, None, None]
    presence = replace(
        wanted,
        occupied=np.where(alike, occupied, as_loosely),
        surprisal=surprisal,
        scores=rarest(surprisal_then, occupied),
    )
    backed_off = presence.usual & (np.asarray(wanted.extra_surprisal) > 0)
    return replace(presence, held=wanted.held | backed_off)


def _with_outlook(
    site: Site, past: DailyCounts, scenarios: ScenarioSet, habits: Habits
) -> ScenarioSet:
    ahead = habits.resting(past.now_wall_s, outlook_steps(site))
    people = np.where(past.uncounted, site.usual_max_people / 2, habits.people(ahead))
    usual_w_m2 = people * site.gain_per_person_w_m2
    if scenarios.fitting_w_m2 is not None:
        usual_w_m2[: site.planning.horizon_steps] = scenarios.expected_w_m2(site)
    scenarios = replace(scenarios, usual_w_m2=usual_w_m2)
    if scenarios.presence is None:
        return scenarios
    usual = habits.surprisal(ahead) <= USUAL_SURPRISAL + scenarios.presence.extra_surprisal
    return replace(scenarios, usually_in_use=usual | past.uncounted)
