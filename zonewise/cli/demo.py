"""The command that runs the whole loop and shows it."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from zonewise.cli import options as o
from zonewise.cli.output import note, print_json, progress_bar
from zonewise.lifetime import free_port, stop_event

app = typer.Typer()

_WATCHABLE_STEP_S = 0.15


@app.command(epilog="Example: zonewise demo --start 2026-01-15 --days 3")
@o.with_series_flags
@o.with_price_flags
def demo(
    *,
    days: Annotated[float, Option(min=0.01, max=3650, help="How long to run.")] = 2,
    speed: Annotated[
        str | None, Option(help="Times real time, or max. [default: slow enough to watch]")
    ] = None,
    history_days: Annotated[
        int, Option(min=0, max=7300, help="Days of occupancy in the store at the start.")
    ] = 1825,
    site: o.TwinSiteOption = None,
    plant: o.PlantOption = "rc",
    occupancy: o.OccupancyOption = None,
    peak_people: o.PeakOption = None,
    weather: o.WeatherOption = None,
    start: o.StartOption = None,
    seed: o.SeedOption = 0,
    faults: o.FaultsOption = None,
    broker: Annotated[str | None, Option(help="Use this broker, not the embedded one.")] = None,
    out: o.OutOption = Path("zonewise-demo"),
    web: Annotated[bool, Option(help="Serve the live page.")] = True,
    as_json: o.JsonOption = False,
    price_file: o.PriceFlags,
    series: o.SeriesFlags,
) -> None:
    """Run a simulated building under control, with a live page.

    The broker, the twin and the controller run as three processes, and a plot sums up the run.
    """
    stop = stop_event()
    from zonewise import demo as runner
    from zonewise.worlds import WorldRequest, open_world

    request = WorldRequest(
        weather, occupancy, series.options(), peak_people, start, seed, faults, price_file.request()
    )
    world = open_world(site, plant, request, days * 86_400, relocate=True)
    for line in world.understood:
        note(line)
    if world.site.learns:
        note("The site has no fabric, so the first five days are spent learning the building.")
    steps = max(1, round(days * 86_400 / world.site.step_s))
    watched = web and not as_json
    speed = speed or (str(world.site.step_s / _WATCHABLE_STEP_S) if watched else "max")
    o.parse_speed(speed)
    port = free_port() if web else None
    given = o.as_arguments(
        speed=speed,
        seed=seed,
        plant=plant,
        weather=weather,
        occupancy=occupancy,
        peak_people=peak_people,
        faults=faults,
    )
    plan = runner.Demo(
        world,
        steps,
        history_days,
        out,
        broker,
        [*given, *series.arguments(), *price_file.arguments()],
        o.as_arguments(web=port),
    )
    origin = f"recorded in {occupancy.name}" if occupancy else "simulated"
    if history_days:
        note(f"Seeding the store with up to {history_days} days of occupancy history ({origin}).")
    runner.prepare(plan)

    def announce_page() -> None:
        if port:
            note(f"Live page: http://127.0.0.1:{port}/")

    try:
        with progress_bar("Simulating", steps) as advance:
            outcome = runner.run(plan, stop, advance, announce_page)
    except runner.DemoError as error:
        note(f"error: {error}")
        raise typer.Exit(1) from None
    if outcome is None:
        raise typer.Exit(130)

    from zonewise.plots.demo import plot_demo

    result = runner.summary(plan, outcome)
    for warning in result["occupancy"]["warnings"]:
        note(f"warning: {warning}")
    title = f"Simulated building '{world.site.name}'"
    title += f"; weather: {result['weather']}; occupancy: {origin}"
    result["plot"] = str(plot_demo(world, outcome, title, out / "demo.png"))
    print_json(result) if as_json else print(_demo_text(title, result))


def _claim(certificate: dict[str, Any]) -> str:
    """Rounded so that it never says more than the certificate does."""
    if certificate["risk_bound"] == 1:
        return "no bound on the risk"
    risk = math.ceil(1e4 * certificate["risk_bound"] - 1e-8) / 1e4
    confidence = math.floor(1e4 * certificate["confidence"] + 1e-8) / 1e4
    claim = f"risk at most {risk:.2%} with confidence {confidence:.2%}"
    return claim if certificate["certified"] else f"not certified; {claim}"


def _demo_text(title: str, result: dict[str, Any]) -> str:
    last, scenarios = result["last_certificate"], result["scenarios"]
    occupancy = result["occupancy"]
    methods = ", ".join(f"{count} {method}" for method, count in result["methods"].items())
    return f"""{title}
  steps             {result["steps"]}
  occupied, counted {occupancy["occupied_share"]:.0%}, {occupancy["counted_share"]:.0%} of steps
  fallback, relaxed {result["fallback_steps"]}, {result["relaxed_steps"]}
  outside the band  {result["violation_rate"]:.1%} of steps
  heating, cooling  {result["heating_kwh"]:.1f} kWh, {result["cooling_kwh"]:.1f} kWh
  plans             {methods}; {result["certified_steps"]} certified
  scenarios used    {scenarios["min"]} to {scenarios["max"]}
  last certificate  {_claim(last)}
                    ({last["reason"]})
  plot              {result["plot"]}"""
