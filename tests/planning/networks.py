"""Invented networks, and the best that a tiny one can do, found by listing all of its rounds."""

import math
from itertools import product

import numpy as np
from scipy.optimize import linprog

from basestation.planning.network import Hop, Network
from basestation.selection import utilities

KINDS = ["additive", "coverage", "groups", "cardinality", "variance", "sum", "max", "gaps", "floor"]


def random_utility(kind, names, rng):
    sets = [(rng.choice(names, 2, replace=False).tolist(), rng.uniform(1, 3)) for _ in names]
    distances, weights = rng.uniform(0.1, 3, (len(names), 5)) ** 2, rng.uniform(0.5, 2, 5)
    if kind == "gaps":  # every mote but the first is infinitely far from some targets
        distances[1:][rng.random((len(names) - 1, 5)) < 0.4] = math.inf
    factor = rng.normal(size=(len(names), len(names)))
    penalty = "max" if kind == "max" else "sum"
    return {
        "additive": utilities.Additive({name: rng.uniform(1, 3) for name in names}),
        "coverage": utilities.Coverage(sets),
        "groups": utilities.SetWeighted(sets),
        "cardinality": utilities.Cardinality([1, 1.7, 2.1], names),
        "variance": utilities.Variance(names, factor @ factor.T, 0.1),
    }.get(kind) or utilities.Distance(names, distances, weights, penalty, 9 * (kind == "floor"))


def random_network(kind, motes, seed, **limits):
    """With a budget per round that pays for about half of what reading everyone takes."""
    rng, size = np.random.default_rng(seed), motes + 1
    ids = [f"m{number}" for number in range(size)]
    hops = [
        {
            parent: Hop(*rng.uniform(0.1, 0.4, 2), *rng.uniform(0.02, 0.1, 2))
            for parent in range(size)
            if child and 0 < abs(child - parent) <= 2 + motes // 8
        }
        for child in range(size)
    ]
    wake_j, sense_j, restart_j = (rng.uniform(*span, size).tolist() for span in _SPANS_J)
    sizes = [0, *rng.uniform(1, 2, motes)]
    utility = random_utility(kind, ids[1:], rng)
    network = Network(ids, 1, utility, hops, wake_j, sense_j, sizes, 12, restart_j, **limits)
    return network, np.array([math.inf, *rng.uniform(0.4, 1.3, motes)])


_SPANS_J = [(0.8, 1.2), (0, 0.2), (0.1, 0.3)]


def every_round(network):
    motes = range(1, len(network.ids))
    for parents in product(*(network.hops[mote] for mote in motes)):
        routes = dict(zip(motes, parents, strict=True))
        above = list(motes)
        for _ in motes:
            above = [routes.get(mote, 0) for mote in above]
        for senses in product([False, True], repeat=len(motes)) if not any(above) else ():
            yield network.column({mote for mote in motes if senses[mote - 1]}, routes)


def optimum(network, budget_j, rounds):
    columns = list(every_round(network))
    rows = np.array([[*column.cost_j[1:], 1] for column in columns]).T
    return -linprog([-column.utility for column in columns], rows, [*budget_j[1:], rounds]).fun
