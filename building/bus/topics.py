"""The topics of one site."""

from dataclasses import dataclass

from paho.mqtt.client import topic_matches_sub
from pydantic import BaseModel

ROOT = "zonewise"


def has_wildcard(topic: str) -> bool:
    return "+" in topic or "#" in topic


def matches(topic_filter: str, topic: str) -> bool:
    """Whether a subscription to the filter brings the messages of the topic."""
    if has_wildcard(topic_filter):
        return topic_matches_sub(topic_filter, topic)
    return topic_filter == topic


@dataclass(frozen=True)
class Message:
    """On a received message, `retain` means that it was stored before we subscribed, and
    `backlog` that the broker kept it for us while we were away.
    """

    topic: str
    payload: bytes
    retain: bool = False
    backlog: bool = False

    @classmethod
    def of(cls, topic: str, content: BaseModel, *, retain: bool = False) -> "Message":
        return cls(topic, content.model_dump_json().encode(), retain)


class Topics:
    def __init__(self, site_name: str) -> None:
        self.root = root = f"{ROOT}/{site_name}"
        self.outdoor_temperature = f"{root}/sensor/outdoor/temperature"
        self.irradiance = f"{root}/sensor/outdoor/irradiance"
        self.weather_forecast = f"{root}/forecast/weather"
        self.price_forecast = f"{root}/forecast/price"
        self.clock = f"{root}/clock"
        self.schedule = f"{root}/schedule"
        self.status = f"{root}/status"
        self.heartbeat = f"{root}/heartbeat"
        self.switches = f"{root}/switches"
        self.enable = f"{root}/command/enable"
        self.away = f"{root}/command/away"
        self.ping = f"{root}/command/ping"

    def sensor(self, zone: str, quantity: str) -> str:
        return f"{self.root}/sensor/{zone}/{quantity}"

    def setpoint(self, zone: str) -> str:
        return f"{self.root}/setpoint/{zone}"

    def readback(self, zone: str) -> str:
        return f"{self.root}/readback/{zone}"

    def zone_enable(self, zone: str) -> str:
        return f"{self.root}/command/{zone}/enable"

    def override(self, zone: str) -> str:
        return f"{self.root}/command/{zone}/override"

    def zone_away(self, zone: str) -> str:
        return f"{self.root}/command/{zone}/away"

    def limit(self, zone: str, name: str) -> str:
        """Where a person sets one side of the band: `min_c` or `max_c`."""
        return f"{self.root}/command/{zone}/{name}"

    def meter(self, name: str) -> str:
        return f"{self.root}/meter/{name}"

    def rig(self, zone: str, name: str) -> str:
        return f"{self.root}/rig/{zone}/{name}"
