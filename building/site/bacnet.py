"""The key that makes an input or an output a BACnet point, and the MQTT mapping that follows.

The bridge and the controller read the same site file, and so agree on each point's topic.
"""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from building.site.base import Section

PORT = 47808
USUAL_PRIORITY = 12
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
_USUAL_UNITS |= dict.fromkeys(("heating_setpoint", "cooling_setpoint", "setpoint"), "degC")
_MAX_AGE_MINUTES = 15


def host_and_port(address: str, *, any_port: bool = False) -> tuple[str, int]:
    """Raises ValueError."""
    found = re.fullmatch(r"([A-Za-z0-9][A-Za-z0-9.-]{0,252})(?::(\d{1,5}))?", address.strip())
    if not found or not (0 if any_port else 1) <= int(found[2] or PORT) <= 65535:
        raise ValueError(f"{address[:60]!r} is not an IPv4 host and port, like 10.0.0.5:{PORT}")
    return found[1].lower(), int(found[2] or PORT)


def _address(text: str) -> str:
    return "{}:{}".format(*host_and_port(text))


def _object(text: str) -> str:
    found = re.fullmatch(r"\s*([A-Za-z_ -]+?)\s*[,:]\s*(\d{1,7})\s*", text)
    known = {name.replace("-", ""): name for name in OBJECT_TYPES}
    kind = found and known.get(re.sub(r"[_ -]", "", found[1]).lower())
    if not found or not kind or int(found[2]) > _LAST_INSTANCE:
        raise ValueError(f"{text[:60]!r} is not like analog-input,1; the types are {OBJECT_TYPES}")
    return f"{kind},{int(found[2])}"


def _priority(level: int) -> int:
    if level in (1, 2, 6):
        raise ValueError("1 and 2 are for life safety, and 6 for minimum on and off times")
    return level


class BacnetInput(Section):
    address: Annotated[str, AfterValidator(_address)] = Field(description="host:port")
    object: Annotated[str, AfterValidator(_object)] = Field(description="As analog-input,1")


class BacnetOutput(BacnetInput):
    priority: Annotated[int, Field(ge=1, le=16), AfterValidator(_priority)] = USUAL_PRIORITY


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
        topic = f"{root}/{_address(bacnet['address'])}/{name}"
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
