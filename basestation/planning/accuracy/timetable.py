"""The patterns of sends and samples that a mote may have in a cycle, and what each costs it.

A reading must leave within the latency, so a mote may sample only shortly before a send or a
check-in. It samples in any case where it is awake already: at each send, and just after a check-in.
Each *level* of a ladder adds more samples between those, as evenly as it can.
"""

import math
from collections import defaultdict
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from basestation.planning.accuracy.knowledge import Knowledge, longest_gap
from basestation.planning.costs import Costs, sample_sleep_j, sleep_j
from basestation.planning.patterns import Mask, fewest_runs, separate_runs
from basestation.planning.sending import PACKET_HEADER_BYTES, Sending
from basestation.selection.program import Vector
from protocol.timing import CHECK_IN_AHEAD_S, MAX_DUTIES

PHASES = 4  # in which neighbours take turns
_LEAST_CYCLE = 48  # rounds
_LONGEST_CYCLE = 720  # unless sends must keep in step with check-ins
_LEVELS = 32
_SEND_COUNTS = 24  # that are tried
_NEVER = 100  # cycles; the gap that stands for a mote that is never read


class Ladder(NamedTuple):
    """For one pattern of sends. The tables have a row per level, and a column per mote."""

    sends: Mask
    samples: list[Mask]  # by level; the first is empty
    errors: Vector  # mean squared
    own_j: Vector  # for waking and sensing, over the whole plan
    sizes: Vector  # between level and mote: the bytes that leave by sends, and by check-ins
    allowed: NDArray[np.bool_]  # by the floors, and by the mote's having a sensor


class Timetable:
    def __init__(self, costs: Costs, knowledge: Knowledge, first_round: int) -> None:
        """`costs.sending` says for how many rounds a reading may wait."""
        site, self._costs, self._knowledge = costs.site, costs, knowledge
        self.check_in_rounds = every = site.check_in_s // site.period_s
        self.length = every * math.ceil(_LEAST_CYCLE / every)
        if costs.sending.by_check_in and every > _LONGEST_CYCLE:
            divisors = [d for d in range(_LEAST_CYCLE, _LONGEST_CYCLE + 1) if every % d == 0]
            self.length = max(divisors, default=every)
        self.origin = first_round - first_round % every
        self._places = np.arange(self.length)
        rounds = self.origin + self._places
        self.repeats = (site.rounds - 1 - rounds) // self.length
        self.repeats -= (first_round - 1 - rounds) // self.length
        most = 0 if costs.sending.by_check_in else math.ceil(every / costs.sending.rounds)
        most *= self.length // every
        counts = np.geomspace(1, most, _SEND_COUNTS).round().astype(int).tolist() if most else []
        self.send_counts = [0] + [
            count
            for count in sorted(set(counts))
            if len(separate_runs(self._sends(count, 0))) <= MAX_DUTIES // 3
        ]
        sampling = costs.sending_by(Sending(every, True, costs.sending.packed), {})
        self._sense_j = np.array(sampling.network.sense_j) - sampling.sample_sleep_j
        self._alike = defaultdict(list)  # motes that pay the same for a sleep
        for number, mote in enumerate(costs.motes):
            self._alike[id(mote.board), id(mote.battery)].append(number)
        self._first_bytes = np.array([c.record_bytes + PACKET_HEADER_BYTES for c in costs.sensing])
        self._later_bytes = np.array(
            [c.packed_bytes if costs.sending.packed else c.record_bytes for c in costs.sensing]
        )
        self._senses = np.array(costs.network.report_bytes) > 0
        self._longest_gaps = np.array(
            [site.floors.mote_silence_s.get(m.id, math.inf) / site.period_s for m in costs.motes]
        )
        self.ladder = cache(self._ladder)

    def _sends(self, count: int, phase: int) -> Mask:
        sends = np.zeros(self.length, bool)
        places = ((np.arange(count) + phase / PHASES) * self.length / max(count, 1)).astype(int)
        if self._costs.sending.rounds == 1:
            sends[places] = True
        else:
            # In the first phase, a check-in takes the place of a send that would come just before it.
            sends[places - 1] = True
            sends[self.check_in_rounds - 1 :: self.check_in_rounds] = False
        return sends

    def _ladder(self, count: int, send_phase: int, sample_phase: int) -> Ladder:
        sends, sending = self._sends(count, send_phase), self._costs.sending
        every = min(self.check_in_rounds, self.length)
        carried = sending.by_check_in or sending.rounds > 1
        leaving = sends | ((self._places % every == every - 1) & carried)
        levels = [np.zeros(self.length, bool)]
        leaves_at = self._places
        if leaving.any():
            ends = np.flatnonzero(leaving)
            leaves_at = np.append(ends, ends[0] + self.length)[np.searchsorted(ends, self._places)]
            in_time = leaves_at - self._places < sending.rounds
            awake = sends | (in_time & (self._places % every == 0))
            levels += _levels(awake if awake.any() else leaving, in_time, sample_phase)
        levels = [
            each
            for each in levels
            if each.sum() <= MAX_DUTIES // 2 or len(fewest_runs(each & ~sends)) <= MAX_DUTIES // 2
        ]
        by_send = sends[leaves_at % self.length]
        ways = by_send, ~by_send
        gaps = [longest_gap(each) if each.any() else math.inf for each in levels]
        allowed = np.less_equal.outer(gaps, self._longest_gaps) & self._senses
        allowed[0] |= ~self._senses
        return Ladder(
            sends,
            levels,
            np.array([self._errors(each) for each in levels]),
            np.array([self._own_j(sends, each) for each in levels]),
            np.array([[self._bytes(each & way, leaves_at) for way in ways] for each in levels]),
            allowed,
        )

    def _errors(self, samples: Mask) -> Vector:
        places = np.flatnonzero(samples)
        if not len(places):
            never = _NEVER * self.length
            return self._knowledge.gap_error(never) / never * self._senses
        gaps, counts = np.unique(
            np.diff(places, append=places[0] + self.length), return_counts=True
        )
        errors = [self._knowledge.gap_error(gap) for gap in gaps.tolist()]
        return np.asarray(counts @ np.array(errors) / self.length)

    def _own_j(self, sends: Mask, samples: Mask) -> Vector:
        """Each wake pays for the sleep since the last one, or since a check-in."""
        period_s, places = self._costs.site.period_s, np.flatnonzero(sends | samples)
        own_j = self.repeats[samples].sum() * self._sense_j
        if len(places):
            asleep_s = period_s * np.diff(places, prepend=places[-1] - self.length)
            if self.length % self.check_in_rounds == 0:
                since_s = places % self.check_in_rounds * period_s + CHECK_IN_AHEAD_S
                asleep_s = np.minimum(asleep_s, since_s)
            for motes in self._alike.values():
                mote = self._costs.motes[motes[0]]
                each_j = sample_sleep_j(mote, asleep_s)
                each_j[sends[places]] = [sleep_j(mote, s) for s in asleep_s[sends[places]].tolist()]
                own_j[motes] += self.repeats[places] @ each_j
        return np.asarray(own_j)

    def _bytes(self, samples: Mask, leaves_at: NDArray[np.int64]) -> Vector:
        readings = self.repeats[samples].sum()
        uploads = min(self.repeats[np.unique(leaves_at[samples] % self.length)].sum(), readings)
        return np.asarray(uploads * self._first_bytes + (readings - uploads) * self._later_bytes)


def _levels(awake: Mask, in_time: Mask, phase: int) -> list[Mask]:
    """From the rounds in which the mote is `awake` anyway, to all that are `in_time`."""
    length, starts = len(awake), np.flatnonzero(awake)
    gaps = np.diff(starts, append=starts[0] + length)
    possible = np.flatnonzero(np.tile(in_time, 3))
    room = int(in_time.sum()) - len(starts)
    wanted = set(np.geomspace(1, room, _LEVELS).round().astype(int).tolist()) if room else set()
    pieces, levels = np.ones(len(gaps), int), {awake.tobytes(): awake}
    for added in range(1, room):
        pieces[np.argmax(gaps**2 / (pieces * (pieces + 1)))] += 1  # where the error falls most
        if added in wanted:
            samples = awake.copy()
            for start, gap, count in zip(
                starts.tolist(), gaps.tolist(), pieces.tolist(), strict=True
            ):
                # Shifting a gap's samples makes its ends uneven, which matters less the more it has.
                shift = ((phase + 0.5) / PHASES - 0.5) * (1 - 1 / count) ** 2
                ideal = (start + (np.arange(1, count) + shift) * gap / count).round()
                samples[possible[np.searchsorted(possible, ideal)] % length] = True
            levels[samples.tobytes()] = samples
    return list((levels | {in_time.tobytes(): in_time}).values())
