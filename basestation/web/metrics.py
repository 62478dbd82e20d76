"""The network's status, for Prometheus."""

from dataclasses import asdict
from pathlib import Path

from fastapi import APIRouter, Response
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, Gauge, generate_latest

from basestation.daemon.service import Daemon
from basestation.store import Store


def router(daemon: Daemon, state_dir: Path) -> APIRouter:
    routes = APIRouter()

    @routes.get("/metrics")
    def metrics() -> Response:
        """For Prometheus."""
        with Store.open(state_dir, create=False) as store:
            now = {"readings": store.count()} | asdict(daemon.status())
        registry = CollectorRegistry()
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

    return routes
