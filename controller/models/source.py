"""What the control cycle asks of whatever gives it a model."""

from dataclasses import dataclass
from typing import Protocol

from building.arrays import Bools, Floats
from building.bus.reports import LearningReport
from controller.estimation.base import BaseEstimator
from controller.forecasts.weather import Weather
from controller.history.writer import Kept
from controller.identification.learner import Learner
from controller.outputs.commander import Commands
from controller.planning.planner import Planner
from controller.planning.presence import Presence
from controller.planning.problem import Problem
from controller.planning.scenarios import ScenarioSet
from controller.supervision.decider import Decision


@dataclass(frozen=True)
class Terms:
    """What a step's plan must allow for, apart from the problem and the scenarios."""

    wanted: Presence | None  # where the band applies whatever the history says
    back_off: Floats  # [zone]
    strained: Bools  # [zone]: its comfort promise has little to spare
    plain: bool  # the schedule's band and nothing else, to measure the saving


class ModelSource(Protocol):
    """A model with its estimator, and the way from a problem to it and from its plan back."""

    @property
    def planner(self) -> Planner:
        """The planner of the model that is in use."""

    @property
    def estimator(self) -> BaseEstimator: ...

    @property
    def learner(self) -> Learner | None: ...

    @property
    def kept(self) -> dict[str, Kept]:
        """The parts that outlive the process, by their keys in users' stores."""

    def estimate(self, boundary_s: float, now_s: float) -> None:
        """Bring the model and the state up to a step's boundary."""

    def electricity_kw(self, boundary_s: float, outdoor_c: float) -> float:
        """Return what counted towards the peak in the step that has just ended."""

    def posed(
        self, problem: Problem, scenarios: ScenarioSet, terms: Terms
    ) -> tuple[Problem, ScenarioSet]:
        """Return these with the model's disturbances, and within what is known of its plant."""

    def carried_out(self, decision: Decision) -> Decision:
        """Return the decision for the last problem posed, in the terms that the plant takes."""

    def objections(self) -> list[str]:
        """Return why no plan on this model can be certified; empty if one can."""

    def idle_air_c(self, decision: Decision) -> tuple[Floats, Floats]:
        """Return the air [zone] after a step with no heating or cooling, and the kelvin that each
        W/m² adds to it. The air is NaN where no flux can be worked out.
        """

    def expect(self, decision: Decision, commands: Commands, weather: Weather) -> None:
        """Tell the estimator what was sent."""

    def report(self, decision: Decision | None) -> LearningReport | None:
        """Return what has been learnt, if anything is."""
