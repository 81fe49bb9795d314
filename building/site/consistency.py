"""The checks that span several sections of a site file."""

from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from building.clock import DAY_S, weekday
from building.input_kinds import INPUT_KINDS, OUTPUT_KINDS
from building.site.base import DAYS
from building.site.fabric import BOUNDARIES
from building.site.learning import Learning
from building.site.points import PLANT_SIGNS

if TYPE_CHECKING:
    from building.site.schema import Site


def faults_across_sections(site: "Site") -> list[str]:
    """Those of the first check that finds any, as each check relies on the ones before."""
    for check in (
        _zone_faults,
        _element_faults,
        _learning_faults,
        _operation_faults,
        _point_faults,
    ):
        if faults := list(check(site)):
            return faults
    return []


def _unknown_zones(site: "Site", place: str, names: tuple[str, ...] | None) -> Iterator[str]:
    for name in names or ():
        if name not in site.zone_ids:
            yield f"{place}: no zone has the id {name!r}; the ids are {site.zone_ids}"


def _zone_faults(site: "Site") -> Iterator[str]:
    for zone, count in Counter(site.zone_ids).items():
        if count > 1:
            yield f"zones: the id {zone!r} is used {count} times; give each zone its own"
    for number, period in enumerate(site.comfort.periods, 1):
        yield from _unknown_zones(site, f"comfort.periods[{number}].zones", period.zones)
    yield from _unknown_zones(site, "twin.bedrooms", site.twin.bedrooms)
    yield from _unknown_zones(site, "twin.meeting_rooms", site.twin.meeting_rooms)


def _element_faults(site: "Site") -> Iterator[str]:
    for number, element in enumerate(site.elements, 1):
        place = f"elements[{number}]"
        yield from _unknown_zones(site, f"{place}.zone", (element.zone,))
        if element.far_side not in (*BOUNDARIES, *site.zone_ids):
            yield f"{place}.far_side: {element.far_side!r} is neither a zone nor {BOUNDARIES}"
        if element.construction not in site.constructions:
            yield f"{place}.construction: add [constructions.{element.construction}]"
    enclosed = {side for element in site.elements for side in (element.zone, element.far_side)}
    for zone in site.zones:
        if zone.lumped:
            place = f"{zone.id}.lumped.to_neighbours_w_k"
            neighbours = zone.lumped.to_neighbours_w_k
            yield from _unknown_zones(site, place, tuple(neighbours))
            for other in (z for z in site.zones if z.id in neighbours):
                if other.lumped and zone.id in other.lumped.to_neighbours_w_k:
                    yield f"{place}: give the link to {other.id} once, in one of two zones"
        elif zone.id not in enclosed and not site.learns:
            yield f"zones: {zone.id} has no walls; add [[elements]] or [zones.lumped]"


def _learning_faults(site: "Site") -> Iterator[str]:
    if not site.learns:
        if site.learning != Learning():
            yield "learning: is for a site with no fabric; remove it, or the fabric"
        for number, point in enumerate(site.inputs, 1):
            if point.quantity in PLANT_SIGNS:
                yield (
                    f"inputs[{number}]: {point.quantity} is for a site with no fabric; with one, "
                    "use readback_topic in [[outputs]]"
                )
        return
    mend = "a site with no fabric can send only heating_setpoint and cooling_setpoint"
    if site.planning.method not in ("auto", "calibrated"):
        yield "planning.method: a site with no fabric is certified by the calibrated margin alone"
    if site.planning.objective != "cost":
        yield "planning.objective: a site with no fabric always plans for cost"
    if site.blinds:
        yield f"blinds: {mend}"
    for kind in ("heating", "cooling"):
        if not all(group.thermostat for group in getattr(site, kind)):
            yield f"{kind}.thermostat: {mend}"
    for number, output in enumerate(site.outputs, 1):
        if not output.is_temperature:
            yield f"outputs[{number}]: {mend}"


def _operation_faults(site: "Site") -> Iterator[str]:
    if not (site.heating or site.cooling):
        yield "there is nothing to control; add [[heating]] or [[cooling]]"
    for kind in INPUT_KINDS:
        served = [z for group in getattr(site, kind) for z in group.zones or site.zone_ids]
        yield from _unknown_zones(site, f"{kind}.zones", tuple(served))
        for zone, count in Counter(served).items():
            if count > 1:
                yield f"{kind}: {zone} is served {count} times; list it in one group only"
    week_s = np.arange(0.0, 7 * DAY_S, 60)
    lower, upper = site.comfort.band_c(week_s, site.zone_ids)
    for minute, zone in np.argwhere(lower >= upper)[:1]:
        day = DAYS[int(weekday(week_s)[minute])]
        yield (
            f"comfort: min_c {lower[minute, zone]:g} is not below max_c "
            f"{upper[minute, zone]:g} in {site.zone_ids[zone]} on {day} at "
            f"{minute // 60 % 24:02}:{minute % 60:02}"
        )


def _point_faults(site: "Site") -> Iterator[str]:
    for table in ("inputs", "outputs"):
        points = getattr(site, table)
        for number, point in enumerate(points, 1):
            zones = (point.zone,) if point.zone else ()
            yield from _unknown_zones(site, f"{table}[{number}].zone", zones)
        for (zone, quantity), count in Counter((p.zone, p.quantity) for p in points).items():
            if count > 1:
                yield f"{table}: {quantity} of {zone or 'the site'} is mapped {count} times"
    for number, output in enumerate(site.outputs, 1):
        if output.zone in site.zone_ids and output.quantity in OUTPUT_KINDS:
            zone_index, kind = site.zone_ids.index(output.zone), OUTPUT_KINDS[output.quantity]
            if not site.input_limits[zone_index, kind]:
                yield f"outputs[{number}]: {output.zone} is in no [[{INPUT_KINDS[kind]}]] group"
