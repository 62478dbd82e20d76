"""What a finished plan saves on the cautious costs by which it was made.

Blocks and check-ins are priced as if motes had been asleep before them, since nobody yet knows who
will be awake. A mote that was in the round before needs no boot, and its clock is fresh.
"""

from collections import Counter
from dataclasses import replace

import numpy as np

from basestation.planning.costs import Costs, sleep_j
from basestation.planning.layout import Filling, start_j
from basestation.planning.model import Plan
from basestation.planning.overheads import Overheads
from basestation.selection.program import Vector
from protocol import timing

_CHECK_INS_SAMPLED = 96


def unneeded_starts_j(costs: Costs, filling: Filling) -> Vector:
    """Of the motes that go straight on from one block to the next."""
    saved_j = np.zeros(len(costs.motes))
    ending = {block.offset + length: column for block, column, length in filling}
    for block, column, _ in filling:
        if before := ending.get(block.offset):
            awake = [mote for mote in column.parents if mote in before.parents]
            saved_j[awake] += block.repeats * start_j(costs, block, column)[awake]
    return saved_j


def with_cheaper_check_ins(plan: Plan, costs: Costs, overheads: Overheads) -> Plan:
    """The saving comes off the rounds, since a mote that sits them out does not make it."""
    site = costs.site
    every = site.check_in_s // site.period_s
    befores = range(plan.first_round + -(plan.first_round + 1) % every, plan.end_round, every)
    rounds = [plan.round_at(number) for number in befores[:_CHECK_INS_SAMPLED]]
    carried, asleep_s = plan.sending.by_check_in, max(site.period_s - timing.CHECK_IN_AHEAD_S, 0)
    awake = Counter(m for each in rounds if each for m in (each.sense if carried else each.parents))
    sure = not carried and asleep_s * timing.LEARNT_PPM / 1000 < timing.SURE_GUARD_MS
    guard_j, spend_j, shares = overheads.guard_j(), plan.spend_j(), {}
    for number, mote in enumerate(costs.motes):
        if awake[mote.id]:
            each_j = (
                sleep_j(mote, site.check_in_s) - sleep_j(mote, asleep_s) + sure * guard_j[number]
            )
            saved_j = each_j * len(befores) * awake[mote.id] / len(rounds)
            work_j = spend_j[mote.id] - plan.background_j[mote.id] * (
                plan.end_round - plan.first_round
            )
            shares[mote.id] = max(1 - saved_j / work_j, 0.5)
    cheaper = (
        replace(each, cost_j={m: j * shares.get(m, 1.0) for m, j in each.cost_j.items()})
        for each in plan.rounds
    )
    return replace(plan, rounds=tuple(cheaper))
