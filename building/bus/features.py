"""The optional parts of MQTT that a broker offers: retained messages, and QoS 1."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Features:
    retain: bool = True
    max_qos: int = 1

    def narrowed(self, reason: str, properties: Any) -> "Features":
        """Return what is left after a CONNACK or a DISCONNECT (MQTT 5, 3.2.2 and 3.14.2)."""
        retains = getattr(properties, "RetainAvailable", True) and reason != "Retain not supported"
        max_qos = 0 if reason == "QoS not supported" else getattr(properties, "MaximumQoS", 1)
        return Features(self.retain and bool(retains), min(self.max_qos, max_qos))

    @property
    def lacking(self) -> str:
        """What the broker does not take, in words. It is empty if the broker takes both."""
        parts = ["retained messages"] * (not self.retain) + ["QoS 1"] * (not self.max_qos)
        return " or ".join(parts)


# In the order in which to try them on a broker that hangs up without a reason.
FEWER_FEATURES = Features(retain=False), Features(max_qos=0), Features(retain=False, max_qos=0)
