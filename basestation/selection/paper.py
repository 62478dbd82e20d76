"""The paper's own methods. Each gives sets with amounts, and an upper bound if it proves one."""

import itertools
import math
import time
from collections.abc import Mapping

from basestation.errors import InputError
from basestation.selection.flows import FlowProgram, Graph, Sets, lifetime
from basestation.selection.utilities import SetWeighted

Answer = tuple[Sets, float | None]
MOST_ENUMERATED = 16


def over_sets(
    graph: Graph, candidates: list[frozenset[str]], integral: bool, deadline: float
) -> Answer:
    """Section 2's LP, with a variable for each candidate. The bound holds among those."""
    program = FlowProgram(graph, 1.0 if integral else None)
    worth = {nodes: value for nodes in candidates if (value := graph.utility(nodes)) > 0}
    scale = max(worth.values(), default=1.0)
    amounts = {
        s: program.variable(u / scale, integral=integral, rows=program.sending(s))
        for s, u in worth.items()
    }
    outcome = program.solve_by(deadline)
    sets = (
        [] if outcome.x is None else [(s, outcome.x[v] * program.unit) for s, v in amounts.items()]
    )
    return sets, outcome.bound * scale * program.unit


def all_subsets(graph: Graph) -> list[frozenset[str]]:
    if len(graph.sensors) > MOST_ENUMERATED:
        raise InputError(
            f"subset-lp lists every subset, so it takes at most {MOST_ENUMERATED} sensors"
        )
    sizes = range(1, len(graph.sensors) + 1)
    return [
        frozenset(nodes) for size in sizes for nodes in itertools.combinations(graph.sensors, size)
    ]


def is_subadditive(graph: Graph) -> bool:
    """Lemma 1's premise: known from the kind, or checked on every subset of a small problem."""
    if graph.utility.subadditive or len(graph.sensors) > 12:
        return graph.utility.subadditive
    alone = {node: graph.utility({node}) for node in graph.sensors}
    return all(
        graph.utility(s) <= (1 + 1e-12) * sum(map(alone.__getitem__, s)) for s in all_subsets(graph)
    )


def singleton_lp(graph: Graph, integral: bool, deadline: float) -> Answer:
    """Section 3."""
    return over_sets(graph, [frozenset([node]) for node in graph.sensors], integral, deadline)


def set_weighted_lp(graph: Graph, integral: bool, deadline: float) -> Answer:
    """Section 4.1, with the nested sets of Lemma 2."""
    if not isinstance(graph.utility, SetWeighted):
        raise InputError("this method needs a set-weighted utility; leave out --method")
    program = FlowProgram(graph, 1.0 if integral else None)
    sent = {
        node: program.variable(integral=integral, rows=program.sending({node}))
        for node in graph.sensors
    }
    scale = max((weight for _, weight in graph.utility.sets), default=1.0)
    wholes = []
    for nodes, weight in graph.utility.sets:
        if nodes <= sent.keys():
            wholes.append((nodes, program.variable(weight / scale)))
            for node in sorted(nodes):
                program.row({wholes[-1][1]: 1, sent[node]: -1}, most=0)
    solver = "ipm" if len(sent) > 300 and not integral else "choose"
    outcome = program.solve_by(deadline, solver=solver)
    level: dict[str, float] = {}
    for nodes, whole in wholes if outcome.x is not None else ():
        assert outcome.x is not None
        for node in nodes:
            level[node] = max(level.get(node, 0.0), outcome.x[whole] * program.unit)
    return nested(level), outcome.bound * scale * program.unit


def nested(sent: Mapping[str, float]) -> Sets:
    """Lemma 2: the nested sets in which each node sends its amount."""
    level = {node: float(f"{amount:.12g}") for node, amount in sent.items() if amount > 0}
    steps = itertools.pairwise([0.0, *sorted(set(level.values()))])
    return [(frozenset(n for n in level if level[n] >= high), high - low) for low, high in steps]


def best_of(
    graph: Graph, candidates: list[frozenset[str]], integral: bool, deadline: float = math.inf
) -> Sets:
    """The most cost-effective candidate; past the deadline, of those tried so far."""
    best: tuple[float, Sets] = (-1.0, [])
    for nodes in candidates:
        value = graph.utility(nodes)
        amount = lifetime(graph, nodes, integral) if value else 0.0
        if value * amount > best[0] * (1 + 1e-9):
            best = (value * amount, [(nodes, amount)])
        if time.monotonic() > deadline:
            break
    return best[1]


def threshold_rounding(graph: Graph, integral: bool, deadline: float) -> Answer:
    """Section 4.2."""
    sets, bound = set_weighted_lp(graph, False, deadline)
    return best_of(graph, [nodes for nodes, _ in sets], integral, deadline), bound


def greedy(graph: Graph, integral: bool, deadline: float, adding: bool) -> Answer:
    """Section 4.3."""
    stages = [frozenset() if adding else frozenset(graph.sensors)]
    while time.monotonic() < deadline:
        steps = [stages[-1] ^ {node} for node in graph.sensors if (node in stages[-1]) != adding]
        if not steps:
            break
        stages.append(best_of(graph, steps, integral, deadline)[0][0])
    return best_of(graph, stages, integral), None
