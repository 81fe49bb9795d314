"""The commands that run processes: demo, broker, twin, controller and replay."""

from contextlib import ExitStack
from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from zonewise.cli import options as o
from zonewise.cli.output import note, print_json, progress_bar, start_logging
from zonewise.lifetime import free_port, stop_event

app = typer.Typer()

_WATCHABLE_STEP_S = 0.15


class ClockSource(StrEnum):
    WALL = "wall"
    BUS = "bus"


@app.command(epilog="Example: zonewise demo --start 2026-01-15 --days 3")
@o.with_series_flags
def demo(
    *,
    days: Annotated[float, Option(min=0.01, max=3650, help="How long to run.")] = 2,
    speed: Annotated[
        str | None, Option(help="Times real time, or max. [default: slow enough to watch]")
    ] = None,
    history_days: Annotated[
        int, Option(min=0, max=7300, help="Days of occupancy in the store at the start.")
    ] = 1825,
    site: o.SiteOption = "home",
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
    series: o.SeriesFlags,
) -> None:
    """Run the broker, the twin and the controller, and plot what happened."""
    stop = stop_event()
    from building.site import load_site
    from zonewise import demo as runner
    from zonewise.worlds import WorldRequest, build_world

    request = WorldRequest(weather, occupancy, series.options(), peak_people, start, seed, faults)
    world = build_world(load_site(site), request, days * 86_400, relocate=True)
    steps = max(1, round(days * 86_400 / world.site.step_s))
    watched = web and not as_json
    speed = speed or (str(world.site.step_s / _WATCHABLE_STEP_S) if watched else "max")
    o.parse_speed(speed)
    port = free_port() if web else None
    given = o.as_arguments(
        speed=speed,
        seed=seed,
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
        [*given, *series.arguments()],
        o.as_arguments(web=port),
    )
    origin = f"recorded in {occupancy.name}" if occupancy else "simulated"
    note(f"Seeding the store with up to {history_days} days of occupancy history ({origin}).")
    runner.prepare(plan)
    if port:
        note(f"Live page: http://127.0.0.1:{port}/")
    try:
        with progress_bar("Simulating", steps) as advance:
            outcome = runner.run(plan, stop, advance)
    except runner.DemoError as error:
        note(f"error: {error}")
        raise typer.Exit(1) from None
    if outcome is None:
        raise typer.Exit(130)

    from zonewise.plots.demo import plot_demo

    result = runner.summary(plan, outcome)
    title = (
        f"Simulated building '{world.site.name}'; weather: {result['weather']}; occupancy: {origin}"
    )
    result["plot"] = str(plot_demo(world.site, outcome, title, out / "demo.png"))
    print_json(result) if as_json else print(_demo_text(title, result))


def _demo_text(title: str, result: dict[str, Any]) -> str:
    last, scenarios = result["last_certificate"], result["scenarios"]
    methods = ", ".join(f"{count} {method}" for method, count in result["methods"].items())
    return f"""{title}
  steps             {result["steps"]}
  fallback, relaxed {result["fallback_steps"]}, {result["relaxed_steps"]}
  outside the band  {result["violation_rate"]:.1%} of steps
  heating, cooling  {result["heating_kwh"]:.1f} kWh, {result["cooling_kwh"]:.1f} kWh
  plans             {methods}; {result["certified_steps"]} certified
  scenarios used    {scenarios["min"]} to {scenarios["max"]}
  last certificate  risk at most {last["risk_bound"]:.2%} with confidence {last["confidence"]:.2%}
                    ({last["reason"]})
  plot              {result["plot"]}"""


@app.command(epilog="Example: zonewise broker --port 1883")
def broker(
    port: Annotated[int, Option(min=1, max=65535, help="The port on 127.0.0.1.")] = 1883,
) -> None:
    """Run the embedded MQTT broker, for this machine only."""
    stop = stop_event()
    from zonewise.broker import HOST, serve

    serve(port, stop, ready=lambda: note(f"listening on mqtt://{HOST}:{port}"))


@app.command(epilog="Example: zonewise twin --site home --speed 60 --steps 96")
@o.with_series_flags
def twin(
    *,
    site: o.SiteOption = "home",
    broker: o.BrokerOption = o.DEFAULT_BROKER,
    speed: Annotated[str, Option(help="Times real time, or max for lock step.")] = "1",
    steps: Annotated[int | None, Option(min=1, help="Stop after this many steps.")] = None,
    lock_step: Annotated[
        bool, Option("--lock-step", help="Wait for setpoints at any speed.")
    ] = False,
    timeout: Annotated[
        float | None, Option(min=0.01, help="Seconds to wait for setpoints before going on.")
    ] = None,
    start: Annotated[
        str | None, Option(help="A local date or time. [default: now at speed 1, else 2026-07-15]")
    ] = None,
    seed: o.SeedOption = 0,
    weather: o.WeatherOption = None,
    occupancy: o.OccupancyOption = None,
    peak_people: o.PeakOption = None,
    faults: o.FaultsOption = None,
    plant: o.PlantOption = o.PlantKind.RC,
    external: Annotated[
        list[str] | None, Option(help="Hand a sensor or actuator, like Z0001/heating, to a device.")
    ] = None,
    trace: Annotated[Path | None, Option(help="Write what truly happened to this CSV.")] = None,
    log_json: o.LogJsonOption = False,
    as_json: o.JsonOption = False,
    series: o.SeriesFlags,
) -> None:
    """Run the simulated building as a service."""
    stop = stop_event()
    from building.bus.address import broker_from_url
    from building.site import load_site
    from simulator.service import Pace, TwinService
    from simulator.trace import TraceWriter
    from simulator.twin import Twin, make_plant
    from zonewise.worlds import WorldRequest, build_world

    start_logging(as_json=log_json)
    factor, address, loaded = o.parse_speed(speed), broker_from_url(broker), load_site(site)
    start = start or ("now" if factor == 1 else None)
    request = WorldRequest(weather, occupancy, series.options(), peak_people, start, seed, faults)
    duration_s = steps * loaded.step_s if steps else 14 * 86_400
    world = build_world(loaded, request, duration_s, relocate=False)
    pace = Pace(factor, lock_step or not factor, timeout, steps, start == "now" and factor == 1)
    with ExitStack() as resources:
        physics = make_plant(world, plant, duration_s if steps else 365 * 86_400)
        resources.callback(physics.close)
        simulated = Twin(world, physics, external=tuple(external or ()))
        if trace:
            file = resources.enter_context(trace.open("w", newline="", encoding="utf-8"))
            simulated.on_step = TraceWriter(file, loaded.zone_ids)
        report = asdict(TwinService(simulated, address, pace, stop).run())
    print_json(report) if as_json else note(", ".join(f"{k} {v:g}" for k, v in report.items()))


@app.command(epilog="Example: zonewise controller --site site.toml --state state --shadow")
def controller(
    *,
    site: o.SiteOption = "home",
    broker: o.BrokerOption = o.DEFAULT_BROKER,
    state: o.StateOption,
    clock: Annotated[ClockSource, Option(help="bus takes the time from ticks.")] = ClockSource.WALL,
    shadow: Annotated[bool, Option("--shadow", help="Plan and report; write no setpoint.")] = False,
    web: Annotated[
        int | None, Option(min=1, max=65535, help="Serve the page on this port.")
    ] = None,
    web_host: Annotated[str, Option(help="The address to serve it on.")] = "127.0.0.1",
    record: Annotated[Path | None, Option(help="Record the run here, for replay.")] = None,
    log_json: o.LogJsonOption = False,
) -> None:
    """Run the controller daemon."""
    stop = stop_event()
    from building.bus.address import broker_from_url
    from building.site import load_site
    from controller.core import Controller
    from controller.exclusive import locked
    from controller.history.journal import open_for_daemon
    from controller.recording import Recorder
    from controller.service import ControllerService
    from controller.web.board import Board

    start_logging(as_json=log_json)
    loaded, address = load_site(site), broker_from_url(broker)
    with locked(state), ExitStack() as resources:
        store = open_for_daemon(state)
        resources.callback(store.close)
        recorder = Recorder(record, loaded, store, shadow=shadow) if record else None
        core = Controller(loaded, store, shadow=shadow)
        board = Board(core, simulated_time=clock == "bus") if web else None
        if board and web:
            from controller.web.server import serving

            resources.enter_context(serving(board, web_host, web))
        ControllerService(
            core, address, "bus" if clock == "bus" else "wall", stop, recorder, board
        ).run()


@app.command(epilog="Example: zonewise replay recording")
def replay(
    directory: Annotated[Path, Argument(help="What `controller --record` wrote.")],
    site: Annotated[str | None, Option(help="Try another site file on the same run.")] = None,
    as_json: o.JsonOption = False,
) -> None:
    """Play a recorded run to a fresh controller. Exits 1 if any setpoint differs."""
    from building.site import load_site
    from controller import recording

    result = recording.replay(directory, load_site(site) if site else None)
    text = f"{result.steps} plans replayed, {result.different_steps} different"
    print_json(asdict(result)) if as_json else print(text, result.first_difference or "", sep="\n")
    raise typer.Exit(1 if result.different_steps else 0)
