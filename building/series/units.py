"""Units as people spell them in headings and cells. Pint knows their sizes."""

import re
from enum import StrEnum
from functools import cache
from typing import TYPE_CHECKING, Any

from building.arrays import Floats

if TYPE_CHECKING:
    from pint import UnitRegistry


class Kind(StrEnum):
    """Each value is the unit in which we keep that kind."""

    TEMPERATURE = "degC"
    POWER = "W"
    ENERGY = "J"
    IRRADIANCE = "W/m**2"
    IRRADIATION = "J/m**2"
    TIME = "s"
    SHARE = "dimensionless"
    LIGHT = "lx"


# Headings are often all in one case, so that mW is never meant.
_SPELLINGS = {
    "degC": "degc °c c celsius", "degF": "degf °f f fahrenheit", "K": "k kelvin degk °k",
    "W": "w watt watts", "kW": "kw kilowatt kilowatts", "MW": "mw",
    "Wh": "wh", "kWh": "kwh", "MWh": "mwh", "J": "j", "kJ": "kj", "MJ": "mj", "GJ": "gj",
    "Btu": "btu btus", "kBtu": "kbtu", "MBtu": "mmbtu", "therm": "therm therms",
    "(Btu/h)": "btuh btuhr", "(kBtu/h)": "mbh kbtuh", "ton_of_refrigeration": "ton tons",
    "(W/m**2)": "wm2", "m**2": "m2 sqm", "cm**2": "cm2", "ft**2": "ft2 sqft",
    "s": "s sec secs second seconds", "min": "min mins minutes", "h": "h hr hrs hour hours",
    "percent": "% pct percent", "dimensionless": "fraction", "lx": "lx lux", "kcal": "kcal",
}  # fmt: skip
_PINT_FOR = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
# Without brackets, these are more often a name's last part: T_s, P_h, temp_min.
_ONLY_IN_BRACKETS = {"s", "h", "hr", "hour", "min", "second", "j", "ton", "fraction"}
_LONGEST = 24


@cache
def _registry() -> "UnitRegistry[Any]":
    from pint import UnitRegistry  # it takes half a second, and most files of counts have no unit

    return UnitRegistry()


@cache
def unit_named(text: str) -> str | None:
    """The usual symbol for a spelling such as `deg F`, `BTU/hr` or `W m-2`; None if it is none."""
    text = text.lower().replace("â", "").replace("\ufffd", "").replace("º", "°").strip(" .")
    text = re.sub(r"deg(?:rees?)?[ ._]?(?=[cfk])", "deg", text.replace("²", "2").replace("^", ""))
    text = re.sub(r"[ .*_]*(m|cm|ft)-2$", r"/\g<1>2", re.sub(r"[ _]per[ _]", "/", text))
    text = re.sub(r"(?<=w)[ .·-](?=h)", "", text.replace("° ", "°").replace("sq ft", "ft2"))
    above, *below = parts = [part for part in re.split(r"[/_()*·. -]+", text) if part] or [""]
    if len(text) > _LONGEST or not all(part in _PINT_FOR for part in parts):
        return None
    if not set(map(_PINT_FOR.get, below)) <= {"h", "s", "m**2", "cm**2", "ft**2"}:
        return None
    unit = _registry().parse_units("/".join(_PINT_FOR[part] for part in (above, *below)))
    symbol = f"{unit:~P}" or "fraction"
    return symbol if kind_of(symbol) else None


def unit_in(heading: str) -> str | None:
    """The unit in a heading such as `Value (°F)`, `power [kW] mean`, `P / kW` or `sun_w_m2`."""
    for inside in reversed(re.findall(r"\[([^\[\]]*)\]|\(([^\[\]]*?)\)(?!\))", heading)):
        if unit := unit_named("".join(inside)):
            return unit
    # A heading may be its unit and nothing else, but a lone letter is a name.
    if (
        len(heading) > 1
        and heading.lower() not in _ONLY_IN_BRACKETS
        and (unit := unit_named(heading))
    ):
        return unit
    for start in re.finditer(
        r"(?<=[_ ,/.])|(?=[°%])|(?<=[a-z])(?=[kM]W)|(?<=[a-jln-z])(?=Wh?$)", heading
    ):
        tail = heading[start.start() :]
        if start.start() and tail.lower() not in _ONLY_IN_BRACKETS and (unit := unit_named(tail)):
            return unit
    return None


def _quantity(values: Floats | float, unit: str) -> Any:
    return _registry().Quantity(values, "" if unit == "fraction" else unit)


def kind_of(unit: str | None) -> Kind | None:
    return next(
        (kind for kind in Kind if unit and _quantity(1.0, unit).is_compatible_with(str(kind))), None
    )


def in_our_unit(values: Floats, unit: str) -> Floats:
    """To °C, W, J, W/m², J/m², s or a fraction."""
    converted: Floats = _quantity(values, unit).to(str(kind_of(unit))).magnitude
    return converted
