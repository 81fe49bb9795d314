"""The embedded broker, for demos and first steps. It listens on this machine only."""

import asyncio
import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from amqtt.adapters import StreamReaderAdapter, StreamWriterAdapter
from amqtt.broker import Broker
from amqtt.errors import BrokerError

from building.errors import InputError

HOST = "127.0.0.1"
_HEAD_BYTES = 12  # every CONNECT is longer, and has named its version by then
_VERSION_5, _WRONG_VERSION = b"\x00\x04MQTT\x05", b"\x20\x02\x00\x01"


class _Peeked(StreamReaderAdapter):  # type: ignore[misc]
    """A stream whose first bytes were read already."""

    def __init__(self, head: bytes, reader: asyncio.StreamReader) -> None:
        super().__init__(reader)
        self._head = head

    async def read(self, n: int = -1) -> bytes:
        taken = self._head if n < 0 else self._head[:n]
        self._head = self._head[len(taken) :]
        return taken + bytes(await super().read(n if n < 0 else n - len(taken)))


class _Broker(Broker):  # type: ignore[misc]
    """Sends retained messages only in answer to a subscription, as MQTT has it.

    amqtt also sends every connecting client those of all clients' subscriptions, and abandons
    that client if anyone subscribes meanwhile.
    """

    def __init__(self, config: dict[str, Any]) -> None:
        super().__init__(config)
        self._subscribing: set[str] = set()

    async def stream_connected(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, listener_name: str
    ) -> None:
        """Refuses MQTT 5 at once. amqtt would misread it, and wait for bytes that never come."""
        with suppress(asyncio.IncompleteReadError, ConnectionError):
            if _VERSION_5 not in (head := await reader.readexactly(_HEAD_BYTES)):
                streams = _Peeked(head, reader), StreamWriterAdapter(writer)
                await self.external_connected(*streams, listener_name)
                return
            writer.write(_WRONG_VERSION)
        writer.close()

    async def _handle_subscription(self, session: Any, *rest: Any) -> None:
        self._subscribing.add(session.client_id)
        try:
            await super()._handle_subscription(session, *rest)
        finally:
            self._subscribing.discard(session.client_id)

    async def _publish_retained_messages_for_subscription(self, wanted: Any, session: Any) -> None:
        if session.client_id in self._subscribing:
            await super()._publish_retained_messages_for_subscription(wanted, session)


def serve(port: int, stop: threading.Event, ready: Callable[[], None]) -> None:
    for chatty in ("amqtt", "transitions"):
        logging.getLogger(chatty).setLevel(logging.CRITICAL)
    asyncio.run(_serve(port, stop, ready))


async def _serve(port: int, stop: threading.Event, ready: Callable[[], None]) -> None:
    broker = _Broker(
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
