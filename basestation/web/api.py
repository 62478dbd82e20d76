"""The routes. Each request reads the store on a connection of its own."""

import hmac
import itertools
import math
from collections.abc import Awaitable, Callable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from fastapi import Body, FastAPI, Query, Request, Response
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, Gauge, generate_latest

from basestation.daemon.service import Daemon
from basestation.errors import InputError
from basestation.reports.drawing import map_places
from basestation.store import Store
from basestation.store.export import as_row, parse_time

LOOPBACK = ("127.0.0.1", "localhost", "::1")
_STATIC = Path(__file__).with_name("static")
_POINTS = 200


def build_api(daemon: Daemon, state_dir: Path, token: str, on_loopback: bool) -> FastAPI:
    app = FastAPI(title="motewise", version="1", docs_url=None, redoc_url=None)

    def opened() -> Store:
        return Store.open(state_dir, create=False)

    @app.middleware("http")
    async def guard(request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
        # A foreign page can set no header, and one that rebinds its name to loopback shows in Host.
        free = request.method == "GET" and on_loopback and request.url.hostname in LOOPBACK
        # The dashboard's own files hold no data, and must load to ask for the token.
        free = free or request.scope["path"] == "/" or request.scope["path"].startswith("/static/")
        offered = request.headers.get("authorization", "").encode()
        if not free and not hmac.compare_digest(offered, f"Bearer {token}".encode()):
            detail = (
                "send `Authorization: Bearer TOKEN`, with the token in the state folder's api-token"
            )
            return JSONResponse({"detail": detail}, 401)
        return await answer(request)

    @app.exception_handler(InputError)
    def bad_input(_: Request, error: InputError) -> Response:
        return JSONResponse({"detail": str(error)}, 422)

    @app.get("/api/status")
    def status() -> dict[str, Any]:
        """The network now, and each mote."""
        with opened() as store:
            return {"site": daemon.site.name, "readings": store.count()} | asdict(daemon.status())

    @app.get("/api/readings")
    def readings(
        since: str | None = None,
        until: str | None = None,
        mote: Annotated[list[str] | None, Query()] = None,
        sensor: Annotated[list[str] | None, Query()] = None,
        limit: Annotated[int, Query(ge=1, le=100_000)] = 1000,
    ) -> list[dict[str, Any]]:
        """In order of time."""
        span = parse_time(since, "since", -math.inf), parse_time(until, "until", math.inf)
        with opened() as store:
            found: Iterator[Any] = store.readings(*span, mote or (), sensor or ())
            return [as_row(reading) for reading in itertools.islice(found, limit)]

    app.mount("/static", StaticFiles(directory=_STATIC))

    @app.get("/", include_in_schema=False)
    def dashboard() -> Response:
        policy = {"Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'"}
        return FileResponse(_STATIC / "index.html", headers=policy)

    # These two serve the dashboard, and are no part of the API's promises.
    @app.get("/api/overview", include_in_schema=False)
    def overview() -> dict[str, Any]:
        with opened() as store:
            utility = [span._asdict() for span in store.utility(_POINTS)]
            places = list(map_places(daemon.site).items())
            return {"places": places, "series": store.series(), "utility": utility}

    @app.get("/api/trace", include_in_schema=False)
    def trace(mote: str, sensor: str) -> list[tuple[float, float]]:
        with opened() as store:
            return store.trace(mote, sensor, 7 * 86_400, _POINTS)

    @app.get("/api/events")
    def events(limit: Annotated[int, Query(ge=1, le=10_000)] = 100) -> list[dict[str, Any]]:
        """Newest first."""
        with opened() as store:
            return [event._asdict() for event in store.events(limit)]

    @app.put("/api/utility", status_code=204)
    def set_utility(utility: Annotated[dict[str, Any] | None, Body()] = None) -> None:
        """A site file's [utility] table, naming no files. With no body, the file's applies again."""
        daemon.source.change("utility", utility)

    @app.put("/api/lifetime", status_code=204)
    def set_lifetime(lifetime: Annotated[str | None, Body(embed=True)] = None) -> None:
        """Counted from round 0, as in "200 days". With none, the file's applies again."""
        daemon.source.change("lifetime", lifetime)

    @app.get("/health")
    def health() -> Response:
        """200 while every gateway answers and the disk takes readings; otherwise 503."""
        gateways = daemon.status().gateways
        well = daemon.storing and all(gateways.values())
        return JSONResponse({"storing": daemon.storing, "gateways": gateways}, 200 if well else 503)

    @app.get("/metrics")
    def metrics() -> Response:
        """For Prometheus."""
        now, registry = status(), CollectorRegistry()
        for name in ("round", "readings", "refused"):
            Gauge(f"motewise_{name}", f"`{name}` of /api/status", registry=registry).set(now[name])
        for name in ("used_j", "left_j", "days_left", "battery_v", "last_seen_s", "backlog"):
            gauge = Gauge(
                f"motewise_mote_{name}", f"`{name}` of /api/status", ["mote"], registry=registry
            )
            for mote in now["motes"]:
                if mote[name] is not None:
                    gauge.labels(mote["id"]).set(mote[name])
        return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)

    return app
