"""The routes that scripts may rely on."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Body, Depends, Query, Request, Response
from fastapi.responses import JSONResponse
from pydantic import Field, FiniteFloat, TypeAdapter

from basestation.daemon.service import Daemon
from basestation.errors import InputError
from basestation.site.utility import check_utility
from basestation.store import Store
from basestation.store.export import as_row, parse_time
from basestation.web.changes import LifetimeChange, UtilityChange
from basestation.web.paging import key_in, page

Rows = list[dict[str, Any]]
_StoredInteger = Annotated[int, Field(ge=0, lt=2**63)]
_READING_KEY = TypeAdapter[tuple[float, str, str, int]](
    tuple[FiniteFloat, str, str, _StoredInteger]
)
_EVENT_KEY = TypeAdapter[int](_StoredInteger)


def router(daemon: Daemon, state_dir: Path) -> APIRouter:
    routes = APIRouter()

    @routes.get("/api/status")
    def status() -> dict[str, Any]:
        """The network now, with each mote and each alert."""
        with Store.open(state_dir, create=False) as store:
            return {"site": daemon.site.name, "readings": store.count()} | asdict(daemon.status())

    @routes.get("/api/alerts")
    def alerts() -> Rows:
        """What is wrong now, oldest first. Those that have cleared are among the events."""
        return list(map(asdict, daemon.status().alerts))

    @routes.get("/api/readings", response_model=Rows)
    def readings(
        request: Request,
        since: str | None = None,
        until: str | None = None,
        mote: Annotated[list[str] | None, Query()] = None,
        sensor: Annotated[list[str] | None, Query()] = None,
        limit: Annotated[int, Query(ge=1, le=100_000)] = 1000,
        order: Literal["oldest", "newest"] = "oldest",
        cursor: str | None = None,
    ) -> Response:
        """In order of time. If there are more, the Link header names the next page."""
        span = parse_time(since, "since", -math.inf), parse_time(until, "until", math.inf)
        after = key_in(cursor, _READING_KEY)
        with Store.open(state_dir, create=False) as store:
            found = store.readings(
                *span, mote or (), sensor or (), newest_first=order == "newest", after=after
            )
            rows = (((r.time_s, r.mote, r.sensor, r.place), as_row(r)) for r in found)
            return page(request, rows, limit)

    @routes.get("/api/events", response_model=Rows)
    def events(
        request: Request,
        limit: Annotated[int, Query(ge=1, le=10_000)] = 100,
        cursor: str | None = None,
        mote: str | None = None,
    ) -> Response:
        """Newest first. If there are more, the Link header names the next page."""
        with Store.open(state_dir, create=False) as store:
            found = store.numbered_events(key_in(cursor, _EVENT_KEY), mote)
            return page(request, ((number, event._asdict()) for number, event in found), limit)

    @routes.put("/api/utility", status_code=204, dependencies=[Depends(_refuse_a_query)])
    def set_utility(change: Annotated[UtilityChange | None, Body()] = None) -> None:
        """A site file's [utility] table, naming no files. With no body, the file's applies again."""
        if change:  # before the site's tables are read again, which can take seconds
            check_utility(change.table(), daemon.site)
        daemon.source.change("utility", change.table() if change else None)

    @routes.put("/api/lifetime", status_code=204, dependencies=[Depends(_refuse_a_query)])
    def set_lifetime(change: Annotated[LifetimeChange | None, Body()] = None) -> None:
        """Counted from round 0, as in "200 days". With none, the file's applies again."""
        daemon.source.change("lifetime", change.lifetime if change else None)

    @routes.get("/health")
    def health() -> Response:
        """200 while every gateway answers and the disk takes readings; otherwise 503."""
        gateways = daemon.status().gateways
        well = daemon.storing and all(gateways.values())
        return JSONResponse({"storing": daemon.storing, "gateways": gateways}, 200 if well else 503)

    return routes


async def _refuse_a_query(request: Request) -> None:
    """`PUT /api/lifetime?lifetime=1y` has no body, and so would undo the override."""
    if request.query_params:
        raise InputError("send the change as a JSON body, with nothing after the path")
