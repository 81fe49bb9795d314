"""The controller's core: messages in, messages out, and time passed in."""

import logging
from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from building.arrays import Bools
from building.bus.messages import Mode, PriceForecast
from building.bus.payloads import MAX_FORECAST_BYTES, PayloadError, decode_payload, validate
from building.bus.rejections import Rejections
from building.bus.reports import Schedule, Status, ZoneStatus
from building.bus.topics import Message, Topics
from building.certificate import Certificate
from building.clock import at
from building.errors import InputError
from building.site import Site
from building.sun import Sky
from building.text import read_text
from controller.alarms import alarms_for, store_alarm
from controller.audit import Audit
from controller.course import Course, comfort_course, without_dead_zones
from controller.history.drawing import Draw, draw_scenarios
from controller.history.journal import Journal
from controller.history.memory import Memory
from controller.history.store import SITE_KEY, Store, from_json
from controller.io.commander import Commander, Commands
from controller.io.forecasts import read_weather_forecast
from controller.io.inbox import Inbox
from controller.io.operator import Operator
from controller.observer import Observer
from controller.outlook import WeatherOutlook
from controller.planning.plan import Plan
from controller.planning.planner import Planner
from controller.planning.prediction import Situation
from controller.planning.qp import SolveError
from controller.prices import PriceOutlook
from controller.schedule import Decision, schedule_of
from controller.situation import assess

log = logging.getLogger(__name__)


class Controller:
    def __init__(self, site: Site, store: Store, *, shadow: bool = False) -> None:
        self.site, self.topics = site, Topics(site.name)
        self.planner = Planner(site)
        model = self.planner.predictor.model
        self.rejections = Rejections()
        self.inbox = Inbox(site, self.rejections)
        self.operator = Operator(site)
        self.journal = Journal(store, site)
        self.memory = Memory(site, self.inbox, self.journal)
        self.outlook = WeatherOutlook(site, model.network.facades, self.inbox)
        self.prices = PriceOutlook(site)
        self.observer = Observer(site, model, self.inbox, self.outlook)
        self.audit = Audit(self.planner.predictor, self.journal.add_audit)
        self.commander = Commander(site, self.inbox, self.operator, shadow=shadow)
        mapped = {entry.quantity: entry.topic for entry in site.inputs if entry.topic}
        self.weather_topic = mapped.get("weather_forecast", self.topics.weather_forecast)
        self.price_topic = mapped.get("price_forecast", self.topics.price_forecast)

        self.decision: Decision | None = None
        self.commands: Commands | None = None
        self.schedule: Schedule | None = None
        self._last_good: tuple[float, Course] | None = None
        self._restore(store)
        self.journal.put(SITE_KEY, site.model_dump(mode="json", exclude_defaults=True))

    @property
    def subscriptions(self) -> dict[str, int]:
        """Commands take QoS 0, so that the broker does not save them up while we are away."""
        readings = dict.fromkeys([*self.inbox.points_on, self.weather_topic, self.price_topic], 1)
        return readings | dict.fromkeys(self.operator.subscriptions, 0)

    def receive(
        self, message: Message, now_s: float | None, *, between_ticks: bool = False
    ) -> None:
        """Never raises for a bad payload. Under a bus clock `now_s` is the last tick, if any."""
        try:
            if message.topic in self.inbox.points_on:
                self.inbox.receive(message, now_s, between_ticks=between_ticks)
            elif message.topic in self.operator.subscriptions:
                self.operator.receive(message)
                self.journal.put("operator", self.operator.dump())
            elif message.topic == self.weather_topic:
                content = decode_payload(message.payload, MAX_FORECAST_BYTES)
                self.outlook.forecast = read_weather_forecast(content, self.site.location)
                self.journal.put("weather_forecast", asdict(self.outlook.forecast))
            elif message.topic == self.price_topic:
                content = decode_payload(message.payload, MAX_FORECAST_BYTES)
                self.prices.receive(validate(PriceForecast, content))
                self.journal.put("prices", self.prices.dump())
        except PayloadError as error:
            self.rejections.add(message.topic, error)

    def forecasts_on_file(self) -> Iterator[Message]:
        """The site's forecast files, as the messages that they stand for."""
        for entry in self.site.inputs:
            topic = self.weather_topic if entry.quantity == "weather_forecast" else self.price_topic
            try:
                if entry.file:
                    yield Message(topic, read_text(Path(entry.file), MAX_FORECAST_BYTES).encode())
            except InputError as error:
                self.rejections.add(topic, PayloadError("missing", str(error)))

    def flush(self) -> bool:
        """Write what has been received to the store. False if the store is failing."""
        self.memory.absorb()
        return self.journal.flush()

    def step(self, now_s: float) -> list[Message]:
        """Plan for the step that holds `now_s`. Returns the setpoints, and then the schedule."""
        boundary_s = now_s // self.site.step_s * self.site.step_s
        self.inbox.tick(now_s)
        self.operator.expire(now_s)
        self.memory.update(boundary_s)
        self.audit.review(boundary_s, self.memory.grid)
        self.observer.advance(boundary_s, now_s)

        alive = self.observer.alive(now_s)
        self.decision = decision = self._decide(boundary_s, alive)
        self.commands = commands = self.commander.command(
            now_s, decision.course, decision.mode, decision.situation, alive
        )
        self.observer.expect(
            commands.sent, commands.exact, decision.weather, decision.draw.expected_people[0]
        )
        self.schedule = schedule_of(self.site, decision, commands.commanded, self.memory.simulated)
        self._save()
        return [*commands.messages, Message.of(self.topics.schedule, self.schedule, retain=True)]

    def draw(self, boundary_s: float) -> Draw:
        windows = self.memory.grid.windows(boundary_s)
        return draw_scenarios(self.site, windows, self.audit.tally.widening)

    def _decide(self, boundary_s: float, alive: Bools) -> Decision:
        situation, weather, prices = assess(
            self.site, boundary_s, self.observer, self.outlook, self.prices, self.operator
        )
        draw = self.draw(boundary_s)
        context = situation, weather, prices, draw
        if self.decision and boundary_s == self.decision.boundary_s + self.site.step_s:
            self.planner.warm.advance(self.planner.predictor)
        try:
            if not alive.any():
                raise SolveError("no zone has a fresh temperature")
            plan = self.planner.plan(situation, draw.scenarios)
        except Exception as error:  # whatever went wrong, the building still needs setpoints
            if self.decision is None or self.decision.mode != "fallback":
                log.error("no plan: %s", error, exc_info=not isinstance(error, SolveError))
            course, source = self._fallback(boundary_s, situation, draw)
            certificate = Certificate("none", 0, 0, 1.0, 0.0, False, f"{error}; following {source}")
            return Decision(boundary_s, "fallback", course, certificate, (), *context)

        course = Course.of(plan)
        self._last_good = boundary_s, course
        if plan.certificate.certified:
            self.audit.enter(boundary_s, plan, draw.uncounted)
        if not alive.all():
            comfort = self._comfort_course(situation, draw)
            course = without_dead_zones(course, comfort, self.planner.predictor, alive)
        mode: Mode = "relaxed" if plan.relaxed else "optimal"
        certificate = self._qualified(plan, draw, alive)
        return Decision(boundary_s, mode, course, certificate, plan.support_scenarios, *context)

    def _fallback(self, boundary_s: float, situation: Situation, draw: Draw) -> tuple[Course, str]:
        if self._last_good:
            made_s, course = self._last_good
            if rest := course.after(round((boundary_s - made_s) / self.site.step_s)):
                return rest, "the last good plan"
        return self._comfort_course(situation, draw), "comfort setpoints"

    def _comfort_course(self, situation: Situation, draw: Draw) -> Course:
        gains_w_m2 = draw.expected_people[0] * self.site.gain_per_person_w_m2
        return comfort_course(self.planner.predictor, situation, gains_w_m2)

    def _qualified(self, plan: Plan, draw: Draw, alive: Bools) -> Certificate:
        """Withdraw `certified` where something the theorem assumes is known to be untrue."""
        ids = np.array(self.site.zone_ids)
        has_sensor = np.array([zone.occupancy_sensor != "none" for zone in self.site.zones])
        doubts = [
            f"{what} {', '.join(ids[zones])}"
            for what, zones in (
                ("no fresh temperature in", ~alive),
                ("inputs overridden in", ~np.isnan(self.operator.fixed_inputs()).all(axis=1)),
                ("only the prior stands for occupancy in", draw.uncounted & has_sensor),
            )
            if zones.any()
        ]
        if self.audit.tally.alarm:
            doubts.append("the audit finds that recent days break the promise")
        notes = ["the history is simulated"] if self.memory.simulated else []
        if not has_sensor.all():
            notes.append(f"assumes at most usual_max_people in {', '.join(ids[~has_sensor])}")
        reason = "; ".join([*doubts, plan.certificate.reason, *notes])
        return replace(
            plan.certificate, certified=plan.certificate.certified and not doubts, reason=reason
        )

    def status(self, now_s: float | None) -> Status:
        """Before a bus clock's first tick there is no time, and so no word on the points."""
        modes = self.commands.modes if self.commands else {}
        zones = zip(
            self.site.zone_ids,
            self.operator.enabled,
            self.observer.model_error.rms_k(),
            strict=True,
        )
        status = Status(
            state="online",
            store=self.journal.store.id,
            time=at(now_s) if now_s else None,
            last_good_cycle=at(self._last_good[0]) if self._last_good else None,
            mode=self.decision.mode if self.decision else None,
            enabled=self.operator.site_enabled,
            shadow=self.commander.shadow,
            rejected_messages=self.rejections.total,
            rejected=dict(self.rejections.by_kind),
            audit=self.audit.report(),
            zones={
                zone: ZoneStatus(
                    mode=modes.get(zone),
                    enabled=bool(enabled),
                    override_until=(until_s := self._overridden_until_s(zone, now_s or 0))
                    and at(until_s),
                    prediction_error_k=error_k and round(error_k, 3),
                )
                for zone, enabled, error_k in zones
            },
            points=self.inbox.status(now_s) if now_s else {},
        )
        alarms = list(alarms_for(self.site, status, self.decision))
        alarms += [store_alarm(self.journal.fault)] if self.journal.fault else []
        return status.model_copy(update={"alarms": alarms})

    def _overridden_until_s(self, zone: str, now_s: float) -> float | None:
        by_hand = [d.manual_until_s for d in self.commander.devices if d.output.zone == zone]
        until_s = max([self.operator.override_until_s(zone) or 0.0, *by_hand])
        return until_s if until_s > now_s else None

    @property
    def _saved_parts(self) -> dict[str, Any]:
        parts = "observer", "operator", "commander", "audit", "prices"
        return {name: getattr(self, name) for name in parts}

    def _save(self) -> None:
        self.journal.add_readings(self.observer.followed)
        self.observer.followed.clear()
        for name, part in self._saved_parts.items():
            self.journal.put(name, part.dump())
        if self._last_good:
            made_s, course = self._last_good
            self.journal.put("last_good", [self.site.zone_ids, made_s, asdict(course)])
        self.flush()

    def _restore(self, store: Store) -> None:
        for name, part in self._saved_parts.items():
            if saved := store.get(name):
                part.restore(saved)
        if (saved := store.get("last_good")) and tuple(saved[0]) == self.site.zone_ids:
            self._last_good = saved[1], Course(**saved[2])
        if saved := store.get("weather_forecast"):
            self.outlook.forecast = Sky(**saved)
        query = "SELECT time_s, risk_bound, pending FROM audits WHERE pending IS NOT NULL"
        for start_s, bound, pending in store.db.execute(query):
            self.audit.resume(start_s, bound, from_json(pending))
