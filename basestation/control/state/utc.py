"""The place of network time in UTC: a label that the host attaches, and can correct afterwards.

The map is a whole number of seconds to add, which changes now and then as the gateway's crystal
drifts. Such a change applies only to the future, so a reading gets the same stamp however often it
arrives. A larger error means that the host's clock was wrong, or is now. It is corrected back to
the beginning, unless a doubt explains it: a moment at which a gateway lost its time, and was given
one that may have been out by that much.
"""

import math
from bisect import bisect_right
from dataclasses import dataclass, field
from operator import attrgetter
from typing import ClassVar

from basestation.control.state.owner import Owner
from basestation.records import Correction

AGREEING_S = 0.7
RECENT_S = 86_400  # for this long, a guess or a correction may yet prove wrong
LEAST_STEP_S = 2.0  # a smaller change of the host's clock is no step
_MOST_SHIFTS = 8
_CRYSTAL = 100e-6  # how far a gateway's clock may drift, as a share of the time passed
_UNDER_WAY_S = 60  # a mote's clock may be this far ahead, so later seconds may be in use already


@dataclass
class Offset:
    from_s: int  # in network time
    add_s: int


@dataclass
class Doubt:
    """From this second on, stamps may need to move by anything between those bounds."""

    from_s: int
    least_s: float
    most_s: float | None  # None: the time was only a guess from the host's clock
    # Of motes' clocks that the time was taken from: since when, and how far out they may have been.
    stray_from_s: int = 0
    stray_s: float = 0.0


@dataclass
class Unsure:
    """A span between two doubts. No clock can show how far out its time was."""

    from_s: int
    until_s: int
    stray_s: float


@dataclass
class Shift:
    from_s: int
    by_s: int
    made_s: float


@dataclass
class UtcMap(Owner):
    MINOR: ClassVar = frozenset(("agreed_s", "agreed_error_s"))

    offsets: list[Offset] = field(default_factory=list)
    begun_s: float = 0.0
    doubt: Doubt | None = None
    unsure: list[Unsure] = field(default_factory=list)  # the latest, for readings that come late
    shifts: list[Shift] = field(default_factory=list)  # the latest that have not been undone
    agreed_s: float = 0.0  # when the host's clock last agreed, and how closely
    agreed_error_s: float = 0.0

    def utc_s(self, network_s: float) -> float:
        place = bisect_right(self.offsets, network_s, key=attrgetter("from_s"))
        return network_s + (self.offsets[max(place - 1, 0)].add_s if self.offsets else 0)

    def error_s(self, network_s: float, host_s: float) -> float:
        """How far the host's clock is ahead of the map, counting changes that are still to come."""
        return host_s - network_s - self.offsets[-1].add_s

    def begin(self, network_s: float, host_s: float) -> None:
        self.offsets, self.begun_s, self.doubt = (
            [Offset(0, round(host_s - network_s))],
            network_s,
            None,
        )
        self.agree(network_s, self.error_s(network_s, host_s))

    def agree(self, network_s: float, error_s: float) -> None:
        self.agreed_s, self.agreed_error_s = network_s, error_s

    def is_drift(self, network_s: float, error_s: float) -> bool:
        return abs(error_s) <= LEAST_STEP_S + _CRYSTAL * max(network_s - self.agreed_s, 0)

    def add_doubt(self, new: Doubt) -> None:
        """Of two, the larger one's moment stands for both."""
        old = self.doubt
        if old and old.stray_s:
            span = Unsure(old.stray_from_s, new.from_s, old.stray_s)
            self.unsure = [*self.unsure, span][-_MOST_SHIFTS:]
        if old and old.most_s is not None and new.most_s is not None:
            from_s = new.from_s if new.most_s > old.most_s else old.from_s
            new = Doubt(
                from_s,
                new.least_s + old.least_s,
                new.most_s + old.most_s,
                old.stray_from_s,
                old.stray_s + new.stray_s,
            )
        self.doubt = new

    def note_record(self, second: int) -> None:
        """One from before a guess shows that at least so much time had passed."""
        doubt = self.doubt
        if doubt and doubt.most_s is None and second < doubt.from_s:
            doubt.least_s = max(doubt.least_s, second - doubt.from_s)

    def stray_s(self, second: int) -> float:
        """What a stamp's uncertainty gains from a time that no right clock has yet confirmed."""
        doubt = self.doubt
        most_s = doubt.stray_s if doubt and second >= doubt.stray_from_s else 0.0
        for span in self.unsure:
            if span.from_s <= second < span.until_s:
                most_s = max(most_s, span.stray_s)
        return most_s

    def doubt_is_old(self, network_s: float) -> bool:
        """Has nothing been guessed or corrected for long?"""
        shifted_s = self.shifts[-1].made_s if self.shifts else 0
        return network_s > max(self.doubt.from_s if self.doubt else 0, shifted_s) + RECENT_S

    def settle_doubt(self) -> None:
        self.doubt = None

    def recent_shift_s(self, network_s: float) -> int:
        """The sum of the corrections that may yet prove to have followed a wrong clock."""
        return sum(shift.by_s for shift in self.shifts if network_s < shift.made_s + RECENT_S)

    def undone_by(self, error_s: float) -> list[Shift] | None:
        """The corrections that this error takes back: any one, or the last few together."""
        slack_s = min(LEAST_STEP_S + ((self.doubt and self.doubt.most_s) or 0), abs(error_s) / 2)
        places = range(len(self.shifts) - 1, -1, -1)
        groups = [*([self.shifts[at]] for at in places), *(self.shifts[at:] for at in places)]
        return next((g for g in groups if abs(error_s + sum(s.by_s for s in g)) <= slack_s), None)

    def is_explained(self, network_s: float, error_s: float) -> bool:
        """Is there a known cause, short of a wrong clock all along?"""
        doubted = self._is_doubted(error_s)
        return doubted or self.is_drift(network_s, error_s) or self.undone_by(error_s) is not None

    def follow(self, network_s: float, error_s: float) -> list[Correction]:
        """Move toward the host's clock. Gives what to do to the stamps that are stored."""
        doubt = self.doubt
        if undone := self.undone_by(error_s):
            self.shifts = [shift for shift in self.shifts if shift not in undone]
            return [self._shift(shift.from_s, -shift.by_s) for shift in reversed(undone)]
        if doubt and self._is_doubted(error_s):
            # The doubt stays, since the clock that is followed may be wrong too.
            by_s = round(error_s)
            doubt.least_s -= by_s
            doubt.most_s = doubt.most_s and doubt.most_s - by_s
            if abs(by_s) > LEAST_STEP_S:
                self._remember(Shift(doubt.from_s, by_s, network_s))
            return [self._shift(doubt.from_s, by_s)]
        if self.is_drift(network_s, error_s):
            # Backwards only a second at a time, so that rounds keep their order.
            self._shift(math.ceil(network_s) + _UNDER_WAY_S, max(round(error_s), -1))
            return []
        by_s = round(error_s - self.agreed_error_s)
        self._remember(Shift(0, by_s, network_s))
        return [self._shift(0, by_s)]

    def _remember(self, shift: Shift) -> None:
        self.shifts = [*self.shifts, shift][-_MOST_SHIFTS:]

    def _is_doubted(self, error_s: float) -> bool:
        """A guess is never out by so little that drift would explain it."""
        doubt = self.doubt
        if doubt is None or error_s < doubt.least_s:
            return False
        return abs(error_s) > LEAST_STEP_S if doubt.most_s is None else error_s <= doubt.most_s

    def _shift(self, from_s: int, by_s: int) -> Correction:
        from_utc_s = self.utc_s(from_s)
        kept = [offset for offset in self.offsets if offset.from_s < from_s]
        moved = [Offset(o.from_s, o.add_s + by_s) for o in self.offsets if o.from_s > from_s]
        self.offsets = [*kept, Offset(from_s, round(from_utc_s - from_s) + by_s), *moved]
        return Correction(from_utc_s if from_s else -math.inf, by_s)
