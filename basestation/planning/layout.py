"""Lays rounds out in time: a repeating cycle of short spells, each of which repeats one round.

Repeating a round is cheap, since its motes stay in light sleep and in step. So is starting at a
muster, which has just set every clock. Spells therefore divide the time between musters.
"""

import math
from dataclasses import dataclass

import numpy as np

from basestation.planning.costs import Costs
from basestation.planning.network import Column
from basestation.selection.program import Vector

MOST_SPELLS = 48
_ENOUGH_SPELLS = 24
_SHORTEST_SPELL = 15  # rounds
_LONGEST_CYCLE = 65_535


@dataclass(frozen=True)
class Spell:
    offset: int  # in the cycle
    room: int  # rounds
    repeats: int  # of the cycle, before the lifetime ends
    since_muster: int  # rounds


@dataclass(frozen=True)
class Cycle:
    origin: int
    length: int
    spell_rounds: int
    spells: list[Spell]

    @property
    def rounds(self) -> int:
        return sum(spell.room * spell.repeats for spell in self.spells)


Filling = list[tuple[Spell, Column, int]]
"""Spells, each with its round and how many times that runs."""


def make_cycle(first: int, end: int, muster_rounds: int, longest: int, reserved: int) -> Cycle:
    """Spells last at most `longest` rounds, of which the first `reserved` are kept free."""
    divisors = [d for d in range(1, muster_rounds + 1) if muster_rounds % d == 0 and d <= longest]
    wanted = max((end - first) // _ENOUGH_SPELLS, _SHORTEST_SPELL)
    size = max(d for d in divisors if d <= wanted)
    size = max(divisors) if size < min(_SHORTEST_SPELL, wanted) / 2 else size
    origin = first - first % muster_rounds
    per_muster = muster_rounds // size
    count = min(math.ceil((end - origin) / size), MOST_SPELLS, _LONGEST_CYCLE // size)
    if origin + count * size < end and count > per_muster:
        count -= count % per_muster
    length, spells = count * size, []
    for offset in range(0, length, size):
        start, stop = offset + reserved, offset + size
        if origin + length >= end:
            start, stop = max(start, first - origin), min(stop, end - origin)
        # A spell that the lifetime's ends cut short is counted as whole, which errs on the safe side.
        repeats = (end - 1 - origin - start) // length - (first - origin - stop) // length
        if start < stop and repeats > 0:
            spells.append(Spell(start, stop - start, repeats, offset % muster_rounds))
    return Cycle(origin, length, size, spells)


def start_j(costs: Costs, spell: Spell, column: Column) -> Vector:
    if not spell.since_muster:
        return np.zeros(len(column.cost_j))
    # About half of a spell's motes were awake in the one before, and need no fresh start.
    return 0.6 * costs.resume_j(spell.since_muster, column.parents)


def value_of(filling: Filling) -> float:
    return sum(spell.repeats * length * column.utility for spell, column, length in filling)


def affordable(cost_j: Vector, budget_j: Vector) -> bool:
    return bool(((cost_j <= budget_j) | (cost_j == 0)).all())
