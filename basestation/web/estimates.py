"""Estimates of what was not measured. They are worked out on the request's thread."""

import math
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Query

from basestation.daemon.service import Daemon
from basestation.store import Store
from basestation.store.export import iso_time, parse_time


def router(daemon: Daemon, state_dir: Path) -> APIRouter:
    routes = APIRouter()

    @routes.get("/api/estimates")
    def estimates() -> list[dict[str, Any]]:
        """Each mote and sensor in the newest round. A reading has `estimated` false and `sigma` 0."""
        with Store.open(state_dir, create=False) as store:
            return [
                {"time": iso_time(each.time_s)} | each._asdict() for each in daemon.field.now(store)
            ]

    @routes.get("/api/estimates/series")
    def series(
        mote: str,
        sensor: str,
        since: str | None = None,
        until: str | None = None,
        points: Annotated[int, Query(ge=1, le=5000)] = 500,
    ) -> list[tuple[float, float, float]]:
        """Unix time, value and sigma, at evenly spaced rounds. A reading has a sigma of 0."""
        span = parse_time(since, "since", -math.inf), parse_time(until, "until", math.inf)
        with Store.open(state_dir, create=False) as store:
            return daemon.field.series(store, mote, sensor, *span, points)

    return routes
