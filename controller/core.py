"""The controller of a site with a fabric: a Kalman filter, and a plan for fluxes and blinds."""

from dataclasses import replace

import numpy as np

from building.arrays import Bools, nan_to
from building.input_kinds import BLIND
from building.site import Site
from controller.base import BaseController
from controller.estimation.estimator import Estimator
from controller.fault_detection.limits import Guard, guard_of
from controller.forecasts.prices import Prices
from controller.forecasts.weather import Weather
from controller.history.store import Store
from controller.outputs.commander import Commands
from controller.planning.planner import Planner
from controller.planning.problem import Problem
from controller.planning.scenarios import ScenarioSet
from controller.savings.metering import plant_kw
from controller.supervision.audit import Audit
from controller.supervision.decider import Decider, Decision
from controller.supervision.restrictions import with_blinds_held, with_daylight
from controller.supervision.retest import with_retests
from controller.supervision.trajectory import next_air_c


class Controller(BaseController):
    estimator: Estimator
    audit: Audit
    decider: Decider

    def __init__(self, site: Site, store: Store, *, shadow: bool = False) -> None:
        self.planner = Planner(site)
        model = self.planner.predictor.model
        super().__init__(site, store, model.network.facades, shadow=shadow)
        self.estimator = Estimator(site, model, self.inbox, self.weather, self.detector)
        self.audit = Audit(self.planner.predictor, self.writer.add_audit)
        self.decider = Decider(self.planner, self.audit, self.operator)
        self._left_dark = np.zeros(len(site.zones), dtype=bool)  # by day, as nobody was in
        terminal_cost = self.planner.terminal_cost
        self._resume(
            observer_doubts=self.estimator.saved_covariance,
            observer=self.estimator,
            last_good=self.decider,
            **({"stored_heat_value": terminal_cost} if terminal_cost else {}),
        )

    def is_overtaken(self, now_s: float) -> bool:
        """Also when someone has come into a room whose blind leaves them no daylight."""
        switching = self.commander.switching
        dark = self._left_dark & (switching.blinds.closed > switching.equipment.daylight_limit)
        return super().is_overtaken(now_s) or bool(
            dark.any() and (dark & self.site.is_occupied(self.people.at(now_s))).any()
        )

    def _estimate(self, boundary_s: float, now_s: float) -> None:
        self.estimator.advance(boundary_s, now_s)

    def _problem(self, boundary_s: float, weather: Weather, prices: Prices) -> Problem:
        kalman, inputs = self.estimator.kalman, self.estimator.last_inputs
        self.prices.note_use(boundary_s, plant_kw(self.site, inputs, weather.outdoor_c[0])[0])
        return replace(
            super()._problem(boundary_s, weather, prices),
            inputs_now=inputs,
            known_gains_w_m2=kalman.gains_w_m2 + self.detector.stuck_w_m2,
            peak_so_far_kw=self.prices.month_peak_kw,
            peak_charge_share=self.prices.peak_charge_share(boundary_s),
        )

    def _decide(self, now_s: float, problem: Problem, seen: Bools) -> Decision:
        scenarios = self.scenarios(problem, self._presence_wanted(now_s, problem, seen))
        problem = self._for_the_equipment(now_s, problem, scenarios)
        decision = self.decider.decide(
            problem.start_s, problem, scenarios, seen, self._objections(now_s)
        )
        return with_retests(decision, self.planner.predictor, self.detector.to_retest)

    def _for_the_equipment(self, now_s: float, problem: Problem, scenarios: ScenarioSet) -> Problem:
        site, commander = self.site, self.commander
        limit = commander.switching.equipment.daylight_limit
        if (limit < site.input_limits[:, BLIND]).any():
            someone_in = self.people.lately_in(now_s) | np.isnan(self.people.at(now_s))
            problem = with_daylight(site, problem, limit, scenarios, someone_in)
            self._left_dark = ~someone_in & problem.facade_w_m2[0].any()
        problem = commander.within_range(problem)
        closed, until_s = commander.devices.held_blinds(now_s)
        if (until_s > now_s).any():
            problem = with_blinds_held(site, problem, closed, until_s)
        return replace(problem, positions=commander.switching.positions(now_s))

    def _guard(self, now_s: float, decision: Decision) -> Guard:
        model, estimator = self.planner.predictor.model, self.estimator
        blinds_only = decision.trajectory.inputs[0] * (np.arange(3) == BLIND)
        people = decision.scenarios.expected_people(self.site)[0]
        gains_w_m2 = people * self.site.gain_per_person_w_m2
        idle_c = next_air_c(model, decision.problem, blinds_only, gains_w_m2)
        per_w_m2 = model.per_air_w_m2.diagonal()
        # The model knows nothing of an open window, so there the limits go by the reading.
        read_c = estimator.read_c(now_s)
        aired_k = nan_to(read_c - estimator.air_c, 0.0) * self._paused
        return guard_of(self.site, estimator.air_c + aired_k, read_c, idle_c + aired_k, per_w_m2)

    def _tell_the_estimator(self, decision: Decision, commands: Commands, weather: Weather) -> None:
        people = decision.scenarios.expected_people(self.site)[0]
        self.estimator.expect(commands.sent, commands.exact, weather, people)
