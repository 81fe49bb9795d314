"""The commands that run the broker, the twin and the controller, and replay a recorded run."""

import logging
from contextlib import ExitStack
from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from zonewise.cli import options as o
from zonewise.cli.output import note, print_json, start_logging
from zonewise.lifetime import stop_event

app = typer.Typer()


class ClockSource(StrEnum):
    WALL = "wall"
    BUS = "bus"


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
@o.with_price_flags
def twin(
    *,
    site: o.TwinSiteOption = None,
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
        str | None,
        Option(help=f"A local date or time. [default: now at speed 1, else {o.USUAL_START}]"),
    ] = None,
    seed: o.SeedOption = 0,
    weather: o.WeatherOption = None,
    occupancy: o.OccupancyOption = None,
    peak_people: o.PeakOption = None,
    faults: o.FaultsOption = None,
    plant: o.PlantOption = "rc",
    zone_heat: Annotated[
        bool, Option("--zone-heat", help="Publish each zone's heat, also for a --plant file.")
    ] = False,
    external: Annotated[
        list[str] | None, Option(help="Hand a sensor or actuator, like Z0001/heating, to a device.")
    ] = None,
    trace: Annotated[Path | None, Option(help="Write what truly happened to this CSV.")] = None,
    log_json: o.LogJsonOption = False,
    as_json: o.JsonOption = False,
    price_file: o.PriceFlags,
    series: o.SeriesFlags,
) -> None:
    """Run the simulated building as a service."""
    stop = stop_event()
    from building.bus.address import broker_from_url
    from simulator.factory import running_twin
    from simulator.service import Pace, TwinService
    from simulator.trace import TraceWriter
    from zonewise.worlds import WorldRequest, open_twin_world

    start_logging(as_json=log_json)
    factor, address = o.parse_speed(speed), broker_from_url(broker)
    start = start or ("now" if factor == 1 else None)
    request = WorldRequest(
        weather, occupancy, series.options(), peak_people, start, seed, faults, price_file.request()
    )
    world, duration_s = open_twin_world(site, plant, request, steps, zone_heat=zone_heat)
    for line in world.understood:
        logging.getLogger(__name__).info("%s", line)
    pace = Pace(factor, lock_step or not factor, timeout, steps, start == "now" and factor == 1)
    with ExitStack() as resources:
        running = running_twin(world, plant, duration_s, external=tuple(external or ()))
        simulated = resources.enter_context(running)
        if trace:
            file = resources.enter_context(trace.open("w", newline="", encoding="utf-8"))
            simulated.on_step = TraceWriter(file, world.site.zone_ids, bool(world.building))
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
    from controller.history.writer import open_for_daemon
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
    if result.first_difference:
        text += f"\n{result.first_difference}"
    print_json(asdict(result)) if as_json else print(text)
    raise typer.Exit(1 if result.different_steps else 0)
