"""Fits the blocks' rounds to each other, so that together they use up the batteries that matter.

The LP's rounds are each good alone, but a cycle holds few of them, and one overworked relay then
cuts short every block that it is in. So blocks are revisited in turn. Each is improved, and its
length chosen, at prices that rise with what the other blocks take from each battery. Overspending
is allowed at first, for a fine that grows with every sweep until the last ones forbid it.
"""

import numpy as np

from basestation.planning.costs import Costs
from basestation.planning.layout import Block, Filling, cost_of, start_j, value_of
from basestation.planning.local_search import LocalSearch, Tariff
from basestation.planning.network import Column
from basestation.selection.program import Vector

P = dict(scale=.5, step=.6, f0=.2, f1=6, least=.02, floor=.3, move=.25)
_LAST_DISCOUNTS = (0.7, 0.1)  # of the prices, in the sweeps that forbid overspending
_LENGTHS_TRIED = 60


class Balance:
    def __init__(
        self, costs: Costs, search: LocalSearch, filling: Filling, budget_j: Vector, prices: Vector
    ) -> None:
        self._costs, self._search = costs, search
        self.filling = list(filling)
        self._limited = np.isfinite(budget_j)
        self._budget_j = np.clip(budget_j, 1e-9, 1e12)
        self._spent_j = sum(self._cost_j(*entry) for entry in filling)
        # The price at which all batteries together would be worth the whole value.
        self._even = self._limited * value_of(filling) / self._limited.sum() / self._budget_j
        self._prices = self._limited * prices + P["least"] * self._even
        self._random = np.random.default_rng(0)

    def run(self, sweeps: int) -> Filling:
        for progress in np.linspace(0, 1, sweeps):
            fine = P["f0"] * (P["f1"] / P["f0"]) ** progress
            self._sweep(self._prices, fine * (self._prices + progress * P["floor"] * self._even))
            over = np.clip((self._spent_j / self._budget_j - 1) / P["scale"], -1, 1)
            self._prices = np.maximum(self._prices * np.exp(P["step"] * over), 1e-3 * self._even)
            if P.get("v"): print(round(value_of(self.filling),1), (self._spent_j/self._budget_j).max().round(2), (self._spent_j>self._budget_j).sum(), np.mean([e[2] for e in self.filling]).round(1))
        for discount in _LAST_DISCOUNTS:
            self._sweep(discount * self._prices, 1000 * (self._prices + self._even))
            if P.get("v"): print(round(value_of(self.filling),1), (self._spent_j/self._budget_j).max().round(2), (self._spent_j>self._budget_j).sum(), np.mean([e[2] for e in self.filling]).round(1))
        return self.filling

    def _sweep(self, prices: Vector, fines: Vector) -> None:
        """`prices` are those of a battery that is just used up."""
        budget_j, scale_j = self._budget_j, P["scale"] * self._budget_j
        for place in self._random.permutation(len(self.filling)):
            block, column, length = self.filling[place]
            self._spent_j -= self._cost_j(block, column, length)
            left_j, turns = budget_j - self._spent_j, block.repeats * length
            price = prices * np.exp(np.minimum(-left_j / scale_j, 10))
            starts_j = block.repeats * start_j(self._costs, block, column)
            tariff = Tariff(price, scale_j / turns, (left_j - starts_j) / turns, fines)
            column = self._search.improve(column, tariff)
            length = self._length(block, column, length, Tariff(price, scale_j, left_j, fines))
            self.filling[place] = block, column, length
            self._spent_j += self._cost_j(block, column, length)

    def _length(self, block: Block, column: Column, length: int, tariff: Tariff) -> int:
        """The most profitable, among those near enough for the round to adapt in the next sweep."""
        reach = max(round(P["move"] * length), 1)
        lengths = np.linspace(length - reach, length + reach, min(2*reach+1,_LENGTHS_TRIED)).round()
        lengths = np.unique(lengths.clip(1, block.room))
        cost_j = self._costs.run_j(column, lengths) + start_j(self._costs, block, column)
        charges = tariff.charges(block.repeats * cost_j).sum(axis=1)
        return int(lengths[np.argmax(block.repeats * lengths * column.utility - charges)])

    def _cost_j(self, block: Block, column: Column, length: int) -> Vector:
        return cost_of(self._costs, [(block, column, length)])
