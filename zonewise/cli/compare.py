"""The command that runs zonewise beside other controllers."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from zonewise.cli import options as o
from zonewise.cli.output import print_json, print_rows, progress_bar

app = typer.Typer()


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
    """Compare cost and comfort with a thermostat's, in simulation.

    Two other planners and a lower bound on the cost run on the same building too.
    """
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
    print_rows("controller", rows, columns)
    ours, baseline = scores["zonewise"], scores["thermostat"]
    if baseline["cost_tot"] > 0:
        names = {"cost_tot": "cost", "ener_tot": "energy", "pele_tot": "peak"}
        changes = (f"{name} {ours[key] / baseline[key] - 1:+.1%}" for key, name in names.items())
        print("zonewise against the thermostat:", ", ".join(changes))
    print("Plots:", *plots)
