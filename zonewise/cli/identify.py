"""The command that fits a model to logs."""

import json
from collections.abc import Callable
from contextlib import closing
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from building.errors import InputError
from zonewise.cli import options as o
from zonewise.cli.output import print_json, print_lines, print_table, progress_bar

if TYPE_CHECKING:
    from building.site import Site
    from controller.identification.logs import Logs as Steps
    from zonewise.identify.logs import Logs

app = typer.Typer()

_HEADING = "Fitted by zonewise identify. Check the location, the comfort band and the actuators."
_ONE_EACH = "--floor-area-m2 and --capacity-w take one positive number for each zone"
_SHOWN_HOURS = (0.25, 0.5, 1, 3, 6, 12)


def _columns(text: str) -> Any:
    return Option(help=f"{text} One for each zone.")


def _unit(text: str) -> Any:
    return Option(help=f"{text} [default: the heading's]")


@dataclass(frozen=True)
class UnitFlags:
    indoor_unit: Annotated[str | None, _unit("degC, degF or K; also for setpoints.")] = None
    outdoor_unit: Annotated[str | None, _unit("degC, degF or K.")] = None
    power_unit: Annotated[
        str | None,
        _unit("W, kW, BTU/h; %, fraction or s of a capacity; kWh, 'kWh total' or 'kWh each'."),
    ] = None
    cooling_unit: Annotated[str | None, _unit("As --power-unit.")] = None
    solar_unit: Annotated[str | None, _unit("Such as W/m2, kW/m2 or Wh/m2.")] = None
    blind_unit: Annotated[str | None, _unit("% or fraction.")] = None
    valve_unit: Annotated[str | None, _unit("% or fraction, or s, min or h run.")] = None
    electricity_unit: Annotated[str | None, _unit("Such as kW or kWh.")] = None
    gas_unit: Annotated[str | None, _unit("Such as kW, kWh or therm.")] = None

    def by_quantity(self) -> dict[str, str | None]:
        return {name.removesuffix("_unit"): unit for name, unit in asdict(self).items()}


@app.command(epilog="Example: zonewise identify log.csv --indoor T_in --outdoor T_out --power P")
@o.with_series_flags
@o.with_flags("units", UnitFlags)
def identify(
    files: Annotated[
        list[Path], Argument(help="Logs, whole or in parts, or a controller's state directory.")
    ],
    *,
    indoor: Annotated[list[str] | None, _columns("The indoor temperature's column.")] = None,
    outdoor: Annotated[str | None, Option(help="The outdoor temperature's column.")] = None,
    power: Annotated[list[str] | None, _columns("Heating; negative is cooling.")] = None,
    cooling: Annotated[list[str] | None, _columns("Cooling.")] = None,
    capacity_w: Annotated[
        list[float] | None, _columns("Power at 100 %, for valves and run times.")
    ] = None,
    solar: Annotated[str | None, Option(help="The column of horizontal sun.")] = None,
    blind: Annotated[list[str] | None, _columns("The share closed.")] = None,
    people: Annotated[list[str] | None, _columns("Head counts.")] = None,
    heating_setpoint: Annotated[list[str] | None, _columns("In place of --power.")] = None,
    cooling_setpoint: Annotated[list[str] | None, _columns("In place of --cooling.")] = None,
    heating_valve: Annotated[list[str] | None, _columns("The share open, or on.")] = None,
    cooling_valve: Annotated[list[str] | None, _columns("The same for cooling.")] = None,
    electricity: Annotated[str | None, Option(help="A meter's column, with setpoints.")] = None,
    gas: Annotated[str | None, Option(help="The same for gas.")] = None,
    floor_area_m2: Annotated[list[float] | None, _columns("The floor area.")] = None,
    fahrenheit: Annotated[bool, Option("--fahrenheit", help="For columns with no unit.")] = False,
    site: Annotated[str | None, Option(help="Keep all but the fabric of this site.")] = None,
    out: Annotated[Path, Option(help="The site file to write; the report goes beside it.")] = Path(
        "zonewise-identify/site.toml"
    ),
    as_json: o.JsonOption = False,
    units: UnitFlags,
    series: o.SeriesFlags,
) -> None:
    """Fit a model to logs, and write it as a site file.

    With each zone's heat it fits a fabric. With setpoints or valves in its place, it learns the
    rooms and the bill as the controller does.
    """
    from building.site import load_site
    from zonewise.identify import fitting
    from zonewise.identify.base_site import BaseSite
    from zonewise.identify.files import explained, from_files
    from zonewise.identify.finder import Columns
    from zonewise.identify.learnt import logs_from_files
    from zonewise.identify.logs import Logs, through_emitters
    from zonewise.identify.result import conclude
    from zonewise.plots.identify import plot_fit

    if out.exists() and not out.read_text("utf-8", "replace").startswith(f"# {_HEADING}"):
        raise InputError(f"--out: {out} was not written by identify, and is left as it is")
    known = load_site(site) if site else None
    areas_m2 = floor_area_m2 or []
    if min([*areas_m2, *(capacity_w or ()), 1]) <= 0:
        raise InputError(_ONE_EACH)
    if len(files) == 1 and files[0].is_dir():
        found, known = _from_state(files[0], known)
        if not isinstance(found, Logs):
            return _learn(known, found, [], out, as_json=as_json)
        logs = found
    else:
        by_zone = {
            "indoor": indoor,
            "power": power,
            "cooling": cooling,
            "people": people,
            "blind": blind,
        }
        thermostats = {"heating_setpoint": heating_setpoint, "cooling_setpoint": cooling_setpoint}
        thermostats |= {"heating_valve": heating_valve, "cooling_valve": cooling_valve}
        single = {"outdoor": outdoor, "solar": solar, "electricity": electricity, "gas": gas}
        names = {role: given for role, given in (by_zone | thermostats).items() if given}
        names |= {role: [name] for role, name in single.items() if name}
        columns = Columns(names, units.by_quantity(), capacity_w or (), fahrenheit)
        options = series.options(known.location.timezone if known else "UTC")
        if columns.has(*thermostats):
            if power or cooling or blind or capacity_w:
                raise InputError("give each zone's heat, or its setpoints and valves, but not both")
            base = BaseSite(known, series.timezone)
            learning, steps, notes = logs_from_files(files, columns, options, base, areas_m2)
            return _learn(learning, steps, notes, out, as_json=as_json)
        if electricity or gas:
            raise InputError("a meter goes with --heating-setpoint, --cooling-setpoint or a valve")
        logs = from_files(files, columns, options, known.zone_ids if known else (), areas_m2)
    if len(areas_m2) not in (0, len(logs.zone_ids)):
        raise InputError(_ONE_EACH)
    logs = through_emitters(logs, known) if known else logs
    content = BaseSite(known, series.timezone).content(logs.series, logs.notes, by_the_hour=False)
    with explained(logs.notes):
        parts = fitting.split(logs)
        with progress_bar("Fitting", 4 * len(logs.zone_ids)) as advance:
            fits = fitting.fit_zones(logs, parts, known.location if known else None, advance)
        result = conclude(logs, parts, fits, content, areas_m2)

    report = _write(result.site, result.summary(), partial(plot_fit, result), out)
    return print_json(report) if as_json else _print_report(report, _beside(out, "report.json"))


def _beside(out: Path, ending: str) -> Path:
    return out.with_name(f"{out.stem}-{ending}")


def _write(
    site: "Site", summary: dict[str, Any], plot: Callable[[Path], Path], out: Path
) -> dict[str, Any]:
    from building.site import write_site

    out.parent.mkdir(parents=True, exist_ok=True)
    write_site(site, out, _HEADING)
    report = summary | {"site": str(out), "plot": str(plot(_beside(out, "fit.png")))}
    _beside(out, "report.json").write_text(json.dumps(report, indent=2), encoding="utf-8")
    return report


def _learn(site: "Site", logs: "Steps", notes: list[str], out: Path, *, as_json: bool) -> None:
    from controller.identification.model_file import write_model
    from zonewise.identify.files import explained
    from zonewise.identify.learnt import learn
    from zonewise.plots.identify import plot_learnt

    with explained(notes):
        learnt, model_file = learn(site, logs, notes), _beside(out, "model.json")
    summary = learnt.summary() | {"model": str(model_file)}
    report = _write(site, summary, partial(plot_learnt, learnt), out)
    write_model(model_file, site, learnt.model)
    if as_json:
        print_json(report)
        return
    print_lines(*report["learnt"], *notes)
    print(
        f"On the last {report['unseen_days']:g} days, unseen, the air was within "
        f"{learnt.errors.air_k:.2f} K RMS; a typical room gives {learnt.untaught.air_k:.2f} K, "
        f"and assuming no change {learnt.persistence_k:.2f} K."
    )
    if not report["can_judge_cost"]:
        print("Without a meter that follows the plant, it cannot judge cost.")
    print(f"Wrote {out}, {model_file} and {report['plot']}. See zonewise model add.")


def _from_state(directory: Path, known: "Site | None") -> tuple["Logs | Steps", "Site"]:
    """The controller's own log of its steps, if its site has no fabric and no zone's heat."""
    from building.site import Site
    from controller.history.store import SITE_KEY, Store
    from controller.identification.logs import read_logs
    from zonewise.identify.logs import from_store

    with closing(Store(directory, create=False)) as store:
        if not (known or store.get(SITE_KEY)):
            raise InputError(f"{directory}: no controller has run on this store, so it has no logs")
        known = known or Site.model_validate(store.get(SITE_KEY))
        if known.learns and not any(name.endswith("_w_m2") for name in store.point_names()):
            return read_logs(store, known), known
        return from_store(store, known), known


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
    print_lines(f"Heat loss coefficient: {report['heat_loss_w_k']:.1f} W/K", *report["notes"])
    print(f"Wrote {report['site']}, {report_file} and {report['plot']}")
