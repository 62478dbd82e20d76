"""What people do today, done with care: the policies that the planner is measured against."""

import numpy as np

from basestation.planning.costs import Costs
from basestation.planning.layout import Cycle, Filling, start_j, value_of
from basestation.planning.marginals import Marginals, marginals
from basestation.planning.network import Column, Network, Tree
from basestation.planning.search import spanning_round
from basestation.selection.program import Vector

_REBALANCINGS = 30
_CUT_OFFS = np.geomspace(0.003, 3, 13)


def everyone(network: Network, budget_j: Vector) -> Column:
    """All motes report, on the tree found that is kindest to the battery that empties first."""
    budget_j = np.maximum(budget_j, 1e-9)
    prices, best = 1 / np.minimum(budget_j, 1e9), None
    for _ in range(_REBALANCINGS if len(budget_j) < 200 else 3):
        column = spanning_round(network, prices, network.sensors)
        strain = column.cost_j / budget_j
        if best is None or strain.max() < (best.cost_j / budget_j).max():
            best = column
        prices = prices * np.exp(strain / (strain.max() or 1))
    assert best
    return best


def greedy(costs: Costs, cycle: Cycle, budget_j: Vector) -> Filling:
    """Each block takes motes by utility per share of remaining energy, down to a cut-off.

    The cut-off paces the batteries, and the best of a range is used, as a careful user would.
    """
    fillings = (_greedy(costs, cycle, budget_j, cut_off) for cut_off in _CUT_OFFS)
    return max(fillings, key=value_of)


def _greedy(costs: Costs, cycle: Cycle, budget_j: Vector, cut_off: float) -> Filling:
    network, left_j, rounds = costs.network, budget_j.copy(), cycle.rounds
    ceiling, worth = network.ceiling, marginals(network.utility, network.ids)
    filling: Filling = []
    for block in cycle.blocks:
        turns = block.repeats * block.room
        # A price of 1 is a mote's fair share of what it has left, for one round.
        prices = rounds / np.maximum(left_j, 1e-12)
        routes = network.priced_paths(prices + 1e-12)
        column = _greedy_set(network, worth, routes, prices * cut_off * ceiling / len(prices))
        rounds -= turns
        if column.sense:
            spare_j = left_j - block.repeats * start_j(costs, block, column)
            run_j = block.repeats * costs.run_j(column, np.arange(1.0, block.room + 1))
            if length := int(((run_j <= spare_j) | (run_j == 0)).all(axis=1).cumprod().sum()):
                filling.append((block, column, length))
                left_j = spare_j - run_j[length - 1]
    return filling


def _greedy_set(network: Network, worth: Marginals, routes: Tree, prices: Vector) -> Column:
    """Add by gain per price, and keep the stage at which utility most exceeds price.

    `worth` is of no motes, and is left so.
    """
    open_ = [mote for mote in network.sensors if mote in routes]
    number = {network.ids[mote]: mote for mote in open_}
    groups = [[number[m] for m in b] for b in network.utility.bundles() if b <= number.keys()]
    # Waking a mote is paid once; carrying a reading is paid by each source.
    paths = np.zeros((len(network.ids), len(network.ids)))
    carriage, price_of = np.zeros(len(network.ids)), prices.tolist()
    for source in open_:
        mote, per_byte = source, 0.0
        while mote in routes:
            parent = routes[mote]
            hop, own, parents = network.hops[mote][parent], price_of[mote], price_of[parent]
            paths[source, mote] = (
                own * (network.wake_j[mote] + hop.child_j) + parents * hop.parent_j
            )
            per_byte += own * hop.child_byte_j + parents * hop.parent_byte_j
            mote = parent
        carriage[source] = per_byte
    carriage = carriage * network.report_bytes + prices * network.sense_j + 1e-300
    ceiling = network.utility(network.names(open_)) * (1 - 1e-12)
    sense: list[int] = []
    best: tuple[float, list[int]] = (0.0, [])
    value = paid = 0.0
    while open_ and value < ceiling and ceiling - paid > best[0]:
        price = paths[open_].sum(axis=1) + carriage[open_]
        ratios = worth.gains()[open_] / price
        place = np.lexsort((price, -ratios))[0]
        options = [(ratios[place], price[place], [open_[place]])]
        for group in groups:
            if rest := sorted(set(group).difference(sense)):
                total = paths[rest].max(axis=0).sum() + carriage[rest].sum()
                gain = network.utility(network.names(sense + rest)) - value
                options.append((gain / total, total, rest))
        _, total, added = max(options, key=lambda option: option[0])
        sense, paid = sense + added, paid + total
        open_ = [mote for mote in open_ if mote not in added]
        paths[:, paths[added].max(axis=0) > 0] = 0
        for mote in added:
            worth.add(mote)
        value = worth.value
        best = max(best, (value - paid, sense))
    worth.remove(sense)
    return network.column(set(best[1]), routes)
