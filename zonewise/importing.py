"""Matches a file of head counts to a site's zones, and says what an import did."""

from dataclasses import asdict
from typing import Any

from building.clock import rfc3339
from building.errors import InputError
from building.series import SeriesFile
from building.series.catalogue import listed
from building.series.head_counts import HeadCounts, head_counts_in
from building.series.table import plain_words
from building.site import Site
from building.site.fabric import Zone
from controller.history.transfer import Imported

_CROWD = 3  # times a zone's usual most


def counts_by_zone(file: SeriesFile, site: Site, wanted: list[str]) -> dict[str, HeadCounts]:
    """`wanted` holds ZONE or ZONE=NAME. Without any, it is each zone that the file names."""
    named = {zone.id: _name_in(file, zone) for zone in site.zones}
    chosen = {zone: name for zone, name in named.items() if name and not wanted}
    for zone, _, name in (each.partition("=") for each in wanted):
        if zone not in named or zone in chosen:
            raise InputError(
                f"--zone: {zone!r} is no zone, or comes twice; choose from {site.zone_ids}"
            )
        chosen[zone] = name or named[zone] or ""
    # One zone's --value-column may itself be the name of a room.
    if len(wanted) == 1 and "=" not in wanted[0] and (column := file.options.value_column):
        chosen = {
            z: n if file.catalogue.matching(f"{n}/{column}") and n != column else ""
            for z, n in chosen.items()
        }
    if not chosen or (len(chosen) > 1 and not all(chosen.values())):
        raise InputError(
            f"{file.path}: say which of {listed(file.catalogue.entries, [])} goes to which of "
            f"{site.zone_ids}, with --zone ZONE=NAME, or --zone ZONE for a file of one room"
        )
    return {zone: head_counts_in(file, name) for zone, name in chosen.items()}


def unused_in(file: SeriesFile, counts: dict[str, HeadCounts]) -> str:
    """The names of the series that no zone took; empty if there are none."""
    used = {each.column for zone in counts.values() for each in zone.understood}
    unused = [entry for entry in file.catalogue.entries if entry.name not in used]
    return listed(unused, []) if unused else ""


def _name_in(file: SeriesFile, zone: Zone) -> str | None:
    entries = file.catalogue.entries
    parts = {plain_words(part): part.strip() for entry in entries for part in entry.short_parts}
    parts |= {plain_words(part): part for entry in entries for part in entry.parts}
    return next(
        (parts[key] for key in map(plain_words, (zone.id, zone.label)) if key and key in parts),
        None,
    )


def report_of(site: Site, zone_id: str, counts: HeadCounts, imported: Imported) -> dict[str, Any]:
    times_s, values = counts.held.times_s[~counts.closed], counts.held.values[~counts.closed]
    notes = [*counts.notes, *_doubts(site.zones[site.zone_ids.index(zone_id)], counts.peak)]
    if imported.conflicting:
        notes.append(
            f"{imported.conflicting} differ from stored values, which stay (see --replace)"
        )
    return {
        "readings": len(values),
        "first": rfc3339(times_s[0]),
        "last": rfc3339(times_s[-1]),
        "mean": float(values.mean()),
        "skipped": sum(counts.skipped.values()),
        "skipped_by_cause": counts.skipped,
        **asdict(imported),
        "understood": [asdict(each) for each in counts.understood],
        "notes": notes,
    }


def _doubts(zone: Zone, peak: float) -> list[str]:
    if zone.occupancy_sensor == "none":
        return [f'{zone.id} has occupancy_sensor = "none", so plans will not use these counts']
    if zone.occupancy_sensor == "count" and peak > zone.most_people:
        return [
            f"the counts reach {peak:g} and are not scaled; days with more than "
            f"{zone.most_people:g} in {zone.id} are left out of plans, unless its max_people or "
            "usual_max_people is raised"
        ]
    if zone.occupancy_sensor == "count" and peak > _CROWD * zone.usual_max_people:
        return [
            f"the counts reach {peak:g} and are not scaled, but usual_max_people of {zone.id} "
            f"is {zone.usual_max_people:g}; check that they are this zone's"
        ]
    return []
