"""The network's status, for Prometheus."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

from fastapi import APIRouter, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from basestation.daemon.service import Daemon
from basestation.records import AlertKind, MoteState, MoteStatus, NetworkStatus
from basestation.store import Store

# A name that ends in _total is a counter. A mote is left out while its value is unknown.
_OF_MOTES: dict[str, tuple[str, Callable[[MoteStatus], float | None]]] = {
    "energy_used_joules_total": ("Energy that the mote has metered.", lambda m: m.used_j),
    "energy_left_joules": ("Estimated energy in its battery.", lambda m: m.left_j),
    "battery_volts": ("Its battery's last reported voltage.", lambda m: m.battery_v),
    "battery_life_seconds": (
        "Estimated time until its battery is flat.",
        lambda m: None if m.days_left is None else m.days_left * 86_400,
    ),
    "last_seen_timestamp_seconds": ("When it was last heard.", lambda m: m.last_seen_s),
    "backlog_records": ("Records that it holds unacknowledged.", lambda m: m.backlog),
    "overflowed_records_total": ("Records that it had no room for.", lambda m: m.overflowed),
    "refused_frames_total": ("Forged, altered or replayed frames it saw.", lambda m: m.refused),
    "update_progress_ratio": ("How much of a pending update it has.", lambda m: m.update_progress),
}
_LEGACY_OF_MOTES = ("used_j", "left_j", "days_left", "battery_v", "last_seen_s", "backlog")


def router(daemon: Daemon, state_dir: Path) -> APIRouter:
    routes = APIRouter()

    @routes.get("/metrics")
    def metrics(legacy: bool = True) -> Response:
        """For Prometheus. `legacy=false` leaves out release 0.1.0's names, which break its rules."""
        with Store.open(state_dir, create=False) as store:
            snapshot = Snapshot(daemon.status(), store.count(), daemon.storing, legacy)
        return Response(generate_latest(snapshot), media_type=CONTENT_TYPE_LATEST)

    return routes


@dataclass
class Snapshot(Collector):
    status: NetworkStatus
    readings: int
    storing: bool
    legacy: bool

    def collect(self) -> Iterator[Metric]:
        yield from self._of_network()
        yield from self._of_alerts()
        yield from self._of_motes()
        if self.legacy:
            yield from self._under_legacy_names()

    def _of_network(self) -> Iterator[Metric]:
        status = self.status
        for name, text, value in (
            ("current_round", "The round now running, from 0.", status.round),
            ("lifetime_rounds", "Rounds in the lifetime.", status.rounds),
            ("lifetime_end_timestamp_seconds", "When the lifetime ends.", status.end_s),
            ("stored_readings_total", "Readings in the database.", self.readings),
            ("refused_packets_total", "Turned away by base station and gateways.", status.refused),
            ("store_up", "1 while the disk takes readings.", self.storing),
        ):
            if value is not None:
                family = _family(name, text)
                family.add_metric([], value)
                yield family
        gateways = _family("gateway_up", "1 while the gateway answers.", "gateway")
        for gateway, answering in status.gateways.items():
            gateways.add_metric([gateway], answering)
        yield gateways

    def _of_alerts(self) -> Iterator[Metric]:
        counts = Counter(alert.kind for alert in self.status.alerts)
        by_kind = _family("alerts", "Alerts now raised, by kind.", "kind")
        for kind in get_args(AlertKind):
            by_kind.add_metric([kind], counts[kind])
        yield by_kind
        each = _family(
            "alert_start_timestamp_seconds", "When it was raised.", "kind", "mote", "sensor"
        )
        for alert in self.status.alerts:
            each.add_metric([alert.kind, alert.mote or "", alert.sensor or ""], alert.since_s)
        yield each

    def _of_motes(self) -> Iterator[Metric]:
        motes = [mote for mote in self.status.motes if mote.state != "gateway"]
        info = _family("mote_info", "Always 1.", "mote", "label", "version")
        states = _family("mote_state", "1 for the state that the mote is in.", "mote", "state")
        for mote in motes:
            info.add_metric([mote.id, mote.label, mote.version or ""], 1)
            for state in get_args(MoteState):
                if state != "gateway":
                    states.add_metric([mote.id, state], mote.state == state)
        yield from (info, states)
        for name, (text, value_of) in _OF_MOTES.items():
            family = _family(f"mote_{name}", text, "mote")
            for mote in motes:
                if (value := value_of(mote)) is not None:
                    family.add_metric([mote.id], value)
            yield family

    def _under_legacy_names(self) -> Iterator[Metric]:
        status = self.status
        totals = {"round": status.round, "readings": self.readings, "refused": status.refused}
        for name, total in totals.items():
            yield GaugeMetricFamily(f"motewise_{name}", f"`{name}` of /api/status", total)
        for name in _LEGACY_OF_MOTES:
            family = _family(f"mote_{name}", f"`{name}` of /api/status", "mote")
            for mote in status.motes:
                if (value := getattr(mote, name)) is not None:
                    family.add_metric([mote.id], value)
            yield family


def _family(name: str, text: str, *labels: str) -> CounterMetricFamily | GaugeMetricFamily:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    return kind(f"motewise_{name}", text, labels=labels)
