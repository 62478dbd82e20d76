"""The best mix of rounds within every battery, by column generation."""

import math
from collections.abc import Mapping

import numpy as np

from basestation.planning.local_search import LocalSearch
from basestation.planning.network import Column, Network
from basestation.planning.search import best_round, spanning_round
from basestation.planning.tariff import Tariff
from basestation.selection.program import Program, Vector

_GOOD_ENOUGH = 0.999  # of every mote reporting in every round
_SHAKING = 0.25
_SOLVES = 4  # in a pass of polishing
_POLISHED = 20  # rounds, for each of those
_WORTH_GOING_ON = 1.002
_SMOOTHING = (0.8, 0.5, 0.0)  # of the LP's prices, which swing wildly while columns are few


class Mixer:
    """The LP: maximise the sum of count x utility, within `budget_j` and `rounds`."""

    def __init__(
        self,
        network: Network,
        budget_j: Vector,
        rounds: float,
        least_utility: float = 0.0,
        everyone: bool = False,
    ) -> None:
        """With `everyone`, every round reads all the motes that it can."""
        self.network = network
        self.local = LocalSearch(network, everyone)
        self.everyone = everyone
        self.columns: list[Column] = []
        self.counts = np.zeros(0)
        self.value = 0.0
        self.random = np.random.default_rng(0)
        self._least_utility = least_utility
        self._limited = np.isfinite(budget_j)
        self._scale_j = np.where(
            self._limited, np.maximum(budget_j, 1e-3 * max(network.wake_j) or 1e-9), math.inf
        )
        # The LP sees each budget as 1, and the best possible round as worth 1.
        self._unit = network.ceiling or 1.0
        self._program = Program()
        self._seen: set[tuple[frozenset[int], frozenset[tuple[int, int]]]] = set()
        for _ in range(len(budget_j) + 1):
            self._program.row({})
        # With a floor, an empty round is worse than any trade of utility could make up for.
        self._bonus = 1000.0 if least_utility else 0.0
        self.limit(budget_j, rounds)
        self.prices = self.centre = np.zeros(len(budget_j))  # the LP's, and a running mean
        self._round_price = 0.0

    def limit(self, budget_j: Vector, rounds: float) -> None:
        for mote in np.flatnonzero(self._limited).tolist():
            self._program.limit_row(mote, -math.inf, max(budget_j[mote], 0) / self._scale_j[mote])
        self._program.limit_row(len(budget_j), -math.inf, rounds)
        self._rounds = rounds

    def add(self, column: Column) -> bool:
        key = (column.sense, frozenset(column.parents.items()))
        if key in self._seen or column.utility < self._least_utility:
            return False
        self._seen.add(key)
        self.columns.append(column)
        shares = column.cost_j / self._scale_j
        rows = {int(mote): shares[mote] for mote in np.flatnonzero(shares)} | {len(shares): 1.0}
        self._program.variable(column.utility / self._unit + self._bonus, rows=rows)
        return True

    def seed(self, steps: int) -> Vector:
        """A varied first stock: each round raises the prices of the motes that it overworks.

        Gives the prices that this settles on, which are rougher but steadier than the LP's.
        """
        each_j = self._scale_j / self._rounds
        prices = 0.3 * self._unit / len(each_j) / each_j
        for step in range(steps):
            column = self.search(prices)
            if column is None:
                break
            self.add(column)
            worth_it = column.utility > prices @ column.cost_j or self._least_utility > 0
            pressure = np.minimum(worth_it * column.cost_j / each_j - 1, 4)
            prices = prices * np.exp(pressure * 0.35 / math.sqrt(1 + step / 4))
            self.centre = 0.8 * self.centre + 0.2 * prices
        return self.centre

    def improve(self, steps: int) -> None:
        """Solve, adding rounds that the prices call for until none is found or steps run out."""
        self._solve()
        for _ in range(steps):
            if self.saturated():
                return
            for weight in _SMOOTHING:
                prices = weight * self.centre + (1 - weight) * self.prices
                column = self.search(prices)
                if column and self._profit(column) > 1e-9 * self._unit and self.add(column):
                    self.centre = prices
                    break
            else:
                return
            self._solve()

    def take_over(self, other: "Mixer", routes: Mapping[int, int] | None = None) -> None:
        """Start from another's rounds, along `routes` if this network has no others."""
        for column in other.columns:
            self.add(
                self.network.column(column.sense, routes, column.utility) if routes else column
            )
        self.centre = other.centre

    def find(self) -> None:
        """A large site's searches are slow, and are better spent on fitting its blocks together."""
        large = self.network.large
        self.seed(40 if large else 60)
        self.improve(10 if large else 70)
        self.polish(0 if large else 3)

    def polish(self, passes: int) -> None:
        """The mix's rounds just break even, so any small change that gains gives a new one."""
        for _ in range(passes):
            before = self.value
            for _ in range(_SOLVES):
                if self.saturated():
                    return
                for place in self.random.permutation(np.flatnonzero(self.counts))[:_POLISHED]:
                    column = self.columns[place]
                    # Other prices first, to get away from where the last search stopped.
                    noise = np.exp(self.random.normal(0, _SHAKING, len(self.prices)))
                    for prices in (noise * self.prices, self.prices):
                        column = self.local.improve(column, Tariff.flat(self._positive(prices)))
                        if self._profit(column) > 1e-9 * self._unit:
                            self.add(column)
                self._solve()
            if self.value < before * _WORTH_GOING_ON:
                return

    def search(self, prices: Vector) -> Column | None:
        if self.everyone:
            return spanning_round(self.network, self._positive(prices), self.network.sensors)
        return best_round(self.network, self._positive(prices), self._least_utility)

    def saturated(self) -> bool:
        return self.value >= _GOOD_ENOUGH * self._unit * self._rounds

    def _positive(self, prices: Vector) -> Vector:
        """Spare energy is still not to be wasted: among equal rounds, take the cheaper."""
        return prices + 1e-9 * self._unit / np.minimum(self._scale_j, 1e6)

    def _profit(self, column: Column) -> float:
        return float(
            column.utility
            + self._bonus * self._unit
            - self.prices @ column.cost_j
            - self._round_price
        )

    def _solve(self) -> None:
        if self.columns:
            outcome = self._program.solve(presolve="off")
            if outcome.x is None:  # numerical trouble; running no round at all is always feasible
                self.counts = np.zeros(len(self.columns))
                return
            self.counts = outcome.x
            self.value = float(outcome.x @ [column.utility for column in self.columns])
            duals = np.abs(outcome.duals) * self._unit
            self.prices, self._round_price = duals[:-1] / self._scale_j, float(duals[-1])
