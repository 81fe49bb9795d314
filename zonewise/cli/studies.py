"""The commands that run studies in memory."""

import json
import re
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from building.errors import InputError
from zonewise.cli import options as o
from zonewise.cli.output import print_json, print_table, progress_bar

app = typer.Typer()


class Season(StrEnum):
    SUMMER = "summer"
    WINTER = "winter"


class OccupancyModel(StrEnum):
    AUTHORS = "authors"
    POISSON = "poisson"
    HELD = "held"


@app.command(epilog="Example: zonewise paper --occupancy held --printed-rule")
def paper(
    *,
    season: Annotated[Season, Option(help="Which limit is at risk.")] = Season.SUMMER,
    occupancy: Annotated[
        OccupancyModel, Option(help="The authors' model, Poisson(3) each step, or one draw held.")
    ] = OccupancyModel.AUTHORS,
    printed_rule: Annotated[
        bool, Option("--printed-rule", help="Stop at support < j, as the listing prints it.")
    ] = False,
    epsilon: Annotated[float, Option(help="The accepted risk.")] = 0.1,
    beta: Annotated[float, Option(help="One minus the confidence.")] = 1e-4,
    scenarios: Annotated[
        Path | None, Option(help="No header; one scenario a row, 48 gains in W/m², used in order.")
    ] = None,
    seed: o.SeedOption = 0,
    out: o.OutOption = Path("zonewise-paper"),
    as_json: o.JsonOption = False,
) -> None:
    """Reproduce the paper's table and figures."""
    from zonewise.plots.paper import plot_paper
    from zonewise.studies import paper as study

    case = study.Case(season, occupancy, printed_rule, epsilon, beta, seed)
    done = study.run(case, study.read_scenarios(scenarios) if scenarios else None)
    methods = {name: result.summary() for name, result in done.results.items()}
    plots = [str(path) for path in plot_paper(done, out)]
    if as_json:
        print_json({"methods": methods, "validated_on": done.validated_on, "plots": plots})
        return
    rows = []
    for name, ours in methods.items():
        printed = study.PUBLISHED.get(name)
        theirs = (printed[0], f"{printed[1]:.3g}", f"{printed[2]:.2%}") if printed else (None,) * 3
        risk, seconds = f"{ours['empirical_risk']:.2%}", f"{ours['solve_seconds']:.3f}"
        rows.append(
            [
                name,
                ours["scenarios"],
                ours["support"],
                f"{ours['cost']:.3g}",
                risk,
                seconds,
                *theirs,
            ]
        )
    headings = "method", "scenarios", "support", "cost", "risk", "seconds"
    print_table([*headings, "paper: scenarios", "cost", "risk"], rows)
    for name, ours in methods.items():
        print(f"{name}: {ours['reason']}")
    print(f"Risk is measured on {done.validated_on}. The paper's columns are its summer case.")
    print("Figures:", *plots)


@app.command(epilog="Example: zonewise backtest counts.csv --at 08:00 --peak-people 6")
@o.with_series_flags
def backtest(
    file: Annotated[Path, Argument(help="Head counts: CSV, xlsx or a Modelica table.")],
    *,
    site: o.SiteOption = "home",
    at: Annotated[str, Option(help="When each day's plan starts, by the file's clock.")] = "08:00",
    peak_people: o.PeakOption = None,
    weather: o.WeatherOption = None,
    out: o.OutOption = Path("zonewise-backtest"),
    as_json: o.JsonOption = False,
    series: o.SeriesFlags,
) -> None:
    """Plan each day of a file from the days before it, and compare promise with outcome."""
    from building.series.head_counts import read_head_counts
    from building.site import load_site
    from building.weather import read_weather
    from simulator.replay import scale_to_site
    from zonewise.plots.backtest import plot_backtest
    from zonewise.studies import backtest as study

    year, loaded = read_weather(weather), load_site(site)
    loaded = year.relocate(loaded) if weather or not loaded.fixed_weather else loaded
    clock = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", at)
    if not clock or int(clock[2]) % loaded.planning.step_minutes:
        raise InputError(f"--at: {at!r} is not a time like 08:00 on a step boundary")
    counts = read_head_counts(file, series.options())
    at_s = 3600 * int(clock[1]) + 60 * int(clock[2])
    walk = study.Backtest(loaded, scale_to_site(counts, loaded, peak_people), year, at_s)
    if not walk.usable_s:
        raise InputError(
            f"{file}: no day has counts without a gap for the horizon from {at}; "
            "try another --at, or --max-gap-minutes for a log written on change"
        )
    with progress_bar("Planning each day", len(walk.usable_s)) as advance:
        days = walk.run(advance)
    methods = {name: study.summarise(record) for name, record in days.items()}
    plot = plot_backtest(
        days, loaded.planning.epsilon, f"Backtest of {file.name}", out / "backtest.png"
    )
    usable = len(walk.usable_s)
    notes = [*counts.notes, *(f"skipped {n}: {cause}" for cause, n in counts.skipped.items())]
    if usable < study.FIRST_COUNTED_DAY:
        notes.append(f"rates count from usable day {study.FIRST_COUNTED_DAY}, which is not reached")
    if as_json:
        print_json({"methods": methods, "usable_days": usable, "notes": notes, "plot": str(plot)})
        return
    columns = {
        "days": "d",
        "promised_risk": ".1%",
        "violation_rate": ".1%",
        "mean_cost": ".4g",
        "first_certified_day": "d",
        "total_beta": "g",
    }
    _print_rows("method", methods, columns)
    print(f"{usable} usable days.", *notes, f"Plot: {plot}", sep="\n")


@app.command(epilog="Example: zonewise compare --weather tucson.epw --start 2026-07-06 --days 14")
@o.with_series_flags
def compare(
    *,
    site: o.SiteOption = "home",
    weather: o.WeatherOption = None,
    occupancy: o.OccupancyOption = None,
    peak_people: o.PeakOption = None,
    start: o.StartOption = None,
    days: Annotated[int, Option(min=1, max=366, help="Days scored, after the warm-up.")] = 14,
    history_days: Annotated[
        int, Option(min=0, max=7300, help="Days of history at the start.")
    ] = 365,
    plant: o.PlantOption = o.PlantKind.RC,
    model: Annotated[
        str | None, Option(help="Give the controllers this site file, such as a fitted one.")
    ] = None,
    cap_peak: Annotated[
        bool, Option("--cap-peak", help="Cap the planners' power at the thermostat's peak.")
    ] = False,
    faults: o.FaultsOption = None,
    seed: o.SeedOption = 0,
    out: o.OutOption = Path("zonewise-compare"),
    as_json: o.JsonOption = False,
    series: o.SeriesFlags,
) -> None:
    """Run zonewise, a thermostat and two other planners on the same simulated building."""
    from building.site import load_site
    from zonewise.plots.compare import plot_comparison
    from zonewise.studies import compare as study
    from zonewise.worlds import WorldRequest, build_world

    request = WorldRequest(weather, occupancy, series.options(), peak_people, start, seed, faults)
    world = build_world(load_site(site), request, (days + 1) * 86_400, relocate=True)
    world = replace(world, start_s=world.start_s - study.LEAD_DAYS * 86_400)
    steps = days * 86_400 // world.site.step_s
    told = study.as_model_of(world.site, load_site(model)) if model else None
    setup = study.Setup(world, steps, history_days, plant.value, told)
    out.mkdir(parents=True, exist_ok=True)
    with progress_bar("Planning", 3 * setup.all_steps) as advance:
        done = study.compare(setup, cap_at_thermostat=cap_peak, progress=advance)
    people = occupancy.name if occupancy else "simulated"
    climate = "fixed" if world.site.fixed_weather else world.weather.name
    title = f"{days} simulated days ({plant.value}); weather: {climate}; occupancy: {people}"
    scores, plots = done.scores(), [str(path) for path in plot_comparison(done, title, out)]
    result = {"controllers": scores, "lower_bound": done.lower_bound, "plots": plots}
    (out / "compare.json").write_text(json.dumps(result, indent=2), encoding="utf-8")
    if as_json:
        print_json(result)
        return
    columns = dict.fromkeys(("cost_tot", "ener_tot", "pele_tot", "tdis_tot", "emis_tot"), ".4g")
    columns |= {"time_rat": ".1e", "violation_rate": ".1%", "blind_travel": ".0f"}
    rows = {n: s | {"blind_travel": s["actuator_travel"]["blind"]} for n, s in scores.items()}
    if done.lower_bound:
        rows["lower bound"] = dict.fromkeys(columns) | done.lower_bound
    print(title)
    _print_rows("controller", rows, columns)
    ours, baseline = scores["zonewise"], scores["thermostat"]
    if baseline["cost_tot"] > 0:
        names = {"cost_tot": "cost", "ener_tot": "energy", "pele_tot": "peak"}
        changes = (f"{name} {ours[key] / baseline[key] - 1:+.1%}" for key, name in names.items())
        print("zonewise against the thermostat:", ", ".join(changes))
    print("Plots:", *plots)


def _print_rows(first: str, rows: dict[str, dict[str, Any]], formats: dict[str, str]) -> None:
    def shown(row: dict[str, Any]) -> list[str | None]:
        return [
            None if row[key] is None else format(row[key], spec) for key, spec in formats.items()
        ]

    print_table([first, *formats], ([name, *shown(row)] for name, row in rows.items()))
