"""What the controller hands to the store and to displays. Times are Unix seconds."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeVar


class Reading(NamedTuple):
    """Unique by (mote, time_s, sensor, place). The same one may be handed over twice."""

    time_s: float  # the start of the round
    round: int
    mote: str
    sensor: str  # such as temperature, or vibration.rms
    value: float | None  # None with a fault
    unit: str  # as in SenML: Cel, %RH, lx, Pa, V
    place: int = 0  # in a raw burst
    offset_s: float = 0.0  # of this sample after time_s
    uncertainty_s: float = 0.0
    fault: str | None = None
    delay_s: float = 0.0  # from time_s until it reached the base station


class EnergySample(NamedTuple):
    """A mote's meter totals, which never run backwards. Unique by (mote, time_s)."""

    time_s: float
    mote: str
    state_ms: dict[str, int]  # per power state, so that old data can be recalibrated
    used_j: float
    left_j: float | None  # None: mains-powered
    left_sigma_j: float
    battery_v: float | None


class RoundResult(NamedTuple):
    """The controller gives what was planned; the store works out what has been delivered."""

    round: int
    time_s: float
    planned: float
    delivered: float = 0.0


class Event(NamedTuple):
    time_s: float
    kind: str  # such as joined, lost, replanned, error, overflow
    mote: str | None
    text: str


class Correction(NamedTuple):
    """Every stamp from `from_s` on was made by a wrong clock, and is to move by `by_s`."""

    from_s: float
    by_s: int

    def applied(self, rows: "list[Stamped]") -> "list[Stamped]":
        return [
            row._replace(time_s=row.time_s + self.by_s) if row.time_s >= self.from_s else row
            for row in rows
        ]


Stamped = TypeVar("Stamped", Reading, EnergySample, RoundResult, Event)


@dataclass
class Batch:
    """Stored in one transaction. Motes hear of their readings' arrival only after it commits."""

    readings: list[Reading] = field(default_factory=list)
    energy: list[EnergySample] = field(default_factory=list)
    rounds: list[RoundResult] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    corrections: list[Correction] = field(default_factory=list)  # of what was stored before
    # The controller's own memory: JSON texts by key, each replacing the stored one.
    state: dict[str, str] = field(default_factory=dict)


AlertKind = Literal[
    "sensor_failing",
    "sensor_stuck",
    "out_of_range",
    "implausible",
    "two_boards",
    "mote_lost",
    "battery",
    "backlog",
    "gateway_silent",
    "update_failed",
    "restore_gap",
    "lifetime_ending",
    "host_clock",
    "no_plan",
]


@dataclass(frozen=True)
class Alert:
    """Trouble that lasts until its cause has gone. Unique by (kind, mote, sensor)."""

    kind: AlertKind
    mote: str | None
    sensor: str | None
    text: str  # a sentence on what is wrong
    cure: str  # a sentence on what to do
    since_s: float = 0.0


@dataclass(frozen=True)
class LinkStatus:
    sender: str
    receiver: str
    delivery: float  # the chance that one attempt arrives, as now believed


MoteState = Literal["gateway", "waiting", "active", "resting", "late", "lost", "revoked"]
"""`waiting` has never joined. `resting` is healthy, and has no part in this round."""

Phase = Literal["waiting", "forming", "running", "finished"]

Delivery = Literal["none", "pending", "applied", "expired", "rolled back", "superseded", "halted"]


@dataclass(frozen=True)
class MoteStatus:
    id: str
    state: MoteState
    why: str  # a sentence on why the plan does or does not use the mote
    sensing: bool = False  # in this round
    parent: str | None = None  # in this round
    last_seen_s: float | None = None
    battery_v: float | None = None
    battery_j: float | None = None
    used_j: float = 0.0
    left_j: float | None = None
    left_sigma_j: float = 0.0
    days_left: float | None = None
    days_left_range: tuple[float, float] | None = None
    energy_j: dict[str, float] = field(default_factory=dict)  # by activity; sums to used_j
    task_j: dict[str, tuple[float, float]] = field(default_factory=dict)  # (sensing, sending)
    schedule: Delivery = "none"
    update: Delivery = "none"
    backlog: int = 0  # records that the mote holds
    overflowed: int = 0  # records that it had no room for
    refused: int = 0  # forged, altered or replayed frames that it saw
    free_bytes: int | None = None
    label: str = ""  # from the table of motes; may be empty
    check_in_parent: str | None = None
    version: str | None = None  # of its code, such as "flashed 2027-03-01 14:30"
    update_progress: float | None = None  # from 0 to 1, while an update is pending


@dataclass(frozen=True)
class NetworkStatus:
    phase: Phase
    time_s: float | None  # None until a gateway has answered
    round: int
    rounds: int
    motes: tuple[MoteStatus, ...]
    gateways: dict[str, bool]  # by id: is it answering?
    refused: int = 0  # packets and frames that the base station and gateways turned away
    alerts: tuple[Alert, ...] = ()  # oldest first
    links: tuple[LinkStatus, ...] = ()  # the usable ones
    period_s: int = 0
    end_s: float | None = None  # of the lifetime; None until a gateway has answered
