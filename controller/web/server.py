"""Serves the board from a thread of its own, so that no browser can hold up a plan."""

import ipaddress
import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import distribution, version
from pathlib import Path

import uvicorn
from fastapi import FastAPI, HTTPException, Response
from fastapi.middleware.trustedhost import TrustedHostMiddleware
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles
from prometheus_client import (
    CONTENT_TYPE_LATEST,
    CollectorRegistry,
    ProcessCollector,
    generate_latest,
)

from building.bus.reports import Schedule, Status
from building.errors import InputError
from controller.web.board import Board, Health, Overview
from controller.web.metrics import BoardCollector

log = logging.getLogger(__name__)

_STATIC = Path(__file__).parent / "static"
_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:"
_MAX_CONNECTIONS = 200


def create_app(board: Board) -> FastAPI:
    # The interactive documentation is left out because it loads from the internet.
    app = FastAPI(title="zonewise", version=version("zonewise"), docs_url=None, redoc_url=None)
    registry = CollectorRegistry()
    registry.register(BoardCollector(board))
    ProcessCollector(registry=registry)
    app.mount("/static", StaticFiles(directory=_STATIC))

    @app.get("/", include_in_schema=False)
    async def page() -> FileResponse:
        return FileResponse(_STATIC / "index.html", headers={"Content-Security-Policy": _POLICY})

    @app.get("/plotly.min.js", include_in_schema=False)
    async def chart_library() -> FileResponse:
        path = distribution("plotly").locate_file("plotly/package_data/plotly.min.js")
        return FileResponse(str(path), headers={"Cache-Control": "max-age=86400"})

    @app.get("/healthz", responses={503: {"model": Health}})
    async def healthz(response: Response) -> Health:
        """200 while plans are on time, and otherwise 503."""
        health = board.health()
        response.status_code = 200 if health.healthy else 503
        return health

    @app.get("/livez")
    async def livez() -> Response:
        """503 only if the control loop has stalled, which a restart may mend."""
        return Response(status_code=200 if board.loop_is_turning else 503)

    @app.get("/metrics")
    async def metrics() -> Response:
        """Prometheus's text format."""
        return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)

    _add_api(app, board)
    return app


def _add_api(app: FastAPI, board: Board) -> None:
    @app.get("/api/overview")
    async def overview() -> Overview:
        """Everything that the page shows."""
        return board.overview()

    @app.get("/api/status")
    async def status() -> Status:
        """The `status` message."""
        if (found := board.snapshot[0]) is None:
            raise HTTPException(503, "there is no status yet")
        return found

    @app.get("/api/schedule")
    async def schedule() -> Schedule:
        """The `schedule` message."""
        if (found := board.snapshot[1]) is None:
            raise HTTPException(503, "there is no plan yet")
        return found


@contextmanager
def serving(board: Board, host: str, port: int) -> Iterator[None]:
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError as error:
        raise InputError(f"--web: cannot listen on {host}:{port}: {error.strerror}") from error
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
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    thread.start()
    log.info("serving http://%s:%d/", host, port)
    try:
        yield
    finally:
        server.should_exit = True
        thread.join(2)
