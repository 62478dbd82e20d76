"""Splits a block that holds too much of a plan's value.

Where a utility wants nearly every mote at once, a few whole blocks can be worth more than all the
rest. No order of them is even, and a new plan that cuts one off loses much. So half of such a
block's rounds move to a block that is worth next to nothing.
"""

from basestation.planning.costs import Costs
from basestation.planning.layout import Block, Cycle, Filling, affordable, cost_of, value_of
from basestation.selection.program import Vector

_MOST_OF_A_LIFE = 0.03  # of the value of a whole life at this plan's pace, in one run of a block
_KEPT = 0.95  # of the plan's value


def split_rich_blocks(costs: Costs, filling: Filling, cycle: Cycle, budget_j: Vector) -> Filling:
    value = value_of(filling)
    most = _MOST_OF_A_LIFE * value * costs.site.rounds / max(cycle.rounds, 1)
    while filling and _richest_run(filling) > most:
        fitting = (
            each
            for each in _splits(filling, cycle, costs.batch_rounds)
            if value_of(each) >= _KEPT * value and affordable(cost_of(costs, each), budget_j)
        )
        if (split := next(fitting, None)) is None:
            break
        filling = split
    return filling


def _richest_run(filling: Filling) -> float:
    return max(length * column.utility for _, column, length in filling)


def _splits(filling: Filling, cycle: Cycle, batch: int) -> list[Filling]:
    """Ways to halve the richest block, the best first. A second start may cost it a batch."""
    worth: dict[Block, float] = dict.fromkeys(cycle.blocks, 0.0)
    worth |= {block: length * column.utility for block, column, length in filling}
    rich, column, length = max(filling, key=lambda entry: worth[entry[0]])
    moved, ways = length // 2 // batch * batch, []
    for poor in cycle.blocks:
        if poor.repeats == rich.repeats and poor.room >= moved and worth[poor] < worth[rich] / 4:
            others = [entry for entry in filling if entry[0] not in (rich, poor)]
            ways += [
                [*others, (rich, column, length - moved), (poor, column, rounds)]
                for rounds in (moved, moved - batch)
                if rounds > 0
            ]
    return sorted(ways, key=value_of, reverse=True)
