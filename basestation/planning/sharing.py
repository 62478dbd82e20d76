"""Shares energy out so that every mote is read as often, and as evenly, as it can be.

This plans a site that has no utility, and spends what a utility leaves over. Each block may open
with a wider round, which reads more motes than the utility wants there. The aim is the mean over
motes of the logarithm of their readings, so doubling any mote's readings is worth the same. The
logarithm of what each battery has left is added, which keeps within budgets and gives each a price.

Blocks are revisited one at a time. Each gets the round and length that suit the others best, and
with each pass the batteries count for less, until next to nothing is left in those that limit.
"""

from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from basestation.planning.costs import Costs
from basestation.planning.layout import Block, Cycle, Filling, start_j
from basestation.planning.network import Column
from basestation.planning.search import best_round
from basestation.selection.program import Vector
from basestation.selection.utilities import Additive
from protocol.timing import MAX_DUTIES

_THRIFT = (0.25, 0.12, 0.06, 0.03, 0.015, 0.005, 0.001)  # the batteries' weight, in each pass
_EVENNESS = 0.8  # a block counts for this power of its length, so that readings spread over time
_LEAST_SHARE = 0.002  # of the rounds; a mote that is never read counts as read in this many
_EAGERNESS = (1.0, 1.5, 3.0)  # at the best prices a mote is only just worth reading, so try more
_ROUNDS_KEPT = 8
_LENGTHS_TRIED = 30


class Opening(NamedTuple):
    """The first rounds of a block, and what they add to its cost and to each mote's readings."""

    column: Column | None
    length: int
    cost_j: Vector
    reads: Vector


class Sharing:
    def __init__(self, costs: Costs, cycle: Cycle, base: Filling, spare_j: Vector) -> None:
        """`spare_j` is what the batteries have beyond `base`."""
        network = costs.network
        self._costs, self._cycle = costs, cycle
        self._base = {block: (column, length) for block, column, length in base}
        self._sensors = np.flatnonzero(network.report_bytes)
        self._limited = np.isfinite(spare_j)
        self._spare_j = np.where(self._limited, np.maximum(spare_j, 1e-9), 1e12)
        self._found: deque[Column] = deque(maxlen=_ROUNDS_KEPT)
        none = np.zeros(len(spare_j))
        self._none = Opening(None, 0, none, none)
        self.openings = dict.fromkeys(cycle.blocks, self._none)
        self._left_j, self._reads = none.copy(), none + _LEAST_SHARE
        self._duties = none + 1  # one is kept for the round that ends long silences
        for block, column, length in base:
            self._reads[list(column.sense)] += self._worth(block, length)
            self._duties[list(column.parents)] += 1

    def share(self, searches: int, first: Column) -> None:
        """Look for a new round about `searches` times in all. `first` is one to start from."""
        blocks, visits = self._cycle.blocks, 0
        every = max(1, round(len(_THRIFT) * len(blocks) / searches))
        self._found.append(first)
        for number, thrift in enumerate(_THRIFT):
            for place, block in enumerate(blocks):
                if not number:  # or the first blocks would take it all
                    self._left_j += self._spare_j * block.room * block.repeats / self._cycle.rounds
                if (place + number) % every == 0:
                    self._search(block, thrift, _EAGERNESS[visits % len(_EAGERNESS)])
                    visits += 1
                self._choose(block, thrift)

    def prices(self) -> Vector:
        """The share by which a further joule would raise the readings, at the end."""
        return self._prices(_THRIFT[-1]) / len(self._sensors)

    def _prices(self, thrift: float) -> Vector:
        return np.asarray(self._limited * thrift / self._left_j)

    def _worth(self, block: Block, length: float | Vector) -> Vector:
        share = block.room * block.repeats / self._cycle.rounds
        return np.asarray(share * (length / block.room) ** _EVENNESS)

    def _search(self, block: Block, thrift: float, eagerness: float) -> None:
        network, length = self._costs.network, self.openings[block].length or block.room / 2
        gains = eagerness * self._worth(block, length) / (length * block.repeats) / self._reads
        prices = self._prices(thrift) + 1e-9 / self._spare_j
        base, _ = self._base.get(block, (None, 0))
        if base:
            gains[list(base.sense)] = 1000 * (gains.max() + prices @ base.cost_j)
        weights = {network.ids[mote]: float(gains[mote]) for mote in self._sensors}
        column = best_round(replace(network, utility=Additive(weights)), prices)
        if column:
            self._found.append(network.column(column.sense, column.parents))

    def _choose(self, block: Block, thrift: float) -> None:
        old = self.openings[block]
        self._book(old, -1)
        base, _ = self._base.get(block, (None, 0))
        best, best_score = self._none, self._scores(self._none.cost_j, self._none.reads, thrift)
        steps = np.linspace(1, block.room, _LENGTHS_TRIED).round()
        near = [old.length - 1, old.length, old.length + 1]
        batches = np.arange(0, block.room, self._costs.sending.rounds)[-_LENGTHS_TRIED:]
        lengths = np.unique(np.concatenate([steps, near, batches]).clip(1, block.room))
        for column in dict.fromkeys([old.column, *self._found]):
            if column is None or (base and not column.sense > base.sense):
                continue
            if self._duties[list(column.parents)].max(initial=0) >= MAX_DUTIES:
                continue
            cost_j, reads = self._effects(block, column, lengths)
            scores = self._scores(cost_j, reads, thrift)
            if scores[at := int(scores.argmax())] > best_score:
                best_score = scores[at]
                best = Opening(column, int(lengths[at]), cost_j[at], reads[at])
        self.openings[block] = best
        self._book(best, 1)

    def _effects(self, block: Block, column: Column, lengths: Vector) -> tuple[Vector, Vector]:
        """A row for each length of the opening."""
        costs, (base, base_length) = self._costs, self._base.get(block, (None, 0))
        cost_j = costs.run_j(column, lengths) + start_j(costs, block, column)
        reads = np.zeros(cost_j.shape)
        reads[:, list(column.sense)] = self._worth(block, lengths)[:, None]
        if base:
            cost_j += costs.run_j(base, np.maximum(base_length - lengths, 0))
            cost_j -= costs.run_j(base, np.array([base_length])) + start_j(costs, block, base)
            sense = list(base.sense)
            reads[:, sense] = np.maximum(reads[:, sense] - self._worth(block, base_length), 0)
        return block.repeats * cost_j, reads

    def _scores(self, cost_j: Vector, reads: Vector, thrift: float) -> Vector:
        left_j = (self._left_j - cost_j)[..., self._limited]
        read = np.log((self._reads + reads)[..., self._sensors]).sum(axis=-1)
        kept = np.log(np.maximum(left_j, 1e-300)).sum(axis=-1)
        return np.where((left_j > 0).all(axis=-1), read + thrift * kept, -np.inf)

    def _book(self, opening: Opening, sign: int) -> None:
        self._left_j -= sign * opening.cost_j
        self._reads += sign * opening.reads
        if opening.column:
            self._duties[list(opening.column.parents)] += sign
