"""An output's template: JSON with placeholders where the commands go."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

PLACEHOLDER = "$value"
# Other commands of the same zone, for a device that takes several in one message.
CARRIED = ("heating_setpoint", "cooling_setpoint", "mode")
NAMES = ("value", "valid_until", *CARRIED)

Place = tuple[str | int, ...]  # keys and list positions; empty for the whole payload

_NAME = re.compile(r"\$(?:\$|\{([^{}\"]*)\}|([A-Za-z_]\w*))")
_STRING = r'"(?:[^"\\]|\\.)*"'
_STRING_OR_NAME = re.compile(f"{_STRING}|{_NAME.pattern}")
_STRING_OR_NUMBER = re.compile(rf"{_STRING}|-?\d*{_NAME.pattern}(?:\.\d+)?")  # as -$value.0


def _name(found: re.Match[str]) -> str | None:
    """None for `$$`, which stands for a dollar sign."""
    return found[2] if found[1] is None else found[1]


def names_in(text: str) -> list[str]:
    """Return the placeholders' names, known or not, in their order."""
    return [name for found in _NAME.finditer(text) if (name := _name(found)) is not None]


def without_names(text: str) -> str:
    """Return the text around the placeholders."""
    return _NAME.sub("", text)


def filled(template: str, values: Mapping[str, str | float]) -> str:
    """Return the payload. A word is quoted where JSON needs it, and bare if it is all there is."""

    def as_json(name: str | None) -> str:
        value = "$" if name is None else values[name]
        return f"{round(value, 4) + 0.0:.12g}" if isinstance(value, float) else json.dumps(value)

    def as_text(found: re.Match[str]) -> str:
        return as_json(_name(found)).removeprefix('"').removesuffix('"')

    def token(found: re.Match[str]) -> str:
        return _NAME.sub(as_text, found[0]) if found[0][0] == '"' else as_json(_name(found))

    whole = _NAME.fullmatch(template)
    if whole and isinstance(word := values[_name(whole) or ""], str):
        return word
    return _STRING_OR_NAME.sub(token, template)


def leaves(template: str) -> dict[Place, Any]:
    """Return what stands at each place, with a placeholder as text. Raises ValueError."""

    def walk(part: Any, place: Place) -> Iterator[tuple[Place, Any]]:
        if isinstance(part, dict | list):
            for key, inner in part.items() if isinstance(part, dict) else enumerate(part):
                yield from walk(inner, (*place, key))
        else:
            yield place, part

    quoted = _STRING_OR_NUMBER.sub(lambda t: t[0] if t[0][0] == '"' else f'"{t[0]}"', template)
    try:
        return dict(walk(json.loads(quoted), ()))
    except RecursionError:
        raise ValueError("nested too deeply") from None


def address_of(template: str) -> dict[Place, Any]:
    """Return the constants that may pick one device on a topic, such as an id. A mode does not."""
    return {
        place: leaf
        for place, leaf in leaves(template).items()
        if not (isinstance(leaf, str) and "$" in leaf)
        and not (place and str(place[-1]).lower().endswith("mode"))
    }


def read_from(text: str, leaf: str) -> dict[str, str]:
    """Return what the placeholders of a leaf were filled with, to give this text."""
    names, pattern, end = [], "", 0
    for found in _NAME.finditer(leaf):
        pattern += re.escape(leaf[end : found.start()])
        name, end = _name(found), found.end()
        pattern += r"\$" if name is None else "(.*?)"
        names += [] if name is None else [name]
    matched = re.fullmatch(pattern + re.escape(leaf[end:]), text, re.DOTALL)
    return dict(zip(names, matched.groups(), strict=True)) if matched else {}
