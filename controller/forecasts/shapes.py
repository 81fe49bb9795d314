"""Finds the times and values in a forecast of any shape: by the site's paths, or a common one."""

from typing import Any

from building.bus.payloads import PayloadError, follow

_EACH = "[]"
# Ours come first. Then Octopus, Nord Pool and Tibber, evcc, aWATTar, Home Assistant, MET Norway
# and OpenWeather.
_LISTS = (
    *("series", "results", "raw_today|raw_tomorrow", "today|tomorrow", "prices", "rates"),
    *("result.rates", "data", "forecast", "properties.timeseries", "hourly", "list"),
)
_TIMES = ("time", "valid_from", "start", "startsAt", "start_timestamp", "datetime", "dt")
PRICES = ("price_per_kwh", "value_inc_vat", "value", "total", "price", "marketprice")
TEMPERATURES = (
    "temperature_c",
    "temperature",
    "data.instant.details.air_temperature",
    "temp",
    "main.temp",
)


class Rows:
    """A forecast's entries. `path` leads to each one's value, or to the list that holds them."""

    times: Any
    values: Any

    def __init__(
        self, content: Any, path: str | None, time_path: str | None, usual: tuple[str, ...]
    ) -> None:
        self._content, inner = content, follow(content, path) if path else None
        if path and _is_column(inner):
            self._entries: list[Any] = []
            self.values, self.times = inner, follow(content, time_path or "time")
            if not (_is_column(self.times) and len(self.times) == len(self.values)):
                raise PayloadError(
                    "missing", f"no list of as many times at {time_path or 'time'!r}; set time_path"
                )
            return
        if isinstance(inner, dict | list):
            content, path = inner, None
        list_path, each, path = (path or "").rpartition(_EACH)
        self._entries = _entries(content, (list_path,) if each and list_path else _LISTS)
        self.values = self._under(path.lstrip("."), usual, "path")
        self.times = self._under(
            (time_path or "").rpartition(_EACH)[2].lstrip("."), _TIMES, "time_path"
        )

    def beside(self, path: str) -> list[Any]:
        """Another quantity of the same entries; None where it is absent."""
        if self._entries:
            return [follow(entry, path.rpartition(_EACH)[2].lstrip(".")) for entry in self._entries]
        found = follow(self._content, path)
        return (
            found
            if _is_column(found) and len(found) == len(self.times)
            else [None] * len(self.times)
        )

    def _under(self, path: str, usual: tuple[str, ...], key: str) -> list[Any]:
        for each in (path,) if path else usual:
            if any(value is not None for value in self.beside(each)):
                return self.beside(each)
        keys = ", ".join(map(str, self._entries[0]))
        raise PayloadError(
            "missing", f"its entries have {keys!r:.120}, and no {path or usual[0]!r}; set {key}"
        )


def _is_column(found: Any) -> bool:
    return (
        isinstance(found, list)
        and bool(found)
        and not any(isinstance(each, dict) for each in found)
    )


def _entries(content: Any, paths: tuple[str, ...]) -> list[Any]:
    if isinstance(content, dict) and isinstance(content.get("attributes"), dict):
        content = content["attributes"] | content
    for path in paths:
        lists = (
            [content]
            if isinstance(content, list)
            else [follow(content, part) for part in path.split("|")]
        )
        if entries := [
            e for each in lists if isinstance(each, list) for e in each if isinstance(e, dict)
        ]:
            return entries
    raise PayloadError(
        "missing", "it has no list of entries with times; set path, such as results[].value"
    )
