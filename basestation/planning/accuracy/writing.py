"""Turns each mote's patterns into a `Plan`."""

from dataclasses import replace

import numpy as np

from basestation.planning.accuracy.allocation import Allocation
from basestation.planning.accuracy.timetable import Timetable
from basestation.planning.costs import Costs
from basestation.planning.model import Plan, PlannedBlock, Request, Round, Send
from basestation.planning.network import Column, Tree
from basestation.planning.patterns import separate_runs
from basestation.selection.program import Vector


def write_plan(
    request: Request,
    costs: Costs,
    timetable: Timetable,
    allocation: Allocation,
    tree: Tree,
    check_in_tree: Tree,
    overhead_j: Vector,
    prices: Vector,
) -> Plan:
    network, rounds = costs.network, request.site.rounds - request.first_round
    ids, field = network.ids, range(network.gateways, len(network.ids))
    senders = _routes_of([mote for mote in allocation.samples if mote in allocation.sends], tree)
    samples = np.zeros((len(ids), timetable.length), bool)
    for mote, its in allocation.samples.items():
        samples[mote] = its
    kinds, kind_of = np.unique(samples, axis=1, return_inverse=True)
    turns = np.zeros(len(ids))
    drafts: list[tuple[list[int], Tree]] = []
    blocks = []
    for kind in np.flatnonzero(kinds.any(axis=0)):
        sense, mask = np.flatnonzero(kinds[:, kind]).tolist(), kind_of.ravel() == kind
        blocks += [PlannedBlock(len(drafts), *run) for run in separate_runs(mask)]
        drafts.append((sense, _routes_of(sense, check_in_tree | senders)))
        turns[list(drafts[-1][1])] += timetable.repeats[mask].sum()
    # A mote's work is spread over the rounds in which it is read, or one that it relays for is.
    each_j = allocation.work_j / turns.clip(1)
    background_j = (overhead_j + allocation.work_j * (turns == 0)) / rounds
    plan = Plan(
        policy=request.policy,
        first_round=request.first_round,
        end_round=request.site.rounds,
        origin_round=timetable.origin,
        cycle_rounds=timetable.length,
        rounds=tuple(
            Round(
                network.names(sense),
                network.named(parents),
                network.utility(network.names(sense)),
                {ids[mote]: float(each_j[mote]) for mote in parents},
                {},
            )
            for sense, parents in drafts
        ),
        blocks=tuple(blocks),
        check_in_parents=network.named(check_in_tree),
        value=0.0,
        bound=None,
        planned_j={},
        background_j={ids[mote]: float(background_j[mote]) for mote in field},
        prices={ids[mote]: float(prices[mote]) for mote in field if prices[mote]},
        sending=costs.sending,
        sends=_sends(costs, allocation, senders),
    )
    return replace(plan, value=plan.value_between(), planned_j=plan.spend_j())


def _sends(costs: Costs, allocation: Allocation, tree: Tree) -> dict[str, Send]:
    ids, sense = costs.network.ids, frozenset(tree.keys() & allocation.samples.keys())
    batches = [allocation.samples[m].sum() / allocation.sends[m].sum() for m in sorted(sense)]
    batch = min(round(np.mean(batches or [1])), costs.sending.rounds)
    sending = costs.sending_by(costs.sending._replace(rounds=batch), {})
    slots_ms = sending.slots_ms(Column(sense, tree, 0.0, np.zeros(len(ids))))
    return {
        ids[mote]: Send(
            ids[parent], slots_ms[ids[mote]], tuple(separate_runs(allocation.sends[mote]))
        )
        for mote, parent in tree.items()
    }


def _routes_of(sources: list[int], tree: Tree) -> Tree:
    routes: Tree = {}
    for mote in sources:
        while mote in tree and mote not in routes:
            routes[mote] = tree[mote]
            mote = tree[mote]
    return routes
