"""The model of a site with no fabric, which is fitted to its logs again every day."""

from dataclasses import replace

import numpy as np

from building.arrays import Bools, Floats
from building.bus.reports import LearningReport
from building.point_names import METERS
from building.site import Site
from controller.estimation.tracker import Tracker
from controller.fault_detection.detector import FaultDetector
from controller.forecasts.weather import Weather, WeatherForecaster
from controller.history.store import Store
from controller.history.writer import Kept
from controller.identification.learner import Learner
from controller.identification.model import Model
from controller.identification.planning_model import LEAST_PUSH_K, k_per_w_m2, planning_model
from controller.identification.trial import FEWEST_DAYS
from controller.identification.versions import STATE_KEY
from controller.models.probes import Probes
from controller.models.prospect import Prospect
from controller.models.relays import with_duties, within_a_pulse_k
from controller.models.report import report_of
from controller.models.source import Terms
from controller.models.storing import FEWEST_DAYS_TO_STORE, Storing
from controller.models.thermostats import STANDBY_K, Thermostats
from controller.outputs.commander import Commands
from controller.planning.model import ELECTRICITY
from controller.planning.planner import Planner
from controller.planning.presence import Presence
from controller.planning.problem import INWARDS, Problem
from controller.planning.scenarios import ScenarioSet
from controller.readings.inbox import Inbox
from controller.savings.metering import Metering
from controller.supervision.back_off import MAX_LEAD_S
from controller.supervision.decider import Decision

_USUALLY_IN_PEOPLE = 0.5
_IN_SEASON_SHARE = 0.05  # of the floor and of the last day, for which a side called


class Learnt:
    """A `ModelSource` that knows how uncertain it is, and holds rooms by setpoints."""

    def __init__(
        self,
        site: Site,
        inbox: Inbox,
        weather: WeatherForecaster,
        detector: FaultDetector,
        metering: Metering,
        store: Store,
        *,
        shadow: bool,
    ) -> None:
        self._site, self._inbox, self._metering, self._shadow = site, inbox, metering, shadow
        self.learner, self.estimator = Learner(site, store), Tracker(site, inbox, weather, detector)
        self.probes, self.storing = Probes(site), Storing()
        self._planner: tuple[Model, Planner] | None = None
        self._posed: tuple[Problem, Thermostats] | None = None

    @property
    def planner(self) -> Planner:
        model = self.learner.model
        if self._planner is None or self._planner[0] is not model:
            site = _as_planned(self._site, has_bill=model.bill is not None)
            self._planner = model, Planner(site, model=planning_model(site, model))
        return self._planner[1]

    @property
    def kept(self) -> dict[str, Kept]:
        learner = self.learner
        parts: dict[str, Kept] = {"tracker": self.estimator, "learner": learner}
        return parts | {"mover": self.probes, STATE_KEY: learner.versions}

    @property
    def _metered(self) -> Bools:
        """[side]: a meter sees the fuel that it takes."""
        electricity, gas = map(self._inbox.exists, METERS)
        return np.array([gas if self._site.burns_gas.any() else electricity, electricity])

    @property
    def _priced_sides(self) -> Bools:
        """[side]: it is in season, and the meters would see what storing on it costs."""
        return self._metered & (self.estimator.calling > _IN_SEASON_SHARE)

    def estimate(self, boundary_s: float, now_s: float) -> None:
        self.learner.step(boundary_s)
        self.estimator.advance(boundary_s, now_s, self.learner.model)

    def electricity_kw(self, boundary_s: float, outdoor_c: float) -> float:
        end_s = np.array([boundary_s])
        metered_kw = self._metering.metered_kw(end_s - self._site.step_s, end_s)
        return float(np.nan_to_num(metered_kw[0, ELECTRICITY]))

    def posed(
        self, problem: Problem, scenarios: ScenarioSet, terms: Terms
    ) -> tuple[Problem, ScenarioSet]:
        terms = replace(terms, plain=terms.plain or self.learner.versions.pinned == 0)
        asked, scenarios, in_use = self._with_hours_in_use(problem, scenarios, terms)
        # The back-off narrows a standby, and so adds no margin or early start to it.
        margins_k = within_a_pulse_k(self._site, self.learner.model, asked) * in_use
        asked = replace(asked, margins_k=margins_k)
        prospect = self._prospect(asked, scenarios, in_use)
        scenarios = replace(scenarios, usually_in_use=prospect.in_use)
        asked = self._storing_or_not(self._with_gains(asked, prospect), scenarios, prospect, terms)
        thermostats = Thermostats(self._site, self.learner.model, asked, scenarios, in_use, terms)
        self._posed = problem, thermostats
        return thermostats.problem, scenarios

    def _with_hours_in_use(
        self, problem: Problem, scenarios: ScenarioSet, terms: Terms
    ) -> tuple[Problem, ScenarioSet, Bools]:
        """Also return where a zone gets the band itself [step, zone], and not a standby.

        Rooms that are held flat may never prove a model. So once a first one is due, empty rooms
        are set back a little without it, and get their band well before anyone is expected.
        """
        presence, learner, step_s = scenarios.presence, self.learner, self._site.step_s
        model_is_due = learner.days_logged >= FEWEST_DAYS and not terms.plain
        if not (presence and terms.wanted and (learner.model.days or model_is_due)):
            always = np.ones(problem.lower_c.shape, dtype=bool)
            return problem, replace(scenarios, presence=None), always
        in_use = terms.wanted.held | scenarios.is_uncounted | presence.likely(step_s)
        if learner.model.days:
            presence = replace(presence, held=presence.held | in_use)
            return problem, replace(scenarios, presence=presence), in_use
        for _ in range(MAX_LEAD_S // step_s):
            in_use[:-1] |= in_use[1:]
        setback_k = problem.slack_k(problem.band_c).clip(0, STANDBY_K * (1 - terms.back_off))
        problem = replace(problem, vacant_c=problem.band_c - INWARDS * setback_k)
        return problem, replace(scenarios, presence=Presence(in_use)), in_use

    def _prospect(self, problem: Problem, scenarios: ScenarioSet, in_use: Bools) -> Prospect:
        site, view, steps = self._site, problem.outlook, len(in_use)
        assert view
        people = scenarios.outlook_w_m2(site, len(view.lower_c))
        people = people / site.gain_per_person_w_m2.clip(1e-9)
        ahead = (people >= _USUALLY_IN_PEOPLE) | scenarios.is_uncounted | (not scenarios.presence)
        ahead |= view.vacant_c is None
        band_c = view.where_empty(view.band_c, ahead).copy()
        band_c[:, :steps] = problem.where_empty(problem.aimed_c, in_use)
        # An override is held as it was asked for.
        ahead[:steps] = in_use & (problem.band_c == view.band_c[:, :steps]).all(axis=0)
        return Prospect(
            site,
            self.learner.model,
            self.estimator.rooms_c,
            self.estimator.drivers(problem.start_s, view.outdoor_c, view.facade_w_m2, people),
            problem.start_s + site.step_s * np.arange(float(len(people))),
            np.asarray(view.price_per_kwh),
            band_c,
            ahead,
            problem.peak_so_far_kw,
        )

    def _with_gains(self, problem: Problem, prospect: Prospect) -> Problem:
        """Return the problem with all that drives an empty building, and with its base load."""
        site, model, steps = self._site, self.learner.model, len(problem.lower_c)
        assert problem.outlook
        gains_w_m2 = model.rooms.forcing_c(prospect.drivers.of_nobody) / k_per_w_m2(site, model)
        view = replace(problem.outlook, known_gains_w_m2=gains_w_m2)
        problem = replace(problem, known_gains_w_m2=gains_w_m2[:steps], outlook=view)
        if bill := model.bill:
            others_kw = bill.others_kw(site, prospect.start_s[:steps]) + bill.running_kw
            problem = replace(problem, base_load_kw=others_kw[:, ELECTRICITY])
        return problem

    def _storing_or_not(
        self, problem: Problem, scenarios: ScenarioSet, prospect: Prospect, terms: Terms
    ) -> Problem:
        """Return the problem with today's probe as its margins, or else as `Storing` prices it."""
        model, sides = self.learner.model, self._priced_sides
        can_weigh = model.bill is not None and model.days >= FEWEST_DAYS_TO_STORE
        # A probe that nobody carries out would teach nothing, and use up its days.
        if terms.plain or self._shadow or not self._metered.any():
            self.probes.stop()
        else:
            side = int((self.estimator.calling * sides).argmax()) if sides.any() else None
            depths_k = self.probes.depths_k(prospect, side, can_weigh=can_weigh)
            margins_k = problem.margins_k + depths_k[:, : len(problem.lower_c)]
            problem = replace(problem, margins_k=margins_k)
            if can_weigh and not (self.probes.probe or self.probes.days_left(problem.start_s)):
                terminal_cost = self.planner.terminal_cost
                assert terminal_cost
                return self.storing.priced(
                    terminal_cost.coarse, problem, scenarios, prospect, sides
                )
        self.storing.stop()
        return replace(problem, stores_heat=False)

    def carried_out(self, decision: Decision) -> Decision:
        assert self._posed
        problem, thermostats = self._posed
        decision = thermostats.carried_out(decision, self._priced_sides & self.storing.is_on)
        if self._site.has_relay.any():
            model = self.learner.model
            decision = with_duties(self._site, model, self.estimator, thermostats, decision)
        return replace(decision, problem=problem)

    def objections(self) -> list[str]:
        model = self.learner.model
        if not model.days:
            return ["there is no model yet"]
        if self._site.tariff.peak_cap_kw is not None and not model.bill:
            return ["without meters that follow the plant, a plan cannot hold the peak cap"]
        return []

    def idle_air_c(self, decision: Decision) -> tuple[Floats, Floats]:
        site, tracker = self._site, self.estimator
        air_c = np.where(site.has_relay.any(axis=0) & ~tracker.unseen, tracker.air_c, np.nan)
        return air_c, LEAST_PUSH_K / site.input_limits.max(axis=1).clip(1e-9)

    def expect(self, decision: Decision, commands: Commands, weather: Weather) -> None:
        self.estimator.expect(commands.orders)

    def report(self, decision: Decision | None) -> LearningReport:
        parts = self.learner, self.probes, self.storing, self.estimator
        return report_of(self._site, *parts, decision, self._metered)


def _as_planned(site: Site, *, has_bill: bool) -> Site:
    """Return the site without the keys that a learnt model cannot serve."""
    plant = {
        kind: tuple(group.model_copy(update={"shared": False}) for group in getattr(site, kind))
        for kind in ("heating", "cooling")
    }
    tariff = site.tariff if has_bill else site.tariff.model_copy(update={"peak_cap_kw": None})
    return site.with_planning(temperature_weight=0.0).model_copy(update=plant | {"tariff": tariff})
