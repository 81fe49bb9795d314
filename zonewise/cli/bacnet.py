"""The commands that speak BACnet/IP."""

import asyncio
import logging
from dataclasses import asdict
from enum import StrEnum
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from building.errors import InputError
from zonewise.cli import options as o
from zonewise.cli.output import note, print_json, print_table, start_logging
from zonewise.lifetime import stop_event

if TYPE_CHECKING:
    import socket

app = typer.Typer(
    help="Bridge a site to BACnet/IP, list a device's objects, or serve the twin as a device.",
    epilog="Example: zonewise bacnet discover 127.0.0.1:47808",
    no_args_is_help=True,
)
_ANY_PORT = "127.0.0.1:0"
ListenOption = Annotated[
    str, Option("--listen", help="HOST:PORT of this machine. BACnet/IP has no login.")
]


class ClockSource(StrEnum):
    WALL = "wall"
    DEVICE = "device"


def _listening(listen: str) -> "socket.socket":
    if not find_spec("bacpypes3"):
        raise InputError('BACnet needs an extra: run pip install ".[bacnet]" in zonewise\'s folder')
    from zonewise.bacnet.stack import bound_socket

    return bound_socket(listen)


@app.command(epilog="Example: zonewise bacnet bridge --site site.toml --listen 10.0.0.9:47808")
def bridge(
    site: o.SiteOption = "home",
    broker: o.BrokerOption = o.DEFAULT_BROKER,
    listen: ListenOption = _ANY_PORT,
    shadow: Annotated[bool, Option("--shadow", help="Only read.")] = False,
    poll_seconds: Annotated[float, Option(min=0.05, max=600, help="Between readings.")] = 15,
    clock: Annotated[
        ClockSource, Option(help="device sends a simulated device's time as ticks.")
    ] = ClockSource.WALL,
    log_json: o.LogJsonOption = False,
) -> None:
    """Carry a site's BACnet points to and from the controller, and relinquish when it stops."""
    stop, udp = stop_event(), _listening(listen)
    from building.bus.address import broker_from_url
    from building.site import load_site
    from zonewise.bacnet.bridge import Bridge, Options

    start_logging(as_json=log_json)
    options = Options(poll_seconds, shadow, clock == "device")
    asyncio.run(Bridge(load_site(site), broker_from_url(broker), options, stop).run(udp))


@app.command(epilog="Example: zonewise bacnet serve --site home --listen 127.0.0.1:47808")
def serve(
    site: o.SiteOption = "home",
    broker: o.BrokerOption = o.DEFAULT_BROKER,
    listen: ListenOption = "127.0.0.1:47808",
    instance: Annotated[int, Option(min=0, max=4_194_302, help="The device's number.")] = 1000,
    log_json: o.LogJsonOption = False,
) -> None:
    """Present the twin that runs on this broker as a BACnet device."""
    stop, udp = stop_event(), _listening(listen)
    from building.bus.address import broker_from_url
    from building.site import load_site
    from zonewise.bacnet.serve import TwinServer

    start_logging(as_json=log_json)
    loaded, address = load_site(site), broker_from_url(broker)

    async def run() -> None:
        server = TwinServer(udp, loaded, address, instance)
        logging.getLogger(__name__).info("device %d is at %s:%d", instance, *udp.getsockname())
        await server.run(stop)

    asyncio.run(run())


@app.command(epilog="Example: zonewise bacnet discover 127.0.0.1:47808 --out points.toml")
def discover(
    devices: Annotated[list[str] | None, Argument(help="Each as HOST:PORT.")] = None,
    listen: ListenOption = _ANY_PORT,
    broadcast: Annotated[
        str | None, Option(help="Also ask who is there, at this broadcast HOST:PORT.")
    ] = None,
    out: Annotated[Path | None, Option(help="Write the draft here. [default: print it]")] = None,
    as_json: o.JsonOption = False,
) -> None:
    """List devices' objects, and draft [[inputs]] and [[outputs]]. Exits 1 if one is silent."""
    from building.site.bacnet import host_and_port

    if not (devices or broadcast):
        raise InputError("name the devices as HOST:PORT, or give --broadcast")
    if out and out.exists():
        raise InputError(f"{out}: exists already and was left as it is; choose another --out")
    try:
        names = ["{}:{}".format(*host_and_port(each)) for each in devices or ()]
        host_and_port(broadcast or "unasked")
    except ValueError as error:
        raise InputError(str(error)) from error
    udp = _listening(listen)
    from zonewise.bacnet import discover as finding
    from zonewise.bacnet.draft import as_toml, draft

    try:
        found = asyncio.run(finding.discover(udp, names, broadcast))
    except OSError as error:
        raise InputError(f"--broadcast {broadcast}: {error.strerror}") from error
    text = as_toml(tables := draft(found))
    if out and any(tables.values()):
        out.write_text(text, encoding="utf-8")
    if as_json:
        print_json({"devices": list(map(asdict, found)), **tables, "draft": text})
    for device in () if as_json else found:
        print(f"{device.address}: {device.fault or f'device {device.instance}, {device.name!r}'}")
        if rows := [list(asdict(each).values()) for each in device.objects]:
            print_table(["object", "name", "units", "value", "commandable", "flagged"], rows)
    if not as_json and any(tables.values()):
        note(f"wrote {out}") if out else print(text)
    if not found:
        note("no device answered; most answer by broadcast, which needs --listen 0.0.0.0:47808")
    raise typer.Exit(0 if found and not any(device.fault for device in found) else 1)
