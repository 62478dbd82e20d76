"""Puts the routers together, behind the guard."""

from pathlib import Path

from fastapi import FastAPI

from basestation.daemon.service import Daemon
from basestation.web import api, dashboard, guard, metrics


def build_app(daemon: Daemon, state_dir: Path, token: str, on_loopback: bool) -> FastAPI:
    """Each request reads the store on a connection of its own."""
    app = FastAPI(title="motewise", version="1", docs_url=None, redoc_url=None)
    guard.install(app, token, on_loopback)
    for part in (api, metrics, dashboard):
        app.include_router(part.router(daemon, state_dir))
    dashboard.mount_files(app)
    return app
