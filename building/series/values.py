"""From a column of cells to numbers: decimal marks, state words and units."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from building.arrays import Floats
from building.errors import InputError
from building.series.units import unit_named

DecimalMark = Literal["point", "comma"]

STATE_WORDS = {
    **dict.fromkeys(("on", "true", "yes", "occ", "occupied", "home", "detected", "active"), 1.0),
    **dict.fromkeys(
        ("off", "false", "no", "unocc", "unoccupied", "not_home", "away", "clear", "inactive"), 0.0
    ),
}
MISSING_WORDS = frozenset(
    ("", "-", "--", "?", "n/a", "#n/a", "na", "nan", "none", "null", "unavailable", "unknown")
)

_NUMBER = re.compile(r"([+-]?(?:\d[\d.,' ]*?|[.,]\d+)(?:e[+-]?\d+)?) ?([a-z°%][a-z°%/2 .]*)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*")


@dataclass(frozen=True)
class Values:
    numbers: Floats  # NaN where a cell holds no value
    unit: str | None


def is_value(text: str) -> bool:
    return text.lower() in STATE_WORDS or _NUMBER.fullmatch(text.lower()) is not None


def parse_values(
    cells: Sequence[str],
    separator: str | None,
    decimal: DecimalMark | None,
    place: Callable[[int], str],
) -> Values:
    texts = [cell.lower().lstrip("'") for cell in cells]
    matches = {text: _NUMBER.fullmatch(text) for text in dict.fromkeys(texts)}
    digits = {text: re.sub(r"[' ]", "", match[1]) for text, match in matches.items() if match}
    mark = decimal or _decimal_mark(digits, separator, lambda text: place(texts.index(text)))
    number_of = {text: _to_float(written, mark) for text, written in digits.items()}
    numbers = np.array([number_of.get(text, STATE_WORDS.get(text, np.nan)) for text in texts])
    units = {unit_named(match[2]) for match in matches.values() if match and match[2]}
    if len(units := units - {None}) > 1:
        raise InputError(f"{place(0)}: the column mixes the units {sorted(map(str, units))}")
    return Values(numbers, units.pop() if units else None)


def _decimal_mark(
    digits: dict[str, str], separator: str | None, place: Callable[[str], str]
) -> DecimalMark:
    """The last mark in a number is the decimal one, unless it could be grouping thousands."""
    marks = {text: max(".,", key=number.rfind) for text, number in digits.items()}
    marked = [text for text, number in digits.items() if "." in number or "," in number]
    telling = {marks[text] for text in marked if not _GROUPED.fullmatch(digits[text])}
    if len(telling) == 1:
        return "comma" if telling == {","} else "point"
    for text in marked:
        usual = marks[text] == "." and separator != ";"
        if not telling and not usual:
            raise InputError(
                f"{place(text)}: in {text!r} the {marks[text]!r} could mark decimals or "
                "thousands; pass --decimal point or --decimal comma"
            )
    return "point"


def _to_float(written: str, mark: DecimalMark) -> float:
    point, group = (",", ".") if mark == "comma" else (".", ",")
    if group in written:
        # A stray mark of the other kind that does not group thousands is a decimal mark too.
        grouping = _GROUPED.fullmatch(written.partition(point)[0])
        written = written.replace(group, "" if grouping else ".")
    try:
        number = float(written.replace(point, "."))
    except ValueError:
        return np.nan
    return number if np.isfinite(number) else np.nan
