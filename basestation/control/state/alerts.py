"""The alerts that are raised now."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace

from basestation.control.state.owner import Owner
from basestation.records import Alert, AlertKind


@dataclass
class Alerts(Owner):
    raised: list[Alert] = field(default_factory=list)  # oldest first; `since_s` is network time

    def is_raised(self, kind: AlertKind, mote: str | None = None) -> bool:
        return any((alert.kind, alert.mote) == (kind, mote) for alert in self.raised)

    def update(
        self, kinds: Collection[AlertKind], found: Iterable[Alert], now_s: float
    ) -> tuple[list[Alert], list[Alert]]:
        """`found` is all the trouble of those kinds. Gives the alerts newly raised, and cleared."""
        unseen = {_identity(alert): alert for alert in found}
        kept: list[Alert] = []
        cleared: list[Alert] = []
        for alert in self.raised:
            if still := unseen.pop(_identity(alert), None):
                kept.append(replace(still, since_s=alert.since_s))
            else:
                (cleared if alert.kind in kinds else kept).append(alert)
        new = [replace(alert, since_s=now_s) for alert in unseen.values()]
        self.raised = kept + new
        return new, cleared


def _identity(alert: Alert) -> tuple[str, str | None, str | None]:
    return alert.kind, alert.mote, alert.sensor
