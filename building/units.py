"""Straight-line maps between a device's numbers and the controller's units."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Scale:
    gain: float = 1.0
    offset: float = 0.0

    def from_device(self, number: float) -> float:
        return self.gain * number + self.offset

    def to_device(self, value: float) -> float:
        return (value - self.offset) / self.gain

    def after(self, first: "Scale") -> "Scale":
        """Return the map that applies `first` to a device's number, and then this one."""
        return Scale(self.gain * first.gain, self.from_device(first.offset))


CELSIUS_FROM = {"degC": Scale(), "degF": Scale(5 / 9, -160 / 9), "K": Scale(1.0, -273.15)}
KILO_FROM = {"kW": Scale(), "W": Scale(1e-3), "kWh": Scale(), "Wh": Scale(1e-3)}
SHARE_FROM = {"fraction": Scale(), "%": Scale(0.01)}
HOURS_FROM = {"s": Scale(1 / 3600), "min": Scale(1 / 60), "h": Scale()}
