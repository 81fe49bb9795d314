"""Finds the entries in a forecast of any shape: by the site's paths, or by the usual names."""

from dataclasses import dataclass
from typing import Any

from building.bus.keys import along, keys_near, listed
from building.bus.messages import MAX_SERIES_LENGTH
from building.bus.payloads import PayloadError, follow
from building.site.points import InputPoint


@dataclass(frozen=True)
class Names:
    """The usual paths to a quantity. Ours comes first; docs/feeds.md says whose the others are."""

    in_entry: tuple[str, ...]
    as_column: tuple[str, ...]  # a plain list of values, beside one of times


PRICES = Names(
    ("price_per_kwh", "value_inc_vat", "value", "total", "price", "marketprice"), ("price",)
)
TEMPERATURES = Names(
    ("temperature_c", "temperature", "data.instant.details.air_temperature", "temp", "main.temp"),
    ("minutely_15.temperature_2m", "hourly.temperature_2m"),
)

_EACH = "[]"
_WIDEST_SEARCH = 200  # objects at one depth, so that no payload holds up the loop
_LISTS = (
    *("series", "results", "raw_today|raw_tomorrow", "today|tomorrow", "prices", "rates", "data"),
    *("prices_today|prices_tomorrow", "forecast", "timeseries", "hourly", "list", "records"),
    "multiAreaEntries",
)
_TIMES = (
    *("time", "valid_from", "start", "startsAt", "start_timestamp", "datetime", "dt", "start_time"),
    *("startTime", "deliveryStart", "TimeUTC", "HourUTC", "hour", "unix_seconds"),
)
_COMPLAINTS = (
    "reason",
    "errors.0.message",
    "error.message",
    "error",
    "errors",
    "detail",
    "message",
)


class Rows:
    """A forecast's entries, with the value and the time stamp of each."""

    def __init__(self, content: Any, entry: InputPoint, names: Names) -> None:
        _refuse_error_reply(content)
        self._content = content
        paths, value_path = _locate(content, entry.path or "", names)
        self.path, first = paths[0], _at(content, paths[0])
        time_path = _in_entry(entry.time_path or "")
        self.is_column = _is_column(first)
        if self.is_column:
            value_path = self.path.rpartition(".")[2]
            self.entries = _zipped(content, self.path, time_path)
        else:
            self.entries = [each for path in paths for each in _entries(_at(content, path))]
        if not self.entries:
            raise PayloadError("missing", f"no path reaches its entries: {keys_near(content)}")
        if len(self.entries) > MAX_SERIES_LENGTH:
            raise PayloadError("too_large", f"it has over {MAX_SERIES_LENGTH} entries")
        self._keep_matching(entry.match)
        self.value_key = self._require(value_path, names.in_entry, "path")
        self.time_key = self._require(time_path, _TIMES, "time_path")
        self.values, self.stamps = self.beside(self.value_key), self.beside(self.time_key)

    def beside(self, path: str) -> list[Any]:
        """Return another quantity of the same entries, with None where it is absent."""
        path = _in_entry(path)
        if self.is_column and path not in self.entries[0]:
            column = follow(self._content, path)
            if _is_column(column) and len(column) == len(self.entries):
                return list(column)
        return [follow(entry, path) for entry in self.entries]

    def first_key(self, paths: tuple[str, ...]) -> str | None:
        """Return the first of these paths at which any entry has a value."""
        return next((p for p in paths if any(v is not None for v in self.beside(p))), None)

    def surroundings(self) -> list[dict[str, Any]]:
        """Return the objects that hold the entries, innermost first."""
        holders = [part for _, part in along(self._content, self.path) if isinstance(part, dict)]
        return holders + [h["attributes"] for h in holders if isinstance(h.get("attributes"), dict)]

    def stated(self, *paths: str) -> list[Any]:
        """Return what the first entry and its surroundings say at these paths, nearest first."""
        found = (follow(part, p) for part in (self.entries[0], *self.surroundings()) for p in paths)
        return [each for each in found if each is not None]

    def _keep_matching(self, match: dict[str, Any]) -> None:
        for path, wanted in match.items():
            found = [follow(entry, path) for entry in self.entries]
            if wanted not in found:
                others = ", ".join(dict.fromkeys(map(repr, found)))
                raise PayloadError(
                    "missing", f"no entry has {path} = {wanted!r}, only {others:.80}"
                )
            self.entries = [e for e, has in zip(self.entries, found, strict=True) if has == wanted]

    def _require(self, path: str, usual: tuple[str, ...], setting: str) -> str:
        if key := self.first_key((path,) if path else usual):
            return key
        first, wanted = self.entries[0], path or usual[0]
        if isinstance(first, list):
            has = f"are lists of {len(first)}, with"
        elif len(along(first, wanted)) > 1:
            has = f"are there, but {keys_near(first, wanted)}, and"
        else:
            has = f"have {listed(first)}, and"
        raise PayloadError("missing", f"its entries {has} no value at {wanted!r}; set {setting}")


def _refuse_error_reply(content: Any) -> None:
    """Many services send an error with the status 200, and a relay passes on any reply."""
    if not isinstance(content, dict | list):
        said = f"it is not a JSON object or list, but {content!r:.80}"
        raise PayloadError("malformed", "it is empty" if content == "" else said)
    if not follow(content, "series") and (follow(content, "error") or follow(content, "errors")):
        raise PayloadError("missing", _complaint(content))


def _complaint(content: Any) -> str:
    said = next(filter(None, (follow(content, path) for path in _COMPLAINTS)), None)
    return f"the service says: {' '.join(str(said).split()):.200}" if said else ""


def _locate(content: Any, path: str, names: Names) -> tuple[list[str], str]:
    """Return the paths of the lists, and that of the value in an entry if the site gives it."""
    list_path, each, value_path = path.removeprefix("$.").rpartition(_EACH)
    value_path, start = value_path.lstrip("."), ""
    inner = follow(content, value_path) if value_path and not each else None
    if isinstance(inner, dict):
        start, value_path = value_path, ""
    elif isinstance(inner, list):
        list_path, value_path = value_path, ""
    if list_path:
        tried = [under + part for under in ("", "attributes.") for part in list_path.split("|")]
        lists = {each: follow(content, each) for each in tried}
        paths = [
            p for p, at in lists.items() if _entries(at) or (_is_column(at) and not value_path)
        ]
    else:
        paths = _search(content, start, () if value_path else names.as_column)
    if paths:
        return paths, value_path
    place = f" at {path!r}" if path else ""
    raise PayloadError(
        "missing",
        _complaint(content)
        or f"it has no list of entries with times{place}: {keys_near(content, list_path or path)}; "
        "set path, such as results[].value",
    )


def _search(content: Any, start: str, columns: tuple[str, ...]) -> list[str]:
    """Return the shallowest lists of a usual name, or else the only list that has times."""
    level, timed = [(start, _at(content, start))], []
    if _is_timed(level[0][1]):
        return [start]
    while level:
        for name in (*_LISTS, *columns):
            is_usable = _is_column if name in columns else _entries
            found = [
                [_join(path, key) for key in name.split("|") if is_usable(follow(part, key))]
                for path, part in level
            ]
            if found := [paths for paths in found if paths]:
                return _only(found)
        timed += [[path] for path, part in level if _is_timed(part)]
        level = [
            (_join(path, key), inner)
            for path, part in level
            if not _is_timed(part)
            for key, inner in (part.items() if isinstance(part, dict) else enumerate(part))
            if isinstance(inner, dict | list)
        ][:_WIDEST_SEARCH]
    return _only(timed) if timed else [start] * bool(_entries(_at(content, start)))


def _only(found: list[list[str]]) -> list[str]:
    if len(found) > 1:
        choices = ", ".join(repr(paths[0]) for paths in found[:6])
        raise PayloadError("missing", f"it has several lists; set path to one: {choices:.400}")
    return found[0]


def _zipped(content: Any, path: str, time_path: str) -> list[Any]:
    """Turn the column at `path`, and those of its length beside it, into entries."""
    values, holder = follow(content, path), _at(content, path.rpartition(".")[0])
    columns = dict(holder) if isinstance(holder, dict) else {}
    columns |= {key: found for key in (time_path, "time") if (found := follow(content, key))}
    columns[path.rpartition(".")[2]] = values
    columns = {k: v for k, v in columns.items() if _is_column(v) and len(v) == len(values)}
    if not columns.keys() & ({time_path} if time_path else set(_TIMES)):
        raise PayloadError(
            "missing",
            f"it has no list of {len(values)} times at {time_path or 'time'!r}: "
            f"{keys_near(content, time_path or path.rpartition('.')[0])}; set time_path",
        )
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _at(content: Any, path: str) -> Any:
    return follow(content, path) if path else content


def _join(path: str, key: object) -> str:
    return f"{path}.{key}" if path else str(key)


def _in_entry(path: str) -> str:
    return path.rpartition(_EACH)[2].lstrip(".")


def _entries(found: Any) -> list[Any]:
    return [e for e in found if isinstance(e, dict | list)] if isinstance(found, list) else []


def _is_column(found: Any) -> bool:
    return isinstance(found, list) and bool(found) and not _entries(found)


def _is_timed(found: Any) -> bool:
    first = next(iter(_entries(found)), None)
    return isinstance(first, dict) and not first.keys().isdisjoint(_TIMES)
