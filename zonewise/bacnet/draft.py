"""Drafts a site's [[inputs]] and [[outputs]] from the names and units of the objects found."""

import re
from typing import Any

import tomli_w

from building.site.bacnet import USUAL_PRIORITY
from zonewise.bacnet.discover import FoundDevice, FoundObject
from zonewise.bacnet.states import STATE_QUANTITIES, states_of
from zonewise.bacnet.units import FLOWS, GAS_KWH_M3, UNITS, VOLUMES

_DEGREES, _SHARE = ("degC", "degF", "K"), ("%",)
_POWER = "W", "kW", "MW", "BTU/h", "kBTU/h"
_ENERGY = "Wh", "kWh", "MWh", "BTU", "kBTU", "megaBTU", "therm", "kJ", "MJ"
_HEAT, _COOL = r"heat(ing)?|htg|rht|reheat", r"cool(ing)?|clg"
_FEEDBACK = r"feedback|fb|pos(ition)?"
_SETPOINT = r"set ?point|stpt|spt?"
_NOT_A_ROOM = r"\b(supply|discharge|return|mixed|water|duct|sat?|dat?|rat?|mat?)\b"
# The quantity; words that its name must have; its units; and whether it must be commandable.
_GUESSES: tuple[tuple[str, tuple[str, ...], tuple[str | None, ...], bool], ...] = (
    ("heating_setpoint", (_HEAT, _SETPOINT), _DEGREES, True),
    ("cooling_setpoint", (_COOL, _SETPOINT), _DEGREES, True),
    ("blind", (r"blinds?|shades?",), _SHARE, True),
    ("heating", (_HEAT,), _SHARE, True),
    ("cooling", (_COOL,), _SHARE, True),
    ("heating", (_HEAT, _FEEDBACK), _SHARE, False),
    ("cooling", (_COOL, _FEEDBACK), _SHARE, False),
    ("outdoor_temperature", (r"outdoor|outside|oat?",), _DEGREES, False),
    ("irradiance", (), ("W/m**2", "W/ft**2"), False),
    ("gas", ("gas",), (*_POWER, *_ENERGY, *VOLUMES, *FLOWS), False),
    ("electricity", (r"elec\w*|main",), (*_POWER, *_ENERGY), False),
    ("occupancy", (r"occ|occupancy|people|presence",), (None,), False),
    ("window", ("window",), (None,), False),
    ("temperature", (r"temp(erature)?|t|znt",), _DEGREES, False),
)
_UNZONED = ("outdoor_temperature", "irradiance", "gas", "electricity")
_HEADING = "# Guessed from the objects' names and units. Check each entry, and its zone.\n"
_GAS_NOTE = f"# A meter of volume is read at {GAS_KWH_M3} kWh/m³, unless scale gives your own."


def draft(devices: list[FoundDevice]) -> dict[str, list[dict[str, Any]]]:
    """The entries by table. A zone whose thermostat can be set keeps its valves to itself."""
    entries = [e for d in devices for each in d.objects if (e := _entry(d, each))]
    outputs = [entry for entry in entries if "priority" in entry["bacnet"]]
    set_to = {(entry["zone"], entry["quantity"]) for entry in outputs}
    outputs = [e for e in outputs if (e["zone"], f"{e['quantity']}_setpoint") not in set_to]
    driven = {(entry["zone"], entry["quantity"]) for entry in outputs}
    inputs = [entry for entry in entries if "priority" not in entry["bacnet"]]
    inputs = [entry for entry in inputs if (entry.get("zone"), entry["quantity"]) not in driven]
    return {"inputs": inputs, "outputs": outputs}


def as_toml(tables: dict[str, list[dict[str, Any]]]) -> str:
    """As tables that can be appended to a site file."""

    def lines(table: dict[str, Any]) -> list[str]:
        return tomli_w.dumps(table).splitlines()

    parts = [_HEADING]
    for name, entries in tables.items():
        for entry in entries:
            plain = {key: value for key, value in entry.items() if not isinstance(value, dict)}
            inline = [
                f"{key} = {{ {', '.join(lines(entry[key]))} }}" for key in entry if key not in plain
            ]
            notes = [_GAS_NOTE] * (entry["quantity"] == "gas")
            parts.append("\n".join([*notes, f"[[{name}]]", *lines(plain), *inline, ""]))
    return "\n".join(parts)


def _entry(device: FoundDevice, found: FoundObject) -> dict[str, Any] | None:
    words = re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", found.name).lower()
    unit = UNITS.get(found.units or "", None if found.units in (None, "no-units") else "other")
    if found.fault or re.search(_NOT_A_ROOM, words):
        return None
    for quantity, needed, units, is_output in _GUESSES:
        fits = unit in units and all(re.search(rf"\b({each})\b", words) for each in needed)
        if not fits or found.commandable != is_output:
            continue
        if quantity == "temperature" and re.search(rf"\b({_SETPOINT})\b", words):
            return None
        entry: dict[str, Any] = {"quantity": quantity}
        entry |= {} if quantity in _UNZONED else {"zone": _zone_of(found.name, needed)}
        entry |= {"unit": "kWh"} if unit in (*_ENERGY, *VOLUMES) else {}
        if quantity in STATE_QUANTITIES and not found.object.startswith(("analog", "accumulator")):
            is_binary = found.object.startswith("binary")
            states = states_of(quantity, found.states, first=0 if is_binary else 1)
            if not is_binary and {*states.values()} != {0, 1}:
                found.note = f"its states are not understood; map it as {quantity} with states"
                return None
            entry |= {"states": states} if not is_binary or states == {"0": 1, "1": 0} else {}
        bacnet: dict[str, Any] = {"address": device.address}
        bacnet |= {"network": device.network, "mac": device.mac} if device.network else {}
        bacnet |= {"object": found.object} | ({"priority": USUAL_PRIORITY} if is_output else {})
        return entry | {"bacnet": bacnet}
    return None


def _zone_of(name: str, needed: tuple[str, ...]) -> str:
    """What is left of the name without the words for the quantity."""
    if "/" in name:
        name = name.rpartition("/")[0]
    else:
        parts = re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])", name)
        spent = "|".join([*needed, r"zn|zone|space|air|cmd|valve|vlv|sensor|status|temp"])
        name = "-".join(part for part in parts if part and not re.fullmatch(spent, part.lower()))
    return re.sub(r"[^A-Za-z0-9_-]+", "-", name).strip("-_")[:64] or "zone"
