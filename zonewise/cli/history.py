"""The commands that move head counts in and out of a store, and back it up."""

import os
import sys
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from building.errors import InputError
from zonewise.cli import options as o
from zonewise.cli.output import note, print_json, print_lines, print_table

app = typer.Typer(
    help="Import, show, export, rename and back up history. Safe while the controller runs.",
    epilog="Example: zonewise history show --state state",
    no_args_is_help=True,
)


@app.command(
    "import", epilog="Example: zonewise history import counts.csv --state state --zone Z0003"
)
@o.with_series_flags
def import_file(
    file: Annotated[Path, Argument(help="CSV, xlsx or a Modelica table; it may be zipped.")],
    *,
    site: o.SiteOption = "home",
    state: o.StateOption,
    zone: Annotated[
        list[str] | None,
        Option(
            help="The zone that these counts belong to, or ZONE=NAME for a room or column of the "
            "file. Repeat it for several. [default: each zone that the file names]"
        ),
    ] = None,
    replace: Annotated[
        bool, Option("--replace", help="Drop earlier imports within this file's span.")
    ] = False,
    as_json: o.JsonOption = False,
    series: o.SeriesFlags,
) -> None:
    """Add head counts from a file."""
    from building.series import SeriesFile
    from building.site import load_site
    from controller.history.store import Store
    from controller.history.transfer import import_counts
    from zonewise.importing import counts_by_zone, report_of, unused_in

    loaded = load_site(site)
    opened = SeriesFile(file, series.options(loaded.location.timezone))
    counts = counts_by_zone(opened, loaded, zone or [])
    if not zone and (unused := unused_in(opened, counts)):
        note(f"left out, as no zone has their name: {unused}; see --zone")
    with closing(Store(state)) as store:
        imported = import_counts(store, loaded, counts, replace=replace)
    reports = {name: report_of(loaded, name, counts[name], imported[name]) for name in counts}
    if as_json:
        only = next(iter(reports.values())) if len(reports) == 1 else {}
        print_json(
            {"readings": sum(each["readings"] for each in reports.values())}
            | only
            | {"zones": reports}
        )
        return
    for name, report in reports.items():
        said = dict.fromkeys(
            [f"mean {report['mean']:.4g} people", *counts[name].account, *report["notes"]]
        )
        print("{}: {readings} readings ({added} new) from {first} to {last}".format(name, **report))
        print_lines(*(f"  {line}" for line in said))


@app.command(epilog="Example: zonewise history show --state state")
def show(state: o.StateOption, as_json: o.JsonOption = False) -> None:
    """Show how much of each zone's occupancy the store holds."""
    from controller.history.store import Store
    from controller.history.transfer import counted_zones, coverage

    with closing(Store(state, create=False)) as store:
        found = {zone: coverage(store, zone) for zone in counted_zones(store)}
    zones = {zone: asdict(held) for zone, held in found.items() if held}
    if as_json:
        print_json({"readings": sum(zone["readings"] for zone in zones.values()), "zones": zones})
    elif zones:
        headings = ["zone", *(name.replace("_", " ") for name in next(iter(zones.values())))]
        rows = ({"zone": zone, **row, "mean": f"{row['mean']:.4g}"} for zone, row in zones.items())
        print_table(headings, (list(row.values()) for row in rows))
    else:
        print("The store holds no head counts yet.")


@app.command(epilog="Example: zonewise history export --state state > counts.csv")
def export(
    state: o.StateOption,
    zone: Annotated[str | None, Option(help="Only this zone.")] = None,
    out: Annotated[Path | None, Option(help="Write here, not to standard output.")] = None,
    as_json: o.JsonOption = False,
) -> None:
    """Write the head counts as CSV. With --json, print only how many there are."""
    from controller.history.store import Store
    from controller.history.transfer import counted_zones, export_counts

    with closing(Store(state, create=False)) as store:
        zones = counted_zones(store)
        if zone and zone not in zones:
            raise InputError(f"--zone: the store has no head counts for {zone!r}, only {zones}")
        if out and store.path and out.exists() and out.samefile(store.path):
            raise InputError(f"--out: {out} is the store itself; name another file")
        if not (out or as_json):
            export_counts(store, [zone] if zone else zones, sys.stdout)
            return
        with Path(out or os.devnull).open("w", newline="", encoding="utf-8") as file:
            readings = export_counts(store, [zone] if zone else zones, file)
    print_json({"readings": readings}) if as_json else print(f"wrote {readings} readings to {out}")


@app.command(epilog="Example: zonewise history rename Z0001 bedroom --state state")
def rename(
    old: Annotated[str, Argument(help="The zone's id as it was.")],
    new: Annotated[str, Argument(help="Its id in the site file now.")],
    state: o.StateOption,
    as_json: o.JsonOption = False,
) -> None:
    """Carry a renamed zone's history over to its new id."""
    from building.site.base import topic_level
    from controller.history.store import Store
    from controller.history.transfer import rename_zone

    try:
        topic_level(new)
    except ValueError as error:
        raise InputError(str(error)) from None
    with closing(Store(state, create=False)) as store:
        held = {point.split("/")[0] for point in store.point_names() if store.span_s(point)}
        if old not in held - {new, "outdoor"}:
            others = sorted(held - {new, "outdoor"})
            raise InputError(f"the store has no other zone {old!r} to rename, only {others}")
        moved = rename_zone(store, old, new)
    print_json({"readings": moved}) if as_json else print(f"moved {moved} readings to {new}")


@app.command(epilog="Example: zonewise history backup copy --state state")
def backup(
    target: Annotated[Path, Argument(help="A new directory, which then serves as a --state.")],
    state: o.StateOption,
    as_json: o.JsonOption = False,
) -> None:
    """Copy the whole store."""
    from controller.history.store import FILE_NAME, Store

    if (target / FILE_NAME).exists():
        raise InputError(f"{target}: holds a store already; name a new directory")
    with closing(Store(state, create=False)) as store:
        target.mkdir(parents=True, exist_ok=True)
        store.backup(target / FILE_NAME)
    print_json({"backup": str(target)}) if as_json else print(f"copied the store to {target}")
