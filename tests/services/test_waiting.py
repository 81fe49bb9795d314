"""Between its duties the daemon sleeps. Here nothing else wakes it, so a missed duty shows."""

import threading
import time

import pytest

from building.bus.address import broker_from_url
from building.clock import rfc3339
from controller import service
from controller.pacing import WallPacer
from tests.support.bench import Bench, brief
from tests.support.processes import wait_for
from tests.support.sites import JANUARY_S

HOUR_S = 3600


class Sleeper:
    def __init__(self, broker, clock):
        self._stop, self._asked_s, self.core = threading.Event(), 0, Bench(brief()).core
        self.service = service.ControllerService(
            self.core, broker_from_url(broker.url), clock, self._stop
        )
        receive = self.service.link.receive

        def noting_the_wait(timeout_s):
            self._asked_s = timeout_s
            return receive(timeout_s)

        self.service.link.receive = noting_the_wait
        self._thread = threading.Thread(target=self.service.run, daemon=True)

    def __enter__(self):
        self._thread.start()
        wait_for(lambda: self._asked_s > 0.5)
        return self

    def __exit__(self, *_):
        self._stop.set()
        wait_for(lambda: not self._thread.is_alive())


@pytest.fixture
def seen(processes, mosquitto, monkeypatch):
    for name in ("_LONGEST_WAIT_S", "STATUS_S", "HEARTBEAT_S"):
        monkeypatch.setattr(service, name, HOUR_S)
    return processes.listen(mosquitto)


def test_it_wakes_to_give_up_on_late_readings_and_to_stop(mosquitto, seen):
    with Sleeper(mosquitto, "bus"):
        seen.send("clock", {"time": rfc3339(JANUARY_S)})
        wait_for(lambda: seen.on("/schedule"))
    wait_for(lambda: seen.on("/status")[-1] == {"state": "offline"})


def test_it_wakes_at_the_boundary_of_a_step(mosquitto, seen):
    sleeper, lead_s = Sleeper(mosquitto, "wall"), JANUARY_S - 3 - time.time()
    sleeper.service.pacer = WallPacer(sleeper.core, lambda: time.time() + lead_s)
    with sleeper:
        wait_for(lambda: seen.on("/schedule"))


def test_it_wakes_for_its_status(mosquitto, seen, monkeypatch):
    monkeypatch.setattr(service, "STATUS_S", 0.6)
    with Sleeper(mosquitto, "bus"):
        wait_for(lambda: len(seen.on("/status")) > 3)


def test_it_wakes_for_its_heartbeat(mosquitto, seen, monkeypatch):
    monkeypatch.setattr(service, "HEARTBEAT_S", 0.6)
    with Sleeper(mosquitto, "bus"):
        seen.send("sensor/Z0001/temperature", 21)
        seen.send("clock", {"time": rfc3339(JANUARY_S)})
        wait_for(lambda: len(seen.on("/heartbeat")) > 3)
