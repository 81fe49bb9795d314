"""Converts between an object's engineering units and those that a site's point is in."""

import math
from functools import cache
from typing import Any

from building.site.outputs import OutputPoint
from building.site.points import InputPoint
from building.units import Scale

# By BACnet's name, as pint spells it.
UNITS = {
    "degrees-celsius": "degC",
    "degrees-fahrenheit": "degF",
    "degrees-kelvin": "K",
    "percent": "%",
    "watts": "W",
    "kilowatts": "kW",
    "megawatts": "MW",
    "btus-per-hour": "BTU/h",
    "kilo-btus-per-hour": "kBTU/h",
    "watt-hours": "Wh",
    "kilowatt-hours": "kWh",
    "megawatt-hours": "MWh",
    "kilo-btus": "kBTU",
    "mega-btus": "megaBTU",
    "btus": "BTU",
    "therms": "therm",
    "kilojoules": "kJ",
    "megajoules": "MJ",
    "cubic-meters": "m**3",
    "cubic-feet": "ft**3",
    "cubic-meters-per-hour": "m**3/h",
    "cubic-feet-per-hour": "ft**3/h",
    "watts-per-square-meter": "W/m**2",
    "watts-per-square-foot": "W/ft**2",
    "seconds": "s",
    "minutes": "min",
    "hours": "h",
}
VOLUMES, FLOWS = ("m**3", "ft**3"), ("m**3/h", "ft**3/h")
GAS_KWH_M3 = 10.55  # 38 MJ/m³ gross; piped natural gas holds about 36 to 43
_OURS = {"W/m2": "W/m**2", "fraction": ""}
_DIFFERENCES = {
    "delta-degrees-kelvin": "degrees-kelvin",
    "delta-degrees-fahrenheit": "degrees-fahrenheit",
}


@cache
def _registry() -> Any:
    from pint import UnitRegistry

    return UnitRegistry()


def unit_of(point: InputPoint | OutputPoint) -> str | None:
    """The unit of its numbers on MQTT; None for a count or a state."""
    if point.unit or point.is_temperature:
        return point.unit or "degC"
    return "W/m2" if point.quantity == "irradiance" else None


def own_scale(point: InputPoint | OutputPoint) -> Scale:
    """Return the `scale` and `offset` of its entry, which the controller applies."""
    return Scale(point.scale, point.offset)


def count_size(scale: Any) -> float:
    """Return what one count of an Accumulator is in its units, from its Scale. Raises ValueError.

    A floatScale is a factor, and an integerScale a power of ten (ASHRAE 135, 12.1).
    """
    if scale is None:
        return 1.0
    power = scale.integerScale
    size = float(f"{scale.floatScale:.7g}" if power is None else f"1e{int(power)}")
    if not size or not math.isfinite(size):
        raise ValueError(f"its scale is {size:g}")
    return size


@cache
def scale_to(wanted: str | None, units: str | None, *, is_gas: bool = False) -> Scale:
    """Return the map from an object's units to `wanted`. Raises ValueError.

    An object with no units is taken as it is.
    """
    if wanted is None or units in (None, "no-units") or UNITS.get(units or "") == wanted:
        return Scale()
    theirs, ours, heat = UNITS.get(units or ""), _OURS.get(wanted, wanted), 1.0
    if is_gas and theirs in (*VOLUMES, *FLOWS):
        theirs, heat = f"{theirs} * kWh/m**3", GAS_KWH_M3
    if theirs is None or not _registry().Quantity(1, theirs).is_compatible_with(ours):
        raise ValueError(f"it is in {units}, which cannot be turned into {wanted}; check its unit")
    zero, one = (float(_registry().Quantity(n, theirs).to(ours).magnitude) for n in (0.0, heat))
    return Scale(one - zero, zero)


def conversion(point: InputPoint | OutputPoint, units: str | None, scale: Any = None) -> Scale:
    """Return the map from an object's numbers to those on MQTT. Raises ValueError.

    The controller applies the point's own scale and offset to those, and so arrives at
    convert(number × scale) + offset. So that nothing is scaled twice, a point's own scale takes
    the place of the heat in a volume of gas, or else of an Accumulator's Scale.
    """
    own, is_gas = own_scale(point), point.quantity == "gas"
    if own.gain != 1 and is_gas and UNITS.get(units or "") in (*VOLUMES, *FLOWS):
        scale_to(unit_of(point), units, is_gas=True)  # a flow is still no running total
        return Scale(count_size(scale))
    if own.offset and units in _DIFFERENCES:  # a shift from the base that the offset gives
        return Scale(scale_to(unit_of(point), _DIFFERENCES[units]).gain)
    converted = scale_to(unit_of(point), units, is_gas=is_gas)
    if own.offset and converted.offset and isinstance(point, OutputPoint):
        raise ValueError(f"it is in {units} and may hold a shift; give unit and offset in those")
    counted = Scale(count_size(scale) if own.gain == 1 else 1.0)
    return Scale(converted.gain, converted.offset / (own.gain or 1.0)).after(counted)
