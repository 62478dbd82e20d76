"""The dashboard's page, files and data. None is part of the API's promises."""

from pathlib import Path
from typing import Any

from fastapi import APIRouter, FastAPI, Response
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles

from basestation.daemon.service import Daemon
from basestation.reports.drawing import map_places
from basestation.store import Store

_STATIC = Path(__file__).with_name("static")
_POINTS = 200


def mount_files(app: FastAPI) -> None:
    app.mount("/static", StaticFiles(directory=_STATIC))


def router(daemon: Daemon, state_dir: Path) -> APIRouter:
    routes = APIRouter(include_in_schema=False)

    @routes.get("/")
    def dashboard() -> Response:
        policy = {"Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'"}
        return FileResponse(_STATIC / "index.html", headers=policy)

    @routes.get("/api/overview")
    def overview() -> dict[str, Any]:
        with Store.open(state_dir, create=False) as store:
            utility = [span._asdict() for span in store.utility(_POINTS)]
            places = list(map_places(daemon.site).items())
            return {"places": places, "series": store.series(), "utility": utility}

    @routes.get("/api/trace")
    def trace(mote: str, sensor: str) -> list[tuple[float, float]]:
        with Store.open(state_dir, create=False) as store:
            return store.trace(mote, sensor, 7 * 86_400, _POINTS)

    return routes
