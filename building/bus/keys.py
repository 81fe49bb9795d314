"""Names the keys that a payload has, for someone whose path found nothing in it."""

from typing import Any

from building.bus.payloads import follow

_MOST_KEYS = 30


def along(content: Any, path: str) -> list[tuple[str, Any]]:
    """Return the objects and lists that `path` goes through, innermost first, with their paths."""
    keys = path.removeprefix("$.").split(".")
    places = (".".join(keys[:count]) for count in range(len(keys), 0, -1))
    found = [*((place, follow(content, place)) for place in places), ("", content)]
    return [(place, part) for place, part in found if isinstance(part, dict | list)]


def keys_near(content: Any, path: str = "") -> str:
    """Say what the payload has at the last place on `path` that exists."""
    if not (found := along(content, path)):
        return f"it is only {content!r:.60}"
    place, part = found[0]
    subject = f"{place!r:.80}" if place else "it"
    if isinstance(part, list):
        return f"{subject} is a list of {len(part)}"
    return f"{subject} has {listed(part)}"


def listed(part: dict[str, Any]) -> str:
    """Return an object's keys, and those of the objects in it, as paths joined by commas."""
    paths: list[str] = []
    for key, value in part.items():
        if isinstance(value, dict) and value:
            paths += [f"{key}.{inner}" for inner in list(value)[: _MOST_KEYS // 3]]
        else:
            paths.append(f"{key}[]" if isinstance(value, list) else key)
    if len(paths) > _MOST_KEYS:
        paths = list(part)
    shown = ", ".join(repr(path[:60])[1:-1] for path in paths[:_MOST_KEYS]) or "no keys"
    return shown + ", …" * (len(paths) > _MOST_KEYS)
