"""The command that fits a model to logs."""

import json
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from building.errors import InputError
from zonewise.cli import options as o
from zonewise.cli.output import print_json, print_table, progress_bar

if TYPE_CHECKING:
    from building.site import Site
    from zonewise.identify.logs import Logs

app = typer.Typer()

_HEADING = "Fitted by zonewise identify. Check the location, the comfort band and the actuators."
_SHOWN_HOURS = (0.25, 0.5, 1, 3, 6, 12)


def _columns(text: str) -> Any:
    return Option(help=f"{text} One for each zone.")


@app.command(epilog="Example: zonewise identify log.csv --indoor T_in --outdoor T_out --power P")
@o.with_series_flags
def identify(
    files: Annotated[list[Path], Argument(help="Logs, or a controller's state directory.")],
    *,
    indoor: Annotated[list[str] | None, _columns("The indoor temperature's column.")] = None,
    outdoor: Annotated[str | None, Option(help="The outdoor temperature's column.")] = None,
    power: Annotated[list[str] | None, _columns("Heating in W; negative is cooling.")] = None,
    cooling: Annotated[list[str] | None, _columns("Cooling in W.")] = None,
    capacity_w: Annotated[
        list[float] | None, _columns("Power at 100 %, for valve positions.")
    ] = None,
    solar: Annotated[str | None, Option(help="The column of horizontal sun in W/m².")] = None,
    blind: Annotated[list[str] | None, _columns("The share closed.")] = None,
    people: Annotated[list[str] | None, _columns("Head counts.")] = None,
    floor_area_m2: Annotated[list[float] | None, _columns("The floor area.")] = None,
    fahrenheit: Annotated[bool, Option("--fahrenheit", help="For columns with no unit.")] = False,
    site: Annotated[str | None, Option(help="Keep all but the fabric of this site.")] = None,
    out: Annotated[Path, Option(help="The site file to write; the report goes beside it.")] = Path(
        "zonewise-identify/site.toml"
    ),
    as_json: o.JsonOption = False,
    series: o.SeriesFlags,
) -> None:
    """Fit a model to logs, and write it as a site file."""
    from building.site import load_site, write_site
    from zonewise.identify import fitting
    from zonewise.identify.files import Columns, from_files
    from zonewise.identify.result import conclude
    from zonewise.plots.identify import plot_fit

    if out.exists() and not out.read_text("utf-8", "replace").startswith(f"# {_HEADING}"):
        raise InputError(f"--out: {out} was not written by identify, and is left as it is")
    known = load_site(site) if site else None
    if len(files) == 1 and files[0].is_dir():
        logs, known = _from_state(files[0], known)
    else:
        columns = Columns(
            indoor=indoor or (),
            outdoor=[outdoor] if outdoor else (),
            power=power or (),
            cooling=cooling or (),
            solar=[solar] if solar else (),
            people=people or (),
            blind=blind or (),
            capacity_w=capacity_w or (),
            fahrenheit=fahrenheit,
        )
        options = series.options(known.location.timezone if known else "UTC")
        logs = from_files(files, columns, options, known.zone_ids if known else ())
    areas_m2 = floor_area_m2 or []
    if (
        len(areas_m2) not in (0, len(logs.zone_ids))
        or min([*areas_m2, *(capacity_w or ()), 1]) <= 0
    ):
        raise InputError("--floor-area-m2 and --capacity-w take one positive number for each zone")
    parts = fitting.split(logs)
    with progress_bar("Fitting", 4 * len(logs.zone_ids)) as advance:
        fits = fitting.fit_zones(logs, parts, known.location if known else None, advance)
    result = conclude(logs, parts, fits, _base(known, series.timezone, logs.notes), areas_m2)

    out.parent.mkdir(parents=True, exist_ok=True)
    write_site(result.site, out, _HEADING)
    report_file = out.with_name(f"{out.stem}-report.json")
    plot = out.with_name(f"{out.stem}-fit.png")
    report = result.summary() | {"site": str(out), "plot": str(plot_fit(result, plot))}
    report_file.write_text(json.dumps(report, indent=2), encoding="utf-8")
    print_json(report) if as_json else _print_report(report, report_file)


def _from_state(directory: Path, known: "Site | None") -> tuple["Logs", "Site"]:
    from building.site import Site
    from controller.history.store import SITE_KEY, Store
    from zonewise.identify.logs import from_store

    with closing(Store(directory, create=False)) as store:
        if not (known or store.get(SITE_KEY)):
            raise InputError(f"{directory}: no controller has run on this store, so it has no logs")
        known = known or Site.model_validate(store.get(SITE_KEY))
        return from_store(store, known), known


def _base(known: "Site | None", timezone: str | None, notes: list[str]) -> dict[str, Any]:
    from building.site import load_site

    if known:
        return known.model_dump(mode="json", exclude_defaults=True)
    notes.append("the location and the band are the example's; set your own in the site file")
    example = load_site("home").model_dump(mode="json", exclude_defaults=True)
    location = example["location"] | ({"timezone": timezone} if timezone else {})
    return {"name": "fitted", "location": location, "comfort": example["comfort"]}


def _print_report(report: dict[str, Any], report_file: Path) -> None:
    rows = (
        [zone_id, name, f"{fit['value']:.4g}", f"{fit['sd']:.2g}"]
        for zone_id, zone in report["zones"].items()
        for name, fit in zone["parameters"].items()
    )
    print_table(["zone", "parameter", "value", "standard deviation"], rows)
    print_table(
        ["hours ahead", "RMS error on unseen data [K]", "persistence [K]"],
        (
            [f"{row['hours']:g}", f"{row['rmse_k']:.2f}", f"{row['persistence_rmse_k']:.2f}"]
            for row in report["errors"]
            if row["hours"] in _SHOWN_HOURS
        ),
    )
    print(f"Heat loss coefficient: {report['heat_loss_w_k']:.1f} W/K", *report["notes"], sep="\n")
    print(f"Wrote {report['site']}, {report_file} and {report['plot']}")
