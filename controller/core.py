"""The controller and its cycle: messages in, messages out, and time passed in."""

from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np

from building.arrays import Bools, nan_to
from building.bus.messages import Heartbeat, SwitchState
from building.bus.payloads import PayloadError, decode_payload, validate
from building.bus.rejections import Rejections
from building.bus.reports import Schedule
from building.bus.topics import Message, Topics
from building.input_kinds import BLIND
from building.network import HORIZONTAL, build_network
from building.point_scales import readback_name
from building.site import Site
from controller.fault_detection.detector import FaultDetector
from controller.fault_detection.limits import guard_of
from controller.forecasts.feed import ForecastFeed
from controller.forecasts.prices import PriceForecaster, Prices
from controller.forecasts.weather import Weather, WeatherForecaster
from controller.history.cache import HistoryCache
from controller.history.sampling import draw_scenarios
from controller.history.store import Store
from controller.history.writer import StoreWriter
from controller.models.fabric import Fabric
from controller.models.learnt import Learnt
from controller.models.source import ModelSource, Terms
from controller.outputs.commander import Caution, Commander, Commands
from controller.outputs.home_assistant import Announced
from controller.outputs.schedule import schedule_of
from controller.planning.outlook import outlook_steps
from controller.planning.presence import Presence
from controller.planning.problem import Problem
from controller.planning.scenarios import ScenarioSet
from controller.readings.inbox import Inbox
from controller.readings.operator import Operator
from controller.savings.experiment import Experiment
from controller.savings.metering import Metering
from controller.supervision.audit import Audit
from controller.supervision.back_off import presence_wanted
from controller.supervision.decider import Decider, Decision
from controller.supervision.people import People
from controller.supervision.plant_limits import withheld
from controller.supervision.problem import (
    on_the_plain_schedule,
    problem_at,
    whole_days_of_steps,
    without_moving_load,
)
from controller.supervision.promise import Promise
from controller.supervision.restrictions import with_blinds_held, with_daylight, with_windows_open


class Controller:
    """Scenario MPC of one site. `receive` takes each message, and `step` is one cycle."""

    detector_type = FaultDetector

    def __init__(self, site: Site, store: Store, *, shadow: bool = False) -> None:
        self.site, self.topics = site, Topics(site.name)
        self.rejections = Rejections()
        self.inbox = Inbox(site, self.rejections)
        self.operator = Operator(site)
        self.writer = StoreWriter(store, site)
        self.history = HistoryCache(site, self.inbox, self.writer)
        facades = (HORIZONTAL,) if site.learns else build_network(site).facades
        self.weather = WeatherForecaster(site, facades, self.inbox)
        self.prices = PriceForecaster(site)
        self.forecasts = ForecastFeed(site, self.weather, self.prices, self.rejections)
        self.detector = self.detector_type(site, self.inbox, self.weather)
        self.people = People(site, self.inbox, self.detector)
        self.promise = Promise(site)
        self.metering = Metering(site, self.inbox, self.writer.add_readings)
        self.experiment = Experiment(site, self.metering, self.weather, self.prices)
        self.commander = Commander(site, self.inbox, self.operator, shadow=shadow)
        self.source: ModelSource
        heard = site, self.inbox, self.weather, self.detector
        if site.learns:
            self.source = Learnt(*heard, self.metering, store, shadow=shadow)
        else:
            self.source = Fabric(*heard)
        self.estimator = self.source.estimator
        self.audit = Audit(site, self.writer.add_audit)
        self.decider = Decider(site, self.audit, self.operator)
        self.commands: Commands | None = None
        self.schedule: Schedule | None = None
        self.refused_topics: set[str] = set()  # that the broker will not take from us
        self._beats = 0
        self._paused = np.zeros(len(site.zones), dtype=bool)  # by the last plan, for open windows
        self._left_dark = np.zeros(len(site.zones), dtype=bool)  # by day, as nobody was in
        self._resume()

    def _resume(self) -> None:
        """Go on from the store, but for what an edit of the site file has made meaningless."""
        self.commander.edits = edits = self.writer.edits
        self.operator.switches.zones_before = edits.zones_before
        self.announced = Announced(self.site, edits.zones_before)
        # These names are keys in users' stores.
        self.writer.keep(
            **self.source.kept,
            last_good=self.decider,
            operator=self.operator,
            commander=self.commander,
            audit=self.audit,
            prices=self.prices,
            weather_forecast=self.weather,
            evidence=self.detector,
            promise=self.promise,
            metering=self.metering,
            savings=self.experiment,
            home_assistant=self.announced,
        )
        self.writer.resume_audits(partial(self.audit.resume, self.source.planner.predictor))
        for device in self.commander.devices.all:
            if edits.redefines(device.output):
                self.history.redefined |= {device.readback_name, readback_name(device.output)}
                self.detector.trust_devices_again(device.output.zone)
        for zone in edits.zones_with_other_thermometers():
            self.history.redefined.add(f"{zone}/temperature")
            self.estimator.time_s = None
        # With the new site, or after a crash the old numbers would pass for its own.
        self.writer.save_all()

    @property
    def subscriptions(self) -> dict[str, int]:
        """Overrides take QoS 0, so that the broker does not save them up while we are away."""
        kept = [*self.inbox.points_on, *self.forecasts.subscriptions, *self.operator.switch_topics]
        unkept = [*self.operator.subscriptions, self.topics.switches]
        return dict.fromkeys(unkept, 0) | dict.fromkeys(kept, 1)

    def receive(
        self, message: Message, now_s: float | None, *, between_ticks: bool = False
    ) -> None:
        """Never raises for a bad payload. Under a bus clock `now_s` is the last tick, if any."""
        try:
            if self.inbox.hears(message.topic):
                self.inbox.receive(message, now_s, between_ticks=between_ticks)
            elif message.topic in self.operator.subscriptions:
                self._obey(message)
            elif message.topic == self.topics.switches and message.retain:
                state = validate(SwitchState, decode_payload(message.payload))
                self.operator.switches.recall(state)
                self.writer.save(self.operator)
            if message.topic in self.forecasts.subscriptions:  # which a reading may share
                self.forecasts.receive(message, now_s)
                self.writer.save(self.weather, self.prices)
        except PayloadError as error:
            self.rejections.add(message.topic, error)
        except Exception as error:
            # A retained payload comes again at every start, so not even a bug may let one end us.
            self.rejections.add(message.topic, PayloadError("unreadable", f"{error!r:.200}"))

    def _obey(self, message: Message) -> None:
        """To switch a zone on again says that someone has seen to it."""
        was_enabled, site_was_enabled = self.operator.enabled, self.operator.site_enabled
        self.operator.receive(message)
        for zone in np.array(self.site.zone_ids)[self.operator.enabled & ~was_enabled]:
            self.detector.trust_again(str(zone))
        if self.operator.site_enabled and not site_was_enabled:
            self.experiment.start_again_after_a_loss()
        self.writer.save(self.operator, self.detector, self.experiment)

    def flush(self) -> bool:
        """Write what has been received to the store. False if the store is failing."""
        self.history.absorb()
        return self.writer.flush()

    def step(self, now_s: float) -> list[Message]:
        """Plan for the step that holds `now_s`. Returns the setpoints, and then the schedule."""
        site, estimator = self.site, self.estimator
        boundary_s = site.boundary_s(now_s)
        self.inbox.tick(now_s)
        self.operator.expire(now_s)
        self.history.update(boundary_s)
        self.source.estimate(boundary_s, now_s)
        self._review(boundary_s, now_s)
        self.experiment.begin(boundary_s)
        self.commander.look(now_s)

        weather = self.weather.ahead(boundary_s, whole_days_of_steps(site))
        prices = self.prices.ahead(boundary_s, outlook_steps(site))
        seen = estimator.alive(now_s) & ~self.detector.sensor_failed
        decision = self._decide(now_s, self._problem(now_s, weather, prices), seen)

        caution = self._caution(now_s, decision)
        self.commands = commands = self.commander.command(now_s, decision, seen, caution)
        self._expect(decision, commands, weather)

        self.writer.add_readings(estimator.take_records())
        self.writer.save_all()
        self.flush()
        self.schedule = schedule_of(site, decision, commands.commanded, weather, prices)
        return [*commands.messages, Message.of(self.topics.schedule, self.schedule, retain=True)]

    def _expect(self, decision: Decision, commands: Commands, weather: Weather) -> None:
        """Tell each part that will judge this step what was asked of it."""
        start_s = decision.boundary_s
        judged = commands.ours & self._air_believed()
        band_c = np.where(judged, decision.problem.band_c[:, 0], np.nan)
        self.detector.note(commands.orders)
        self.metering.expect(commands.orders)
        self.source.expect(decision, commands, weather)
        self.promise.expect(start_s, band_c, binds=not self.experiment.plain_now)
        self.experiment.expect(start_s, in_control=bool(commands.commanded))

    def _air_believed(self) -> Bools:
        """[zone]: its thermometer is not in doubt, and no open window disturbs it."""
        return ~(self.detector.readings_set_aside | self.detector.windows.disturbed)

    def _review(self, boundary_s: float, now_s: float) -> None:
        """Hold what was measured against the orders, the promise and the past certificates."""
        detector, read_c = self.detector, self.estimator.read_c(now_s)
        detector.watch(boundary_s, read_c, self.estimator.air_c)
        zones_outside = self.promise.review(
            boundary_s,
            self.people.exposure_until(boundary_s, self._air_believed() & ~np.isnan(read_c)),
            ~(detector.unsteerable | self._unreachable()),
        )
        self.metering.review(boundary_s, read_c)
        self.experiment.review(boundary_s, self.people.in_step_until(boundary_s), zones_outside)
        if detector.counts_set_aside.any():
            self.audit.void()
        self.audit.review(boundary_s, self.history.grid)

    def _problem(self, now_s: float, weather: Weather, prices: Prices) -> Problem:
        """Return the state, the forecasts and the band as they now stand."""
        site, boundary_s = self.site, self.site.boundary_s(now_s)
        state_c, back_off = self.estimator.state_c.copy(), self.promise.back_off
        problem = problem_at(site, boundary_s, state_c, weather, prices, self.operator, back_off)
        if self.experiment.plain_now:
            problem = on_the_plain_schedule(problem)
        elif self.experiment.stops_moving_load:
            problem = without_moving_load(problem)
        self._paused = self.detector.windows.open(now_s)
        if self._paused.any():
            problem = with_windows_open(site, problem, self._paused)
        used_kw = self.source.electricity_kw(boundary_s, weather.outdoor_c[0])
        self.prices.note_use(boundary_s, used_kw)
        share = self.prices.peak_charge_share(boundary_s)
        return replace(problem, peak_so_far_kw=self.prices.month_peak_kw, peak_charge_share=share)

    def _decide(self, now_s: float, problem: Problem, seen: Bools) -> Decision:
        """Draw the scenarios, plan for them or fall back, and see that the plant can follow."""
        source, wanted = self.source, self._presence_wanted(now_s, problem, seen)
        scenarios = self.scenarios(problem, wanted)
        problem = self._for_the_equipment(now_s, problem, scenarios)
        plain = self.experiment.plain_now
        terms = Terms(wanted, self.promise.back_off, self.promise.strained, plain)
        posed = source.posed(problem, scenarios, terms)
        decision = self.decider.decide(source.planner, *posed, seen, self._objections(now_s))
        decision = source.carried_out(decision)
        if objections := [*source.objections(), *self.commander.objections(now_s, decision)]:
            decision = replace(decision, certificate=withheld(decision.certificate, objections))
            self.audit.withdraw()
        self.decider.decision = decision
        return decision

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

    def _presence_wanted(self, now_s: float, problem: Problem, seen: Bools) -> Presence | None:
        if problem.vacant_c is None:
            return None
        someone_in, unknown = self.people.lately_in(now_s), np.isnan(self.people.at(now_s)) | ~seen
        return presence_wanted(self.site, problem, self.promise.back_off, someone_in, unknown)

    def is_overtaken(self, now_s: float) -> bool:
        """Whether a window has moved since the last plan, or someone is where it expects nobody."""
        decision, switching = self.decider.decision, self.commander.switching
        if decision is None:
            return False
        if (self.detector.windows.open(now_s) != self._paused).any():
            return True
        dark = self._left_dark & (switching.blinds.closed > switching.equipment.daylight_limit)
        unexpected = dark | ~decision.in_use_now
        return bool(
            unexpected.any() and (unexpected & self.site.is_occupied(self.people.at(now_s))).any()
        )

    def _objections(self, now_s: float) -> list[str]:
        objections = self.detector.objections()
        # A blind that is held is planned around, so the bound still covers it.
        if held := [d.name for d in self.commander.devices.held(now_s) if d.kind != BLIND]:
            objections.append(f"set by hand: {', '.join(held)}")
        if aired := list(
            compress(self.site.zone_ids, self._paused | self.detector.windows.disturbed)
        ):
            objections.append(f"a window is open, or was just now, in {', '.join(aired)}")
        counters = (f"{zone}/occupancy" for zone in self.site.zone_ids)
        if silent := [name for name in counters if self.inbox.is_silent(name, now_s)]:
            objections.append(f"silent: {', '.join(silent)}")
        thermometers = (f"{zone}/temperature" for zone in self.site.zone_ids)
        if late := [name for name in thermometers if self.inbox.is_late(name, now_s)]:
            objections.append(f"late: {', '.join(late)}")
        if self._unreachable().any():
            objections.append("the broker refuses commands")
        if self.experiment.plain_now:
            objections.append("today is on the plain schedule, to measure the saving")
        return objections

    def _caution(self, now_s: float, decision: Decision) -> Caution:
        air_c, read_c = self.estimator.air_c, self.estimator.read_c(now_s)
        idle_c, per_w_m2 = self.source.idle_air_c(decision)
        # The model knows nothing of an open window, so there the limits go by the reading.
        aired_k = nan_to(read_c - air_c, 0.0) * self._paused
        guard = guard_of(self.site, air_c + aired_k, read_c, idle_c + aired_k, per_w_m2)
        unsteerable = self.detector.unsteerable | self._unreachable()
        aside = self.detector.readings_set_aside
        wary = (aside & ~self.detector.blips) | (
            self.site.has_thermostat & self.experiment.plain_now
        )
        return Caution(
            guard, wary, unsteerable, air_c, np.where(aside, read_c, np.nan), self._paused
        )

    def _unreachable(self) -> Bools:
        """The zones whose commands the broker refuses: their devices', or else their own."""
        if not self.refused_topics:
            return np.zeros(len(self.site.zones), dtype=bool)
        topics = {zone: {self.topics.setpoint(zone)} for zone in self.site.zone_ids}
        mapped = [output for output in self.site.outputs if output.quantity != "blind"]
        for zone in {output.zone for output in mapped}:
            topics[zone] = {output.topic for output in mapped if output.zone == zone}
        return np.array([bool(own & self.refused_topics) for own in topics.values()])

    @property
    def answered_for(self) -> list[str]:
        """The zones that we command, can see and can steer."""
        if not self.commands:
            return []
        ours = self.commands.orders.answered_for & ~self._unreachable()
        return [zone for zone, is_ours in zip(self.site.zone_ids, ours, strict=True) if is_ours]

    def heartbeat(self) -> list[Message]:
        """The next heartbeat, unless no zone is ours to answer for."""
        if not (zones := self.answered_for):
            return []
        self._beats += 1
        return [Message.of(self.topics.heartbeat, Heartbeat(count=self._beats, zones=zones))]

    def release(self, now_s: float) -> list[Message]:
        """Let go of the devices, and remember that it was we who did."""
        messages = self.commander.devices.release(now_s)
        self.writer.save(self.commander)
        return messages

    def scenarios(self, problem: Problem, wanted: Presence | None) -> ScenarioSet:
        history = self.history
        past = history.grid.daily_counts(problem.start_s)
        if self.detector.counts_set_aside.any():
            past = replace(past, before_now=self.people.believed(past.before_now))
        widening, simulated = self.audit.tally.widening, history.simulated
        return draw_scenarios(self.site, past, widening, wanted, simulated=simulated)
