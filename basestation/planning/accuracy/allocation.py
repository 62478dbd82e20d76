"""Chooses how often each branch sends and each mote samples, on given trees.

A branch is a gateway's child with all below it. Its motes wake together to send, so they share
one pattern of sends; a leaf may do without, and leave its readings to check-ins. Each mote then
takes the best level that its own battery pays for. The aim is the sum of squared errors, plus
`thrift` times the energy.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np

from basestation.planning.accuracy.timetable import Ladder, Timetable
from basestation.planning.costs import Costs
from basestation.planning.network import Column, Tree
from basestation.planning.patterns import Mask
from basestation.planning.sending import Sending
from basestation.selection.program import Vector

_PASSES = 8
_MOST_ON_BYTES = 0.7  # of a relay's budget; beyond it, those that it relays for are read less


@dataclass(frozen=True)
class Phases:
    """By mote; the first phase for any that is left out."""

    sends: Mapping[int, int] = field(default_factory=dict)  # of the branch below it
    samples: Mapping[int, int] = field(default_factory=dict)


class Allocation(NamedTuple):
    samples: dict[int, Mask]  # by mote that is read
    sends: dict[int, Mask]  # by mote that sends
    errors: Vector  # the quick guess at each mote's mean squared error
    radio_j: Vector
    work_j: Vector  # all but sleep and check-ins
    score: float  # infinite if a floor cannot be kept


class _Limits(NamedTuple):
    budget_j: Vector  # for a mote's own wakes
    most_bytes: Vector  # by way of leaving, as in `Ladder.sizes`, and mote


class _Choice(NamedTuple):
    ladder: Ladder
    level: int
    radio_j: float
    score: float


class Allocator:
    def __init__(self, costs: Costs, timetable: Timetable) -> None:
        self._costs, self._timetable = costs, timetable
        self._on_battery = np.array([mote.battery is not None for mote in costs.motes])
        self.sending_every = cache(
            lambda rounds: costs.sending_by(Sending(rounds, packed=costs.sending.packed), {})
        )

    def allocate(
        self, tree: Tree, check_in_tree: Tree, budget_j: Vector, thrift: float, phases: Phases
    ) -> Allocation:
        """A relay keeps back what its branch's readings cost it, which is known only afterwards."""
        size, budget_j = len(budget_j), budget_j.clip(0)
        wakes_j = {count: self.wake_j(tree, count) for count in self._timetable.send_counts}
        byte_j = np.array([self._byte_j(tree), self._byte_j(check_in_tree)])
        limits = _Limits(budget_j, np.full((2, size), np.inf))
        for _ in range(_PASSES):
            choices = self._choose(tree, check_in_tree, wakes_j, limits, thrift, phases)
            (own_j, radio_j, errors), sizes = np.zeros((3, size)), np.zeros((2, size))
            for mote, (ladder, level, its_radio_j, _) in choices.items():
                own_j[mote], errors[mote] = ladder.own_j[level, mote], ladder.errors[level, mote]
                radio_j[mote], sizes[:, mote] = its_radio_j, ladder.sizes[level, :, mote]
            bytes_j = np.tensordot(sizes, byte_j, 2)
            overloaded = np.flatnonzero((bytes_j > _MOST_ON_BYTES * budget_j) & (budget_j > 0))
            if not len(overloaded) and (own_j + radio_j <= (budget_j - bytes_j).clip(0)).all():
                break
            most_bytes = limits.most_bytes.copy()
            for relay in overloaded:
                share = 0.9 * _MOST_ON_BYTES * budget_j[relay] / bytes_j[relay]
                through = byte_j[:, :, relay] > 0
                most_bytes[through] = np.minimum(most_bytes, share * sizes)[through]
            kept_j = np.minimum(1.02 * bytes_j, _MOST_ON_BYTES * budget_j.clip(max=1e12))
            limits = _Limits(np.minimum(limits.budget_j, budget_j - kept_j), most_bytes)
        return Allocation(
            {mote: each.ladder.samples[each.level] for mote, each in choices.items() if each.level},
            {mote: each.ladder.sends for mote, each in choices.items() if each.ladder.sends.any()},
            errors,
            radio_j,
            own_j + radio_j + bytes_j,
            sum(each.score for each in choices.values()),
        )

    def _choose(
        self,
        tree: Tree,
        check_in_tree: Tree,
        wakes_j: dict[int, Vector],
        limits: _Limits,
        thrift: float,
        phases: Phases,
    ) -> dict[int, _Choice]:
        @cache
        def best_levels(count: int, send_phase: int, sample_phase: int) -> list[_Choice]:
            ladder = self._timetable.ladder(count, send_phase, sample_phase)
            radio_j = self._timetable.repeats[ladder.sends].sum() * wakes_j[count]
            cost_j = ladder.own_j + radio_j
            scores = ladder.errors + thrift * cost_j * self._on_battery
            fits = (cost_j <= limits.budget_j) & (ladder.sizes <= limits.most_bytes).all(axis=1)
            scores[~(ladder.allowed & fits)] = np.inf
            columns = scores.argmin(axis=0).tolist(), radio_j.tolist(), scores.min(axis=0).tolist()
            return [_Choice(ladder, *each) for each in zip(*columns, strict=True)]

        def choice(mote: int, count: int, send_phase: int) -> _Choice:
            return best_levels(count, send_phase, phases.samples.get(mote, 0))[mote]

        choices, relays = {mote: choice(mote, 0, 0) for mote in check_in_tree}, set(tree.values())
        for top, motes in branches(tree).items():
            options = []
            for count in self._timetable.send_counts:
                option = {mote: choice(mote, count, phases.sends.get(top, 0)) for mote in motes}
                for leaf in option.keys() - relays:
                    option[leaf] = min(choice(leaf, 0, 0), option[leaf], key=lambda c: c.score)
                options.append(option)
            scores = [sum(each.score for each in option.values()) for option in options]
            choices |= options[int(np.argmin(scores))]
        return choices

    def wake_j(self, tree: Tree, count: int) -> Vector:
        """One send of the whole tree, without its bytes or the sleep before it."""
        timetable, size = self._timetable, len(self._costs.motes)
        if not count:
            return np.zeros(size)
        rounds = min(round(timetable.length / count), timetable.check_in_rounds)
        column = Column(frozenset(tree), tree, 0.0, np.zeros(size))
        return np.asarray(rounds * self.sending_every(rounds).radio_j(column))

    def _byte_j(self, tree: Tree) -> Vector:
        """By source: what one byte costs each mote on its way."""
        byte_j = np.zeros((len(self._costs.motes),) * 2)
        for source in tree:
            mote = source
            while mote in tree:
                hop = self._costs.hops[mote][tree[mote]]
                byte_j[source, mote] += hop.child_byte_j
                byte_j[source, tree[mote]] += hop.parent_byte_j
                mote = tree[mote]
        return byte_j


def branches(tree: Tree) -> dict[int, list[int]]:
    """By the gateway's child at the top of each."""
    found = defaultdict(list)
    for mote in sorted(tree):
        top = mote
        while tree[top] in tree:
            top = tree[top]
        found[top].append(mote)
    return found
