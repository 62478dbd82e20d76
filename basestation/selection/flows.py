"""The part of every LP in the paper that is the same: flows to the root, within each energy."""

import heapq
import math
from collections import defaultdict
from collections.abc import Mapping, Set

from basestation.errors import InputError
from basestation.selection.problem import Link, Problem
from basestation.selection.program import Program, Vector

Sets = list[tuple[frozenset[str], float]]
Flows = dict[tuple[str, str], float]


class Graph:
    """A problem without the nodes and links that can never be used."""

    def __init__(self, problem: Problem) -> None:
        self.root, self.utility = problem.root, problem.utility
        self.energy = {node.id: node.energy for node in problem.nodes} | {self.root: math.inf}
        self.sense = {node.id: node.sense for node in problem.nodes}
        self.links = [
            link
            for link in problem.links
            if link.sender not in (self.root, link.receiver)
            and (self.energy[link.sender] or not link.send)
            and (self.energy[link.receiver] or not link.receive)
        ]
        strain = self.path_prices(
            {node: 1 / energy for node, energy in self.energy.items() if energy}
        )
        self.links = [link for link in self.links if link.receiver in strain]
        self.nodes = [node.id for node in problem.nodes if node.id in strain]
        useful = set(self.utility.nodes)
        self.sensors = [
            n for n in self.nodes if n in useful and (self.energy[n] or not self.sense[n])
        ]
        self.free = frozenset(node for node in self.sensors if not strain[node])
        if self.free and self.utility(self.free):
            raise InputError(
                f"{min(self.free)!r} senses and sends for free, so there is no optimum; give it a cost"
            )
        # Amounts are counted in this unit, which keeps the solver's numbers near 1.
        lasts = sorted(1 / strain[node] for node in self.sensors if strain[node])
        self.unit = lasts[len(lasts) // 2] if lasts else 1.0

    def path_prices(self, prices: Mapping[str, float]) -> dict[str, float]:
        """The cheapest way for each node to sense one unit and get it to the root."""
        into: dict[str, list[Link]] = defaultdict(list)
        for link in self.links:
            into[link.receiver].append(link)
        best: dict[str, float] = {}
        queue = [(0.0, self.root)]
        while queue:
            price, node = heapq.heappop(queue)
            if node not in best:
                best[node] = price
                for link in into[node]:
                    step = (
                        prices.get(link.sender, 0) * link.send + prices.get(node, 0) * link.receive
                    )
                    heapq.heappush(queue, (price + step, link.sender))
        return {
            node: price + prices.get(node, 0) * self.sense.get(node, 0)
            for node, price in best.items()
        }


class FlowProgram(Program):
    """Add variables whose `rows` are `sending(S)`: one unit of each is an amount of `unit`."""

    def __init__(self, graph: Graph, unit: float | None = None) -> None:
        super().__init__()
        self.graph = graph
        self.unit = unit or graph.unit
        self._balance = {node: self.row({}, 0, 0) for node in graph.nodes}
        self.energy_rows = {node: self.row({}, most=1) for node in graph.nodes}
        for link in graph.links:
            rows = {self._balance[link.sender]: -1.0} | self._spending(link.sender, link.send)
            if link.receiver != graph.root:
                rows |= {self._balance[link.receiver]: 1.0} | self._spending(
                    link.receiver, link.receive
                )
            self.variable(rows=rows)

    def sending(self, nodes: Set[str]) -> dict[int, float]:
        rows: dict[int, float] = {}
        for node in sorted(nodes):
            rows |= {self._balance[node]: 1.0} | self._spending(node, self.graph.sense[node])
        return rows

    def flows(self, x: Vector) -> Flows:
        used = zip(self.graph.links, x.tolist(), strict=False)
        return {(link.sender, link.receiver): flow * self.unit for link, flow in used if flow > 0}

    def prices(self, duals: Vector) -> dict[str, float]:
        """Per unit of energy, where the gains were per unit of amount."""
        energy = self.graph.energy
        return {
            n: max(duals[row], 0) * self.unit / energy[n]
            for n, row in self.energy_rows.items()
            if energy[n]
        }

    def _spending(self, node: str, cost: float) -> dict[int, float]:
        return {self.energy_rows[node]: cost * self.unit / self.graph.energy[node]} if cost else {}


class Choice(FlowProgram):
    """Picks one set that can send `amount`: `member` has a 0/1 variable for each sensor."""

    def __init__(self, graph: Graph, amount: float) -> None:
        super().__init__(graph, amount)
        self.member = {n: self.variable(0, 1, True, self.sending({n})) for n in graph.sensors}

    def chosen(self, x: Vector | None) -> frozenset[str]:
        return frozenset(n for n, v in self.member.items() if x is not None and x[v] > 0.5)

    def best(self, deadline: float) -> tuple[frozenset[str], float]:
        """The best set found, and a bound on the gain of any."""
        outcome = self.solve_by(deadline)
        return self.chosen(outcome.x), outcome.bound


def route(graph: Graph, sets: Sets) -> tuple[float, Flows]:
    """The lifetime LP: how many times over these amounts could be sent, and the flows that do it."""
    load: dict[str, float] = defaultdict(float)
    for nodes, amount in sets:
        for node in nodes:
            load[node] += amount
    if not load.keys() - graph.free:
        return 0.0, {}
    most = max(load.values())
    program = FlowProgram(graph)
    for _ in range(2):  # the second time in a unit that suits the answer, if the first did not
        rows = {
            row: k * load[node] / most
            for node in load
            for row, k in program.sending({node}).items()
        }
        program.variable(1, rows=rows)
        outcome = program.solve(primal_feasibility_tolerance=1e-9)
        assert outcome.x is not None, "sending nothing is always feasible"
        if 1e-3 < outcome.value < 1e3:
            break
        solved, program = program, FlowProgram(graph, program.unit * max(outcome.value, 1e-6))
    else:
        program = solved
    assert outcome.x is not None
    return outcome.value * program.unit / most, program.flows(outcome.x)


def lifetime(graph: Graph, nodes: frozenset[str], integral: bool = False) -> float:
    amount = route(graph, [(nodes, 1.0)])[0]
    return math.floor(amount * (1 + 1e-9)) if integral else amount
