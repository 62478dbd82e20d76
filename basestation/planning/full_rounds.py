"""A quick price for reading every mote in every round, by which settings can be compared."""

import math

import numpy as np

from basestation.planning.batteries import first_budget_j
from basestation.planning.costs import Costs
from basestation.planning.network import Tree
from basestation.planning.overheads import Overheads
from basestation.planning.search import spanning_round
from basestation.selection.program import Vector

_TREES_TIMES_MOTES = 1500  # a large site tries fewer trees
_ROUGH_TREES = 8
_POWER = 16  # of the mean over motes, which is thus nearly that of the worst


def full_round_j(costs: Costs, check_in_tree: Tree, most_trees: int) -> Vector | None:
    """With sleep and check-ins, on trees that take turns to spare the hardest worked.

    None if no tree was found whose relays can carry it all.
    """
    network, background_j = costs.network, Overheads(costs, check_in_tree).background_j()
    budget_j = np.array([first_budget_j(mote) for mote in costs.motes])
    sensors = np.flatnonzero(network.report_bytes).tolist()
    if costs.sending.by_check_in:
        column = network.column(check_in_tree.keys() & sensors, check_in_tree, 0.0)
        return np.asarray(column.cost_j + background_j)
    prices, best_j, found = 1 / np.minimum(budget_j, 1e9), None, []
    for _ in range(min(most_trees, max(_TREES_TIMES_MOTES // len(budget_j), 1))):
        column = spanning_round(network, prices, sensors)
        if len(column.sense) == len(sensors):
            found.append(column.cost_j + background_j)
            for round_j in (found[-1], np.mean(found, axis=0)):
                if best_j is None or (round_j / budget_j).max() < (best_j / budget_j).max():
                    best_j = round_j
        shares = (column.cost_j + background_j) / budget_j
        prices = prices * np.exp(shares / (shares.max() or 1))
    return best_j


def strain(costs: Costs, check_in_tree: Tree) -> float:
    """The share of their batteries that such a round takes from the hardest worked motes."""
    round_j = full_round_j(costs, check_in_tree, _ROUGH_TREES)
    if round_j is None:
        return math.inf
    shares = round_j / [first_budget_j(mote) for mote in costs.motes]
    return float(np.linalg.norm(shares, _POWER))


def left_for_readings(costs: Costs, check_in_tree: Tree) -> float:
    """The share of its battery that sleep and check-ins leave to the median mote."""
    site = costs.site
    fixed_j = site.rounds * Overheads(costs, check_in_tree).background_j()
    budget_j = np.array([first_budget_j(mote, site.lifetime_s) for mote in costs.motes])
    return max(1 - float(np.median((fixed_j / budget_j)[np.isfinite(budget_j)])), 0.0)
