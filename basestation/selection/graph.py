"""A problem's network as arrays, without the nodes and links that can never be used.

Nodes are numbered from 0, and the root's number is `size`. Costs are shares of the paying node's
energy, so every node may spend 1, and a node's price is that of all its energy.
"""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from basestation.errors import InputError
from basestation.selection.problem import Problem
from basestation.selection.program import Vector

Numbers = NDArray[np.intp]
Mask = NDArray[np.bool_]
_LARGE = 300  # nodes; up to here the simplex method on a whole LP is as quick as anything


class Graph:
    """Links are sorted by receiver, then by sender."""

    def __init__(self, problem: Problem) -> None:
        self.root, self.utility = problem.root, problem.utility
        self.nodes = [node.id for node in problem.nodes]
        self.size = len(self.nodes)
        energy = np.array([*(node.energy for node in problem.nodes), np.inf], float)
        sense = _shares(np.array([node.sense for node in problem.nodes], float), energy[:-1])
        can_sense = np.isfinite(sense)
        self.sense = np.where(can_sense, sense, 0.0)
        self._read_links(problem, energy)
        strain = self.path_prices(np.ones(self.size))
        connected = np.isfinite(strain)
        self._keep_nodes(connected)
        strain, can_sense = strain[connected], can_sense[connected]

        self.large = self.size > _LARGE
        self.number = {name: place for place, name in enumerate(self.nodes)}
        useful = set(self.utility.nodes)
        self.sensors = [
            n for n, able in zip(self.nodes, can_sense, strict=True) if able and n in useful
        ]
        strain = strain[self.numbers(self.sensors)]
        self.free = frozenset(self.sensors[place] for place in np.flatnonzero(strain == 0))
        if self.free and self.utility(self.free):
            raise InputError(
                f"{min(self.free)!r} senses and sends for free, so there is no optimum; give it a cost"
            )
        # Solvers count amounts in this unit, which keeps their numbers near 1.
        lasts = np.sort(1 / strain[strain > 0])
        self.unit = float(lasts[len(lasts) // 2]) if len(lasts) else 1.0

    @cached_property
    def most_utility(self) -> float:
        return self.utility(set(self.sensors))

    def numbers(self, names: Iterable[str]) -> Numbers:
        return np.sort(np.fromiter(map(self.number.__getitem__, names), np.intp))

    def path_prices(self, prices: Vector) -> Vector:
        """The cheapest way for each node to sense one unit and get it to the root."""
        distance = dijkstra(self._towards_senders(prices), indices=self.size)
        return np.asarray(distance[:-1] + prices * self.sense)

    def sensor_prices(self, prices: Vector) -> dict[str, float]:
        """The same, by name."""
        path_prices = self.path_prices(prices).tolist()
        return {name: path_prices[self.number[name]] for name in self.sensors}

    def names(self, numbers: Iterable[int]) -> frozenset[str]:
        return frozenset(self.nodes[place] for place in numbers)

    def cheapest_links(self, prices: Vector) -> Numbers:
        """Each node's first link on that way."""
        matrix = self._towards_senders(prices)
        onward = dijkstra(matrix, indices=self.size, return_predecessors=True)[1][:-1]
        return self.find_links(np.arange(self.size), onward.astype(np.intp))

    def find_links(self, senders: Numbers, receivers: Numbers) -> Numbers:
        """Their numbers; -1 where there is no such link."""
        keys, wanted = self.receiver * self.size + self.sender, receivers * self.size + senders
        places = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        return np.where((keys[places] == wanted) & (senders < self.size), places, -1)

    def spent(self, flows: Vector, load: Vector) -> Vector:
        """The share of each node's energy that goes on these flows, and on sensing `load`."""
        sending = np.bincount(self.sender, flows * self.send, self.size)
        receiving = np.bincount(self.receiver, flows * self.receive, self.size + 1)[:-1]
        return np.asarray(sending + receiving + load * self.sense)

    @cached_property
    def most_sent(self) -> Vector:
        """What each node's own energy lets it sense and send."""
        cheapest = np.full(self.size, np.inf)
        np.minimum.at(cheapest, self.sender, self.send)
        with np.errstate(divide="ignore"):
            return np.asarray(1 / (cheapest + self.sense))

    def _towards_senders(self, prices: Vector) -> csr_array:
        prices = np.append(prices, 0.0)
        lengths = prices[self.sender] * self.send + prices[self.receiver] * self.receive
        starts = np.searchsorted(self.receiver, np.arange(self.size + 2))
        return csr_array((lengths, self.sender, starts), (self.size + 1, self.size + 1))

    def _read_links(self, problem: Problem, energy: Vector) -> None:
        number = {name: place for place, name in enumerate([*self.nodes, self.root])}
        links = problem.link_columns
        self.sender = np.fromiter(map(number.__getitem__, links.sender), np.intp)
        self.receiver = np.fromiter(map(number.__getitem__, links.receiver), np.intp)
        self.send = _shares(np.array(links.send, float), energy[self.sender])
        self.receive = _shares(np.array(links.receive, float), energy[self.receiver])
        usable = (self.sender != self.size) & (self.sender != self.receiver)
        usable &= np.isfinite(self.send + self.receive)
        order = np.argsort(self.receiver * (self.size + 1) + self.sender)
        self._keep_links(order[usable[order]])

    def _keep_links(self, kept: Numbers | Mask) -> None:
        self.sender, self.receiver = self.sender[kept], self.receiver[kept]
        self.send, self.receive = self.send[kept], self.receive[kept]

    def _keep_nodes(self, kept: Mask) -> None:
        with_root = np.append(kept, True)
        self._keep_links(with_root[self.receiver])
        renumbered = np.cumsum(with_root) - 1
        self.sender, self.receiver = renumbered[self.sender], renumbered[self.receiver]
        self.nodes = [self.nodes[place] for place in np.flatnonzero(kept)]
        self.size, self.sense = len(self.nodes), self.sense[kept]


def _shares(costs: Vector, energy: Vector) -> Vector:
    """Infinite where a node without energy would have to pay."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray(np.divide(costs, energy, out=np.zeros(len(costs)), where=costs > 0))
