"""Lays rounds out in time: a repeating cycle of short blocks, each of which repeats one round.

Repeating a round is cheap, since its motes stay in light sleep and in step. So is starting at a
check-in, which has just set every clock. Blocks therefore divide the time between check-ins.
"""

import math
from dataclasses import dataclass

import numpy as np

from basestation.planning.costs import Costs
from basestation.planning.network import Column
from basestation.selection.program import Vector

MOST_BLOCKS = 48
_ENOUGH_BLOCKS = 24
_SHORTEST_BLOCK = 15  # rounds
LONGEST_CYCLE = 65_535


@dataclass(frozen=True)
class Block:
    offset: int  # in the cycle
    room: int  # rounds
    repeats: int  # of the cycle, before the lifetime ends
    since_check_in: int  # rounds


@dataclass(frozen=True)
class Cycle:
    origin: int
    length: int
    block_rounds: int
    blocks: list[Block]

    @property
    def rounds(self) -> int:
        return sum(block.room * block.repeats for block in self.blocks)


Filling = list[tuple[Block, Column, int]]
"""Blocks, each with its round and how many times that runs."""


def make_cycle(
    first: int, end: int, check_in_rounds: int, longest: int, reserved: int, batch: int = 1
) -> Cycle:
    """Blocks last at most `longest` rounds, of which the first `reserved` are kept free."""
    divisors = [
        d for d in range(1, check_in_rounds + 1) if check_in_rounds % d == 0 and d <= longest
    ]
    divisors = [d for d in divisors if d % batch == 0] or divisors  # whole batches, if it can be
    wanted = max((end - first) // _ENOUGH_BLOCKS, _SHORTEST_BLOCK, divisors[0])
    size = max(d for d in divisors if d <= wanted)
    size = max(divisors) if size < min(_SHORTEST_BLOCK, wanted) / 2 else size
    origin = first - first % check_in_rounds
    per_check_in = check_in_rounds // size
    count = min(math.ceil((end - origin) / size), MOST_BLOCKS, LONGEST_CYCLE // size)
    if origin + count * size < end and count > per_check_in:
        count -= count % per_check_in
    length, blocks = count * size, []
    for offset in range(0, length, size):
        start, stop = offset + reserved, offset + size
        if origin + length >= end:
            start, stop = max(start, first - origin), min(stop, end - origin)
        # A block that the lifetime's ends cut short is counted as whole, which errs on the safe side.
        repeats = (end - 1 - origin - start) // length - (first - origin - stop) // length
        if start < stop and repeats > 0:
            blocks.append(Block(start, stop - start, repeats, offset % check_in_rounds))
    return Cycle(origin, length, size, blocks)


def repeats_of(cycle: Cycle, first: int, end: int) -> Vector:
    """How often each round of the cycle comes, from round `first` up to `end`."""
    rounds = cycle.origin + np.arange(cycle.length)
    return np.asarray(
        (end - 1 - rounds) // cycle.length - (first - 1 - rounds) // cycle.length, float
    )


def start_j(costs: Costs, block: Block, column: Column) -> Vector:
    if not block.since_check_in:
        return np.zeros(len(column.cost_j))
    # About half of a block's motes were awake in the one before, and need no fresh start.
    return 0.6 * costs.resume_j(block.since_check_in, column)


def cost_of(costs: Costs, filling: Filling) -> Vector:
    total_j = np.zeros(len(costs.motes))
    for block, column, length in filling:
        run_j = costs.run_j(column, np.array([length]))[0]
        total_j += block.repeats * (run_j + start_j(costs, block, column))
    return total_j


def value_of(filling: Filling) -> float:
    return sum(block.repeats * length * column.utility for block, column, length in filling)


def affordable(cost_j: Vector, budget_j: Vector) -> bool:
    return bool(((cost_j <= budget_j) | (cost_j == 0)).all())
