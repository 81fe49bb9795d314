"""The twin's pacing, on a clock that moves only when the test says so."""

import json
import threading

import pytest

from building.bus.address import Broker
from building.weather import read_weather
from simulator import service
from simulator.twin import Twin
from simulator.world import World
from tests.support.sites import JANUARY_S, home


class SlowLink:
    """Stands for the link and the clock. Each publish costs time, and one may cost a lot."""

    def __init__(self, stall_s, stop_at_s):
        self.now_s, self.stop, self.ticked_s, self.stamps = 0.0, threading.Event(), [], set()
        self._stall_s, self._stop_at_s = stall_s, stop_at_s

    def monotonic(self):
        return self.now_s

    def receive(self, timeout_s):
        self.now_s += max(timeout_s, 1e-6)
        if self.now_s >= self._stop_at_s:
            self.stop.set()
        return []

    def publish(self, messages, qos):
        self.ticked_s += [self.now_s for m in messages if m.topic.endswith("/clock")]
        self.stamps |= {json.loads(m.payload)["time"] for m in messages if "/sensor/" in m.topic}
        self.now_s += 0.05
        if self.now_s > 100:
            self.now_s, self._stall_s = self.now_s + self._stall_s, 0
        return []

    def open(self, *_, **__):
        pass

    close = open


def run_in_real_time(monkeypatch, stall_s=0, stop_at_s=1e9):
    link = SlowLink(stall_s, stop_at_s)
    monkeypatch.setattr(service, "time", link)
    monkeypatch.setattr(service, "Link", lambda *_: link)
    twin = Twin(World(home(twin={"warmup_days": 0}), read_weather(), JANUARY_S))
    pace = service.Pace(speed=1, lock_step=False, steps=4)
    return link, service.TwinService(twin, Broker("127.0.0.1", 0), pace, link.stop).run()


@pytest.mark.parametrize(("stall_s", "overruns"), [(0, 0), (150, 2)])
def test_real_time_does_not_drift_and_counts_overruns(monkeypatch, stall_s, overruns):
    link, report = run_in_real_time(monkeypatch, stall_s)
    assert link.ticked_s == pytest.approx([0, 900, 1800, 2700], abs=0.001)
    assert report.overruns == overruns
    assert report.worst_lateness_s == pytest.approx(max(0, stall_s - 60), abs=0.1)


def test_stopping_publishes_no_reading_from_the_future(monkeypatch):
    link, _ = run_in_real_time(monkeypatch, stop_at_s=290)
    assert link.stamps == {"2026-01-15T05:00:00Z"}
