"""The dashboard's page, files and data. None is part of the API's promises."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, FastAPI, Query, Response
from fastapi.responses import FileResponse, JSONResponse, StreamingResponse
from fastapi.staticfiles import StaticFiles
from starlette.types import Scope

from basestation import wording
from basestation.daemon.service import Daemon
from basestation.errors import InputError
from basestation.records import Reading
from basestation.reports import assets
from basestation.reports.layout import layout_of
from basestation.sensing.tasks import sensor_outputs
from basestation.site.model import Site
from basestation.store import Store
from basestation.store.charts import Charts, bucket_width_s
from basestation.store.export import csv_lines, csv_rows, iso_time

_STATIC = Path(__file__).with_name("static")
_POLICY = (
    f"default-src 'self'; style-src 'self' {assets.PLOTLY_STYLE}; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; object-src 'none'"
)
_POINTS = 200
_READINGS_AT_ONCE = 10_000

Seconds = Annotated[float, Query(ge=0, le=1e12)]
Motes = Annotated[list[str] | None, Query()]


class _Files(StaticFiles):
    """Ours and Plotly's. Browsers check each before use, so that none mixes two releases."""

    async def get_response(self, path: str, scope: Scope) -> Response:
        script = assets.plotly_script()
        if path == script.name:
            response = self.file_response(script, script.stat(), scope)
        else:
            response = await super().get_response(path, scope)
        response.headers["Cache-Control"] = "no-cache"
        return response


def mount_files(app: FastAPI) -> None:
    app.mount("/static", _Files(directory=_STATIC))


def router(daemon: Daemon, state_dir: Path) -> APIRouter:
    routes = APIRouter(include_in_schema=False)

    @routes.get("/")
    def dashboard() -> Response:
        headers = {"Content-Security-Policy": _POLICY, "Cache-Control": "no-cache"}
        return FileResponse(_STATIC / "index.html", headers=headers)

    @routes.get("/api/overview")
    def overview() -> Response:
        """What every page needs besides /api/status."""
        layout = layout_of(daemon.site)
        with Store.open(state_dir, create=False) as store:
            extent_s = Charts(store.connection).extent_s()
            return JSONResponse(
                {
                    "places": list(layout.places.items()),
                    "to_scale": layout.to_scale,
                    "storing": daemon.storing,
                    "first_s": extent_s and extent_s[0],
                    "series": store.series(),
                    "sources": list(sources_of(daemon.site).items()),
                    "latest": list(map(_shown, store.latest())),
                    "utility": [span._asdict() for span in store.utility(_POINTS)],
                }
            )

    @routes.get("/api/chart")
    def chart(sensor: str, since_s: Seconds, until_s: Seconds, mote: Motes = None) -> Response:
        """A line for each mote that is named, or for all."""
        if until_s - since_s < 0.001:
            raise InputError("until_s must come after since_s")
        with Store.open(state_dir, create=False) as store:
            known = [each for each, its_sensor, _ in store.series() if its_sensor == sensor]
            motes = [each for each in dict.fromkeys(mote or known) if each in known]
            charts, period_s = Charts(store.connection), daemon.site.period_s
            width_s = bucket_width_s(until_s - since_s, len(motes), period_s)
            lines = [
                {"mote": each}
                | vars(charts.line(each, sensor, (since_s, until_s), width_s, period_s))
                for each in motes
            ]
        return JSONResponse({"width_s": width_s, "lines": lines})

    @routes.get("/api/chart.csv")
    def download(sensor: str, since_s: Seconds, until_s: Seconds, mote: Motes = None) -> Response:
        """Every reading behind a chart, as `motewise export` writes them."""
        parts = _csv_parts(
            state_dir, since_s, math.nextafter(until_s, math.inf), mote or (), sensor
        )
        return StreamingResponse(parts, media_type="text/csv")

    @routes.get("/api/estimates.csv")
    def download_estimates(
        sensor: str,
        since_s: Seconds,
        until_s: Seconds,
        mote: Annotated[list[str], Query(max_length=10)],
        points: Annotated[int, Query(ge=1, le=5000)],
    ) -> Response:
        """Those that a chart draws, apart from its readings."""
        rows: list[tuple[object, ...]] = [("time", "mote", "sensor", "estimate", "sigma")]
        with Store.open(state_dir, create=False) as store:
            for each in mote:
                found = daemon.field.series(store, each, sensor, since_s, until_s, points)
                rows += [(iso_time(t), each, sensor, v, sigma) for t, v, sigma in found if sigma]
        return Response("".join(csv_rows(rows)), media_type="text/csv")

    @routes.get("/api/battery")
    def battery(mote: str) -> list[tuple[float, float, float]]:
        with Store.open(state_dir, create=False) as store:
            return Charts(store.connection).battery(mote, _POINTS)

    @routes.get("/api/trace")
    def trace(mote: str, sensor: str) -> list[tuple[float, float]]:
        """What the dashboard of release 0.1.0 drew. Scripts may have come to use it."""
        with Store.open(state_dir, create=False) as store:
            return store.trace(mote, sensor, 7 * 86_400, _POINTS)

    return routes


def sources_of(site: Site) -> dict[str, str]:
    """By the name of a series: what the user calls its sensor, where the name does not say."""
    sources = defaultdict(set)
    holders = {task: mote for mote in site.field_motes for task in mote.tasks}
    for task, mote in holders.items():
        sensor = next(each for each in mote.sensors if each.name == task.sensor)
        for *_, channel in sensor_outputs(sensor, task):
            said = sensor.name in (sensor.driver, *channel.sensor.split("."))
            sources[channel.sensor].add(None if said else sensor.name)
    return {series: name for series, (name, *others) in sources.items() if name and not others}


def _shown(reading: Reading) -> dict[str, Any]:
    fields = {
        name: getattr(reading, name) for name in ("mote", "sensor", "time_s", "value", "fault")
    }
    return fields | {"unit": wording.unit(reading.unit)}


def _csv_parts(
    state_dir: Path, since_s: float, until_s: float, motes: Sequence[str], sensor: str
) -> Iterator[str]:
    """Each part opens the store anew, since the server may ask for the next in another thread."""
    yield from csv_lines([])
    while since_s < until_s:
        part: list[Reading] = []
        with Store.open(state_dir, create=False) as store:
            found = store.readings(since_s, until_s, motes, [sensor])
            since_s = until_s
            for time_s, readings in groupby(found, attrgetter("time_s")):
                if len(part) >= _READINGS_AT_ONCE:
                    since_s = time_s
                    break
                part += readings
        _, *rows = csv_lines(part)
        yield "".join(rows)
