"""The key that makes an input or an output a BACnet point, and the MQTT mapping that follows.

The bridge and the controller read the same site file, and so agree on each point's topic.
"""

import re
from contextlib import suppress
from ipaddress import IPv4Address
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from building.site.base import Section

PORT = 47808
USUAL_PRIORITY = 12
MINIMUM_TIME_PRIORITY = 6  # held by the object's own minimum on and off timers, never by a person
OBJECT_TYPES = (
    *(
        f"{kind}-{role}"
        for kind in ("analog", "binary", "multi-state")
        for role in ("input", "output", "value")
    ),
    "accumulator",
)
COMMAND = '{"value": $value, "valid_until": "$valid_until"}'
_LAST_INSTANCE = 4_194_302
_USUAL_UNITS = {"electricity": "kW", "gas": "kW", "heating": "%", "cooling": "%", "blind": "%"}
_USUAL_UNITS |= dict.fromkeys(("setpoint", "heating_setpoint", "cooling_setpoint"), "degC")
_MAX_AGE_MINUTES = 15


def host_and_port(address: str, *, any_port: bool = False) -> tuple[str, int]:
    """Raises ValueError."""
    found = re.fullmatch(r"([A-Za-z0-9][A-Za-z0-9.-]{0,252})(?::(\d{1,5}))?", address.strip())
    if not found or not (0 if any_port else 1) <= int(found[2] or PORT) <= 65535:
        raise ValueError(f"{address[:60]!r} is not an IPv4 host and port, like 10.0.0.5:{PORT}")
    return found[1].lower(), int(found[2] or PORT)


def _address(text: str) -> str:
    return "{}:{}".format(*host_and_port(text))


def mac_bytes(mac: object) -> bytes:
    """Return a MAC address given as a number, in hex, or as IPv4:port. Raises ValueError."""
    text = str(mac).strip().lower()
    with suppress(ValueError):
        if re.fullmatch(r"\d{1,3}", text):
            return bytes([int(text)])
        if re.fullmatch(r"0x([0-9a-f]{2}){1,18}|[0-9a-f]{2}(:[0-9a-f]{2}){1,17}", text):
            return bytes.fromhex(text.removeprefix("0x").replace(":", ""))
        host, port = host_and_port(text)
        return IPv4Address(host).packed + port.to_bytes(2, "big")
    raise ValueError(
        f"{text[:60]!r} is not a MAC address: give 0 to 255 as on MS/TP, or text like "
        f'"0x00a1b2" or "10.0.1.5:{PORT}"'
    )


def _mac(mac: object) -> int | str | None:
    """Spell each address in one way, as it becomes part of a topic."""
    if mac is None:
        return None
    octets = mac_bytes(mac)
    return octets[0] if len(octets) == 1 else f"0x{octets.hex()}"


def _object(text: str) -> str:
    found = re.fullmatch(r"\s*([A-Za-z_ -]+?)\s*[,:]\s*(\d{1,7})\s*", text)
    known = {name.replace("-", ""): name for name in OBJECT_TYPES}
    kind = found and known.get(re.sub(r"[_ -]", "", found[1]).lower())
    if not found or not kind or int(found[2]) > _LAST_INSTANCE:
        raise ValueError(f"{text[:60]!r} is not like analog-input,1; the types are {OBJECT_TYPES}")
    return f"{kind},{int(found[2])}"


def _priority(level: int) -> int:
    if level in (1, 2, MINIMUM_TIME_PRIORITY):
        raise ValueError("1 and 2 are for life safety, and 6 for minimum on and off times")
    return level


class BacnetDevice(Section):
    """Where a device is: at `address`, or on a network behind the router that is there."""

    address: Annotated[str, AfterValidator(_address)] = Field(description="host:port")
    network: Annotated[int, Field(ge=1, le=65_534)] | None = Field(
        None, description="The number of a network behind the router at `address`"
    )
    mac: Annotated[int | str | None, BeforeValidator(_mac)] = Field(
        None, description="The device's address on that network"
    )

    @property
    def device(self) -> str:
        """Its name in logs and topics, where it is one level."""
        return f"{self.network}:{self.mac}@{self.address}" if self.network else self.address

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if (self.network is None) != (self.mac is None):
            raise ValueError("a device behind a router needs both network and mac")
        return self


class BacnetInput(BacnetDevice):
    object: Annotated[str, AfterValidator(_object)] = Field(description="As analog-input,1")


class BacnetOutput(BacnetInput):
    priority: Annotated[int, Field(ge=1, le=16), AfterValidator(_priority)] = USUAL_PRIORITY


def as_urgent(command: bytes) -> bytes:
    """Mark a `COMMAND` as one that the bridge must write despite a hold or a budget."""
    return command.removesuffix(b"}") + b', "urgent": true}'


def with_bacnet_topics(content: Any) -> Any:
    """A site file's content, with each BACnet point given the keys of its topics on MQTT.

    Anything malformed is left for the schema to judge.
    """
    if not isinstance(content, dict):
        return content
    root, planning = f"zonewise/{content.get('name')}/bacnet", content.get("planning")
    step = planning.get("step_minutes") if isinstance(planning, dict) else None
    age_minutes = max(_MAX_AGE_MINUTES, step if isinstance(step, int) else 0)
    return content | {
        table: [_filled(entry, table, root, age_minutes) for entry in content[table]]
        for table in ("inputs", "outputs")
        if isinstance(content.get(table), list | tuple)
    }


def _filled(entry: Any, table: str, root: str, age_minutes: int) -> Any:
    if not (isinstance(entry, dict) and isinstance(entry.get("bacnet"), dict)):
        return entry
    entry, bacnet = dict(entry), dict(entry["bacnet"])
    if table == "outputs" and "priority" in entry:  # it may stand beside `bacnet` too
        bacnet["priority"] = entry.pop("priority")
    try:
        name = _object(bacnet["object"])
        place = {key: bacnet[key] for key in bacnet.keys() & BacnetDevice.model_fields.keys()}
        topic = f"{root}/{BacnetDevice(**place).device}/{name}"
    except (KeyError, ValueError, TypeError, AttributeError):
        name, topic = "", root
    usual: dict[str, Any] = {"unit": _USUAL_UNITS.get(str(entry.get("quantity")))}
    if name.startswith("binary") and usual["unit"] == "%":
        usual = {"unit": "fraction"} | ({"step": 1} if table == "outputs" else {})
    if table == "inputs":
        usual |= {"topic": topic, "max_age_minutes": age_minutes}
    else:
        usual |= {"topic": f"{topic}/set", "template": COMMAND, "readback_topic": f"{topic}/state"}
        usual |= {"readback_max_age_minutes": age_minutes}
        usual |= {"unit": None} if entry.get("words") else {}
    return usual | {k: v for k, v in entry.items() if v is not None} | {"bacnet": bacnet}
