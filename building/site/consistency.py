"""The checks that span several sections of a site file."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from building.clock import WEEK_S, at
from building.input_kinds import INPUT_KINDS, OUTPUT_KINDS
from building.site.base import DAYS
from building.site.fabric import BOUNDARIES
from building.site.learning import Learning
from building.site.output_checks import fights, undescribed_setpoints
from building.site.points import FORECASTS, PLANT_SIGNS, SHARE_UNITS, InputPoint

if TYPE_CHECKING:
    from building.site.schema import Site


def faults_across_sections(site: "Site") -> list[str]:
    """Those of the first check that finds any, as each check relies on the ones before."""
    for check in (
        _zone_faults,
        _element_faults,
        _learning_faults,
        _operation_faults,
        _band_faults,
        _plant_faults,
        _point_faults,
        fights,
        _input_faults,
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


def _is_a_valve_s_only_word(site: "Site", point: InputPoint) -> bool:
    """With a fabric, a valve's position can stand for the heat of plant that has no read-back."""
    read_back = {(each.zone, each.quantity) for each in site.outputs if each.readback_topic}
    groups = getattr(site, point.quantity, ())
    return (
        point.unit in SHARE_UNITS
        and (point.zone, point.quantity) not in read_back
        and any(point.zone in (group.zones or site.zone_ids) for group in groups)
    )


def _learning_faults(site: "Site") -> Iterator[str]:
    if not site.learns:
        if site.learning != Learning():
            yield "learning: is for a site with no fabric; remove it, or the fabric"
        for number, point in enumerate(site.inputs, 1):
            if point.quantity in PLANT_SIGNS and not _is_a_valve_s_only_word(site, point):
                yield (
                    f"inputs[{number}]: {point.quantity} is for a site with no fabric; with one, "
                    "use readback_topic in [[outputs]], or give the share of plant that has none"
                )
        return
    if site.planning.objective != "cost":
        yield "planning.objective: a site with no fabric always plans for cost"
    yield from _learnt_plant_faults(site)


def _learnt_plant_faults(site: "Site") -> Iterator[str]:
    mend = "with no fabric, plant takes setpoints, or else on and off from an output with words"
    for number, output in enumerate(site.outputs, 1):
        if output.is_flux and not output.words:
            yield f"outputs[{number}]: {mend}"
    for kind, has_relay in zip(("heating", "cooling"), site.has_relay, strict=True):
        switched = {*compress(site.zone_ids, has_relay)}
        for number, group in enumerate(getattr(site, kind), 1):
            times = group.min_on_minutes, group.min_off_minutes
            if group.lag_minutes:
                yield f"{kind}[{number}]: with no fabric a lag is learnt, so leave out lag_minutes"
            if switched >= {*(group.zones or site.zone_ids)}:
                continue
            if not group.thermostat:
                yield f"{kind}.thermostat: {mend}"
            if times != (None, None):
                yield (
                    f"{kind}[{number}]: with no fabric the thermostats do the switching, so "
                    "min_on_minutes and min_off_minutes are only for zones with a relay"
                )


def _operation_faults(site: "Site") -> Iterator[str]:
    if not (site.heating or site.cooling):
        yield "there is nothing to control; add [[heating]] or [[cooling]]"
    for kind in INPUT_KINDS:
        served = [z for group in getattr(site, kind) for z in group.zones or site.zone_ids]
        yield from _unknown_zones(site, f"{kind}.zones", tuple(served))
        for zone, count in Counter(served).items():
            if count > 1:
                yield f"{kind}: {zone} is served {count} times; list it in one group only"


def _band_faults(site: "Site") -> Iterator[str]:
    for number, first_s in enumerate(site.comfort.telling_weeks_s):
        # Dates add many weeks to look at, and periods seldom start off the quarter of an hour.
        week_s = first_s + np.arange(0.0, WEEK_S, 900 if number else 60)
        lower, upper = site.comfort.band_c(week_s, site.zone_ids)
        for index, zone in np.argwhere(lower >= upper)[:1]:
            when = at(week_s[index])
            day = when.date().isoformat() if number else DAYS[when.weekday()]
            yield (
                f"comfort: min_c {lower[index, zone]:g} is not below max_c "
                f"{upper[index, zone]:g} in {site.zone_ids[zone]} on {day} at {when:%H:%M}"
            )
            return


def _plant_faults(site: "Site") -> Iterator[str]:
    cooled = {zone for group in site.cooling for zone in group.zones or site.zone_ids}
    for number, group in enumerate(site.heating, 1):
        if group.changeover_minutes is not None and not cooled & {*(group.zones or site.zone_ids)}:
            yield f"heating[{number}].changeover_minutes: none of these zones has cooling"


def _has_plant(site: "Site", zone: str) -> bool:
    return any(zone in (group.zones or (zone,)) for group in (*site.heating, *site.cooling))


def _point_faults(site: "Site") -> Iterator[str]:
    for table in ("inputs", "outputs"):
        for number, point in enumerate(getattr(site, table), 1):
            zones = (point.zone,) if point.zone else ()
            yield from _unknown_zones(site, f"{table}[{number}].zone", zones)
    for number, output in enumerate(site.outputs, 1):
        if output.zone in site.zone_ids and output.quantity in OUTPUT_KINDS:
            zone_index, kind = site.zone_ids.index(output.zone), OUTPUT_KINDS[output.quantity]
            if not site.input_limits[zone_index, kind]:
                yield f"outputs[{number}]: {output.zone} is in no [[{INPUT_KINDS[kind]}]] group"
        is_served = output.zone not in site.zone_ids or _has_plant(site, output.zone)
        if output.quantity == "setpoint" and not is_served:
            yield f"outputs[{number}]: {output.zone} is in no [[heating]] or [[cooling]] group"
    objects = Counter((o.bacnet.device, o.bacnet.object) for o in site.outputs if o.bacnet)
    for (address, name), count in objects.items():
        if count > 1:
            yield f"outputs: {name} of {address} is commanded by {count} entries"
    devices = Counter((o.zone, o.quantity, o.topic, o.template) for o in site.outputs)
    for (zone, quantity, topic, _), count in devices.items():
        if count > 1:
            yield f"outputs: {quantity} of {zone} is mapped {count} times to {topic}"
    yield from undescribed_setpoints(site)


def _input_faults(site: "Site") -> Iterator[str]:
    entries_of = defaultdict(list)
    for entry in site.inputs:
        entries_of[f"{entry.quantity} of {entry.zone or 'the site'}"].append(entry)
    for what, entries in entries_of.items():
        sources = {(each.topic, each.path, str(each.match)) for each in entries}
        ways = {each.combine for each in entries if each.combine}
        if len(entries) > (1 if entries[0].quantity in FORECASTS else len(sources)):
            yield f"inputs: {what} is mapped {len(entries)} times; each sensor has its own source"
        elif ways and len(entries) == 1:
            yield f"inputs: {what} has one entry, so there is nothing to combine"
        elif len(ways) > 1:
            yield f"inputs: {what} can combine in one way, not by {' and '.join(sorted(ways))}"
        elif len({each.is_total for each in entries}) > 1:
            yield f"inputs: {what} mixes running totals with rates; give its entries one kind"
