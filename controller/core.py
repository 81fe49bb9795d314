"""The controller's core: messages in, messages out, and time passed in."""

from dataclasses import replace

from building.bus.messages import Heartbeat
from building.bus.payloads import PayloadError
from building.bus.rejections import Rejections
from building.bus.reports import Schedule
from building.bus.topics import Message, Topics
from building.site import Site
from controller.deciding.audit import Audit
from controller.deciding.decider import Decider
from controller.deciding.situation import assess
from controller.estimation.observer import Observer
from controller.history.drawing import Draw, draw_scenarios
from controller.history.journal import Journal
from controller.history.memory import Memory
from controller.history.store import Store
from controller.inputs.inbox import Inbox
from controller.inputs.operator import Operator
from controller.outlook.feed import ForecastFeed
from controller.outlook.prices import PriceOutlook
from controller.outlook.weather import WeatherOutlook
from controller.outputs.commander import Commander, Commands
from controller.outputs.schedule import schedule_of
from controller.planning.planner import Planner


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
        self.weather = WeatherOutlook(site, model.network.facades, self.inbox)
        self.prices = PriceOutlook(site)
        self.forecasts = ForecastFeed(site, self.weather, self.prices, self.rejections)
        self.observer = Observer(site, model, self.inbox, self.weather)
        self.audit = Audit(self.planner.predictor, self.journal.add_audit)
        self.decider = Decider(self.planner, self.audit, self.operator)
        self.commander = Commander(site, self.inbox, self.operator, shadow=shadow)
        self.commands: Commands | None = None
        self.schedule: Schedule | None = None
        self._beats = 0

        # These names are keys in users' stores.
        self.journal.keep(
            observer=self.observer,
            operator=self.operator,
            commander=self.commander,
            audit=self.audit,
            prices=self.prices,
            weather_forecast=self.weather,
            last_good=self.decider,
        )
        for start_s, bound, pending in store.pending_audits():
            self.audit.resume(start_s, bound, pending)

    @property
    def subscriptions(self) -> dict[str, int]:
        """Commands take QoS 0, so that the broker does not save them up while we are away."""
        readings = dict.fromkeys([*self.inbox.points_on, *self.forecasts.subscriptions], 1)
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
                self.journal.save(self.operator)
            elif message.topic in self.forecasts.subscriptions:
                self.forecasts.receive(message)
                self.journal.save(self.weather, self.prices)
        except PayloadError as error:
            self.rejections.add(message.topic, error)

    def flush(self) -> bool:
        """Write what has been received to the store. False if the store is failing."""
        self.memory.absorb()
        return self.journal.flush()

    def step(self, now_s: float) -> list[Message]:
        """Plan for the step that holds `now_s`. Returns the setpoints, and then the schedule."""
        site, observer = self.site, self.observer
        boundary_s = now_s // site.step_s * site.step_s
        self.inbox.tick(now_s)
        self.operator.expire(now_s)
        self.memory.update(boundary_s)
        self.audit.review(boundary_s, self.memory.grid)
        observer.advance(boundary_s, now_s)

        assessed = assess(site, boundary_s, observer, self.weather, self.prices, self.operator)
        draw, alive = self.draw(boundary_s), observer.alive(now_s)
        decision = self.decider.decide(boundary_s, assessed, draw, alive)
        self.commands = commands = self.commander.command(
            now_s, decision.course, decision.mode, assessed.situation, alive
        )
        observer.expect(commands.sent, commands.exact, assessed.weather, draw.expected_people[0])
        self.schedule = schedule_of(site, decision, commands.commanded)

        self.journal.add_readings(observer.take_followed())
        self.journal.save_all()
        self.flush()
        return [*commands.messages, Message.of(self.topics.schedule, self.schedule, retain=True)]

    def heartbeat(self) -> list[Message]:
        """The next heartbeat, unless no zone is ours to answer for."""
        if not (zones := self.commands.commanded if self.commands else []):
            return []
        self._beats += 1
        return [Message.of(self.topics.heartbeat, Heartbeat(count=self._beats, zones=zones))]

    def draw(self, boundary_s: float) -> Draw:
        windows = self.memory.grid.windows(boundary_s)
        draw = draw_scenarios(self.site, windows, self.audit.tally.widening)
        return replace(draw, simulated=self.memory.simulated)
