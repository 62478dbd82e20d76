"""A proven upper bound on what any mix of rounds can deliver under a network's costs.

Average any plan over its rounds, and it satisfies this LP: how often each mote senses, how often
each hop is used, and the bytes that cross it. Rows for cuts are added as they are violated: hops
out of a set of motes are used at least as often as a member is awake, or as a target is seen
only from inside it. Each stage is a relaxation, so stopping at any gives a true bound.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from basestation.planning.distance_bound import DistanceBands
from basestation.planning.network import Network
from basestation.selection.program import Program, Vector
from basestation.selection.utilities import Coverage, Distance

_PASSES = 14  # in which cuts are added
_GRAIN = 1_000_000  # maximum_flow takes whole numbers
Demand = tuple[int, dict[int, int]]
"""A variable, and the motes that can satisfy it, each with the variable of its doing so."""


def upper_bound(network: Network, budget_j: Vector, rounds: int) -> float:
    passes = 0 if network.large else _PASSES
    utility, program = network.utility, Program()
    ceiling = rounds * network.ceiling
    if not ceiling:
        return ceiling
    senses = {mote: program.variable(most=1) for mote in network.sensors}
    by_name = {network.ids[mote]: variable for mote, variable in senses.items()}
    bands = DistanceBands(program, utility, by_name) if isinstance(utility, Distance) else None
    worth = bands.worth if bands else utility.formulate(program, by_name)
    if not worth:
        return ceiling
    program.relax()
    program.set_gains({variable: gain / network.ceiling for variable, gain in worth.items()})
    used, awake = _add_trees(program, network, senses, budget_j / rounds)
    demands: list[Demand] = [(variable, {mote: variable}) for mote, variable in awake.items()]
    if isinstance(utility, Coverage):
        demands = [
            (seen, {mote: v for mote, v in senses.items() if network.ids[mote] in nodes})
            for seen, (nodes, _) in zip(worth, utility.sets, strict=True)
        ]
    # Without cuts to add there is no use for a basis, and a large site's would take minutes.
    outcome = program.solve() if passes else program.solve(solver="ipm", run_crossover="off")
    share = outcome.bound
    for _ in range(passes):
        if outcome.x is None:
            break
        rows = [row for demand in demands for row in _violated(network, used, demand, outcome.x)]
        rows += bands.violated(outcome.x) if bands else ()
        for terms in rows:
            program.row(terms, least=0)
        outcome = program.solve()
        before, share = share, min(share, outcome.bound)
        if share > before * (1 - 2e-4):
            break
    return ceiling * min(1.0, share * (1 + 1e-6))


def _add_trees(
    program: Program, network: Network, senses: dict[int, int], each_j: Vector
) -> tuple[dict[tuple[int, int], int], dict[int, int]]:
    """Gives the variables of each hop being used, and of each mote being awake."""
    size = len(network.ids)
    edges = [(child, parent) for child in range(size) for parent in network.hops[child]]
    used = {edge: program.variable(most=1) for edge in edges}
    carried = {edge: program.variable() for edge in edges}
    awake = {mote: program.variable(most=1) for mote in range(network.gateways, size)}
    for mote, variable in awake.items():
        program.row({variable: -1} | {used[mote, p]: 1 for p in network.hops[mote]}, 0, 0)
        energy, flow = {variable: network.wake_j[mote]}, {}
        if mote in senses:
            program.row({senses[mote]: 1, variable: -1}, most=0)
            energy[senses[mote]] = network.sense_j[mote]
            flow[senses[mote]] = -network.report_bytes[mote]
        for parent, hop in network.hops[mote].items():
            energy |= {used[mote, parent]: hop.child_j, carried[mote, parent]: hop.child_byte_j}
            flow[carried[mote, parent]] = 1
        for child in network.children[mote]:
            hop = network.hops[child][mote]
            energy |= {used[child, mote]: hop.parent_j, carried[child, mote]: hop.parent_byte_j}
            flow[carried[child, mote]] = -1
            back = {used[mote, child]: 1} if (mote, child) in used else {}
            program.row({used[child, mote]: 1, variable: -1} | back, most=0)
        program.row(flow, 0, 0)
        if math.isfinite(each_j[mote]):
            scale = 1 / (network.wake_j[mote] + network.sense_j[mote] or 1)
            terms = {v: scale * j for v, j in energy.items()}
            program.row(terms, most=scale * max(each_j[mote], 0))
    return used, awake


def _violated(
    network: Network, used: dict[tuple[int, int], int], demand: Demand, x: Vector
) -> Iterator[dict[int, float]]:
    """Rows for the smallest cuts between a demand's motes and the gateways, if they fall short."""
    (wanted, members), source = demand, len(network.ids)
    if x[wanted] < 0.003:
        return
    arcs = used | {(source, mote): variable for mote, variable in members.items()}
    tails, heads = np.array(list(arcs)).T
    heads = np.where(heads < network.gateways, 0, heads)
    variables = np.array(list(arcs.values()))
    # A little extra on every arc makes the cut with the fewest arcs the smallest.
    sizes = (x[variables] * _GRAIN).astype(np.int32) + 20
    capacity = csr_array((sizes, (tails, heads)), shape=(source + 1, source + 1))
    flow = maximum_flow(capacity, source, 0)
    if flow.flow_value >= (x[wanted] - 0.003) * _GRAIN:
        return
    spare = (capacity - flow.flow) > 0
    near, far = np.zeros(source + 1, bool), np.ones(source + 1, bool)
    near[breadth_first_order(spare, source, return_predecessors=False)] = True
    far[breadth_first_order(spare.T, 0, return_predecessors=False)] = False
    for inside in [near] if (near == far).all() else [near, far]:
        yield dict.fromkeys(variables[inside[tails] & ~inside[heads]].tolist(), 1.0) | {wanted: -1}
