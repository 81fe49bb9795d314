"""Decodes payloads from the bus within limits on size and nesting."""

import json
from datetime import datetime, tzinfo
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

MAX_READING_BYTES = 16_384
MAX_FORECAST_BYTES = 524_288
MAX_NESTING = 16
_LATEST_S = 7_289_654_400  # the end of 2200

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
        text = payload.decode("utf-8-sig").strip(" \t\r\n\0")
    except UnicodeDecodeError:
        raise PayloadError("missing", f"{payload[:20]!r} is not text") from None
    try:
        content = json.loads(text)
    except RecursionError:
        raise _too_deep() from None
    except ValueError:
        if text.startswith(("{", "[")):
            raise PayloadError("malformed", f"{text[:40]!r} is not valid JSON") from None
        return text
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


def follow(content: Any, path: str) -> Any:
    """The value at keys or list positions joined by dots; None if there is none."""
    if isinstance(content, dict) and path in content:
        return content[path]
    for key in path.removeprefix("$.").split("."):
        if isinstance(content, list) and key.isdecimal() and int(key) < len(content):
            content = content[int(key)]
        else:
            content = content.get(key) if isinstance(content, dict) else None
    return content


def parse_time_s(stamp: Any, local_zone: tzinfo | None = None) -> float:
    """RFC 3339, or seconds or milliseconds since 1970. No offset is needed given `local_zone`."""
    try:
        if isinstance(stamp, int | float) and not isinstance(stamp, bool):
            time_s = stamp / 1000 if stamp > 1e11 else float(stamp)
        else:
            parsed = datetime.fromisoformat(stamp)
            if not (parsed.tzinfo or local_zone):
                raise PayloadError("bad_time", f"the time {stamp[:40]!r} has no UTC offset")
            time_s = parsed.replace(tzinfo=parsed.tzinfo or local_zone).timestamp()
    except PayloadError:
        raise
    except (TypeError, ValueError, OverflowError):
        raise PayloadError("bad_time", f"{repr(stamp)[:40]} is not a time") from None
    if not 0 <= time_s <= _LATEST_S:
        raise PayloadError("bad_time", f"{repr(stamp)[:40]} is not from 1970 to 2200")
    return time_s
