"""Decodes payloads from the bus within limits on size and nesting."""

import json
from datetime import datetime, tzinfo
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from building.clock import DAY_S

MAX_READING_BYTES = 16_384
MAX_FORECAST_BYTES = 524_288
MAX_NESTING = 16
_LATEST_S = 7_289_654_400  # the end of 2200
_DECODER = json.JSONDecoder()

ModelT = TypeVar("ModelT", bound=BaseModel)


class PayloadError(ValueError):
    """`kind` is one of a few fixed words, under which rejections are counted."""

    def __init__(self, kind: str, detail: str) -> None:
        super().__init__(detail)
        self.kind = kind


def decode_payload(payload: bytes, max_bytes: int = MAX_READING_BYTES) -> Any:
    """The JSON value, or the text itself where it is a plain word."""
    if len(payload) > max_bytes:
        raise PayloadError("too_large", f"{len(payload)} bytes is over the limit of {max_bytes}")
    try:
        text = payload.decode().removeprefix("\ufeff").strip(" \t\r\n\0")
    except UnicodeDecodeError:
        raise PayloadError("missing", f"{payload[:20]!r} is not text") from None
    try:
        content, end = _DECODER.raw_decode(text)
        if end < len(text):
            raise ValueError
    except RecursionError:
        raise _too_deep() from None
    except ValueError:
        if text.startswith(("{", "[")):
            raise PayloadError("malformed", f"{text[:40]!r} is not valid JSON") from None
        return text
    if text.count("{") + text.count("[") > MAX_NESTING:
        _check_nesting(content)
    return content


def _check_nesting(content: Any) -> None:
    level = [content]
    for _ in range(MAX_NESTING + 1):
        containers = [item for item in level if isinstance(item, dict | list)]
        if not containers:
            return
        level = [v for c in containers for v in (c.values() if isinstance(c, dict) else c)]
    raise _too_deep()


def _too_deep() -> PayloadError:
    return PayloadError("too_deep", f"nested deeper than {MAX_NESTING} levels")


def validate(model: type[ModelT], content: Any) -> ModelT:
    if not isinstance(content, dict):
        raise PayloadError("malformed", f"{repr(content)[:40]} is not a JSON object")
    try:
        return model.model_validate(content)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"])) or "payload"
        raise PayloadError("malformed", f"{place[:80]}: {first['msg']}") from None


def follow(content: Any, path: str, otherwise: Any = None) -> Any:
    """The value at keys or list positions joined by dots. A key may have dots of its own."""
    if isinstance(content, dict) and path in content:
        return content[path]
    keys = path.removeprefix("$.").split(".")
    while keys:
        if isinstance(content, list) and keys[0].isdecimal() and int(keys[0]) < len(content):
            content, keys = content[int(keys[0])], keys[1:]
            continue
        lengths = range(len(keys), 0, -1) if isinstance(content, dict) else ()
        if not (length := next((n for n in lengths if ".".join(keys[:n]) in content), 0)):
            return otherwise
        content, keys = content[".".join(keys[:length])], keys[length:]
    return content


def as_fields(text: str) -> list[str] | dict[str, str]:
    """The parts of `4.25;ok`, or of `temp=4.25;sensor=ok` by name."""
    parts = [part.strip() for part in text.split(";") if part.strip()]
    if parts and all("=" in part for part in parts):
        return {name.strip(): value for name, _, value in (part.partition("=") for part in parts)}
    return parts


def _nearer_s(local: datetime, zone: tzinfo | None, near_s: float | None) -> float:
    either_s = (local.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1))
    return min(either_s, key=lambda each_s: abs(each_s - near_s) if near_s else 0)


def parse_time_s(
    stamp: Any, local_zone: tzinfo | None = None, near_s: float | None = None
) -> float:
    """RFC 3339, or seconds or milliseconds since 1970. No offset is needed given `local_zone`.

    A local time that comes twice in autumn is the one nearer to `near_s`.
    """
    try:
        if isinstance(stamp, int | float) and not isinstance(stamp, bool):
            time_s = stamp / 1000 if stamp > 1e11 else float(stamp)
        else:
            parsed = datetime.fromisoformat(stamp)
            if not (parsed.tzinfo or local_zone):
                raise PayloadError("bad_time", f"the time {stamp[:40]!r} has no UTC offset")
            time_s = parsed.timestamp() if parsed.tzinfo else _nearer_s(parsed, local_zone, near_s)
    except PayloadError:
        raise
    except (TypeError, ValueError, OverflowError):
        raise PayloadError("bad_time", f"{repr(stamp)[:40]} is not a time") from None
    if not -DAY_S <= time_s <= _LATEST_S:  # 1970 began earlier in the east
        raise PayloadError("bad_time", f"{repr(stamp)[:40]} is not from 1970 to 2200")
    return time_s
