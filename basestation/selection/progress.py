"""The best that is known so far about one flow LP. Methods propose; nothing here trusts them."""

import math

import numpy as np

from basestation.selection.demand import Demand
from basestation.selection.graph import Graph, Mask
from basestation.selection.problem import TOLERANCE
from basestation.selection.program import Vector
from basestation.selection.routing import carry, throttled

_ROUNDING = 1e-12
_SLIGHTLY = TOLERANCE / 10  # an overspending that scaling everything down can afford


class Progress:
    """`amounts` and `flows` are always feasible, and `bound` is always true."""

    def __init__(self, graph: Graph, demand: Demand) -> None:
        self.graph, self.demand = graph, demand
        self.amounts = np.zeros(len(demand.weight))
        self.flows = np.zeros(len(graph.sender))
        self.value, self.bound = 0.0, math.inf
        self.prices = np.ones(graph.size)  # those that gave the bound
        self.method = "sifting" if graph.large else "highs"  # the last that was tried

    @property
    def solved(self) -> bool:
        return self.value >= self.bound * (1 - TOLERANCE / 2)

    def try_flows(self, amounts: Vector, guide: Vector) -> None:
        """Routes the amounts as `guide` does, and scales them to just fit the fullest node.

        If a node is overspent, also tries cutting only the sets whose data pass through it.
        """
        flows, spent = self._try_scaled(amounts, guide)
        overspent = spent > 1 + _SLIGHTLY
        if overspent.any() and np.isfinite(spent).all():
            arriving, guide = throttled(self.graph, flows, 1 / np.where(overspent, spent, 1))
            kept = self.demand.per_set(np.minimum, arriving[self.demand.member])
            self._try_scaled(amounts * kept, guide)

    def _try_scaled(self, amounts: Vector, guide: Vector) -> tuple[Vector, Vector]:
        """Returns the flows and what each node spends, both before scaling."""
        amounts = np.where(amounts > _ROUNDING * amounts.max(), amounts, 0.0)
        load = self.demand.load(amounts)
        flows = carry(self.graph, load, guide, self.prices + _ROUNDING * self.prices.max())
        spent = self.graph.spent(flows, load)
        if 0 < (fullest := float(spent.max())) < math.inf:
            scale = 1.0 if abs(fullest - 1) < _ROUNDING else 1 / fullest
            if (value := scale * float(self.demand.weight @ amounts)) > self.value:
                self.value, self.amounts, self.flows = value, amounts * scale, flows * scale
        return flows, spent

    def try_prices(self, prices: Vector, shares: Vector, settled: Mask) -> tuple[Vector, Vector]:
        """Draws a bound from any prices that are not negative. Returns the cover and path prices.

        Prices that leave some set short are mended in the cheaper of two ways: raising them all,
        or paying each shortfall on the most that the set could ever send.
        """
        demand, path_prices = self.demand, self.graph.path_prices(prices)
        cover = demand.cover(path_prices, shares, settled)
        short, total = cover < 1, float(prices.sum())
        most = demand.per_set(np.minimum, self.graph.most_sent[demand.member] / demand.rate)
        bound = total + float(((1 - cover) * demand.weight)[short] @ most[short])
        if (least := float(cover.min())) > 0:
            bound = min(bound, total / least)
        if bound < self.bound:
            self.bound, self.prices = bound, prices
        return cover, path_prices

    def try_one_set(self) -> None:
        """An answer and a bound in a few milliseconds: the most promising set, along one tree."""
        demand, prices = self.demand, np.ones(self.graph.size)
        price = demand.price(self.graph.path_prices(prices))
        amounts = np.zeros(len(price))
        amounts[np.argmin(price / demand.weight)] = self.graph.unit
        self.try_flows(amounts, np.zeros(len(self.flows)))
        # The bound is best with prices that are about right in size.
        prices *= (demand.weight / price).max()
        self.try_prices(prices, np.zeros(len(demand.member)), np.zeros(len(price), bool))
