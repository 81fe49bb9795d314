"""The embedded broker, for demos and first steps. It listens on this machine only."""

import asyncio
import logging
import threading
from collections.abc import Callable

from amqtt.broker import Broker
from amqtt.errors import BrokerError

from building.errors import InputError

HOST = "127.0.0.1"


def serve(port: int, stop: threading.Event, ready: Callable[[], None]) -> None:
    for chatty in ("amqtt", "transitions"):
        logging.getLogger(chatty).setLevel(logging.CRITICAL)
    asyncio.run(_serve(port, stop, ready))


async def _serve(port: int, stop: threading.Event, ready: Callable[[], None]) -> None:
    broker = Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"{HOST}:{port}"}},
            "plugins": {
                "amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}
            },
        }
    )
    try:
        await broker.start()
    except BrokerError as error:
        cause = error.__cause__ or error
        raise InputError(
            f"cannot listen on {HOST}:{port} ({cause}); choose another --port"
        ) from None
    ready()
    await asyncio.to_thread(stop.wait)
    await broker.shutdown()
