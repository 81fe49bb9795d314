"""What has been learnt about a building, and what is still needed, in plain words."""

from collections.abc import Iterator

import numpy as np

from building.arrays import Bools
from building.bus.reports import LearningReport
from building.clock import at
from building.site import Site
from controller.estimation.tracker import Tracker
from controller.history.sampling import BAND_UNTIL_DAYS
from controller.identification.findings import findings_of
from controller.identification.learner import Learner
from controller.identification.trial import FEWEST_DAYS
from controller.models.probes import Probes
from controller.models.storing import FEWEST_DAYS_TO_STORE, Storing
from controller.models.thermostats import STANDBY_K
from controller.supervision.decider import Decision


def report_of(
    site: Site,
    learner: Learner,
    probes: Probes,
    storing: Storing,
    tracker: Tracker,
    decision: Decision | None,
    metered: Bools,
) -> LearningReport:
    version, now_s = learner.versions.in_use, tracker.time_s or 0.0
    needs = [*_model_needs(site, learner, tracker, decision), *_cost_needs(site, learner, metered)]
    if (
        decision
        and site.comfort.vacant
        and (days := decision.scenarios.days.held) < BAND_UNTIL_DAYS
    ):
        needs.append(f"{_days(BAND_UNTIL_DAYS - days)} of occupancy, to set empty rooms back.")
    return LearningReport(
        version=version.number,
        pinned=learner.versions.pinned == version.number,
        adopted=at(version.adopted_s) if version.number else None,
        days_logged=round(learner.days_logged, 1),
        error_k=version.errors and round(version.errors.air_k, 2),
        can_judge_cost=bool(metered.any() and version.model.all_bills),
        probing_days_left=probes.days_left(now_s),
        load=_load(site, probes, storing, now_s),
        learnt=findings_of(site, version.model),
        needs=needs,
    )


def _days(count: float) -> str:
    whole = max(1, int(np.ceil(count)))
    return f"{whole} more {'day' if whole == 1 else 'days'}"


def _model_needs(
    site: Site, learner: Learner, tracker: Tracker, decision: Decision | None
) -> Iterator[str]:
    if untold := ", ".join(np.array(site.zone_ids)[tracker.untold]):
        yield f"The setpoints or valves of {untold}, to learn while it is not commanded."
    if learner.versions.kept:
        return
    if learner.days_logged < FEWEST_DAYS:
        yield f"{_days(FEWEST_DAYS - learner.days_logged)} of readings, for a first model."
        return
    need = "Setpoints that move, or hours in which the plant rests, to prove a first model."
    if decision and not np.all(decision.in_use):
        need += f" For that its plans set empty rooms back, by at most {STANDBY_K:g} K."
    elif not (site.comfort.vacant and site.senses_people.any()):
        need += " With a vacant band and an occupancy sensor, it would move them itself."
    yield need


def _cost_needs(site: Site, learner: Learner, metered: Bools) -> Iterator[str]:
    model = learner.model
    if not metered.any():
        yield "A meter. Without one it starts and stops on time, but cannot judge cost."
        return
    if site.burns_gas.any() and not metered[0]:
        yield "A gas meter, to judge the cost of heating."
    if model.days and not model.all_bills:
        yield "Meter readings that follow the plant. So far it cannot judge cost."
    elif model.days < FEWEST_DAYS_TO_STORE:
        yield f"{_days(FEWEST_DAYS_TO_STORE - model.days)} in the model, before load can be moved."
    if not site.learning.probe_k:
        yield "Leave to probe (learning.probe_k), without which moving load may stay in doubt."


def _load(site: Site, probes: Probes, storing: Storing, now_s: float) -> str:
    if probes.probe:
        return f"As a probe, it {probes.probe}."
    if probes.days_left(now_s):
        return "It holds the plain setpoints, to compare the probes with."
    if not (worth := storing.worth):
        return "It holds the plain setpoints."
    if not worth.keeps_peak:
        return "It holds the plain setpoints, as to store heat or cold would raise the peak."
    gain, uncertainty = (
        f"{money:z.2f} {site.tariff.currency}".strip() for money in (worth.gain, worth.uncertainty)
    )
    stakes = f"{gain} in three days, with an uncertainty of {uncertainty}"
    if storing.is_on:
        return f"It stores heat or cold before the price rises, to gain {stakes}."
    return f"It holds the plain setpoints: to store heat or cold would gain {stakes}."
