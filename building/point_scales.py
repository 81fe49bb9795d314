"""How the numbers of a site's mapped devices relate to the controller's units."""

from building.input_kinds import BLIND, INPUT_FIELDS, OUTPUT_KINDS
from building.site import Site
from building.site.outputs import OutputPoint
from building.site.points import InputPoint
from building.units import CELSIUS_FROM, HOURS_FROM, KILO_FROM, SHARE_FROM, Scale


def input_scale(entry: InputPoint) -> Scale:
    unit = (CELSIUS_FROM | KILO_FROM | SHARE_FROM | HOURS_FROM)[entry.unit or "degC"]
    return unit.after(Scale(entry.scale, entry.offset))


def output_scale(site: Site, output: OutputPoint) -> Scale:
    """From the device's number to °C, the zone's W/m², the fraction closed, or a state's number.

    It serves both ways: for commands, and for the read-back.
    """
    return _unit_scale(site, output).after(Scale(output.scale, output.offset))


def _unit_scale(site: Site, output: OutputPoint) -> Scale:
    """The devices of one zone and quantity all run alike, so watts are shared out evenly."""
    if output.is_temperature:
        return CELSIUS_FROM[output.unit or "degC"]
    if output.input_kind is None or output.unit == "W/m2":
        return Scale()
    zone, kind = site.zone_ids.index(output.zone), output.input_kind
    if output.unit == "W":
        return Scale(len(fellows(site, output)) / site.zones[zone].floor_area_m2)
    full = 1.0 if kind == BLIND else float(site.input_limits[zone, kind])
    gain = full / (100 if output.unit == "%" else 1)
    return Scale(-gain, full) if output.invert else Scale(gain)


def fellows(site: Site, output: OutputPoint) -> list[OutputPoint]:
    """The outputs of the same zone and quantity, itself among them."""
    return [o for o in site.outputs if (o.zone, o.quantity) == (output.zone, output.quantity)]


def readback_name(output: OutputPoint) -> str:
    """The point that says what the zone's devices of this quantity do together."""
    kind = OUTPUT_KINDS.get(output.quantity)
    return f"{output.zone}/{output.quantity if kind is None else INPUT_FIELDS[kind]}"


def numbered(site: Site, output: OutputPoint, name: str) -> str:
    """The name, with the output's place among its fellows if it has any."""
    alike = fellows(site, output)
    return f"{name}#{alike.index(output) + 1}" if alike[1:] else name
