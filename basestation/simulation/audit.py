"""Compares what one mote truly sampled and sent with what the store holds.

An acknowledgement on the wire promises that every record up to its key is in the store.

- `missing`: a sampling or a sent value that such a promise covers is not there. Two losses are
  no broken promise, since the mote no longer had the record: it lost power, was reset or crashed
  before the promise came; or it had no room for the record, and reported that.
- `doubled`: a value is stored more often than it was sent, or one sampling has two times.
- `misdated`: no sampling lies within a stored reading's uncertainty, and a second, of its time.

While the host's clock is wrong, or has only just been put right, stamps are not judged, and
samplings are only counted.
"""

import math
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from basestation.records import Reading
from basestation.sensing.tasks import sensing_cost
from basestation.simulation.rig import EPOCH_S, Rig
from basestation.simulation.wire import Key
from basestation.site.model import Mote

_SLACK_S = 1.0
_APART_S = 3.0  # between two samplings at the least, as when the period changes
# The base station has this long to follow a clock that has been put right, and a share of the run.
_CLOCK_SETTLING_S, _SETTLING_SHARE = 300, 0.05

Finding = tuple[str, str]


class Sampling(NamedTuple):
    """All that a mote's sensors measure in one round, timed by the first measurement."""

    world_s: float
    network_s: float


class Record(NamedTuple):
    sent_s: float  # first, in the world's time
    values: list[int | None]


class Promise(NamedTuple):
    key: Key
    world_s: float


class Fates(NamedTuple):
    """Of a mote's samplings. Times are the world's."""

    stored: int
    lost: int  # before they were stored, the mote lost power or was reset or replaced
    waiting_s: list[float]


class ReadingAudit:
    def __init__(self, rig: Rig, mote: Mote) -> None:
        self._rig = rig
        self._id = mote.id
        self._sensing_s = sensing_cost(mote).duration_ms / 1000
        # The world cannot see when a user's own driver measures.
        self._seen_sampling = all(sensor.source is None for sensor in mote.sensors)
        self._samplings: list[Sampling] = []
        self._records: dict[Key, Record] = {}
        self._promises: list[Promise] = []  # with rising keys

    def sampled(self, world_s: float, network_s: float) -> None:
        apart_s = min((self._sensing_s + self._rig.site.period_s) / 2, self._sensing_s + _APART_S)
        if not self._samplings or world_s > self._samplings[-1].world_s + apart_s:
            self._samplings.append(Sampling(world_s, network_s))

    def sent(self, key: Key, values: list[int | None]) -> None:
        self._records.setdefault(key, Record(self._rig.world.now_s, values))

    def acknowledged(self, key: Key) -> None:
        if not self._promises or key > self._promises[-1].key:
            self._promises.append(Promise(key, self._rig.world.now_s))

    def findings(self) -> Iterator[Finding]:
        stored = list(self._rig.store.readings(motes=[self._id], faults=True))
        yield from self._compare_with_sent(stored)
        right_s = (1 - _SETTLING_SHARE) * self._rig.world.now_s - self._rig.clock_stepped_s
        settled = not self._rig.clock_error_s and right_s > _CLOCK_SETTLING_S
        if self._seen_sampling and settled:
            yield from self._compare_with_sampled(stored)
        elif self._seen_sampling:
            yield from self._count_against_sampled(stored)

    def fates(self) -> Fates:
        unstored = set(self._samplings)
        for reading in {r.time_s: r for r in self._rig.store.readings(motes=[self._id])}.values():
            near = (sampling for sampling in self._samplings_near(reading) if sampling in unstored)
            unstored.discard(next(near, None))
        upset_s = max(self._rig.world.upsets_s[self._id], default=-math.inf)
        waiting_s = sorted(each.world_s for each in unstored if each.world_s > upset_s)
        return Fates(
            len(self._samplings) - len(unstored), len(unstored) - len(waiting_s), waiting_s
        )

    def _compare_with_sent(self, stored: list[Reading]) -> Iterator[Finding]:
        spare: dict[int, Counter[int | None]] = defaultdict(Counter)  # by round
        for reading in stored:
            spare[reading.round][
                None if reading.value is None else round(1000 * reading.value)
            ] += 1
        for key, record in sorted(self._records.items()):
            number, values = (
                self._rig.controller.state.rounds.number_at(key[0]),
                Counter(record.values),
            )
            if values - spare[number] and self._promised(key, record.sent_s):
                yield "missing", f"sent readings of round {number}, acknowledged but not stored"
            spare[number] -= values
        for number, values in spare.items():
            if values:
                yield "doubled", f"has {values.total()} more values in round {number} than it sent"

    def _compare_with_sampled(self, stored: list[Reading]) -> Iterator[Finding]:
        unstored = set(self._samplings)
        # A sensor that fails may never have measured, but one that works has.
        by_time = {r.time_s: r for r in sorted(stored, key=lambda r: r.fault is None)}
        for _, reading in sorted(by_time.items()):
            near = self._samplings_near(reading)
            if match := next((sampling for sampling in near if sampling in unstored), None):
                unstored.remove(match)
            elif reading.fault is None and near:
                yield "doubled", f"has the sampling of round {reading.round} under two times"
            elif reading.fault is None:
                when = f"{reading.time_s - EPOCH_S:.0f} ± {reading.uncertainty_s:g} s"
                yield "misdated", f"sampled nothing at {when}, the time of round {reading.round}"
        for sampling in self._owed(sorted(unstored)):
            when = f"{sampling.world_s:.0f} s"
            yield "missing", f"sampled at {when}: acknowledged, but not stored at that time"

    def _count_against_sampled(self, stored: list[Reading]) -> Iterator[Finding]:
        times = {(reading.round, reading.time_s) for reading in stored}
        measured = {reading.round for reading in stored if reading.fault is None}
        if len(times) < (owed := len(self._owed(self._samplings))):
            yield "missing", f"had {owed} samplings acknowledged, but only {len(times)} stored"
        if len(measured) > len(self._samplings):
            yield "doubled", f"sampled {len(self._samplings)} times, but has {len(measured)} rounds"

    def _owed(self, samplings: list[Sampling]) -> list[Sampling]:
        """Those of them that must be in the store."""
        events = self._rig.store.events(-1) if samplings else []
        if any((event.kind, event.mote) == ("overflow", self._id) for event in events):
            return []
        return [s for s in samplings if self._promised((math.floor(s.network_s), 0), s.world_s)]

    def _samplings_near(self, reading: Reading) -> list[Sampling]:
        """Those that the reading's time could truthfully stand for, nearest its round first."""
        true_s, slack_s = reading.time_s - EPOCH_S, reading.uncertainty_s + _SLACK_S
        first = bisect_left(self._samplings, (true_s - slack_s,))
        near = self._samplings[first : bisect_right(self._samplings, (true_s + slack_s, math.inf))]
        start_s = self._rig.controller.state.rounds.start_of(reading.round)
        return sorted(near, key=lambda sampling: abs(sampling.network_s - start_s))

    def _promised(self, key: Key, held_s: float) -> bool:
        """Was the key acknowledged while the mote, which held the record at `held_s`, still did?"""
        place = bisect_left(self._promises, (key,))
        if place == len(self._promises):
            return False
        upsets_s = self._rig.world.upsets_s[self._id]
        return not any(held_s <= time_s <= self._promises[place].world_s for time_s in upsets_s)
