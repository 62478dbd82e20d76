"""Section 4.1's LP on a large network, solved on a part of it that grows until nothing is missing.

An optimum mostly uses few of the sets and links. The part's energy prices show which to add, and
give a proven bound on the whole at every step.
"""

import math
import time

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from basestation.selection.flows import Flows, Graph
from basestation.selection.program import Program, Vector
from basestation.selection.utilities import SetWeighted

Numbers = NDArray[np.intp]
_GAP = 1e-8
_FIRST_SETS = 8


def sift(
    graph: Graph, utility: SetWeighted, deadline: float
) -> tuple[dict[str, float], Flows, float]:
    """What each node sends, the flows, and a bound."""
    network = _Network(graph, utility)
    part = _Part(network)
    prices, shares = np.ones(network.size), np.zeros(len(network.member))
    load, bound, value = np.zeros(network.size), math.inf, 0.0
    while True:
        cheapest = network.path_prices(prices)[0]
        cover = network.cover(cheapest, shares, part.has_set)
        if (least := cover.min()) > 0:
            bound = min(bound, prices.sum() / least)
        if bound <= value * (1 + _GAP) or (value and time.monotonic() > deadline):
            break
        wanting = np.flatnonzero(((cover < 1 - _GAP / 2) | (not value)) & ~part.has_set)
        room = max(_FIRST_SETS, int(part.has_set.sum()) // 4)
        for place in wanting[np.argsort(cover[wanting], kind="stable")[:room]]:
            part.add_set(place)
        # Prices single out a few of the full nodes; a new path should avoid the others too.
        crowding = (0.01 + load**4) * 1e-3 * prices.max() / math.sqrt(network.size)
        sources = part.sources(cheapest)
        added = part.add_paths(sources, network.path_prices(prices + crowding)[1])
        if not added and not len(wanting):
            added = part.add_paths(sources, network.path_prices(prices + 1e-9 * crowding)[1])
            if not added:
                break  # rounding alone keeps the gap open
        value, prices, shares, load = part.solve()
    return *part.answer(graph), bound * network.scale * graph.unit


class _Network:
    """As arrays. Each node's energy counts as 1, amounts are in the graph's unit, the root is last."""

    def __init__(self, graph: Graph, utility: SetWeighted) -> None:
        self.names = [*graph.nodes, graph.root]
        self.size = len(self.names)
        number = {name: place for place, name in enumerate(self.names)}
        each = np.array([graph.unit / (graph.energy[name] or math.inf) for name in self.names])
        links = sorted(
            (number[k.receiver], number[k.sender], k.send, k.receive) for k in graph.links
        )
        receiver, sender, send, receive = np.array(links).T
        self.sender, self.receiver = sender.astype(np.intp), receiver.astype(np.intp)
        self.send, self.receive = send * each[self.sender], receive * each[self.receiver]
        self.sense = each * [graph.sense.get(name, 0.0) for name in self.names]
        self.first_into = np.searchsorted(self.receiver, np.arange(self.size + 1))
        sensors = set(graph.sensors)
        sets = [(nodes, weight) for nodes, weight in utility.sets if nodes <= sensors]
        self.scale = max(weight for _, weight in sets)
        self.weight = np.array([weight for _, weight in sets]) / self.scale
        # One entry per membership, set by set.
        self.member = np.array([number[name] for nodes, _ in sets for name in sorted(nodes)])
        self.owner = np.repeat(np.arange(len(sets)), [len(nodes) for nodes, _ in sets])

    def path_prices(self, prices: Vector) -> tuple[Vector, Numbers]:
        """The price of sensing one unit at each node and getting it to the root; the next hops."""
        lengths = prices[self.sender] * self.send + prices[self.receiver] * self.receive
        matrix = csr_array((lengths + 1e-300, self.sender, self.first_into), (self.size, self.size))
        distance, onward = dijkstra(matrix, indices=self.size - 1, return_predecessors=True)
        return distance + prices * self.sense, onward

    def cover(self, cheapest: Vector, shares: Vector, settled: NDArray[np.bool_]) -> Vector:
        """Shares out each node's path price among its sets: what each set gets, over its weight.

        If every set gets its weight, the prices are feasible in the dual LP. `shares` are those
        of the `settled` sets; the rest goes to the others by their need.
        """
        asked = np.bincount(self.member, shares, self.size)
        given = shares * np.minimum(cheapest / np.maximum(asked, 1e-300), 1)[self.member]
        left, got = np.maximum(cheapest - asked, 0), np.bincount(self.owner, given)
        for _ in range(4):
            need = np.where(settled, 0, np.maximum(self.weight - got, 0))
            needs = np.bincount(self.member, need[self.owner], self.size)
            offer = left[self.member] * (need[self.owner] / np.maximum(needs, 1e-300)[self.member])
            offered = np.bincount(self.owner, offer)
            taken = offer * (np.minimum(need, offered) / np.maximum(offered, 1e-300))[self.owner]
            left = np.maximum(left - np.bincount(self.member, taken, self.size), 0)
            got += np.minimum(need, offered)
        return np.asarray(got / self.weight)


class _Part:
    """The LP over the sets, nodes and links that have been added."""

    def __init__(self, network: _Network) -> None:
        self.has_set = np.zeros(len(network.weight), bool)
        self._rows: dict[int, int] = {}  # by node: its balance; its energy is the next row
        self._network = network
        self._program = Program()
        self._sent: dict[int, int] = {}  # this and the next: variables, by node and by link
        self._flow: dict[int, int] = {}
        self._within: dict[int, int] = {}  # by membership: the row that limits its set
        self._x = self._duals = np.zeros(0)

    def add_set(self, place: int) -> None:
        network, program = self._network, self._program
        self.has_set[place] = True
        whole = program.variable(network.weight[place])
        for entry in range(*np.searchsorted(network.owner, (place, place + 1))):
            node = int(network.member[entry])
            if node not in self._sent:
                row = self._row(node)
                self._sent[node] = program.variable(rows={row: 1, row + 1: network.sense[node]})
            self._within[entry] = program.row({whole: 1, self._sent[node]: -1}, most=0)

    def sources(self, cheapest: Vector) -> list[int]:
        """The senders that are new, or for which the whole network has a cheaper path."""
        known, network = len(self._duals), self._network
        asked = np.zeros(network.size)
        for entry, row in self._within.items():
            asked[network.member[entry]] += abs(self._duals[row]) if row < known else math.inf
        return [node for node in self._sent if asked[node] > cheapest[node] * (1 + _GAP / 10)]

    def add_paths(self, sources: list[int], onward: Numbers) -> bool:
        network, before, seen = self._network, len(self._flow), set()
        for node in sources:
            while node != network.size - 1 and node not in seen:
                seen.add(node)
                start, end = network.first_into[onward[node] : onward[node] + 2]
                self._add_link(int(start + np.searchsorted(network.sender[start:end], node)))
                node = int(onward[node])
        return len(self._flow) > before

    def solve(self) -> tuple[float, Vector, Vector, Vector]:
        """The value, each node's price, each membership's share of it, and each node's load."""
        tolerances = {f"{side}_feasibility_tolerance": 1e-9 for side in ("primal", "dual")}
        outcome = self._program.solve(presolve="off", simplex_strategy=4, **tolerances)
        assert outcome.x is not None, "sending nothing is always feasible"
        self._x, self._duals = outcome.x, outcome.duals
        network, links = self._network, list(self._flow)
        prices, shares = np.zeros(network.size), np.zeros(len(network.member))
        prices[list(self._rows)] = np.abs(outcome.duals[np.add(list(self._rows.values()), 1)])
        shares[list(self._within)] = np.abs(outcome.duals[list(self._within.values())])
        flow = outcome.x[list(self._flow.values())]
        load = np.bincount(network.sender[links], flow * network.send[links], network.size)
        load += np.bincount(network.receiver[links], flow * network.receive[links], network.size)
        return outcome.value, prices, shares, load.astype(float)

    def answer(self, graph: Graph) -> tuple[dict[str, float], Flows]:
        network, names, x = self._network, self._network.names, (self._x * graph.unit).tolist()
        flows = {
            (names[network.sender[link]], names[network.receiver[link]]): x[variable]
            for link, variable in self._flow.items()
            if variable < len(x) and x[variable] > 0
        }
        return {names[node]: x[v] for node, v in self._sent.items() if v < len(x)}, flows

    def _add_link(self, link: int) -> None:
        network = self._network
        if link not in self._flow:
            row = self._row(int(network.sender[link]))
            terms = {row: -1.0, row + 1: network.send[link]}
            if network.receiver[link] != network.size - 1:
                row = self._row(int(network.receiver[link]))
                terms |= {row: 1.0, row + 1: network.receive[link]}
            self._flow[link] = self._program.variable(rows=terms)

    def _row(self, node: int) -> int:
        if node not in self._rows:
            self._rows[node] = self._program.row({}, 0, 0)
            self._program.row({}, most=1)
        return self._rows[node]
