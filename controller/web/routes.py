"""The page, the JSON API, the health checks and the metrics, as routes."""

from collections.abc import MutableMapping
from importlib.metadata import distribution, version
from pathlib import Path
from typing import Any

from fastapi import FastAPI, HTTPException, Response
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles
from prometheus_client import (
    CONTENT_TYPE_LATEST,
    CollectorRegistry,
    ProcessCollector,
    generate_latest,
)

from building.bus.reports import Schedule, Status
from controller.web.board import Board
from controller.web.metrics import BoardCollector
from controller.web.replies import Health, Overview

_STATIC = Path(__file__).parent / "static"
_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:"


class _Revalidated(StaticFiles):
    """Or after an upgrade a browser could mix old scripts with new ones."""

    async def get_response(self, path: str, scope: MutableMapping[str, Any]) -> Response:
        response = await super().get_response(path, scope)
        response.headers["Cache-Control"] = "no-cache"
        return response


def create_app(board: Board) -> FastAPI:
    # The interactive documentation is left out because it loads from the internet.
    app = FastAPI(title="zonewise", version=version("zonewise"), docs_url=None, redoc_url=None)
    registry = CollectorRegistry()
    registry.register(BoardCollector(board))
    ProcessCollector(registry=registry)
    app.mount("/static", _Revalidated(directory=_STATIC))

    @app.get("/", include_in_schema=False)
    async def page() -> FileResponse:
        headers = {"Content-Security-Policy": _POLICY, "Cache-Control": "no-cache"}
        return FileResponse(_STATIC / "index.html", headers=headers)

    @app.get("/plotly.min.js", include_in_schema=False)
    async def chart_library() -> FileResponse:
        path = distribution("plotly").locate_file("plotly/package_data/plotly.min.js")
        return FileResponse(str(path), headers={"Cache-Control": "max-age=86400"})

    @app.get("/healthz", responses={503: {"model": Health}})
    async def healthz(response: Response) -> Health:
        """200 while plans are on time and every room is seen, steered and in its band."""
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
