"""Who relays for whom at check-ins."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from basestation.planning.costs import Costs
from basestation.planning.exchanges import exchange
from basestation.planning.network import Tree
from basestation.selection.program import Vector
from protocol.limits import MAX_DESCENDANTS

_USUAL_EXCHANGE_MS = 30  # without its code, which says nothing of the link
_MAINS_HOP = 0.7
_HABIT = 0.5  # a hop in use counts for this much less; a change unsettles a few check-ins
_OVERTAXED_TOLL = 8  # in hops
_AVERSIONS = (0.5, 1.5, 4.0)  # in hops, to a parent whose price is the highest


def check_in_tree(costs: Costs, usual: Mapping[str, str], tolls: Vector | None = None) -> Tree:
    """Shortest paths, where `tolls` adds to the length of each hop to that parent."""
    motes = costs.motes

    def length(child: int, parent: int) -> float:
        names = motes[child].id, motes[parent].id
        mains = motes[parent].battery is None and parent >= costs.network.gateways
        hop = (_MAINS_HOP if mains else 1) - _HABIT * (usual.get(names[0]) == names[1])
        # A check-in's hop must not fail, so a poor link counts for much more than its time.
        talk = exchange(costs.links[names], costs.links[names[::-1]], 0, 0)
        hop += (talk.child_ms / _USUAL_EXCHANGE_MS) ** 6
        return hop if tolls is None else hop + float(tolls[parent])

    return costs.network.shortest_paths(length)


def sparing_trees(costs: Costs, usual: Mapping[str, str], prices: Vector) -> Iterator[Tree]:
    """Trees that go further and further round the motes whose energy is costly."""
    shares = np.sqrt(prices / (prices.max() or 1))
    for aversion in _AVERSIONS:
        yield check_in_tree(costs, usual, aversion * shares)


def relieved(
    costs: Costs, usual: Mapping[str, str], tree: Tree, shortfall_j: Callable[[Tree], Vector]
) -> Tree:
    """Led round the relays that could not pay for their check-ins, where that harms no other mote."""
    missing_j, tolls = shortfall_j(tree), np.zeros(len(costs.motes))
    while overtaxed := [relay for relay in tree.values() if missing_j[relay] and not tolls[relay]]:
        tolls[overtaxed] = _OVERTAXED_TOLL
        other = check_in_tree(costs, usual, tolls)
        others_j = shortfall_j(other)
        whole = other.keys() == tree.keys() and len(crowded(other)) <= len(crowded(tree))
        if whole and others_j.sum() < missing_j.sum() and not others_j[missing_j == 0].any():
            tree, missing_j = other, others_j
    return tree


def crowded(tree: Tree) -> dict[int, int]:
    """The gateways' neighbours that have more descendants than a mote can hold, with how many."""
    counts: Counter[int] = Counter()
    for mote in tree:
        while tree[mote] in tree:
            mote = tree[mote]
        counts[mote] += 1
    return {top: count - 1 for top, count in counts.items() if count - 1 > MAX_DESCENDANTS}
