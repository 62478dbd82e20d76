"""A site reduced to numbers: what each part of a round costs each mote, in joules."""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Set
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from basestation.selection.program import Vector
from basestation.selection.utilities import Utility

_LARGE = 150  # motes

Tree = dict[int, int]
"""Each awake mote's parent."""


class Hop(NamedTuple):
    child_j: float  # for the exchange, whatever it carries
    parent_j: float
    child_byte_j: float
    parent_byte_j: float


@dataclass(frozen=True, eq=False)
class Column:
    """A round, by mote number."""

    sense: frozenset[int]
    parents: Tree
    utility: float
    cost_j: Vector


@dataclass(frozen=True, eq=False)
class Network:
    """Motes are numbered from 0, gateways first."""

    ids: list[str]
    gateways: int
    utility: Utility
    hops: list[dict[int, Hop]]  # by child, then by parent
    wake_j: list[float]
    sense_j: list[float]
    report_bytes: list[float]  # 0: the mote has no sensors
    most_hops: int
    restart_j: list[float] = field(default_factory=list)  # of the radio, after a nap in a round
    most_bytes: float = math.inf  # that a relay can take from its children, per round
    most_children: float = math.inf  # of a relay

    @property
    def large(self) -> bool:
        """A large site gets fewer searches, and a looser bound."""
        return len(self.ids) > _LARGE

    @cached_property
    def children(self) -> list[list[int]]:
        children: list[list[int]] = [[] for _ in self.ids]
        for child, hops in enumerate(self.hops):
            for parent in hops:
                children[parent].append(child)
        return children

    @cached_property
    def edges(self) -> tuple[NDArray[np.intp], NDArray[np.intp], Vector]:
        """Every hop, in the order of `children`: its child, its parent, and rows of `Hop`."""
        pairs = [(c, parent) for parent, children in enumerate(self.children) for c in children]
        children, parents = np.array(pairs, np.intp).reshape(-1, 2).T
        return children, parents, np.reshape([self.hops[c][p] for c, p in pairs], (-1, 4)).T

    @cached_property
    def sensors(self) -> list[int]:
        """The motes whose readings can be worth something."""
        useful = set(self.utility.nodes)
        return [n for n, name in enumerate(self.ids) if self.report_bytes[n] and name in useful]

    @cached_property
    def ceiling(self) -> float:
        """The worth of a round in which every mote reports."""
        return self.utility(self.names(self.sensors))

    def names(self, motes: Iterable[int]) -> frozenset[str]:
        return frozenset(self.ids[mote] for mote in motes)

    def named(self, tree: Tree) -> dict[str, str]:
        return {self.ids[mote]: self.ids[parent] for mote, parent in tree.items()}

    def column(
        self, sense: Set[int], routes: Mapping[int, int], utility: float | None = None
    ) -> Column:
        """The round in which `sense` report along `routes`; motes that carry nothing sleep.

        Where a relay cannot take them all, the motes that are worth least are left out.
        """
        if len(fitting := self.within_limits(sense, routes)) < len(sense):
            sense, utility = fitting, None
        cost = [0.0] * len(self.ids)
        parents: Tree = {}
        for source in sorted(sense):
            cost[source] += self.sense_j[source]
            mote, size = source, self.report_bytes[source]
            while mote >= self.gateways:
                parent = routes[mote]
                hop = self.hops[mote][parent]
                if mote not in parents:
                    parents[mote] = parent
                    cost[mote] += self.wake_j[mote] + hop.child_j
                    cost[parent] += hop.parent_j
                cost[mote] += size * hop.child_byte_j
                cost[parent] += size * hop.parent_byte_j
                mote = parent
        relays = [r for r in set(parents.values()) if parents.get(r, 0) >= self.gateways]
        siblings = Counter(parents[relay] for relay in relays)
        for relay in relays if self.restart_j else ():
            cost[relay] += self.restart_j[relay] * (1 - 1 / siblings[parents[relay]])
        utility = self.utility(self.names(sense)) if utility is None else utility
        return Column(frozenset(sense), parents, utility, np.array(cost))

    def within_limits(self, sense: Set[int], routes: Mapping[int, int]) -> Set[int]:
        """As many of `sense` as the relays on `routes` can take."""
        if len(sense) <= self._always_fitting:
            return sense
        kept: set[int] = set()
        taken: dict[int, float] = defaultdict(float)
        children: dict[int, set[int]] = defaultdict(set)
        for source in sorted(sense, key=self._ranks.__getitem__):
            size, mote, hops = self.report_bytes[source], source, []
            while (relay := routes[mote]) >= self.gateways:
                full = len(children[relay]) >= self.most_children and mote not in children[relay]
                if full or (taken[relay] and taken[relay] + size > self.most_bytes):
                    break
                hops.append((mote, relay))
                mote = relay
            else:
                kept.add(source)
                for child, relay in hops:
                    taken[relay] += size
                    children[relay].add(child)
        return kept

    @cached_property
    def _always_fitting(self) -> float:
        return min(self.most_children, self.most_bytes / (max(self.report_bytes) or 1))

    @cached_property
    def _ranks(self) -> list[int]:
        """Each mote's place by what it is worth alone, the best first."""
        useful = [self.ids[mote] for mote in self.sensors]
        worth = np.zeros(len(self.ids))
        worth[self.sensors] = self.utility.gains(frozenset(), useful)
        return np.argsort(np.argsort(-worth, kind="stable")).tolist()  # type: ignore[no-any-return]

    def loads(self, sense: Iterable[int], parents: Tree) -> dict[int, float]:
        """The bytes that each awake mote sends."""
        load = dict.fromkeys(parents, 0.0)
        for source in sense:
            mote = source
            while mote in parents:
                load[mote] += self.report_bytes[source]
                mote = parents[mote]
        return load

    def shortest_paths(self, length: Callable[[int, int], float]) -> Tree:
        """`length(child, parent)` is infinite where a hop may not be used."""
        routes: Tree = {}
        best = dict.fromkeys(range(self.gateways), 0.0)
        queue = [(0.0, 0, gateway) for gateway in best]
        while queue:
            distance, depth, parent = heapq.heappop(queue)
            if distance > best[parent] or depth >= self.most_hops:
                continue
            for child in self.children[parent]:
                through = distance + length(child, parent)
                if through < best.get(child, math.inf):
                    best[child], routes[child] = through, parent
                    heapq.heappush(queue, (through, depth + 1, child))
        return routes

    def priced_paths(self, prices: Vector) -> Tree:
        price = prices.tolist()

        def length(child: int, parent: int) -> float:
            hop, size = self.hops[child][parent], max(self.report_bytes[child], 1)
            own_j = self.wake_j[child] + hop.child_j + size * hop.child_byte_j
            return float(
                price[child] * own_j + price[parent] * (hop.parent_j + size * hop.parent_byte_j)
            )

        return self.shortest_paths(length)
