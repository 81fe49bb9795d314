"""What a device can be sent: its range, its step, its rate of change and its write budget."""

import math
from dataclasses import dataclass

from building.budget import DailyBudget
from building.clock import DAY_S
from building.input_kinds import OUTPUT_KINDS
from building.point_scales import output_scale
from building.site import Site
from building.site.outputs import SETPOINT_RANGE_C, OutputPoint

OPTIONAL_WRITE_SPACING = 1.5  # times the interval that the budget allows


@dataclass(frozen=True)
class Terms:
    """Of one write. Temperatures are in °C, and matter to a setpoint alone."""

    urgent: bool = False  # the room is past a hard limit, so nothing may delay the write
    again: bool = False  # the last one may not have arrived
    side: int = 1  # the write is for heating, or at −1 for cooling
    least_c: float = -math.inf  # these two keep the gap to the zone's other setpoint
    most_c: float = math.inf
    needed_c: float = math.nan  # the limit of the band in force
    safe_c: float = math.nan  # the limit at its tightest, which can be left standing


class Limits:
    """Numbers are the device's own."""

    def __init__(self, site: Site, output: OutputPoint) -> None:
        self._output, self.scale = output, output_scale(site, output)
        reach = SETPOINT_RANGE_C if output.is_temperature else (-1.0, 1.0)
        if (kind := OUTPUT_KINDS.get(output.quantity)) is not None:
            reach = 0.0, site.input_limits[site.zone_ids.index(output.zone), kind]
        low, high = sorted(map(self.scale.to_device, reach))
        self.low = low if output.min is None else output.min
        self.high = high if output.max is None else output.max
        self.step = output.step or (1 if output.states else None)

    def nearest(self, number: float, terms: Terms, before: float | None = None) -> float:
        """Return the nearest number that can be sent, one control step after `before`."""
        low, high, step = self.low, self.high, self.step
        if self._output.is_temperature:
            least, most = sorted(map(self.scale.to_device, (terms.least_c, terms.most_c)))
            low, high = min(max(low, least), high), max(min(high, most), low)
        if (change := self._output.max_change) and before is not None and not terms.urgent:
            before = min(max(before, low), high)
            low, high = max(low, before - change), min(high, before + change)
        if step and (first := math.ceil(low / step - 1e-9)) <= (last := high / step + 1e-9):
            return min(max(round(number / step), first), math.floor(last)) * step
        return min(max(number, low), high)

    def is_affordable(
        self, number: float, sent: float | None, writes: DailyBudget, now_s: float, terms: Terms
    ) -> bool:
        """Whether the budget allows a write. Those that the band does not need are spaced out."""
        if terms.urgent or writes.most == math.inf:
            return True
        if writes.left(now_s) < 1:
            return False
        if sent is None or not self._output.is_temperature:
            return True
        sent_c, wanted_c, side = *map(self.scale.from_device, (sent, number)), terms.side
        return (
            not terms.least_c - 1e-6 <= sent_c <= terms.most_c + 1e-6
            or side * sent_c < min(side * terms.needed_c, side * wanted_c) - 1e-6
            or writes.since_last_s(now_s) >= OPTIONAL_WRITE_SPACING * DAY_S / writes.most
        )

    def safe(self, number: float, terms: Terms, before: float | None) -> float:
        """Return what a budget's last write sends in its place, which can be left standing."""
        if self._output.is_temperature:
            return self.nearest(self.scale.to_device(terms.safe_c), terms, before)
        return (number or terms.side) if self._output.quantity == "mode" else number
