"""Puts the routers together behind the guard, and turns their errors into answers."""

import sqlite3
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from anyio.to_thread import current_default_thread_limiter
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse

from basestation.daemon.service import Daemon
from basestation.errors import InputError
from basestation.web import api, dashboard, estimates, metrics
from basestation.web.guard import Guard

_WORKERS = 4  # requests worked on at once, which bounds the memory; the others wait their turn
_SHOWN_ERRORS = 10
_SHOWN_CHARACTERS = 2000


def build_app(daemon: Daemon, state_dir: Path, token: str, on_loopback: bool) -> FastAPI:
    """Each request reads the store on a connection of its own."""
    app = FastAPI(title="motewise", version="1", docs_url=None, redoc_url=None, lifespan=_lifespan)
    app.add_middleware(Guard, token=token, on_loopback=on_loopback)
    app.exception_handler(RequestValidationError)(_invalid)
    app.exception_handler(InputError)(_bad_input)
    app.exception_handler(TimeoutError)(_busy)
    app.exception_handler(OSError)(_disk_failed)
    app.exception_handler(sqlite3.OperationalError)(_disk_failed)
    for part in (api, estimates, metrics, dashboard):
        app.include_router(part.router(daemon, state_dir))
    dashboard.mount_files(app)
    return app


@asynccontextmanager
async def _lifespan(_: FastAPI) -> AsyncIterator[None]:
    current_default_thread_limiter().total_tokens = _WORKERS
    yield


async def _invalid(_: Request, error: RequestValidationError) -> Response:
    """FastAPI's own answer repeats the input, which may be huge, or a NaN that JSON cannot hold."""
    detail = [
        {
            "type": each["type"],
            "loc": [_shown(part) if isinstance(part, str) else part for part in each["loc"]],
            "msg": _shown(each["msg"]),
        }
        for each in error.errors()[:_SHOWN_ERRORS]
    ]
    return JSONResponse({"detail": detail}, 422)


async def _bad_input(_: Request, error: InputError) -> Response:
    return JSONResponse({"detail": _shown(str(error))}, 422)


async def _busy(_: Request, error: TimeoutError) -> Response:
    return JSONResponse({"detail": "the daemon's loop does not answer; see its log"}, 503)


async def _disk_failed(_: Request, error: Exception) -> Response:
    return JSONResponse({"detail": _shown(f"{error}; check the state folder's disk")}, 503)


def _shown(text: str) -> str:
    return text[:_SHOWN_CHARACTERS].encode(errors="backslashreplace").decode()
