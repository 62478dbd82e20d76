"""Splits a solution's flow per set and into paths, as section 2 of the paper says it can be."""

from collections import defaultdict

from basestation.selection.problem import Solution

Path = tuple[str, ...]


def split_flows(solution: Solution, root: str) -> list[dict[Path, float]]:
    """For each of the solution's sets: its members' paths to the root, with the amount on each."""
    left: dict[str, dict[str, float]] = defaultdict(dict)
    for (sender, receiver), flow in solution.flows.items():
        left[sender][receiver] = flow
    split = []
    for nodes, amount in solution.sets:
        paths: dict[Path, float] = defaultdict(float)
        for source in sorted(nodes):
            needed = amount
            while needed > 1e-9 * amount and (path := _walk(left, source, root)):
                needed -= (taken := _take(left, path, needed))
                paths[tuple(path)] += taken
        split.append(dict(paths))
    return split


def _walk(left: dict[str, dict[str, float]], source: str, root: str) -> list[str]:
    path = [source]
    while path and path[-1] != root:
        onward = left[path[-1]]
        if not onward:  # only rounding leads to a dead end
            dead_end = path.pop()
            if path:
                del left[path[-1]][dead_end]
        elif (
            node := max(onward, key=onward.__getitem__)
        ) in path:  # flow in a circle serves nobody
            _take(left, [*path[path.index(node) :], node], onward[node])
            path = [source]
        else:
            path.append(node)
    return path


def _take(left: dict[str, dict[str, float]], path: list[str], most: float) -> float:
    hops = [(left[sender], path[place + 1]) for place, sender in enumerate(path[:-1])]
    taken = min(most, *(onward[receiver] for onward, receiver in hops))
    for onward, receiver in hops:
        onward[receiver] -= taken
        if onward[receiver] <= 0:
            del onward[receiver]
    return taken
