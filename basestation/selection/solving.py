"""Picks a method, and checks its answer."""

import copy
import math
from collections import defaultdict
from itertools import compress

import numpy as np

from basestation import wording
from basestation.checks import nearest, number
from basestation.errors import InputError
from basestation.selection import facilities, paper
from basestation.selection.answer import Answer
from basestation.selection.deadline import Deadline
from basestation.selection.generation import column_generation
from basestation.selection.graph import Graph
from basestation.selection.problem import TOLERANCE, Problem, Solution
from basestation.selection.routing import carry
from basestation.selection.single_set import best_single_set
from basestation.selection.utilities import Distance, SetWeighted, Table

MANY_SET_METHODS = ("subset-lp", "singleton-lp", "set-weighted-lp")
METHODS = (
    "auto",
    *MANY_SET_METHODS,
    "threshold-rounding",
    "greedy-addition",
    "greedy-removal",
    "lifetime-lp",
)
_SMALL = 10  # sensors; listing their subsets is quicker than anything cleverer
_INFINITE = "a set of penalty 0 can send, so its utility is infinite; set `floor` above 0"
_NOT_SUBADDITIVE = "the utility is not known to be subadditive, so singletons may fall short"


def solve(
    problem: Problem,
    *,
    integral: bool = False,
    one_set: bool = False,
    method: str = "auto",
    time_limit_s: float = 60.0,
) -> Solution:
    """USSP; IUSSP if `integral`; UOSSP if `one_set`; IUOSSP if both."""
    deadline = Deadline.after(number(time_limit_s, "the time limit"))
    return solve_by(problem, deadline, integral=integral, one_set=one_set, method=method)


def solve_by(
    problem: Problem, deadline: Deadline, *, integral: bool, one_set: bool, method: str
) -> Solution:
    if method not in METHODS:
        raise InputError(f"unknown method {method!r}; {nearest(method, METHODS)}")
    if one_set and method in MANY_SET_METHODS:
        raise InputError(f"{method} uses many sets; leave out --one-set or --method")
    graph, notes = Graph(problem), []
    surely_finite = _exclude_infinity(graph, integral, deadline.share(1 / 2))
    if not graph.most_utility:
        return Solution(0.0, 0.0, method, [], {})
    if method == "auto":
        method, answer = (best_single_set if one_set else _many_sets)(graph, integral, deadline)
    else:
        answer = _by_name(method, graph, integral, deadline)
        if method == "singleton-lp" and not paper.is_subadditive(graph, deadline):
            answer = answer._replace(bound=None)
            notes.append(_NOT_SUBADDITIVE)
    if deadline.cut_short:
        answer = _completed(graph, answer, integral, one_set, deadline)

    value = math.fsum(_worth(problem, graph, nodes) * amount for nodes, amount in answer.sets)
    if value == math.inf:
        raise InputError(_INFINITE)
    bound = None
    if surely_finite and answer.bound is not None and math.isfinite(answer.bound):
        bound = max(float(answer.bound), value)
    cut_short = deadline.cut_short and (bound is None or value < bound * (1 - TOLERANCE))
    if cut_short:
        notes.append(_cut_short_note(value, bound))
    flows = _exact_flows(graph, answer)
    solution = Solution(value, bound, method, answer.sets, flows, "; ".join(notes), cut_short)
    _verify(problem, solution)
    return solution


def _exclude_infinity(graph: Graph, integral: bool, deadline: Deadline) -> bool:
    """Refuses a problem in which a set of infinite utility can send. False if time ran out first."""
    utility = graph.utility
    if not isinstance(utility, Distance) or graph.most_utility < math.inf:
        return True
    if not integral:
        raise InputError(_INFINITE)
    found, impossible = facilities.cover(graph, utility, 1.0, 0.0, deadline)
    if found:
        raise InputError(_INFINITE)
    # No set that can send one unit has a smaller penalty, so this floor changes no answer.
    graph.utility = floored = copy.copy(utility)
    floored.floor = float(utility.costs[utility.costs > 0].min(initial=1e300))
    graph.most_utility = 1 / floored.floor
    return impossible


def _many_sets(graph: Graph, integral: bool, deadline: Deadline) -> tuple[str, Answer]:
    utility = graph.utility
    if isinstance(utility, SetWeighted):
        relaxed = paper.set_weighted_relaxation(graph, deadline)
        name = "set-weighted-lp" if integral or relaxed.method == "highs" else relaxed.method
        return name, paper.nested_sets(relaxed, integral, deadline)
    if paper.is_subadditive(graph, deadline.share(1 / 2)):
        return "singleton-lp", paper.singleton_lp(graph, integral, deadline)
    if isinstance(utility, Table):
        relaxed = paper.table_relaxation(graph, utility, deadline)
        return "subset-lp", paper.listed_sets(relaxed, integral, deadline)
    if len(graph.sensors) <= (paper.MOST_CHECKED if integral else _SMALL):
        return "subset-lp", _by_name("subset-lp", graph, integral, deadline)
    return "column-generation", column_generation(graph, integral, deadline)


def _by_name(method: str, graph: Graph, integral: bool, deadline: Deadline) -> Answer:
    if method == "subset-lp":
        return paper.over_sets(graph, paper.all_subsets(graph), integral, deadline)
    if method == "singleton-lp":
        return paper.singleton_lp(graph, integral, deadline)
    if method == "set-weighted-lp":
        return paper.nested_sets(paper.set_weighted_relaxation(graph, deadline), integral, deadline)
    if method == "threshold-rounding":
        return paper.threshold_rounding(graph, integral, deadline)
    if method == "lifetime-lp":
        return paper.lifetime_lp(graph, integral, deadline)
    return paper.greedy(graph, integral, deadline, adding=method == "greedy-addition")


def _completed(
    graph: Graph, answer: Answer, integral: bool, one_set: bool, deadline: Deadline
) -> Answer:
    """Supplies the sets or the bound that a method had no time for, in a few milliseconds.

    Every set is worth at most all sensors together, and costs at least its cheapest member.
    """
    paying = graph.numbers(set(graph.sensors) - graph.free)
    amount = graph.size / float(graph.path_prices(np.ones(graph.size))[paying].min())
    if one_set:
        amount = min(amount, float(graph.most_sent[paying].max()))
    bound = min(graph.most_utility * amount, math.inf if answer.bound is None else answer.bound)
    if not answer.sets:
        answer = paper.lifetime_lp(graph, integral, deadline.share(0))
    return answer._replace(bound=bound)


def _worth(problem: Problem, graph: Graph, nodes: frozenset[str]) -> float:
    """The utility of all sensors can be the slowest to work out, and is already known."""
    known = graph.utility is problem.utility and len(nodes) == len(graph.sensors)
    return graph.most_utility if known else problem.utility(nodes)


def _cut_short_note(value: float, bound: float | None) -> str:
    if bound is None:
        return "the time limit cut the search short, before any bound was proven"
    gap = wording.percent(1 - value / bound)
    return f"the time limit cut the search short; the answer is {gap} below the proven bound"


def _exact_flows(graph: Graph, answer: Answer) -> dict[tuple[str, str], float]:
    if not answer.sets:
        return {}
    load = np.zeros(graph.size)
    for nodes, amount in answer.sets:
        load[graph.numbers(nodes)] += amount
    flows, names = carry(graph, load, answer.flows, np.ones(graph.size)), [*graph.nodes, graph.root]
    links = np.flatnonzero(flows)
    links = links[np.argsort(graph.sender[links], kind="stable")]
    ends = zip(graph.sender[links].tolist(), graph.receiver[links].tolist(), strict=True)
    return dict(zip(((names[a], names[b]) for a, b in ends), flows[links].tolist(), strict=True))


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
    links = problem.link_columns
    used = map(solution.flows.__contains__, zip(links.sender, links.receiver, strict=True))
    for sender, receiver, send, receive in compress(zip(*links, strict=True), used):
        flow = solution.flows[sender, receiver]
        spent[sender] += send * flow
        spent[receiver] += receive * flow
        surplus[sender] -= flow
        surplus[receiver] += flow
    for node in problem.nodes:
        if (
            spent[node.id] > node.energy * (1 + TOLERANCE)
            or abs(surplus[node.id]) > TOLERANCE * most
        ):
            raise InputError(
                f"the solver lost precision at {node.id!r}; bring the costs and energies closer in size"
            )
