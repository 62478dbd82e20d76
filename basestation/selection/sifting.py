"""Solves a flow LP with few bottlenecks on a part of it, which grows until nothing is missing.

Such an optimum uses few of the sets and links. The part's energy prices show which to add, and
give a proven bound on the whole at every step.
"""

import math

import numpy as np

from basestation.selection.deadline import Deadline
from basestation.selection.demand import Demand
from basestation.selection.flows import as_matrix, link_entries
from basestation.selection.graph import Graph, Numbers
from basestation.selection.program import Program, Vector
from basestation.selection.progress import Progress

_GAP = 1e-8
_FIRST_SETS = 8
_MOST_BOTTLENECKS = 100
_MOST_ROOT_LINKS = 60  # the nodes next to the root are the likeliest bottlenecks


def sift(progress: Progress, deadline: Deadline) -> None:
    """Gives up once many nodes have a price, since each round then takes long and gains little."""
    graph, demand = progress.graph, progress.demand
    if np.count_nonzero(graph.receiver == graph.size) > _MOST_ROOT_LINKS:
        return
    part = _Part(graph, demand)
    prices = progress.prices
    while not deadline.passed():
        cover, path_prices = progress.try_prices(prices, part.shares, part.has_set)
        bottlenecks = np.count_nonzero(part.prices)
        if progress.bound <= part.value * (1 + _GAP) or bottlenecks > _MOST_BOTTLENECKS:
            break
        wanting = np.flatnonzero(((cover < 1 - _GAP / 2) | (not part.value)) & ~part.has_set)
        if not part.value:
            cover = demand.price(path_prices) / demand.weight
        room = max(_FIRST_SETS, int(part.has_set.sum()) // 4)
        sources = part.underpaying(path_prices)
        for place in wanting[np.argsort(cover[wanting], kind="stable")[:room]]:
            sources += part.add_set(place)
        # Prices single out a few of the full nodes; a new path should avoid the others too.
        crowding = (0.01 + part.spent**4) * 1e-3 * prices.max() / math.sqrt(graph.size)
        added = part.add_paths(sources, graph.cheapest_links(prices + crowding))
        if not added and not len(wanting):
            added = part.add_paths(sources, graph.cheapest_links(prices + 1e-9 * crowding))
            if not added:
                break  # rounding alone keeps the gap open
        if not part.solve(deadline):
            break
        prices = part.prices
    progress.try_flows(part.amounts, part.flows)


class _Part:
    """The LP over the sets, nodes and links that have been added, and its last solution."""

    def __init__(self, graph: Graph, demand: Demand) -> None:
        self.has_set = np.zeros(len(demand.weight), bool)
        self.value = 0.0
        self.amounts, self.flows = np.zeros(len(demand.weight)), np.zeros(len(graph.sender))
        self.prices, self.spent = np.zeros(graph.size), np.zeros(graph.size)
        self.shares = np.zeros(len(demand.member))
        self._graph, self._demand, self._worth = graph, demand, float(demand.weight.max())
        self._program = Program()
        self._paid = np.zeros(graph.size)  # by each node for a unit, on the part's own paths
        self._sources: set[int] = set()
        self._row = np.full(graph.size, -1)  # by node: its balance; its energy is the next row
        self._within: dict[int, int] = {}  # by membership: the row that limits its set
        self._amount: dict[int, int] = {}  # these three hold variables: by set, node and link
        self._sent: dict[int, int] = {}
        self._flow: dict[int, int] = {}

    def add_set(self, place: int) -> list[int]:
        """Returns its members."""
        demand, program = self._demand, self._program
        self.has_set[place] = True
        entries, gain = demand.entries(place), demand.weight[place] / self._worth
        members = demand.members(place)
        self._sources.update(members)
        self._add_rows(members)
        if not demand.shared:
            terms: dict[int, float] = {}
            for node, rate in zip(members, demand.rate[entries], strict=True):
                terms |= self._sensing(node, rate)
            self._amount[place] = program.variable(gain, rows=terms)
            return members
        self._amount[place] = amount = program.variable(gain)
        for entry, node in enumerate(members, entries.start):
            if node not in self._sent:
                self._sent[node] = program.variable(rows=self._sensing(node, 1.0))
            self._within[entry] = program.row({amount: 1, self._sent[node]: -1}, most=0)
        return members

    def underpaying(self, path_prices: Vector) -> list[int]:
        """The senders for which the whole network has a cheaper path than the part."""
        costlier = self._paid > path_prices * (1 + _GAP / 10)
        return [node for node in np.flatnonzero(costlier).tolist() if node in self._sources]

    def add_paths(self, sources: list[int], first_links: Numbers) -> bool:
        graph, on_a_path = self._graph, set[int]()
        onward = graph.receiver[first_links].tolist()
        for node in sources:
            while node != graph.size and node not in on_a_path:
                on_a_path.add(node)
                node = onward[node]
        nodes = sorted(on_a_path)
        self._add_rows(nodes)
        links = [link for link in first_links[nodes].tolist() if link not in self._flow]
        if links:
            entries = link_entries(graph, np.array(links), self._row, self._row + 1, graph.unit)
            matrix = as_matrix(entries, self._program.rows, len(links))
            added = self._program.add_variables(np.zeros(len(links)), matrix)
            self._flow |= zip(links, added, strict=True)
        return bool(links)

    def solve(self, deadline: Deadline) -> bool:
        """False if it did not finish, which leaves the last solution in place."""
        tolerances = {f"{side}_feasibility_tolerance": 1e-9 for side in ("primal", "dual")}
        outcome = self._program.solve_by(deadline, presolve="off", simplex_strategy=4, **tolerances)
        if outcome.x is None or not outcome.finished:
            return False
        graph, demand = self._graph, self._demand
        x, duals = np.maximum(outcome.x, 0) * graph.unit, outcome.duals * self._worth
        self.value = outcome.value * graph.unit * self._worth
        self.amounts[list(self._amount)] = x[list(self._amount.values())]
        self.flows[list(self._flow)] = x[list(self._flow.values())]
        self.spent = graph.spent(self.flows, demand.load(self.amounts))
        nodes = np.flatnonzero(self._row >= 0)
        rows = self._row[nodes]
        self.prices = np.zeros(graph.size)
        self.prices[nodes] = np.abs(duals[rows + 1]) * graph.unit
        self.shares[list(self._within)] = np.abs(duals[list(self._within.values())])
        if demand.shared:
            self._paid = np.bincount(demand.member, self.shares, graph.size).astype(float)
        else:
            self._paid[nodes] = duals[rows] + (self.prices * graph.sense)[nodes]
        return True

    def _sensing(self, node: int, rate: float) -> dict[int, float]:
        row = int(self._row[node])
        return {row: rate, row + 1: rate * self._graph.sense[node] * self._graph.unit}

    def _add_rows(self, nodes: list[int]) -> None:
        if new := [node for node in nodes if self._row[node] < 0]:
            least, most = np.tile([0, -math.inf], len(new)), np.tile([0.0, 1], len(new))
            self._row[new] = self._program.add_rows(least, most)[::2]
