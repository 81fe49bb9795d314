"""Runs an MQTT link beside an asyncio loop, under systemd's watchdog."""

import asyncio
import threading
from collections.abc import Callable

from building.bus.link import Link
from building.bus.topics import Message
from building.watchdog import Watchdog, notify

_POLL_S = 0.2


async def pump(link: Link, stop: threading.Event, take: Callable[[list[Message]], None]) -> None:
    """Until `stop` is set. `take` is also called, with nothing, when nothing has come."""
    watchdog = Watchdog()
    notify("READY=1")
    try:
        await asyncio.to_thread(link.open, stop, waiting=watchdog.pat)
        while not stop.is_set():
            take(await asyncio.to_thread(link.receive, _POLL_S))
            watchdog.pat()
    finally:
        notify("STOPPING=1")
    await asyncio.to_thread(link.close)
