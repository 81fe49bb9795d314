"""The controller of a site with no fabric: it learns the rooms, and plans their setpoints."""

import numpy as np

from building.arrays import Bools
from building.bus.reports import LearningReport
from building.network import HORIZONTAL
from building.point_names import METERS
from building.site import Site
from controller.base import BaseController
from controller.fault_detection.limits import Guard, guard_of
from controller.forecasts.weather import Weather
from controller.history.store import Store
from controller.identification.learner import Learner
from controller.identification.versions import STATE_KEY
from controller.outputs.commander import Commands
from controller.planning.problem import Problem
from controller.setpoint_rules.cover import CoverAudit
from controller.setpoint_rules.decider import SetpointDecider, Terms
from controller.setpoint_rules.report import report_of
from controller.setpoint_rules.tracker import Tracker
from controller.supervision.decider import Decision


class LearningController(BaseController):
    estimator: Tracker
    audit: CoverAudit
    decider: SetpointDecider

    def __init__(self, site: Site, store: Store, *, shadow: bool = False) -> None:
        super().__init__(site, store, (HORIZONTAL,), shadow=shadow)
        self.learner = Learner(site, store)
        self.estimator = Tracker(site, self.inbox, self.weather, self.detector)
        self.audit = CoverAudit(site, self.writer.add_audit)
        self.decider = SetpointDecider(site, self.estimator, self.learner, self.audit)
        models = {STATE_KEY: self.learner.versions}
        self._resume(
            tracker=self.estimator, learner=self.learner, mover=self.decider.mover, **models
        )

    @property
    def metered(self) -> Bools:
        """[side]: a meter sees the fuel that it takes."""
        electricity, gas = map(self.inbox.exists, METERS)
        return np.array([gas if self.site.burns_gas.any() else electricity, electricity])

    def learning(self) -> LearningReport:
        parts = self.learner, self.decider.mover, self.estimator, self.decider.decision
        return report_of(self.site, *parts, self.metered)

    def _estimate(self, boundary_s: float, now_s: float) -> None:
        self.learner.step(boundary_s)
        self.estimator.advance(boundary_s, now_s, self.learner.model)

    def _decide(self, now_s: float, problem: Problem, seen: Bools) -> Decision:
        wanted = self._presence_wanted(now_s, problem, seen)
        # A probe that nobody carries out would teach nothing, and use up its days.
        metered = self.metered & (not self.commander.shadow)
        plain = self.experiment.plain_now or self.learner.versions.pinned == 0
        terms = Terms(wanted, self.promise.back_off, self.promise.strained, metered, plain)
        scenarios = self.scenarios(problem, wanted)
        return self.decider.decide(problem, scenarios, terms, seen, self._objections(now_s))

    def _guard(self, now_s: float, decision: Decision) -> Guard:
        """No fluxes are sent, so only the setpoints need the limits."""
        air_c, unknown = self.estimator.air_c, np.full(len(self.site.zones), np.nan)
        return guard_of(self.site, air_c, self.estimator.read_c(now_s), unknown, unknown)

    def _tell_the_estimator(self, decision: Decision, commands: Commands, weather: Weather) -> None:
        self.estimator.expect(commands.orders)
