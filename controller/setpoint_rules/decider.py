"""Decides a learnt site's setpoints: the band where people are, and near it where they may be."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from building.arrays import Bools, Floats
from building.bus.messages import Mode
from building.certificate import Certificate
from building.site import Site
from controller.identification.learner import Learner
from controller.identification.logs import SIDES
from controller.identification.rooms import Drivers
from controller.identification.trial import FEWEST_DAYS
from controller.planning.presence import Presence
from controller.planning.problem import Problem
from controller.planning.scenarios import ScenarioSet
from controller.setpoint_rules.cover import Cover, CoverAudit, cover_of
from controller.setpoint_rules.mover import FEWEST_DAYS_TO_MOVE, Mover
from controller.setpoint_rules.moves import Move, Prospect, Worth, worth_of_moves
from controller.setpoint_rules.starts import Demands, Starts, plan_starts
from controller.setpoint_rules.tracker import Tracker
from controller.supervision.back_off import MAX_LEAD_S
from controller.supervision.decider import Decision, qualified
from controller.supervision.trajectory import Trajectory

log = logging.getLogger(__name__)

STANDBY_K = 2.0  # the furthest from the band that a room waits for someone who may come
# Of the push flat out; and of the strongest seen, which a plant that was never late can better.
_RELIED_ON_SHARES = 0.8, 0.95
_USUALLY_IN_PEOPLE = 0.5
_ROUNDING_K = 1e-6


@dataclass(frozen=True)
class Terms:
    """What a step's plan must allow for, apart from the weather and the scenarios."""

    wanted: Presence | None
    back_off: Floats  # [zone]
    strained: Bools  # [zone]: its comfort promise has little to spare
    metered: Bools  # [side]: the meters see what it costs
    plain: bool  # the schedule's band and nothing else


class SetpointDecider:
    def __init__(self, site: Site, tracker: Tracker, learner: Learner, audit: CoverAudit) -> None:
        self._site, self._tracker, self._learner, self._audit = site, tracker, learner, audit
        self.mover = Mover(site)
        self.decision: Decision | None = None
        self.last_good_s: float | None = None

    def decide(
        self,
        problem: Problem,
        scenarios: ScenarioSet,
        terms: Terms,
        alive: Bools,
        objections: Sequence[str],
    ) -> Decision:
        """Never raises: whatever goes wrong, the thermostats get their band."""
        try:
            if not alive.any():
                raise ValueError("no zone has a temperature to go by")
            decision = self._planned(problem, scenarios, terms)
            audit = self._audit.tally
            certificate = qualified(
                self._site, decision.certificate, scenarios, alive, audit, objections
            )
            self.decision, self.last_good_s = (
                replace(decision, certificate=certificate),
                problem.start_s,
            )
        except Exception as error:
            if self.decision is None or not self.decision.failed:
                log.error("no plan: %s", error, exc_info=bool(alive.any()))
            air_c = np.nan_to_num(self._tracker.air_c)[None]
            idle = Trajectory(np.zeros((*air_c.shape, 3)), air_c, air_c, air_c)
            nothing = Certificate("none", 0, 0, 1.0, 0.0, False, f"{error}; following the band")
            self.decision = Decision(problem.start_s, problem, scenarios, "fallback", idle, nothing)
        return self.decision

    def _planned(self, problem: Problem, scenarios: ScenarioSet, terms: Terms) -> Decision:
        site, model = self._site, self._learner.model
        cover = cover_of(site, scenarios, np.isfinite(problem.upper_c))
        times_s = problem.start_s + site.step_s * np.arange(float(len(problem.outdoor_c)))
        in_use = self._in_use(problem, scenarios, terms)
        cover = replace(cover, may_come=cover.may_come | in_use)
        demands = self._demands(problem, scenarios, terms, in_use, cover.may_come)

        people = scenarios.expected_people(site)
        drivers = [self._drivers(problem, each) for each in (0 * people, cover.most_people, people)]
        forcing_c = np.stack([model.rooms.forcing_c(each) for each in drivers[:2]], axis=1)
        most_k = model.plant.surely_k(site, times_s)
        relied_on_k = (
            np.where(model.plant.seen_flat_out, *_RELIED_ON_SHARES) * (1 - terms.back_off) * most_k
        )
        starts = plan_starts(model.rooms, problem.state_c, forcing_c, demands, most_k, relied_on_k)
        expected_c = model.rooms.simulate(
            problem.state_c, drivers[2], starts.setpoints_c, model.plant.likely_k(site, times_s)
        )[0]

        trajectory = _trajectory(starts, expected_c, fitted=model.days > 0)
        late_k = (SIDES * (demands.band_c - expected_c[:, None])).max(axis=1)
        mode: Mode = "relaxed" if (late_k[in_use] > site.comfort.tolerance_k).any() else "optimal"
        return Decision(
            problem.start_s,
            problem,
            scenarios,
            mode if model.days else "fallback",
            trajectory,
            self._certificate(problem, scenarios, cover, starts),
            in_use=in_use,
            setpoints_c=starts.setpoints_c.swapaxes(0, 1),
        )

    def _drivers(self, problem: Problem, people: Floats) -> Drivers:
        return self._tracker.drivers(
            problem.start_s, problem.outdoor_c, problem.facade_w_m2, people
        )

    def _in_use(self, problem: Problem, scenarios: ScenarioSet, terms: Terms) -> Bools:
        """[step, zone]: it gets the band itself.

        Rooms that are held flat may never prove a model. So once a first one is due, empty rooms
        are set back without it, and get their band again well before anyone is expected.
        """
        presence, learner, step_s = scenarios.presence, self._learner, self._site.step_s
        model_is_due = learner.days_logged >= FEWEST_DAYS and not terms.plain
        if not (presence and terms.wanted and (learner.model.days or model_is_due)):
            return np.ones(problem.lower_c.shape, dtype=bool)
        in_use = terms.wanted.held | scenarios.is_uncounted | presence.likely(step_s)
        for _ in range(0 if learner.model.days else MAX_LEAD_S // step_s):
            in_use[:-1] |= in_use[1:]
        return in_use

    def _demands(
        self, problem: Problem, scenarios: ScenarioSet, terms: Terms, in_use: Bools, may_come: Bools
    ) -> Demands:
        band_c = problem.band_c.swapaxes(0, 1)
        held_c = problem.where_empty(problem.aimed_c, in_use).swapaxes(0, 1)
        if terms.plain:
            self.mover.stop()
        else:
            held_c = self._with_a_move(problem, scenarios, terms, held_c, in_use)
        standby_c = SIDES * band_c - STANDBY_K * (1 - terms.back_off)
        if self._learner.model.days:
            standby_c = np.where(may_come[:, None], standby_c, -np.inf)
        else:  # no start can be timed, so no room goes further than standby
            may_come = np.zeros_like(may_come)
        # To start before the schedule costs money, so it takes evidence of need.
        may_lead = self._learner.model.plant.was_late & terms.strained & (not terms.plain)
        return Demands(SIDES * np.maximum(SIDES * held_c, standby_c), band_c, may_come, may_lead)

    def _with_a_move(
        self, problem: Problem, scenarios: ScenarioSet, terms: Terms, held_c: Floats, in_use: Bools
    ) -> Floats:
        site, model, view, steps = self._site, self._learner.model, problem.outlook, len(held_c)
        assert view
        people = np.broadcast_to(scenarios.expected_people(site).mean(axis=0), view.lower_c.shape)
        if scenarios.usual_w_m2 is not None:
            people = scenarios.usual_w_m2 / site.gain_per_person_w_m2.clip(1e-9)
        ahead = (people >= _USUALLY_IN_PEOPLE) | scenarios.is_uncounted | (not scenarios.presence)
        ahead |= view.vacant_c is None
        band_c = view.where_empty(view.band_c, ahead).swapaxes(0, 1)
        # An override is held as it was asked for.
        ahead[:steps] = in_use & (problem.band_c == view.band_c[:, :steps]).all(axis=0)
        band_c[:steps] = held_c
        times_s = problem.start_s + site.step_s * np.arange(float(len(people)))
        prospect = Prospect(times_s, np.asarray(view.price_per_kwh), band_c, ahead)

        def weigh(moves: list[Move]) -> list[Worth]:
            if model.days < FEWEST_DAYS_TO_MOVE:
                return []
            drivers = self._drivers(replace(view, start_s=problem.start_s), people)
            return worth_of_moves(site, model, problem.state_c, drivers, prospect, moves)

        return self.mover.setpoints_c(prospect, terms.metered, self._tracker.calling, weigh)[:steps]

    def _certificate(
        self, problem: Problem, scenarios: ScenarioSet, cover: Cover, starts: Starts
    ) -> Certificate:
        model, late_k = self._learner.model, starts.late_k.max(axis=1)
        late = np.array(self._site.zone_ids)[(late_k * cover.may_come > _ROUNDING_K).any(axis=0)]
        reason = f"the plant of {', '.join(late)} has not been seen to do all that may be needed"
        if not model.days:
            reason = "there is no model yet"
        elif not (len(late) and cover.certificate.certified):
            if cover.certificate.certified:
                late_k, per_person_k = (
                    late_k * (late_k > _ROUNDING_K),
                    model.rooms.per_person_k(self._site) * np.isfinite(problem.upper_c),
                )
                self._audit.enter(
                    problem.start_s, cover, late_k, per_person_k, scenarios.is_uncounted
                )
            return cover.certificate
        return replace(cover.certificate, risk_bound=1.0, certified=False, reason=reason)


def _trajectory(starts: Starts, expected_c: Floats, *, fitted: bool) -> Trajectory:
    """Before the first fit, all that is known is that the thermostats aim at their setpoints."""
    extreme_c = (
        starts.extreme_c
        if fitted
        else starts.extreme_c.clip(starts.setpoints_c[:, :1], starts.setpoints_c[:, 1:])
    )
    lowest_c, highest_c = (
        np.minimum(extreme_c[:, 0], expected_c),
        np.maximum(extreme_c[:, 1], expected_c),
    )
    return Trajectory(np.zeros((*expected_c.shape, 3)), lowest_c, expected_c, highest_c)
