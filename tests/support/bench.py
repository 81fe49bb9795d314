"""A controller's core on a bench."""

import json

from building.bus.topics import Message
from controller.core import Controller
from controller.health.status import status_of
from controller.history.store import Store
from tests.support.sites import JANUARY_S, ZONES, home


def brief(**changes):
    """The example flat with a horizon of eight steps, which is quick to plan."""
    return home(**changes | {"planning": {"horizon_steps": 8} | changes.get("planning", {})})


def output(quantity, **keys):
    """An [[outputs]] entry for the first zone, whose topic is the quantity's name."""
    return {"quantity": quantity, "zone": ZONES[0], "topic": quantity} | keys


class Bench:
    """A controller's core, fed by hand."""

    def __init__(self, site=None, store=None, now_s=JANUARY_S, **options):
        self.site, self.now_s = site or home(), now_s
        self.core = Controller(self.site, store or Store(None), **options)

    def send(self, topic, payload, retain=False):
        payload = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        topic = topic[1:] if topic.startswith("!") else f"zonewise/home/{topic}"
        self.core.receive(Message(topic, payload, retain), self.now_s)

    def step(self, air_c=22.0, zones=ZONES, outdoor_c=0.0, people=1):
        """Returns payloads by the last two levels of their topic, and moves the clock on.

        `air_c` may be a temperature for some zones, by name.
        """
        for zone in zones:
            self.send(
                f"sensor/{zone}/temperature",
                air_c.get(zone, 22.0) if isinstance(air_c, dict) else air_c,
            )
            self.send(f"sensor/{zone}/occupancy", people)
        self.send("sensor/outdoor/temperature", outdoor_c)
        sent = self.core.step(self.now_s)
        self.status = status_of(self.core, self.now_s)
        self.now_s += self.site.step_s
        return {m.topic.removeprefix("zonewise/home/"): json.loads(m.payload) for m in sent}
