"""Straight-line maps between a device's numbers and the controller's units."""

from dataclasses import dataclass

from building.site import Site
from building.site.points import OutputPoint
from building.site.schema import BLIND, OUTPUT_KINDS


@dataclass(frozen=True)
class Scale:
    gain: float = 1.0
    offset: float = 0.0

    def from_device(self, number: float) -> float:
        return self.gain * number + self.offset

    def to_device(self, value: float) -> float:
        return (value - self.offset) / self.gain


CELSIUS_FROM = {"degC": Scale(), "degF": Scale(5 / 9, -160 / 9), "K": Scale(1.0, -273.15)}


def output_scale(site: Site, output: OutputPoint) -> Scale:
    """To °C, W/m² or the fraction closed."""
    if output.is_temperature:
        return CELSIUS_FROM[output.unit]
    zone, kind = site.zone_ids.index(output.zone), OUTPUT_KINDS[output.quantity]
    if output.unit in ("W", "W/m2"):
        return Scale(1 / site.zones[zone].floor_area_m2 if output.unit == "W" else 1.0)
    full = 1.0 if kind == BLIND else float(site.input_limits[zone, kind])
    gain = full / (100 if output.unit == "%" else 1)
    return Scale(-gain, full) if output.invert else Scale(gain)
