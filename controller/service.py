"""The daemon: the controller's core between a broker, a clock and a store."""

import logging
import threading
import time
from typing import Literal

from building.bus.address import Broker
from building.bus.link import Link
from building.bus.payloads import PayloadError
from building.bus.refusals import packet_bytes
from building.bus.topics import Message
from building.clock import at
from building.watchdog import Watchdog, notify
from controller.core import Controller
from controller.exclusive import SiteLock
from controller.forecasts.fetching import Fetcher, unmet_terms
from controller.health.delivery import broker_alarms, cycle_alarm
from controller.health.status import status_of
from controller.outputs import home_assistant
from controller.outputs.schedule import cut_to_fit
from controller.pacing import BusPacer, WallPacer
from controller.recording import Recorder
from controller.web.board import Board

log = logging.getLogger(__name__)

HEARTBEAT_S = 10.0
STATUS_S = 30.0
_POLL_S = 0.05
_LONGEST_WAIT_S = 1.0
_STATUS_PAUSE_S = 0.5
_STORE_PATIENCE_S = 5.0
_STORE_RETRY_S = 1.0


class ControllerService:
    def __init__(
        self,
        controller: Controller,
        broker: Broker,
        clock: Literal["wall", "bus"],
        stop: threading.Event,
        recorder: Recorder | None = None,
        board: Board | None = None,
    ) -> None:
        self.controller, self._stop, self._recorder = controller, stop, recorder
        self.board = board
        site, topics, store_id = controller.site, controller.topics, controller.writer.store.id
        self.pacer = BusPacer(controller, self._tick) if clock == "bus" else WallPacer(controller)
        self._claim = SiteLock(site.name, store_id)
        self._offline = Message(topics.status, b'{"state":"offline"}', retain=True)
        self._birth_topic = home_assistant.birth_topic(site)
        self._config_topic = home_assistant.config_topic(site)
        # At QoS 0 most brokers do not save up ticks for steps that are over.
        own = (
            topics.status,
            self._birth_topic,
            self._config_topic,
            topics.clock if clock == "bus" else None,
        )
        self.link = Link(
            broker,
            controller.subscriptions | {topic: 0 for topic in own if topic} | {topics.ping: 1},
            session_id=f"zonewise-{store_id}",
            will=self._offline,
            marker_topic=topics.ping,
        )

        feeds = controller.forecasts.entries
        self._fetchers = [
            (t, entry, Fetcher(entry, site.location)) for t, entry in feeds if entry.url
        ]
        self._watchdog = Watchdog()
        self._started_s = time.time()
        self._answer: list[Message] = []
        self._devices_missed = False  # the last writes to them did not get out
        self._shortened: dict[str, int] = {}
        self._max_bytes = self.link.refusals.max_bytes
        self._cycle_error: str | None = None
        self._switches_sent = 0  # their revision
        self._plan_seconds: float | None = None
        self._greeted_session = 0
        self._status_at_s = self._heartbeat_at_s = self._flush_at_s = 0.0
        self._status_sent_s = self._stored_s = time.monotonic()
        self._rejected_reported = self._dropped_counted = 0

    def run(self) -> None:
        notify("READY=1")
        for _, entry, fetcher in self._fetchers:
            for line in unmet_terms(entry):
                log.warning("%s", line)
            fetcher.start(self._stop)
        threading.Thread(target=self._wake_to_stop, daemon=True).start()
        self.link.open(self._stop, waiting=self._show_life)
        if not self.link.features.retain:  # so no status that the broker kept tells of a rival
            self._claim.await_reply(time.monotonic())
            self._ping()
        try:
            while not self._stop.is_set():
                self._turn()
        finally:
            notify("STOPPING=1")
            farewell = []
            if self._claim.held:
                released = self.controller.release(self.pacer.now_s or time.time())
                farewell = [*released, self._offline]
            if self.controller.flush() or self.controller.writer.spill():
                self.link.acknowledge()
            self.link.close(self.link.publish(farewell, qos=1))
            if self._recorder:
                self._recorder.flush()

    def _wake_to_stop(self) -> None:
        self._stop.wait()
        self.link.wake()

    def _wait_s(self) -> float:
        """Until just after the next duty. In real time, needless turns cost more than the plans."""
        if not (self.link.connected and self.link.caught_up and self._claim.held):
            return _POLL_S
        elapsed_s = time.monotonic()
        duties_in_s = [self.pacer.due_in_s(elapsed_s), self._status_at_s - elapsed_s]
        if self._in_force():
            duties_in_s.append(self._heartbeat_at_s - elapsed_s)
        return min(max(min(duties_in_s), 0) + _POLL_S, _LONGEST_WAIT_S)

    def _turn(self) -> None:
        for message in self.link.receive(self._wait_s()):
            self._take(message)
        self._take_fetched()
        elapsed_s = time.monotonic()
        self._store_and_acknowledge(elapsed_s)
        self._show_life()
        if self.link.connected and not self.link.caught_up:
            return
        if not self._claim.settled(elapsed_s):
            return
        if self._greeted_session != self.link.sessions:
            self._greeted_session = self.link.sessions
            self._greet()
        self._mind_refusals()
        self._note_switches()
        if (now_s := self.pacer.due(elapsed_s)) is not None:
            self._plan(now_s)
        elif isinstance(self.pacer, BusPacer) and self.pacer.repeated:
            self.pacer.repeated = False
            self._send_answer_again()
        self._report(time.monotonic())

    def _take(self, message: Message) -> None:
        topics, elapsed_s = self.controller.topics, time.monotonic()
        if message.backlog and message.topic in (topics.status, topics.ping, self._birth_topic):
            return
        if message.topic == topics.status:
            if self._claim.notice(message, elapsed_s, self._started_s):
                self._ping()
        elif message.topic == topics.ping:
            self._status_soon()
        elif message.topic == self._config_topic:
            if message.retain:
                self.controller.announced.recall(message.payload)
        elif message.topic == self._birth_topic:
            if message.payload == b"online" and self._claim.held:
                self.link.publish(self.controller.announced.on_birth())
                self._greet()
        else:
            if self._recorder:
                self._recorder.received(message, self.pacer.now_s, self.pacer.between_ticks)
            self.controller.receive(
                message, self.pacer.now_s, between_ticks=self.pacer.between_ticks
            )
            try:
                self.pacer.notice(message, elapsed_s)
            except PayloadError as error:
                self.controller.rejections.add(message.topic, error)
            if message.topic in self.controller.operator.subscriptions:
                self._status_soon()

    def _ping(self) -> None:
        self.link.publish([Message(self.controller.topics.ping, self._claim.instance.encode())])

    def _take_fetched(self) -> None:
        for topic, entry, fetcher in self._fetchers:
            if (fetched := fetcher.take()) and fetched.failure:
                self.controller.forecasts.failed(topic, entry, fetched.failure)
            elif fetched:
                self._take(Message(topic, fetched.payload))

    def _tick(self, now_s: float) -> None:
        if self._recorder:
            self._recorder.ticked(now_s)
        self.controller.inbox.tick(now_s)

    def _store_and_acknowledge(self, elapsed_s: float) -> None:
        """Readings are acknowledged once they are on the disk, in the store or beside it. If the
        disk takes nothing, they are once waiting would starve us of new ones.
        """
        self.controller.history.absorb()
        stored = elapsed_s >= self._flush_at_s and self.controller.flush()
        if not stored and elapsed_s >= self._flush_at_s:
            self._flush_at_s = elapsed_s + _STORE_RETRY_S
        if stored or self.controller.writer.spill():
            self._stored_s = elapsed_s
        if not 0 < elapsed_s - self._stored_s < _STORE_PATIENCE_S:
            self.link.acknowledge()

    def _plan(self, now_s: float) -> None:
        started = time.perf_counter()
        for message in self.controller.forecasts.on_file():
            self._take(message)
        self._status_at_s = self._heartbeat_at_s = 0.0
        try:
            self._answer, self._cycle_error = self.controller.step(now_s), None
        except Exception as error:
            log.error("the cycle failed", exc_info=self._cycle_error is None)
            self._cycle_error = f"{error!r:.200}"
            self.controller.estimator.time_s = None  # in case the estimate was the cause
            return
        self._plan_seconds = round(time.perf_counter() - started, 4)
        if self._recorder:
            self._recorder.stepped(self.controller, now_s, self._answer[:-1])
        self._devices_missed = not self.link.connected
        self._send(self._answer[:-1])

    def _in_force(self) -> bool:
        commands, now_s = self.controller.commands, self.pacer.now_s
        return bool(commands and now_s and now_s < commands.valid_until_s)

    def _send(self, commands: list[Message]) -> None:
        """The commands, and then as much of the schedule as the broker takes."""
        if self._in_force() and (schedule := self.controller.schedule):
            whole = Message.of(self.controller.topics.schedule, schedule, retain=True)
            fitting = cut_to_fit(whole, schedule, self.link.refusals.max_bytes)
            self._shortened = {} if fitting is whole else {whole.topic: packet_bytes(whole)}
            self.link.publish([*commands, fitting])

    def _send_answer_again(self) -> None:
        """A device that has had its write does not get it twice: someone may have set it since."""
        commands, now_s = self.controller.commands, self.pacer.now_s
        if commands and now_s and self._in_force():
            missed, self._devices_missed = self._devices_missed, not self.link.connected
            writes = self.controller.commander.write_devices(now_s) if missed else []
            self._send([*commands.messages[: len(commands.commanded)], *writes])

    def _greet(self) -> None:
        self.link.publish(self.controller.announced.messages())
        self._send_answer_again()
        self._status_at_s = self._heartbeat_at_s = self._switches_sent = 0

    def _note_switches(self) -> None:
        switches = self.controller.operator.switches
        if switches.revision != self._switches_sent:
            self._switches_sent = switches.revision
            topic = self.controller.topics.switches
            self.link.publish([Message.of(topic, switches.state(), retain=True)])

    def _mind_refusals(self) -> None:
        if (refused := set(self.link.refusals.denied)) != self.controller.refused_topics:
            self.controller.refused_topics = refused
            self._status_at_s = self._heartbeat_at_s = 0.0
            if self._recorder:
                self._recorder.refused(refused)
        if self.link.refusals.max_bytes != self._max_bytes:
            self._max_bytes, self._status_at_s = self.link.refusals.max_bytes, 0.0
            self._send([])

    def _status_soon(self) -> None:
        self._status_at_s = min(self._status_at_s, self._status_sent_s + _STATUS_PAUSE_S)

    def _report(self, elapsed_s: float) -> None:
        controller = self.controller
        if overflow := self.link.dropped - self._dropped_counted:
            self._dropped_counted += overflow
            controller.rejections.by_kind["too_fast"] += overflow
        if controller.rejections.total != self._rejected_reported:
            self._status_soon()
        if elapsed_s >= self._status_at_s:
            self._status_at_s, self._status_sent_s = elapsed_s + STATUS_S, elapsed_s
            self._rejected_reported = controller.rejections.total
            ours = {"instance": self._claim.instance, "started": at(self._started_s)}
            status = status_of(controller, self.pacer.now_s)
            alarms = [cycle_alarm(self._cycle_error)] if self._cycle_error else []
            alarms += [*broker_alarms(self.link, self._shortened), *status.alarms]
            status = status.model_copy(
                update=ours | {"plan_seconds": self._plan_seconds, "alarms": alarms}
            )
            self.link.publish([Message.of(controller.topics.status, status, retain=True)])
            if self.board:
                self.board.post(status)
        if elapsed_s >= self._heartbeat_at_s and self._in_force():
            self._heartbeat_at_s = elapsed_s + HEARTBEAT_S
            self.link.publish(controller.heartbeat())

    def _show_life(self) -> None:
        if self.board:
            self.board.turned(broker_connected=self.link.connected)
        self._watchdog.pat()
