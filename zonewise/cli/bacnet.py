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

    from building.site.bacnet import BacnetDevice
    from zonewise.bacnet.discover import FoundDevice

app = typer.Typer(
    help="Bridge a site to BACnet/IP, list a device's objects, or serve the twin as a device.",
    epilog="Example: zonewise bacnet discover 127.0.0.1:47808",
    no_args_is_help=True,
)
_ANY_PORT = "127.0.0.1:0"
_TIMEOUT_S, _RETRIES = 6.0, 1  # a device on a busy MS/TP trunk may take several seconds
ListenOption = Annotated[
    str, Option("--listen", help="HOST:PORT of this machine. BACnet/IP has no login.")
]
TimeoutOption = Annotated[float, Option(min=0.05, max=120, help="To wait for each answer.")]
RetriesOption = Annotated[int, Option(min=0, max=10, help="Times to ask again after a time-out.")]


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
    timeout_seconds: TimeoutOption = _TIMEOUT_S,
    retries: RetriesOption = _RETRIES,
    log_json: o.LogJsonOption = False,
) -> None:
    """Carry a site's BACnet points to and from the controller, and relinquish when it stops."""
    stop, udp = stop_event(), _listening(listen)
    from building.bus.address import broker_from_url
    from building.site import load_site
    from zonewise.bacnet.bridge import Bridge, Options

    start_logging(as_json=log_json)
    options = Options(timeout_seconds, retries, poll_seconds, shadow, clock == "device")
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
    devices: Annotated[
        list[str] | None, Argument(help="Each device or router as HOST:PORT.")
    ] = None,
    listen: ListenOption = _ANY_PORT,
    broadcast: Annotated[
        str | None, Option(help="Also ask who is there, at this broadcast HOST:PORT.")
    ] = None,
    network: Annotated[
        int | None, Option(min=1, max=65_534, help="Ask only this network behind the router.")
    ] = None,
    mac: Annotated[
        list[str] | None, Option(help="Ask only this device on --network. Repeatable.")
    ] = None,
    timeout_seconds: TimeoutOption = _TIMEOUT_S,
    retries: RetriesOption = _RETRIES,
    out: Annotated[Path | None, Option(help="Write the draft here. [default: print it]")] = None,
    as_json: o.JsonOption = False,
) -> None:
    """List devices' objects, and draft [[inputs]] and [[outputs]]. Exits 1 if one is unread."""
    if not (devices or broadcast):
        raise InputError("name the devices as HOST:PORT, or give --broadcast")
    if out and out.exists():
        raise InputError(f"{out}: exists already and was left as it is; choose another --out")
    places = _places(devices or [], broadcast, network, mac or [])
    udp = _listening(listen)
    from zonewise.bacnet import discover as finding
    from zonewise.bacnet.draft import as_toml, draft

    try:
        found = asyncio.run(
            finding.discover(udp, places, broadcast, network, timeout_seconds, retries)
        )
    except OSError as error:
        raise InputError(f"--broadcast {broadcast}: {error.strerror}") from error
    text = as_toml(tables := draft(found))
    if out and any(tables.values()):
        out.write_text(text, encoding="utf-8")
    if as_json:
        print_json({"devices": list(map(asdict, found)), **tables, "draft": text})
    for device in () if as_json else found:
        _print_device(device)
    if not as_json and any(tables.values()):
        note(f"wrote {out}") if out else print(text)
    if not found:
        note("no device answered; most answer by broadcast, which needs --listen 0.0.0.0:47808")
    is_unread = any(d.fault or any(each.fault for each in d.objects) for d in found)
    raise typer.Exit(1 if is_unread or not found else 0)


def _places(
    devices: list[str], broadcast: str | None, network: int | None, macs: list[str]
) -> list["BacnetDevice"]:
    from building.site.bacnet import BacnetDevice, host_and_port, mac_bytes

    if (macs and not network) or (network and not devices):
        raise InputError("--mac needs --network, and --network needs the router's HOST:PORT")
    try:
        for address in (*devices, broadcast or "unasked"):
            host_and_port(address)
        for mac in macs:
            mac_bytes(mac)
    except ValueError as error:
        raise InputError(str(error)) from error
    if not macs:
        return [BacnetDevice(address=address) for address in devices]
    return [BacnetDevice(address=a, network=network, mac=mac) for a in devices for mac in macs]


def _print_device(device: "FoundDevice") -> None:
    said = [] if device.instance is None else [f"device {device.instance}, {device.name!r}"]
    said += [f"a router to network {number}" for number in device.routes_to]
    print(f"{device.place.device}: {'; '.join(filter(None, [*said, device.fault]))}")
    headings = ["object", "name", "units", "value", "commandable", "flagged"]
    if rows := [[getattr(each, key) for key in headings] for each in device.objects]:
        print_table(headings, rows)
    for each in (each for each in device.objects if each.fault or each.note):
        print(f"{each.object} is left out of the draft: {each.fault or each.note}")
