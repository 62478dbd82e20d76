"""Given a price for each mote's energy, finds a round that is worth more than it costs.

This is a prize-collecting Steiner tree, so the search is a heuristic: grow a tree by the best
ratio of utility to price, keep the best stage of its growth, then trim and re-hang it.
"""

import copy
import heapq
import math
from collections.abc import Iterable
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from basestation.planning.marginals import Marginals, marginals
from basestation.planning.network import Column, Network, Tree
from basestation.selection.program import Vector

_BUNDLES_TRIED = 12
_MOST_TRIMMED = 100  # motes; each costs one evaluation of the utility
_RANKED_AT_ONCE = 40  # one in so many motes is taken for each ranking
_TINY = 1e-300


class Growth:
    """A tree, and the cheapest way to join each other mote to it."""

    def __init__(self, network: Network, prices: Vector) -> None:
        self.network = network
        self._sensing = prices * network.sense_j
        self._bytes = np.array(network.report_bytes)
        self._typical_bytes = max(network.report_bytes)
        child, parent, (child_j, parent_j, child_byte_j, parent_byte_j) = network.edges
        fixed = (
            prices[child] * (np.take(network.wake_j, child) + child_j) + prices[parent] * parent_j
        )
        per_byte = prices[child] * child_byte_j + prices[parent] * parent_byte_j
        # By parent: (child, price of waking it and of the exchange, price per byte).
        flat = zip(child.tolist(), fixed.tolist(), per_byte.tolist(), strict=True)
        self._edges = [list(islice(flat, len(children))) for children in network.children]
        size = len(network.ids)
        self.sense: list[int] = []
        self.paid = 0.0
        self.via: Tree = {}
        self._awake = [mote < network.gateways for mote in range(size)]
        self._fixed = [0.0 if awake else math.inf for awake in self._awake]
        self._per_byte = [0.0] * size
        self._depth = [0] * size
        self._taken = [0.0] * size  # bytes, by each neighbour of a gateway from its branch
        self._spread(range(network.gateways))

    def copy(self) -> "Growth":
        twin = copy.copy(self)
        for name in ("sense", "via", "_awake", "_fixed", "_per_byte", "_depth", "_taken"):
            setattr(twin, name, getattr(self, name).copy())
        return twin

    def price(self, mote: int) -> float:
        carriage = self.network.report_bytes[mote] * self._per_byte[mote]
        return float(self._fixed[mote] + carriage + self._sensing[mote])

    def prices(self) -> Vector:
        return np.asarray(self._fixed + self._bytes * self._per_byte + self._sensing)

    def add(self, mote: int) -> None:
        self.paid += self.price(mote)
        self.sense.append(mote)
        source, woken = mote, []
        while not self._awake[mote]:
            self._awake[mote], self._fixed[mote] = True, 0.0
            woken.append(mote)
            mote = self.via[mote]
        self._spread(woken)
        if (top := self._top(source)) != source:
            self._taken[top] += self.network.report_bytes[source]
            if self._is_full(top):
                self._route_round_full_branches()

    def add_all(self, motes: Iterable[int]) -> None:
        """Nearest first, so that later ones can hang on to earlier ones."""
        left = sorted(set(motes).difference(self.sense))
        while left:
            left.sort(key=self.price)
            taken = max(len(left) // _RANKED_AT_ONCE, 1)
            for mote in left[:taken]:
                if self.price(mote) < math.inf:
                    self.add(mote)
            left = left[taken:]

    def _top(self, mote: int) -> int:
        while self.via[mote] >= self.network.gateways:
            mote = self.via[mote]
        return mote

    def _is_full(self, top: int) -> bool:
        return self._taken[top] + self._typical_bytes > self.network.most_bytes

    def _route_round_full_branches(self) -> None:
        sources = list(range(self.network.gateways))
        for mote in range(self.network.gateways, len(self._awake)):
            top = self._top(mote) if self._awake[mote] else None
            if top is not None and not (self._taken[top] and self._is_full(top)):
                sources.append(mote)
            elif top != mote:
                self._fixed[mote] = math.inf
        self._spread(sources)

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
    reachable = [mote for mote in network.sensors if growth.price(mote) < math.inf]
    open_ = np.zeros(len(ids), bool)
    open_[reachable] = True
    number = {ids[mote]: mote for mote in reachable}
    bundles = [[number[m] for m in sorted(b)] for b in utility.bundles() if b <= number.keys()]
    worth, ceiling = marginals(utility, ids), network.ceiling * (1 - 1e-12)
    best: tuple[float, int, Tree] = (-math.inf, 0, {})
    while open_.any() and worth.value < ceiling and ceiling - growth.paid > best[0]:
        growth = _grow(growth, worth, np.flatnonzero(open_), bundles)
        open_[growth.sense] = False
        open_ &= growth.prices() < math.inf
        if worth.value > 0 and worth.value >= least_utility and worth.value - growth.paid > best[0]:
            best = (worth.value - growth.paid, len(growth.sense), growth.via)
    if not best[1]:
        return None
    return _rehang(
        network, prices, _trim(network, prices, growth.sense[: best[1]], best[2], least_utility)
    )


def spanning_round(network: Network, prices: Vector, sense: Iterable[int]) -> Column:
    """The cheapest tree found for as many of `sense` as can be reached."""
    growth = Growth(network, prices)
    growth.add_all(sense)
    return _rehang(network, prices, network.column(set(growth.sense), growth.via))


def _grow(
    growth: Growth, worth: Marginals, open_: NDArray[np.intp], bundles: list[list[int]]
) -> Growth:
    network = growth.network
    gains, prices = worth.gains()[open_], growth.prices()[open_] + _TINY
    with np.errstate(over="ignore"):
        ratios = gains / prices
    order = np.lexsort((prices, -ratios))
    best_ratio, best = ratios[order[0]], None
    chosen = set(growth.sense) if bundles else set()
    missing = [rest for bundle in bundles if (rest := [m for m in bundle if m not in chosen])]
    for rest in sorted(missing, key=lambda rest: sum(map(growth.price, rest)))[:_BUNDLES_TRIED]:
        trial = growth.copy()
        trial.add_all(rest)
        gain = network.utility(network.names(trial.sense)) - worth.value
        if (ratio := gain / (trial.paid - growth.paid + _TINY)) > best_ratio:
            best_ratio, best = ratio, trial
    if best:
        for mote in best.sense[len(growth.sense) :]:
            worth.add(mote)
        return best
    # On a large site, take several for one ranking, as long as they have not lost their worth.
    for rank, place in enumerate(order[: max(len(network.ids) // _RANKED_AT_ONCE, 1)]):
        mote = int(open_[place])
        gain = worth.gains()[mote] if rank else math.inf
        kept = gain >= 0.9 * gains[place] and (gain > 0 or not best_ratio)
        if kept and growth.price(mote) < math.inf:
            growth.add(mote)
            worth.add(mote)
    return growth


def _trim(
    network: Network, prices: Vector, sense: list[int], routes: Tree, least_utility: float
) -> Column:
    """Motes that were chosen early may since have been made redundant."""
    column = network.column(set(sense), routes)
    if len(sense) > _MOST_TRIMMED:
        return column
    relays, kept, worth = set(column.parents.values()), set(sense), column.utility
    for mote in sense[: len(sense) // 2 + 1]:
        value = network.utility(network.names(kept - {mote}))
        saved = 0.0 if mote in relays else prices[mote] * column.cost_j[mote]
        if worth - value <= saved and value > 0 and value >= least_utility:
            kept, worth = kept - {mote}, value
    return column if len(kept) == len(sense) else network.column(kept, routes)


def _rehang(network: Network, prices: Vector, column: Column) -> Column:
    """Give each mote the cheapest parent among those that are awake anyway."""
    price, hops, parents = prices.tolist(), network.hops, dict(column.parents)
    load = network.loads(column.sense, parents)

    def onward(mote: int, avoiding: int) -> float:
        """The price of a byte from `mote` to a gateway."""
        total = 0.0
        while mote in parents:
            if mote == avoiding:
                return math.inf
            parent = parents[mote]
            hop = hops[mote][parent]
            total += price[mote] * hop.child_byte_j + price[parent] * hop.parent_byte_j
            mote = parent
        return total

    for mote, size in load.items():
        best = math.inf
        for parent in (parents[mote], *hops[mote]):
            if parent in parents or parent < network.gateways:
                hop = hops[mote][parent]
                here = price[mote] * (hop.child_j + size * hop.child_byte_j)
                here += price[parent] * (hop.parent_j + size * hop.parent_byte_j)
                if here < best and (total := here + size * onward(parent, mote)) < best:
                    best, parents[mote] = total, parent
    if parents == column.parents or not _fits(network, parents):
        return column
    rehung = network.column(column.sense, parents, column.utility)
    cheaper = prices @ rehung.cost_j < prices @ column.cost_j
    return rehung if cheaper and rehung.sense == column.sense else column


def _fits(network: Network, parents: Tree) -> bool:
    def depth(mote: int) -> int:
        return 1 + depth(parents[mote]) if mote in parents else 0

    return max(map(depth, parents), default=0) <= network.most_hops
