"""The routes that scripts may rely on."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Body, Query, Response
from fastapi.responses import JSONResponse

from basestation.daemon.service import Daemon
from basestation.store import Store
from basestation.store.export import as_row, parse_time


def router(daemon: Daemon, state_dir: Path) -> APIRouter:
    routes = APIRouter()

    @routes.get("/api/status")
    def status() -> dict[str, Any]:
        """The network now, and each mote."""
        with Store.open(state_dir, create=False) as store:
            return {"site": daemon.site.name, "readings": store.count()} | asdict(daemon.status())

    @routes.get("/api/readings")
    def readings(
        since: str | None = None,
        until: str | None = None,
        mote: Annotated[list[str] | None, Query()] = None,
        sensor: Annotated[list[str] | None, Query()] = None,
        limit: Annotated[int, Query(ge=1, le=100_000)] = 1000,
    ) -> list[dict[str, Any]]:
        """In order of time."""
        span = parse_time(since, "since", -math.inf), parse_time(until, "until", math.inf)
        with Store.open(state_dir, create=False) as store:
            found: Iterator[Any] = store.readings(*span, mote or (), sensor or ())
            return [as_row(reading) for reading in itertools.islice(found, limit)]

    @routes.get("/api/events")
    def events(limit: Annotated[int, Query(ge=1, le=10_000)] = 100) -> list[dict[str, Any]]:
        """Newest first."""
        with Store.open(state_dir, create=False) as store:
            return [event._asdict() for event in store.events(limit)]

    @routes.put("/api/utility", status_code=204)
    def set_utility(utility: Annotated[dict[str, Any] | None, Body()] = None) -> None:
        """A site file's [utility] table, naming no files. With no body, the file's applies again."""
        daemon.source.change("utility", utility)

    @routes.put("/api/lifetime", status_code=204)
    def set_lifetime(lifetime: Annotated[str | None, Body(embed=True)] = None) -> None:
        """Counted from round 0, as in "200 days". With none, the file's applies again."""
        daemon.source.change("lifetime", lifetime)

    @routes.get("/health")
    def health() -> Response:
        """200 while every gateway answers and the disk takes readings; otherwise 503."""
        gateways = daemon.status().gateways
        well = daemon.storing and all(gateways.values())
        return JSONResponse({"storing": daemon.storing, "gateways": gateways}, 200 if well else 503)

    return routes
