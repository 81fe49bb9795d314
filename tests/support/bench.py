"""A controller's core on a bench."""

import json

from building.bus.topics import Message
from controller.core import Controller
from controller.health.status import status_of
from controller.history.store import Store
from tests.support.sites import JANUARY_S, ZONES, home


class Bench:
    """A controller's core, fed by hand."""

    def __init__(self, site=None, store=None, now_s=JANUARY_S, **options):
        self.site, self.now_s = site or home(), now_s
        self.core = Controller(self.site, store or Store(None), **options)

    def send(self, topic, payload, retain=False):
        payload = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        topic = topic[1:] if topic.startswith("!") else f"zonewise/home/{topic}"
        self.core.receive(Message(topic, payload, retain), self.now_s)

    def step(self, air_c=22.0, zones=ZONES, outdoor_c=0.0):
        """Returns payloads by the last two levels of their topic, and moves the clock on."""
        for zone in zones:
            self.send(f"sensor/{zone}/temperature", air_c)
            self.send(f"sensor/{zone}/occupancy", 1)
        self.send("sensor/outdoor/temperature", outdoor_c)
        sent = self.core.step(self.now_s)
        self.status = status_of(self.core, self.now_s)
        self.now_s += self.site.step_s
        return {m.topic.removeprefix("zonewise/home/"): json.loads(m.payload) for m in sent}
