"""Serves the board from a thread of its own, so that no browser can hold up a plan."""

import ipaddress
import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn
from fastapi.middleware.trustedhost import TrustedHostMiddleware

from building.errors import InputError
from controller.web.board import Board
from controller.web.routes import create_app

log = logging.getLogger(__name__)

_MAX_CONNECTIONS = 200


class _Server(uvicorn.Server):
    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """Replies are not worth waiting for, and a browser that has stalled never takes its own."""
        for connection in list(self.server_state.connections):
            connection.transport.abort()
        await super().shutdown(sockets)


@contextmanager
def serving(board: Board, host: str, port: int) -> Iterator[None]:
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError as error:
        raise InputError(f"--web: cannot listen on {host}:{port}: {error.strerror}") from error
    # Or phones that left the network without a word would use up the connections in time.
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    app = create_app(board)
    if ipaddress.ip_address(listener.getsockname()[0]).is_loopback and ":" not in host:
        # Or any web page could reach it, by pointing a name of its own at 127.0.0.1.
        app.add_middleware(TrustedHostMiddleware, allowed_hosts=[host, "127.0.0.1", "localhost"])
    config = uvicorn.Config(
        app,
        log_config=None,
        log_level="error",
        access_log=False,
        ws="none",
        lifespan="off",
        limit_concurrency=_MAX_CONNECTIONS,
        timeout_graceful_shutdown=1,
    )
    server = _Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    thread.start()
    log.info("serving http://%s:%d/", host, port)
    try:
        yield
    finally:
        server.should_exit = True
        thread.join(2)
