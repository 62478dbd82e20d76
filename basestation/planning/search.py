"""Given a price for each mote's energy, finds a round that is worth more than it costs.

This is a prize-collecting Steiner tree, so the search is a heuristic: grow a tree by the best
ratio of utility to price, keep the best stage of its growth, then trim and re-hang it.
"""

import copy
import heapq
import math
from collections.abc import Iterable

import numpy as np

from basestation.planning.network import Column, Network, Tree
from basestation.selection.program import Vector

_BUNDLES_TRIED = 12
_TINY = 1e-300


class Growth:
    """A tree, and the cheapest way to join each other mote to it."""

    def __init__(self, network: Network, prices: Vector) -> None:
        self.network = network
        self._prices = price = prices.tolist()
        self._typical_bytes = max(network.report_bytes)
        # By parent: (child, price of waking it and of the exchange, price per byte).
        self._edges = [
            [
                (
                    child,
                    price[child] * (network.wake_j[child] + hop.child_j)
                    + price[parent] * hop.parent_j,
                    price[child] * hop.child_byte_j + price[parent] * hop.parent_byte_j,
                )
                for child in children
                for hop in (network.hops[child][parent],)
            ]
            for parent, children in enumerate(network.children)
        ]
        size = len(network.ids)
        self.sense: list[int] = []
        self.paid = 0.0
        self.via: Tree = {}
        self._awake = [mote < network.gateways for mote in range(size)]
        self._fixed = [0.0 if awake else math.inf for awake in self._awake]
        self._per_byte = [0.0] * size
        self._depth = [0] * size
        self._spread(range(network.gateways))

    def copy(self) -> "Growth":
        twin = copy.copy(self)
        for name in ("sense", "via", "_awake", "_fixed", "_per_byte", "_depth"):
            setattr(twin, name, getattr(self, name).copy())
        return twin

    def price(self, mote: int) -> float:
        network = self.network
        own = self._prices[mote] * network.sense_j[mote]
        return float(self._fixed[mote] + network.report_bytes[mote] * self._per_byte[mote] + own)

    def add(self, mote: int) -> None:
        self.paid += self.price(mote)
        self.sense.append(mote)
        woken = []
        while not self._awake[mote]:
            self._awake[mote], self._fixed[mote] = True, 0.0
            woken.append(mote)
            mote = self.via[mote]
        self._spread(woken)

    def add_all(self, motes: Iterable[int]) -> None:
        """Nearest first, so that later ones can hang on to earlier ones."""
        left = set(motes).difference(self.sense)
        while left:
            nearest = min(sorted(left), key=self.price)
            if self.price(nearest) == math.inf:
                return
            self.add(nearest)
            left.remove(nearest)

    def _spread(self, sources: Iterable[int]) -> None:
        fixed, per_byte, awake, size = self._fixed, self._per_byte, self._awake, self._typical_bytes
        queue = sorted((size * per_byte[mote], mote) for mote in sources)
        while queue:
            distance, parent = heapq.heappop(queue)
            if (
                distance > fixed[parent] + size * per_byte[parent]
                or self._depth[parent] >= self.network.most_hops
            ):
                continue
            for child, hop_fixed, hop_byte in self._edges[parent]:
                through = distance + hop_fixed + size * hop_byte
                if (
                    through < (fixed[child] + size * per_byte[child]) * (1 - 1e-12)
                    and not awake[child]
                ):
                    fixed[child], per_byte[child] = (
                        fixed[parent] + hop_fixed,
                        per_byte[parent] + hop_byte,
                    )
                    self.via[child], self._depth[child] = parent, self._depth[parent] + 1
                    heapq.heappush(queue, (fixed[child] + size * per_byte[child], child))


def best_round(network: Network, prices: Vector, least_utility: float = 0.0) -> Column | None:
    """The most profitable round found that is not empty, even if it makes a loss."""
    growth = Growth(network, prices)
    utility, ids = network.utility, network.ids
    open_ = [mote for mote in network.sensors if growth.price(mote) < math.inf]
    ceiling = utility(network.names(open_))
    number = {ids[mote]: mote for mote in open_}
    bundles = [[number[m] for m in sorted(b)] for b in utility.bundles() if b <= number.keys()]
    best: tuple[float, list[int], Tree] = (-math.inf, [], {})
    value = 0.0
    while open_ and value < ceiling and ceiling - growth.paid > best[0]:
        growth = _grow(growth, open_, bundles, value)
        value = utility(network.names(growth.sense))
        chosen = set(growth.sense)
        open_ = [mote for mote in open_ if mote not in chosen]
        if value > 0 and value >= least_utility and value - growth.paid > best[0]:
            best = (value - growth.paid, growth.sense.copy(), growth.via)
    return _polish(network, prices, best[1], best[2], least_utility) if best[1] else None


def spanning_round(network: Network, prices: Vector, sense: Iterable[int]) -> Column:
    """The cheapest tree found for as many of `sense` as can be reached."""
    growth = Growth(network, prices)
    growth.add_all(sense)
    return _polish(network, prices, growth.sense, growth.via, None)


def _grow(growth: Growth, open_: list[int], bundles: list[list[int]], value: float) -> Growth:
    network = growth.network
    chosen = network.names(growth.sense)
    gains = network.utility.gains(chosen, [network.ids[mote] for mote in open_])
    prices = np.array([growth.price(mote) for mote in open_]) + _TINY
    with np.errstate(over="ignore"):
        ratios = gains / prices
    order = np.lexsort((prices, -ratios))
    best_ratio, best = ratios[order[0]], None
    missing = [
        rest for bundle in bundles if (rest := [m for m in bundle if network.ids[m] not in chosen])
    ]
    for rest in sorted(missing, key=lambda rest: sum(map(growth.price, rest)))[:_BUNDLES_TRIED]:
        trial = growth.copy()
        trial.add_all(rest)
        ratio = (network.utility(network.names(trial.sense)) - value) / (
            trial.paid - growth.paid + _TINY
        )
        if ratio > best_ratio:
            best_ratio, best = ratio, trial
    if best:
        return best
    growth.add(open_[order[0]])
    # On a large site, take several for one ranking, as long as they have not lost their worth.
    for place in order[1 : len(network.ids) // 40]:
        gain = network.utility.gains(network.names(growth.sense), [network.ids[open_[place]]])[0]
        if gain >= 0.9 * gains[place] and (gain > 0 or not best_ratio):
            growth.add(open_[place])
    return growth


def _polish(
    network: Network, prices: Vector, sense: list[int], routes: Tree, least_utility: float | None
) -> Column:
    column = network.column(set(sense), routes)
    if least_utility is not None and len(sense) <= 100:
        relays = set(column.parents.values())
        for mote in sense[:-1]:  # those chosen early may since have been made redundant
            rest = column.sense - {mote}
            value = network.utility(network.names(rest))
            saved = 0.0 if mote in relays else prices[mote] * column.cost_j[mote]
            if column.utility - value <= saved and value > 0 and value >= least_utility:
                column = network.column(rest, routes)
    parents = dict(column.parents)
    load = dict.fromkeys(parents, 0.0)
    for mote in column.sense:
        size = network.report_bytes[mote]
        while mote in parents:
            load[mote] += size
            mote = parents[mote]
    for mote in column.parents:
        options = [p for p in network.hops[mote] if p in parents or p < network.gateways]
        parents[mote] = min(
            options, key=lambda p: _hanging_price(network, prices, parents, mote, p, load[mote])
        )
    rehung = network.column(column.sense, parents)
    return (
        rehung
        if prices @ rehung.cost_j < prices @ column.cost_j and _fits(network, parents)
        else column
    )


def _hanging_price(
    network: Network, prices: Vector, parents: Tree, mote: int, parent: int, size: float
) -> float:
    hop = network.hops[mote][parent]
    price = prices[mote] * hop.child_j + prices[parent] * hop.parent_j
    child = mote
    while True:
        price += size * (prices[child] * hop.child_byte_j + prices[parent] * hop.parent_byte_j)
        if parent == mote or parent < network.gateways:
            return math.inf if parent == mote else float(price)
        child, parent = parent, parents[parent]
        hop = network.hops[child][parent]


def _fits(network: Network, parents: Tree) -> bool:
    def depth(mote: int) -> int:
        return 1 + depth(parents[mote]) if mote in parents else 0

    return max(map(depth, parents), default=0) <= network.most_hops
