"""Checks that a site's outputs do not fight over a point, and that each can be let go of."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations
from typing import TYPE_CHECKING, Any

from building.input_kinds import INPUT_KINDS
from building.site.outputs import OutputPoint
from building.site.templates import Place, address_of, leaves, names_in, without_names

if TYPE_CHECKING:
    from building.site.schema import Site


def unreleased_outputs(site: "Site") -> list[str]:
    """Return a warning for each output that would keep our last command for good."""
    return [
        f"outputs[{number}]: nothing would release {output.quantity} of {output.zone}, so it keeps "
        "its last command once the controller stops; give it on_release, or $valid_until in its "
        "template, or watchdog = true if the device or the BMS takes it back by itself"
        for number, output in enumerate(site.outputs, 1)
        if not output.is_released
    ]


def undescribed_setpoints(site: "Site") -> Iterator[str]:
    """Yield a fault for each setpoint in a template that has no unit to be written in."""
    for number, output in enumerate(site.outputs, 1):
        for quantity in () if output.is_temperature else output.carried:
            if quantity != "mode" and not output.described_by(quantity, site.outputs):
                yield (
                    f"outputs[{number}]: ${quantity} has no unit here; give the message to an "
                    f"output whose quantity is {quantity}, or add one on this topic"
                )


class _Writer:
    """An output's payload, as the commands at some places and the constants at the others."""

    def __init__(self, number: int, output: OutputPoint) -> None:
        self.number, self.output = number, output
        self.commands: dict[Place, list[str]] = {}
        self.address = address_of(output.template)
        for place, leaf in leaves(output.template).items():
            names = names_in(leaf) if isinstance(leaf, str) else []
            if commands := [output.quantity_of(name) for name in names if name != "valid_until"]:
                self.commands[place] = commands
                if text := without_names(leaf):  # as in "room2=$value"
                    self.address[place] = text

    def is_for_the_device_of(self, other: "_Writer") -> bool:
        return all(other.address.get(place, own) == own for place, own in self.address.items())


def fights(site: "Site") -> Iterator[str]:
    """Yield a fault for each pair of outputs that would write different commands to one point."""
    on_topic = defaultdict(list)
    for number, output in enumerate(site.outputs, 1):
        on_topic[output.topic].append(_Writer(number, output))
    for one, other in (pair for each in on_topic.values() for pair in combinations(each, 2)):
        for place in (each for each in one.commands if each in other.commands):
            if one.is_for_the_device_of(other) and not _agree(site, one, other, place):
                yield _fight(one, other, place)
                return  # one says it, and a thousand outputs make half a million pairs


def _agree(site: "Site", one: _Writer, other: _Writer, place: Place) -> bool:
    """Whether they always write the same there."""
    first, second, quantities = one.output, other.output, one.commands[place]
    if quantities != other.commands[place]:
        return False
    if first.zone == second.zone:  # then one of the two describes the point for both
        described = {first.quantity, second.quantity}
        return len(described) == 2 and described >= {*quantities}
    if quantities in (["mode"], ["enable"]):
        groups: list[Any] = [each for each in site.heating if each.changeover_minutes is not None]
    elif first.input_kind is not None and not first.is_temperature:
        groups = [each for each in getattr(site, INPUT_KINDS[first.input_kind]) if each.shared]
    else:
        return False
    return any({first.zone, second.zone} <= {*(each.zones or site.zone_ids)} for each in groups)


def _fight(one: _Writer, other: _Writer, place: Place) -> str:
    first, second = (f"{each.commands[place][0]} of {each.output.zone}" for each in (one, other))
    where = one.output.topic + (f" at {'.'.join(map(str, place))!r}" if place else "")
    mend = "give each its own topic, or its own key in a template"
    if {first, second} == {f"{s}_setpoint of {one.output.zone}" for s in ("heating", "cooling")}:
        mend = 'for a unit with one target, use one output with quantity = "setpoint"'
    return (
        f"outputs[{one.number}] and outputs[{other.number}]: {first} and {second} would both be "
        f"written to {where}; {mend}"
    )
