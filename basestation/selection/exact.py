"""Beyond the paper: column generation for many sets, and branch and bound for one."""

import math
import time
from collections.abc import Mapping
from functools import cache

import numpy as np

from basestation.selection import facilities, paper
from basestation.selection.flows import Choice, FlowProgram, Graph, Sets, lifetime
from basestation.selection.paper import Answer
from basestation.selection.utilities import Distance

_SLACK = 1 + 1e-8


def best_ratio(
    graph: Graph, price: Mapping[str, float], deadline: float
) -> tuple[frozenset[str], float]:
    """A set with much utility per price, and a proven bound on that ratio over all sets.

    A depth-first search. Monotony bounds each branch by the utility of all that it may still add.
    """
    utility = graph.utility
    free = frozenset(node for node in graph.sensors if price[node] <= 0)
    if utility(free):
        return free, math.inf
    order = sorted(set(graph.sensors) - free, key=lambda node: (price[node], node))
    best, best_set = 0.0, free
    chosen = free
    while rest := [node for node in order if node not in chosen]:  # a greedy start
        gains = utility.gains(chosen, rest) / [price[node] for node in rest]
        chosen |= {rest[int(np.argmax(gains))]}
        best, best_set = max(
            (best, best_set),
            (utility(chosen) / sum(price[n] for n in chosen), chosen),
            key=lambda pair: pair[0],
        )
    stack = [(math.inf, free, 0.0, 0)] if order else []
    while stack and (time.monotonic() < deadline or stack[-1][0] == math.inf):
        _, chosen, paid, place = stack.pop()
        ceiling = utility(chosen.union(order[place:])) / (paid + price[order[place]])
        if ceiling > best * _SLACK:
            more, cost = chosen | {order[place]}, paid + price[order[place]]
            if (ratio := utility(more) / cost) > best:
                best, best_set = ratio, more
            if place + 1 < len(order):
                stack += [(ceiling, chosen, paid, place + 1), (ceiling, more, cost, place + 1)]
    return best_set, max([best, *(entry[0] for entry in stack)])


def column_generation(graph: Graph, deadline: float) -> tuple[Sets, float]:
    """For any energy prices, no plan beats the best ratio times the price of all the energy."""
    program, scale = FlowProgram(graph), graph.utility(set(graph.sensors))
    amounts: dict[frozenset[str], int] = {}
    sets: Sets = []
    prices = {node: 1 / graph.energy[node] for node in graph.nodes if graph.energy[node]}
    bound, value = math.inf, 0.0
    while True:
        now = time.monotonic()
        # Until the greedy start finds nothing new, a full search would be wasted.
        for until in (now, now + (deadline - now) / 2):
            nodes, ratio = best_ratio(graph, graph.path_prices(prices), until)
            if math.isfinite(ratio):
                bound = min(
                    bound, ratio * sum(price * graph.energy[n] for n, price in prices.items())
                )
            if nodes not in amounts:
                break
        if nodes in amounts or value * _SLACK >= bound or (amounts and now > deadline):
            return sets, bound
        amounts[nodes] = program.variable(graph.utility(nodes) / scale, rows=program.sending(nodes))
        outcome = program.solve()
        assert outcome.x is not None
        sets = [(nodes, outcome.x[variable] * program.unit) for nodes, variable in amounts.items()]
        value, prices = outcome.value * scale * program.unit, program.prices(outcome.duals)


def best_single_set(graph: Graph, integral: bool, deadline: float) -> Answer:
    """Adding a node never lengthens a lifetime nor lowers a utility, which bounds each branch."""
    utility, lasts = graph.utility, cache(lambda nodes: lifetime(graph, nodes, integral))
    order = sorted(
        set(graph.sensors) - graph.free, key=lambda node: (-lasts(frozenset([node])), node)
    )
    prefixes = [graph.free.union(order[:size]) for size in range(1, len(order) + 1)]
    sets = paper.best_of(graph, prefixes, integral, (time.monotonic() + deadline) / 2)
    best = sum(utility(nodes) * amount for nodes, amount in sets)
    stack = [(math.inf, graph.free, math.inf, 0)] if order else []
    while stack and (time.monotonic() < deadline or stack[-1][0] == math.inf):
        _, chosen, amount, place = stack.pop()
        ceiling = utility(chosen.union(order[place:])) * min(
            amount, lasts(frozenset([order[place]]))
        )
        if ceiling > best * _SLACK:
            more = chosen | {order[place]}
            if (value := utility(more) * lasts(more)) > best:
                best, sets = value, [(more, lasts(more))]
            if place + 1 < len(order):
                stack += [
                    (ceiling, chosen, amount, place + 1),
                    (ceiling, more, lasts(more), place + 1),
                ]
    return sets, max([best, *(entry[0] for entry in stack)])


def by_amount(graph: Graph, deadline: float) -> Answer | None:
    """IUOSSP as one MILP per amount, from 1 up; None if the utility has no linear form.

    The best set for one amount is also the best for every amount up to its own lifetime.
    """
    longest = max(lifetime(graph, frozenset([node]), True) for node in graph.sensors)
    best, amount, bound = 0.0, 1.0, 0.0
    sets: Sets = []
    while amount <= longest:
        found = _best_for(graph, amount, deadline)
        if found is None:
            return None
        nodes, ceiling = found
        value = graph.utility(nodes)
        lasts = lifetime(graph, nodes, True) if value else 0.0
        if value * lasts > best:
            best, sets = value * lasts, [(nodes, lasts)]
        if ceiling > value * (1 + 1e-6) or not value:
            bound = ceiling * longest
            break
        amount = max(lasts, amount, math.floor(best / value)) + 1
    return sets, max(best, bound)


def _best_for(graph: Graph, amount: float, deadline: float) -> tuple[frozenset[str], float] | None:
    """The best set that can send `amount`, and a bound on the utility of any that can."""
    utility, everything = graph.utility, graph.utility(set(graph.sensors))
    if isinstance(utility, Distance):
        search = facilities.least_sum if utility.penalty == "sum" else facilities.least_maximum
        nodes, penalty = search(graph, utility, amount, deadline)
        return nodes, 1 / max(penalty, 1 / everything)
    program = Choice(graph, amount)
    terms = utility.formulate(program, program.member)
    if terms is None:
        return None
    program.set_gains({variable: gain / everything for variable, gain in terms.items()})
    nodes, bound = program.best(deadline)
    return nodes, min(bound, 1) * everything
