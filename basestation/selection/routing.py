"""Makes a solver's approximate flows exact, and finds flows without a solver."""

import numpy as np
from scipy.sparse import csc_array, csr_array, eye_array
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import splu

from basestation.selection.graph import Graph, Mask, Numbers
from basestation.selection.program import Vector


def carry(graph: Graph, load: Vector, guide: Vector, prices: Vector) -> Vector:
    """Flows that take exactly `load` to the root. Energy is not looked at.

    Each node splits what it has to send as `guide` does. Where the guide does not lead to the
    root, the node takes its cheapest link.
    """
    size, sender, receiver = graph.size, graph.sender, graph.receiver
    used = guide > 0
    guided = _reached(size + 1, receiver[used], sender[used], size)
    split = np.where(used & guided[receiver], guide, 0.0)
    if load[~guided[:-1]].any():
        split[graph.cheapest_links(prices)[~guided[:-1]]] = 1.0
    links = np.flatnonzero(split)
    fraction = split[links] / np.bincount(sender[links], split[links])[sender[links]]
    # What a node sends is its own load plus what it is passed.
    sent = _accumulated(np.append(load, 0.0), sender[links], receiver[links], fraction)
    flows = np.zeros(len(guide))
    flows[links] = np.maximum(sent[sender[links]], 0) * fraction
    return flows


def throttled(graph: Graph, flows: Vector, passing: Vector) -> tuple[Vector, Vector]:
    """What is left if each node lets only the share `passing` of its traffic through.

    Returns the share of each node's data that reaches the root, and a guide to the ways it takes.
    """
    links = np.flatnonzero(flows)
    sender, receiver = graph.sender[links], graph.receiver[links]
    fraction = passing[sender] * flows[links] / np.bincount(sender, flows[links])[sender]
    arriving = _accumulated(np.append(np.zeros(graph.size), 1.0), receiver, sender, fraction)
    return arriving[:-1], flows * arriving[graph.receiver]


def along_cheapest_paths(graph: Graph, load: Vector, prices: Vector) -> Vector:
    return carry(graph, load, np.zeros(len(graph.sender)), prices)


def main_flows(graph: Graph, flows: Vector, least: float) -> Vector:
    """Net of what comes back, and without those under `least` times their sender's largest."""
    back = graph.find_links(graph.receiver, graph.sender)
    net = np.maximum(flows - np.where(back >= 0, flows[back], 0), 0)
    largest = np.zeros(graph.size)
    np.maximum.at(largest, graph.sender, net)
    return np.where(net >= least * largest[graph.sender], net, 0.0)


def _accumulated(own: Vector, tails: Numbers, heads: Numbers, fraction: Vector) -> Vector:
    """Each node's total: its `own`, plus a `fraction` of the tail's total for each edge into it."""
    passed_on = csc_array((fraction, (heads, tails)), (len(own), len(own)))
    # Without pivoting, the elimination adds terms of one sign only, so a total of 0 is exact.
    factors = splu(eye_array(len(own), format="csc") - passed_on, diag_pivot_thresh=0)
    return np.asarray(factors.solve(own))


def _reached(size: int, tails: np.ndarray, heads: np.ndarray, start: int) -> Mask:
    edges = csr_array((np.ones(len(tails)), (tails, heads)), (size, size))
    reached = np.zeros(size, bool)
    reached[breadth_first_order(edges, start, return_predecessors=False)] = True
    return reached
