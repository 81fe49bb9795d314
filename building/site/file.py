"""Reads and writes site files, turning validation errors into messages a user can act on."""

import logging
import tomllib
from importlib.resources import files
from pathlib import Path
from typing import Any, TypeVar

import tomli_w
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from building.errors import InputError
from building.site.idle import idle_keys
from building.site.schema import Site
from building.text import MEGABYTE, decode, guessed_line, read_bytes

log = logging.getLogger(__name__)

EXAMPLES = ("home", "office", "paper")
MAX_TOML_BYTES = 1 * MEGABYTE

# In TOML's words, where pydantic's are Python's.
_WANTED = {
    **dict.fromkeys(("tuple_type", "list_type"), "must be a list in [ ], or tables headed [[ ]]"),
    **dict.fromkeys(("model_type", "dict_type"), "must be a table of keys"),
    **dict.fromkeys(("float_type", "float_parsing"), "must be a number"),
    **dict.fromkeys(("int_type", "int_parsing", "int_from_float"), "must be a whole number"),
    **dict.fromkeys(("bool_type", "bool_parsing"), "must be true or false"),
    "string_type": "must be text in quotes",
}

ModelT = TypeVar("ModelT", bound=BaseModel)


def example_text(name: str) -> str:
    if name not in EXAMPLES:
        raise InputError(f"there is no example {name!r}; choose from {', '.join(EXAMPLES)}")
    return (files("building.site") / "examples" / f"{name}.toml").read_text(encoding="utf-8")


def load_site(source: str | Path = "home") -> Site:
    """Load a TOML site file, or the example `home`, `office` or `paper`. Raises InputError."""
    if isinstance(source, str) and source in EXAMPLES:
        return validated(Site, tomllib.loads(example_text(source)), source)
    if not Path(source).exists():
        raise InputError(f"{source}: no such file; the examples are {', '.join(EXAMPLES)}")
    site = load_toml(Site, Path(source))
    for line in idle_keys(site):
        log.warning("%s: %s", source, line)
    return site


def load_toml(model: type[ModelT], path: Path) -> ModelT:
    data = read_bytes(path, MAX_TOML_BYTES)
    if line := guessed_line(data):
        log.warning(
            "%s: line %d is not UTF-8, and is read as Western European (Windows-1252); "
            "if labels or topics look wrong, save the file as UTF-8",
            path,
            line,
        )
    try:
        content = tomllib.loads(decode(data, path).replace("\xa0", " "))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from error
    except RecursionError:
        raise InputError(f"{path}: nested too deeply") from None
    return validated(model, content, str(path))


def validated(model: type[ModelT], content: dict[str, Any], origin: str) -> ModelT:
    try:
        return model.model_validate(content)
    except ValidationError as error:
        # A list whose items all failed is also reported as too short, which only misleads.
        faults = [fault for fault in error.errors() if fault["type"] != "too_short"]
        lines = "\n  ".join(_describe(fault) for fault in (faults or error.errors())[:10])
        raise InputError(f"{origin}:\n  {lines}") from error


def write_site(site: Site, path: Path, heading: str) -> None:
    content = site.model_dump(mode="json", exclude_defaults=True)
    comment = "".join(f"# {line}\n" for line in heading.splitlines())
    path.write_text(comment + tomli_w.dumps({"format": site.format, **content}), encoding="utf-8")


def _describe(fault: ErrorDetails) -> str:
    # Tables in a list are counted from 1, as someone reading the file would.
    parts = (f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in fault["loc"])
    place = "".join(parts).lstrip(".")
    if fault["type"] == "extra_forbidden":
        problem = "unknown key; check its spelling and the table it stands under"
    elif fault["type"] == "missing":
        problem = "is required; add it"
    elif fault["type"] == "value_error":
        problem = fault["msg"].removeprefix("Value error, ")
    elif place == "format" and type(fault["input"]) is not int:
        problem = f"must be the number 1, with no quotes, not {fault['input']!r:.60}"
    elif place == "format":
        problem = f"this release reads format 1, not {fault['input']!r}; upgrade zonewise"
    elif fault["type"] in ("too_long", "too_short", "string_too_long", "string_too_short"):
        problem = _wrong_length(fault)
    else:
        wanted = _WANTED.get(fault["type"]) or fault["msg"].replace("Input should", "must", 1)
        problem = f"{wanted}, not {repr(fault['input'])[:60]}"
    return f"{place}: {problem}" if place else problem


def _wrong_length(fault: ErrorDetails) -> str:
    limits, found = fault["ctx"], fault["input"]
    has = f"has {len(found)} {'characters' if isinstance(found, str) else 'entries'}"
    if "max_length" in limits:
        return f"{has}, and the limit is {limits['max_length']}"
    return f"{has}, and needs at least {limits['min_length']}"
