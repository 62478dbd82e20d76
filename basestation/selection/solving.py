"""Picks a method, and checks its answer."""

import copy
import math
import time
from collections import defaultdict

from basestation.checks import nearest, number
from basestation.errors import InputError
from basestation.selection import exact, facilities, paper
from basestation.selection.flows import Flows, Graph, Sets, lifetime, route
from basestation.selection.problem import TOLERANCE, Problem, Solution
from basestation.selection.sifting import sift
from basestation.selection.utilities import Distance, SetWeighted

MANY_SET_METHODS = ("subset-lp", "singleton-lp", "set-weighted-lp")
METHODS = (
    "auto",
    *MANY_SET_METHODS,
    "threshold-rounding",
    "greedy-addition",
    "greedy-removal",
    "lifetime-lp",
)
_LARGE = 300  # nodes
_SMALL = 10  # sensors; listing their subsets is quicker than anything cleverer


def solve(
    problem: Problem,
    *,
    integral: bool = False,
    one_set: bool = False,
    method: str = "auto",
    time_limit_s: float = 60.0,
) -> Solution:
    """USSP; IUSSP if `integral`; UOSSP if `one_set`; IUOSSP if both."""
    if method not in METHODS:
        raise InputError(f"unknown method {method!r}; {nearest(method, METHODS)}")
    if one_set and method in MANY_SET_METHODS:
        raise InputError(f"{method} uses many sets; leave out --one-set or --method")
    deadline = time.monotonic() + number(time_limit_s, "the time limit")
    graph, note = Graph(problem), ""
    _exclude_infinity(graph, integral)
    if not graph.utility(set(graph.sensors)):
        return Solution(0.0, 0.0, method, [], {})
    flows: Flows | None = None
    bound: float | None
    large = method == "auto" and not (integral or one_set) and len(graph.nodes) > _LARGE
    if large and isinstance(graph.utility, SetWeighted):
        sent, flows, bound = sift(graph, graph.utility, deadline)
        method, sets = "sifting", paper.nested(sent)
    elif method == "auto":
        method, (sets, bound) = (
            _one_set(graph, integral, deadline)
            if one_set
            else _many_sets(graph, integral, deadline)
        )
    elif method == "subset-lp":
        sets, bound = paper.over_sets(graph, paper.all_subsets(graph), integral, deadline)
    elif method == "singleton-lp":
        sets, bound = paper.singleton_lp(graph, integral, deadline)
        if not paper.is_subadditive(graph):
            bound, note = (
                None,
                "the utility is not known to be subadditive, so singletons may fall short",
            )
    elif method == "set-weighted-lp":
        sets, bound = paper.set_weighted_lp(graph, integral, deadline)
    elif method == "threshold-rounding":
        sets, bound = paper.threshold_rounding(graph, integral, deadline)
    elif method == "lifetime-lp":
        everyone = frozenset(graph.sensors)
        sets, bound = [(everyone, lifetime(graph, everyone, integral))], None
    else:
        sets, bound = paper.greedy(graph, integral, deadline, adding=method == "greedy-addition")
    if flows is None:
        sets, flows = _routed(graph, sets, integral)
    value = math.fsum(graph.utility(nodes) * amount for nodes, amount in sets)
    bound = max(float(bound), value) if bound is not None and math.isfinite(bound) else None
    solution = Solution(value, bound, method, sets, flows, note)
    _verify(problem, solution)
    return solution


def _exclude_infinity(graph: Graph, integral: bool) -> None:
    utility = graph.utility
    if isinstance(utility, Distance) and utility(set(graph.sensors)) == math.inf:
        if not integral or facilities.cover(graph, utility, 1.0, 0.0, math.inf)[0]:
            raise InputError(
                "a set of penalty 0 can send, so its utility is infinite; set `floor` above 0"
            )
        # No set that can send one unit has a smaller penalty, so this floor changes no answer.
        graph.utility = floored = copy.copy(utility)
        floored.floor = float(utility.costs[utility.costs > 0].min(initial=1e300))


def _many_sets(graph: Graph, integral: bool, deadline: float) -> tuple[str, paper.Answer]:
    if isinstance(graph.utility, SetWeighted):
        return "set-weighted-lp", paper.set_weighted_lp(graph, integral, deadline)
    if paper.is_subadditive(graph):
        return "singleton-lp", paper.singleton_lp(graph, integral, deadline)
    if len(graph.sensors) <= (12 if integral else _SMALL):
        return "subset-lp", paper.over_sets(graph, paper.all_subsets(graph), integral, deadline)
    sets, bound = exact.column_generation(
        graph, (time.monotonic() + deadline) / 2 if integral else deadline
    )
    if integral:
        candidates = [nodes for nodes, _ in sets] + [frozenset([node]) for node in graph.sensors]
        sets = paper.over_sets(graph, candidates, True, deadline)[0]
    return "column-generation", (sets, bound)


def _one_set(graph: Graph, integral: bool, deadline: float) -> tuple[str, paper.Answer]:
    if integral and not graph.free and (answer := exact.by_amount(graph, deadline)):
        return "milp", answer
    return "branch-and-bound", exact.best_single_set(graph, integral, deadline)


def _routed(graph: Graph, sets: Sets, integral: bool) -> tuple[Sets, Flows]:
    """Drop a solver's dust, and find flows for exactly what is left."""
    most = max((amount for _, amount in sets), default=0.0)
    sets = [
        (nodes, float(round(a) if integral else a))
        for nodes, a in sets
        if nodes and a > 1e-12 * most
    ]
    sets = [(nodes, amount) for nodes, amount in sets if amount]
    times, flows = route(graph, sets)
    if times < 1 - 1e-9 and sets:
        return _routed(
            graph,
            [(s, math.floor(a * times) if integral else a * times) for s, a in sets],
            integral,
        )
    return sets, {pair: flow / times for pair, flow in flows.items()}


def _verify(problem: Problem, solution: Solution) -> None:
    """Against the problem as it was given."""
    spent: dict[str, float] = defaultdict(float)
    surplus: dict[str, float] = defaultdict(float)
    for nodes, amount in solution.sets:
        for member in nodes:
            surplus[member] += amount
    most = max(surplus.values(), default=0.0)
    for node in problem.nodes:
        spent[node.id] = node.sense * surplus[node.id]
    for link in problem.links:
        flow = solution.flows.get((link.sender, link.receiver), 0.0)
        spent[link.sender] += link.send * flow
        spent[link.receiver] += link.receive * flow
        surplus[link.sender] -= flow
        surplus[link.receiver] += flow
    for node in problem.nodes:
        if (
            spent[node.id] > node.energy * (1 + TOLERANCE)
            or abs(surplus[node.id]) > TOLERANCE * most
        ):
            raise InputError(
                f"the solver lost precision at {node.id!r}; bring the costs and energies closer in size"
            )
