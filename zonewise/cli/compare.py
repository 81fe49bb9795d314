"""The command that runs zonewise beside other controllers."""

import json
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from zonewise.cli import options as o
from zonewise.cli.output import note, print_json, print_rows, progress_bar

app = typer.Typer()


@app.command(epilog="Example: zonewise compare --weather tucson.epw --start 2026-07-06 --days 14")
@o.with_series_flags
@o.with_price_flags
def compare(
    *,
    site: o.TwinSiteOption = None,
    weather: o.WeatherOption = None,
    occupancy: o.OccupancyOption = None,
    peak_people: o.PeakOption = None,
    start: o.StartOption = None,
    days: Annotated[int, Option(min=1, max=366, help="Days scored, after the warm-up.")] = 14,
    history_days: Annotated[
        int, Option(min=0, max=7300, help="Days of history at the start.")
    ] = 365,
    plant: o.PlantOption = "rc",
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
    price_file: o.PriceFlags,
    series: o.SeriesFlags,
) -> None:
    """Compare cost and comfort with a thermostat's and a timer's, in simulation.

    On the site's own fabric, two other planners and a lower bound on the cost run too.
    """
    from building.site import load_site
    from zonewise.plots.compare import plot_comparison
    from zonewise.studies import compare as study
    from zonewise.worlds import WorldRequest, open_world

    request = WorldRequest(
        weather, occupancy, series.options(), peak_people, start, seed, faults, price_file.request()
    )
    world = open_world(site, plant, request, (days + 1) * 86_400, relocate=True)
    for line in world.understood:
        note(line)
    told = study.as_model_of(world.site, load_site(model)) if model else None
    setup = study.set_up(world, days, history_days, plant, told)
    out.mkdir(parents=True, exist_ok=True)
    with progress_bar("Planning", len(study.planners_for(setup)) * setup.all_steps) as advance:
        done = study.compare(setup, cap_at_thermostat=cap_peak, progress=advance)
    people = occupancy.name if occupancy else "simulated"
    climate = "fixed" if world.site.fixed_weather else world.weather.name
    physics = world.building.path.stem if world.building else plant
    title = f"{days} simulated days ({physics}); weather: {climate}; occupancy: {people}"
    scores, plots = done.scores(), [str(path) for path in plot_comparison(done, title, out)]
    result = done.report() | {"plots": plots}
    for warning in done.occupancy.warnings:
        note(f"warning: {warning}")
    (out / "compare.json").write_text(json.dumps(result, indent=2), encoding="utf-8")
    if as_json:
        print_json(result)
        return
    columns = dict.fromkeys(("cost_tot", "ener_tot", "pele_tot", "tdis_tot", "emis_tot"), ".4g")
    columns |= {"time_rat": ".1e", "blind_travel": ".0f", "gas_kwh_m2": ".4g"}
    columns |= dict.fromkeys(("violation_rate", "outside_share", "certified_share"), ".1%")
    rows = {
        name: s | {"blind_travel": s["actuator_travel"]["blind"], "gas_kwh_m2": s["gas"]["kwh_m2"]}
        for name, s in scores.items()
    }
    if done.lower_bound:
        rows["lower bound"] = dict.fromkeys(columns) | done.lower_bound
    print(title, f"Occupancy: {done.occupancy}", sep="\n")
    print_rows("controller", rows, columns)
    names = {"cost_tot": "cost", "ener_tot": "energy", "pele_tot": "peak"}
    known = {key: name for key, name in names.items() if scores["thermostat"][key] > 0}
    for ours in ("zonewise", "timer") if known else ():
        shares = {
            name: scores[ours][key] / scores["thermostat"][key] for key, name in known.items()
        }
        changes = (f"{name} {share - 1:+.1%}" for name, share in shares.items())
        print(f"{ours} against the thermostat:", ", ".join(changes))
    print(f"The timer keeps {done.timer}.")
    print("Plots:", *plots)
