"""What the base station knows of one mote. Times are network times."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

from basestation.control.state.meter import Cell, Meter
from basestation.control.state.owner import Owner
from basestation.control.state.receipts import Receipts
from basestation.control.state.sensors import SeriesWatch
from basestation.records import Delivery
from protocol.reports import BATCHES
from protocol.timing import CHECK_IN_LIMIT_MS, SYNC_MOST_MS

_MOST_BOARDS = 4
_AWAY_CHECK_INS = 1.5
_CHECK_IN_LASTS_S = (SYNC_MOST_MS + CHECK_IN_LIMIT_MS) / 1000


@dataclass
class Board:
    """One physical board that has answered as this mote."""

    first_s: float
    last_s: float


@dataclass
class Contact:
    heard_s: float = 0.0  # at a check-in; 0 if never
    lost: bool = False
    returned_s: float = 0.0  # when it last came back from an absence or a restart
    gateway: str = ""  # through which it was last heard
    mac: str = ""
    boards: dict[str, Board] = field(default_factory=dict)  # by MAC, in order of arrival
    rivals_s: float = 0.0  # when a board last answered although a later one had taken its place
    health: dict[str, int] = field(default_factory=dict)  # the latest report's fields
    backlog_before: int = 0  # in the report before that
    overflowed_s: float = 0.0  # when it last reported having had no room

    def hear(self, now_s: float) -> None:
        self.heard_s, self.lost = now_s, False

    def note_return(self, now_s: float) -> None:
        self.returned_s = now_s

    def is_away(self, now_s: float, check_in_s: int) -> bool:
        return 0 < self.heard_s < now_s - _AWAY_CHECK_INS * check_in_s

    def note_gateway(self, mac: str) -> None:
        self.mac = mac

    def lose(self) -> None:
        self.lost = True

    def note_board(self, mac: str, now_s: float, memory_s: float) -> None:
        """Boards that have not answered for `memory_s` are forgotten."""
        recent = [item for item in self.boards.items() if item[1].last_s >= now_s - memory_s]
        self.boards = dict(recent[-_MOST_BOARDS:])
        board = self.boards.setdefault(mac, Board(now_s, now_s))
        board.last_s = now_s
        if mac != next(reversed(self.boards)):
            self.rivals_s = now_s

    def has_two_boards(self) -> bool:
        """After a replacement the earlier board falls silent, so it is no rival."""
        firsts_s = [board.first_s for board in self.boards.values()]
        return len(firsts_s) > 1 and self.rivals_s >= max(firsts_s)

    def is_news(self, health: dict[str, int], mac: str) -> bool:
        """False for a report that a later one has overtaken, or that is from the earlier of two boards."""
        if not self.health or (mac != self.mac and self.mac not in self.boards):
            return True
        order = ("meter_session", "second")
        return [health[key] for key in order] > [self.health[key] for key in order]

    def take_report(self, health: dict[str, int], mac: str, gateway: str) -> None:
        self.backlog_before = self.health.get("backlog", 0)
        self.health, self.mac, self.gateway = health, mac, gateway

    def note_overflow(self, now_s: float) -> None:
        self.overflowed_s = now_s


def latest_check_in_s(contacts: Mapping[str, Contact]) -> float:
    """A mote last heard before this has missed the latest check-in."""
    return max((contact.heard_s for contact in contacts.values()), default=0) - _CHECK_IN_LASTS_S


@dataclass
class Orders:
    """What the mote has been told, or is about to be."""

    schedule: str = ""  # hex
    schedule_version: int = 0
    rest_from: int | None = None  # the round from which it sits out, to spare its battery

    @property
    def resting(self) -> bool:
        return self.rest_from is not None

    def give_schedule(self, schedule: bytes, reported_version: int, now_s: float) -> None:
        if schedule.hex() != self.schedule:
            known = max(self.schedule_version, reported_version)
            self.schedule, self.schedule_version = schedule.hex(), max(known + 1, int(now_s))

    def overtake(self, reported_version: int) -> None:
        """After a restore, a mote may have a later schedule than ours, and refuses earlier ones."""
        if self.schedule and reported_version > self.schedule_version:
            self.schedule_version = reported_version + 1

    def rest(self, from_round: int | None) -> None:
        self.rest_from = from_round


@dataclass
class Ledger(Owner):
    MINOR: ClassVar = frozenset(("receipts", "series"))

    contact: Contact = field(default_factory=Contact)
    receipts: Receipts = field(default_factory=Receipts)
    meter: Meter = field(default_factory=Meter)
    cell: Cell = field(default_factory=Cell)
    orders: Orders = field(default_factory=Orders)
    series: dict[str, SeriesWatch] = field(default_factory=dict)  # by the readings' `sensor`

    @property
    def health(self) -> dict[str, int]:
        return self.contact.health

    def lacks_batches(self) -> bool:
        """Has it said that its firmware is too old to send readings in batches?"""
        return bool(self.health) and not self.health.get("features", 0) & BATCHES

    def schedule_state(self) -> Delivery:
        if not self.orders.schedule:
            return "none"
        if self.health.get("schedule_version") == self.orders.schedule_version:
            return "applied"
        return "expired" if self.contact.lost else "pending"

    def watch(self, sensor: str) -> SeriesWatch:
        if sensor not in self.series:
            self.series[sensor] = SeriesWatch()
        return self.series[sensor]
