"""Fits the blocks' rounds to each other, so that together they use up the batteries that matter.

The LP's rounds are each good alone, but a cycle holds few of them, and one overworked relay then
cuts short every block that it is in. So blocks are revisited in turn. Each is improved, and its
length chosen, at prices that rise with what the other blocks take from each battery. Overspending
is allowed at first, for a fine that grows with every sweep until the last ones all but forbid it.

The constants were tuned on a grid of 250 motes and on the Intel lab's sites.
"""

import numpy as np

from basestation.planning.costs import Costs
from basestation.planning.layout import Block, Filling, cost_of, start_j, value_of
from basestation.planning.local_search import LocalSearch
from basestation.planning.network import Column
from basestation.planning.tariff import Tariff
from basestation.selection.program import Vector

_SCALE = 0.45  # of a budget; spending that much more raises its price by a factor of e
_PRICE_STEP = 0.5  # how fast a price follows its battery's use, from sweep to sweep
_FINES = (0.4, 20.0)  # times the price, in the first sweep and the last
_FORBIDDING = 1000.0
_LAST_DISCOUNTS = (0.7, 0.1)  # of the prices, so that the closing sweeps spend what is left
# These three are shares of the even price, at which all batteries together are worth the value.
_FIRST_PRICE, _LEAST_PRICE, _LEAST_FINED_PRICE = 0.02, 0.001, 0.3
_LENGTH_STEP = 0.25  # the most that a block's length changes in a sweep
_LENGTHS_TRIED = 31


class Balance:
    """`filling` need not be affordable, and `prices` are a first guess."""

    def __init__(
        self, costs: Costs, search: LocalSearch, filling: Filling, budget_j: Vector, prices: Vector
    ) -> None:
        self._costs, self._search, self._filling = costs, search, list(filling)
        limited = np.isfinite(budget_j)
        self._budget_j = np.clip(budget_j, 1e-9, 1e12)
        self._spent_j = cost_of(costs, filling)
        self._even = limited * value_of(filling) / max(limited.sum(), 1) / self._budget_j
        self._prices = limited * prices + _FIRST_PRICE * self._even
        self._random = np.random.default_rng(0)

    def run(self, sweeps: int) -> Filling:
        """The result is nearly always affordable, but not surely."""
        for sweep, fine in enumerate(np.geomspace(*_FINES, sweeps)):
            fined = self._prices + sweep / sweeps * _LEAST_FINED_PRICE * self._even
            self._sweep(self._prices, fine * fined)
            over = np.clip((self._spent_j / self._budget_j - 1) / _SCALE, -1, 1)
            self._prices *= np.exp(_PRICE_STEP * over)
            self._prices = np.maximum(self._prices, _LEAST_PRICE * self._even)
        for discount in _LAST_DISCOUNTS:
            self._sweep(discount * self._prices, _FORBIDDING * (self._prices + self._even))
        return [entry for entry in self._filling if entry[1].utility]

    def _sweep(self, prices: Vector, fines: Vector) -> None:
        """`prices` are those of a battery that is just used up."""
        costs, scale_j = self._costs, _SCALE * self._budget_j
        for place in self._random.permutation(len(self._filling)):
            block, column, length = self._filling[place]
            self._spent_j -= cost_of(costs, [(block, column, length)])
            left_j, turns = self._budget_j - self._spent_j, block.repeats * length
            price = prices * np.exp(np.minimum(-left_j / scale_j, 10))
            starts_j = block.repeats * start_j(costs, block, column)
            each_round = Tariff(price, scale_j / turns, (left_j - starts_j) / turns, fines)
            column = self._search.improve(column, each_round)
            length = self._length(block, column, length, Tariff(price, scale_j, left_j, fines))
            self._filling[place] = block, column, length
            self._spent_j += cost_of(costs, [(block, column, length)])

    def _length(self, block: Block, column: Column, length: int, tariff: Tariff) -> int:
        """The most profitable, among those near enough for the round to adapt in the next sweep."""
        reach = max(_LENGTH_STEP * length, self._costs.batch_rounds)
        lengths = np.linspace(length - reach, length + reach, _LENGTHS_TRIED).round()
        lengths = np.unique(lengths.clip(1, block.room))
        cost_j = self._costs.run_j(column, lengths) + start_j(self._costs, block, column)
        charges = tariff.charges(block.repeats * cost_j).sum(axis=1)
        return int(lengths[np.argmax(block.repeats * lengths * column.utility - charges)])
