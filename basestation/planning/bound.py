"""A proven upper bound on what any mix of rounds can deliver under a network's costs.

Average any plan over its rounds, and it satisfies this LP: how often each mote senses, how often
each hop is used, and the bytes that cross it. For every set of motes without a gateway, hops out
of the set are used at least as often as a member is awake; those rows are added as they are
violated. Each stage is a relaxation, so stopping at any gives a true bound.
"""

import math

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from basestation.planning.network import Network
from basestation.selection.program import Program, Vector

_GRAIN = 1_000_000  # maximum_flow takes whole numbers


def upper_bound(network: Network, budget_j: Vector, rounds: int, passes: int) -> float:
    size = len(network.ids)
    ceiling = rounds * network.utility(network.names(network.sensors))
    program = Program()
    senses = {mote: program.variable(most=1) for mote in network.sensors}
    worth = network.utility.formulate(program, {network.ids[m]: v for m, v in senses.items()})
    if not worth or not ceiling:
        return ceiling
    program.relax()
    program.set_gains(worth)
    edges = [(child, parent) for child in range(size) for parent in network.hops[child]]
    used = {edge: program.variable(most=1) for edge in edges}
    carried = {edge: program.variable() for edge in edges}
    awake = {mote: program.variable(most=1) for mote in range(network.gateways, size)}
    for mote, variable in awake.items():
        program.row({variable: -1} | {used[mote, p]: 1 for p in network.hops[mote]}, 0, 0)
        energy, flow = {variable: network.wake_j[mote]}, {}
        if mote in senses:
            program.row({senses[mote]: 1, variable: -1}, most=0)
            energy[senses[mote]], flow[senses[mote]] = (
                network.sense_j[mote],
                -network.report_bytes[mote],
            )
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
        if math.isfinite(budget_j[mote]):
            scale = 1 / (network.wake_j[mote] or 1)
            program.row(
                {v: scale * j for v, j in energy.items()},
                most=scale * max(budget_j[mote], 0) / rounds,
            )
    outcome = program.solve()
    for _ in range(passes):
        assert outcome.x is not None
        cuts = _violated(
            network,
            edges,
            outcome.x[list(used.values())],
            {m: outcome.x[v] for m, v in awake.items()},
        )
        if not cuts:
            break
        for mote, inside in cuts:
            leaving = {
                used[c, p]: 1.0 for c in sorted(inside) for p in network.hops[c] if p not in inside
            }
            program.row(leaving | {awake[mote]: -1}, least=0)
        outcome = program.solve()
    return min(ceiling, rounds * outcome.bound * (1 + 1e-7))


def _violated(
    network: Network, edges: list[tuple[int, int]], use: Vector, awake: dict[int, float]
) -> list[tuple[int, set[int]]]:
    size = len(network.ids)
    children, parents = np.array(edges).T
    parents = np.where(parents < network.gateways, 0, parents)
    # A little extra on every hop makes the cut with the fewest hops the smallest.
    capacity = csr_array(
        ((use * _GRAIN).astype(np.int32) + 20, (children, parents)), shape=(size, size)
    )
    cuts = []
    for mote, share in awake.items():
        flow = maximum_flow(capacity, mote, 0)
        if flow.flow_value < (share - 0.003) * _GRAIN:
            spare = (capacity - flow.flow) > 0
            near = set(breadth_first_order(spare, mote, return_predecessors=False).tolist())
            far = set(range(network.gateways, size)) - set(
                breadth_first_order(spare.T, 0, return_predecessors=False).tolist()
            )
            cuts += [(mote, near)] + [(mote, far)] * (far != near)
    return cuts
