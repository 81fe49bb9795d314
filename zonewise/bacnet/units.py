"""Converts between an object's engineering units and those that a site's point is in."""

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
    "therms": "therm",
    "watts-per-square-meter": "W/m**2",
    "watts-per-square-foot": "W/ft**2",
    "seconds": "s",
    "minutes": "min",
    "hours": "h",
}
_OURS = {"W/m2": "W/m**2", "fraction": ""}


@cache
def _registry() -> Any:
    from pint import UnitRegistry

    return UnitRegistry()


def unit_of(point: InputPoint | OutputPoint) -> str | None:
    """The unit of its numbers on MQTT; None for a count or a state."""
    if point.unit or point.is_temperature:
        return point.unit or "degC"
    return "W/m2" if point.quantity == "irradiance" else None


def scale_to(wanted: str | None, units: str | None) -> Scale:
    """From an object's numbers. One with no units is taken as it is. Raises ValueError."""
    if wanted is None or units in (None, "no-units") or UNITS.get(units or "") == wanted:
        return Scale()
    theirs, ours = UNITS.get(units or ""), _OURS.get(wanted, wanted)
    if theirs is None or not _registry().Quantity(1, theirs).is_compatible_with(ours):
        raise ValueError(f"it is in {units}, which cannot be turned into {wanted}; check its unit")
    zero, one = (float(_registry().Quantity(n, theirs).to(ours).magnitude) for n in (0.0, 1.0))
    return Scale(one - zero, zero)
