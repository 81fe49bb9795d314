"""The model of a site whose file states its walls and its plant, with a Kalman filter on it."""

from dataclasses import replace

import numpy as np

from building.arrays import Floats
from building.input_kinds import BLIND
from building.site import Site
from building.thermal import ThermalModel
from controller.estimation.estimator import Estimator
from controller.fault_detection.detector import FaultDetector
from controller.forecasts.weather import Weather, WeatherForecaster
from controller.history.writer import Kept
from controller.models.source import Terms
from controller.outputs.commander import Commands
from controller.planning.planner import Planner
from controller.planning.problem import Problem
from controller.planning.scenarios import ScenarioSet
from controller.readings.inbox import Inbox
from controller.savings.metering import plant_kw
from controller.supervision.decider import Decision
from controller.supervision.retest import with_retests
from controller.supervision.trajectory import next_air_c


class Fabric:
    """A `ModelSource` whose model never changes, and is taken to be right."""

    learner = None

    def __init__(
        self, site: Site, inbox: Inbox, weather: WeatherForecaster, detector: FaultDetector
    ) -> None:
        self._site, self._detector, self.planner = site, detector, Planner(site)
        model = self.planner.predictor.model
        assert isinstance(model, ThermalModel)
        self.estimator = Estimator(site, model, inbox, weather, detector)

    @property
    def kept(self) -> dict[str, Kept]:
        terminal_cost = self.planner.terminal_cost
        return {
            "observer_doubts": self.estimator.saved_covariance,
            "observer": self.estimator,
            **({"stored_heat_value": terminal_cost} if terminal_cost else {}),
        }

    def estimate(self, boundary_s: float, now_s: float) -> None:
        self.estimator.advance(boundary_s, now_s)

    def electricity_kw(self, boundary_s: float, outdoor_c: float) -> float:
        return float(plant_kw(self._site, self.estimator.last_inputs, outdoor_c)[0])

    def posed(
        self, problem: Problem, scenarios: ScenarioSet, terms: Terms
    ) -> tuple[Problem, ScenarioSet]:
        gains_w_m2 = self.estimator.kalman.gains_w_m2 + self._detector.stuck_w_m2
        view = problem.outlook and replace(problem.outlook, known_gains_w_m2=gains_w_m2)
        inputs = self.estimator.last_inputs
        problem = replace(problem, inputs_now=inputs, known_gains_w_m2=gains_w_m2, outlook=view)
        return problem, scenarios

    def carried_out(self, decision: Decision) -> Decision:
        return with_retests(decision, self.planner.predictor, self._detector.to_retest)

    def objections(self) -> list[str]:
        return []

    def idle_air_c(self, decision: Decision) -> tuple[Floats, Floats]:
        model = self.planner.predictor.model
        blinds_only = decision.trajectory.inputs[0] * (np.arange(3) == BLIND)
        people = decision.scenarios.expected_people(self._site)[0]
        gains_w_m2 = people * self._site.gain_per_person_w_m2
        idle_c = next_air_c(model, decision.problem, blinds_only, gains_w_m2)
        return idle_c, model.per_air_w_m2.diagonal()

    def expect(self, decision: Decision, commands: Commands, weather: Weather) -> None:
        people = decision.scenarios.expected_people(self._site)[0]
        self.estimator.expect(commands.sent, commands.exact, weather, people)

    def report(self, decision: Decision | None) -> None:
        return None
