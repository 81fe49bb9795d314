"""The command that reproduces the paper."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from zonewise.cli import options as o
from zonewise.cli.output import print_json, print_table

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
    from zonewise.studies.scenario_file import read_scenarios

    case = study.Case(season, occupancy, printed_rule, epsilon, beta, seed)
    done = study.run(case, read_scenarios(scenarios) if scenarios else None)
    methods = {name: result.summary() for name, result in done.results.items()}
    plots = [str(path) for path in plot_paper(done, out)]
    if as_json:
        print_json({"methods": methods, "validated_on": done.validated_on, "plots": plots})
        return
    rows = []
    for name, ours in methods.items():
        printed = study.PUBLISHED.get(name)
        theirs = (printed[0], f"{printed[1]:.3g}", f"{printed[2]:.2%}") if printed else (None,) * 3
        counts = ours["scenarios"], ours["support"]
        cost, risk = f"{ours['cost']:.3g}", f"{ours['empirical_risk']:.2%}"
        rows.append([name, *counts, cost, risk, f"{ours['solve_seconds']:.3f}", *theirs])
    headings = "method", "scenarios", "support", "cost", "risk", "seconds"
    print_table([*headings, "paper: scenarios", "cost", "risk"], rows)
    for name, ours in methods.items():
        print(f"{name}: {ours['reason']}")
    print(f"Risk is measured on {done.validated_on}. The paper's columns are its summer case.")
    print("Figures:", *plots)
