"""Lays rounds out in time: a repeating cycle of short spells, each of which repeats one round.

Repeating a round is cheap, since its motes stay in light sleep and in step. So is starting at a
muster, which has just set every clock. Spells therefore divide the time between musters.
"""

import math
from dataclasses import dataclass

import numpy as np

from basestation.planning.costs import Costs
from basestation.planning.mixing import Mixer
from basestation.planning.network import Column
from basestation.selection.program import Program, Vector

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


def fill(
    costs: Costs, mixer: Mixer, cycle: Cycle, budget_j: Vector, share: float, steps: int
) -> Filling:
    """Give each spell a round from the LP's mix, solving again for the spells that are left.

    Each spell gets the same share of the rounds that the batteries can pay for, and goes to the
    motes that have done least so far. That spreads both utility and wear over the cycle.
    Rounds are chosen as if there were only `share` of the budget.
    """
    left_j, rounds = share * budget_j, cycle.rounds
    scale_j = np.maximum(budget_j, 1e-9)
    worn = np.zeros(len(budget_j))
    chosen: list[tuple[Spell, Column]] = []
    for spell in cycle.spells:
        mixer.limit(left_j, rounds)
        mixer.improve(steps)
        if mixer.counts.sum() <= 1e-9:
            break
        turns = spell.repeats * spell.room * min(1.0, mixer.counts.sum() / rounds)
        candidates = np.flatnonzero(mixer.counts >= min(turns, 0.7 * mixer.counts.max()))
        wear = {n: mixer.columns[n].cost_j / scale_j for n in candidates.tolist()}
        column = mixer.columns[min(wear, key=lambda n: wear[n] @ worn / (wear[n].sum() + 1e-30))]
        worn += turns * column.cost_j / scale_j
        chosen.append((spell, column))
        left_j -= turns * column.cost_j + spell.repeats * start_j(costs, spell, column)
        rounds -= spell.repeats * spell.room
    return _lengths(costs, chosen, budget_j)


def _lengths(costs: Costs, chosen: list[tuple[Spell, Column]], budget_j: Vector) -> Filling:
    """How long each spell's round can run, in whole rounds."""
    left_j = budget_j.copy()
    for place in reversed(range(len(chosen))):
        spell, column = chosen[place]
        starts_j = spell.repeats * start_j(costs, spell, column)
        if ((starts_j > 0) & (starts_j > left_j)).any():
            del chosen[place]
        else:
            left_j -= starts_j
    program, limited = Program(), np.flatnonzero(np.isfinite(left_j))
    for mote in limited:
        program.row({}, most=max(left_j[mote], 0))
    unit = max((column.utility for _, column in chosen), default=1.0)
    for spell, column in chosen:
        rows = {row: spell.repeats * j for row, j in enumerate(column.cost_j[limited]) if j}
        # In pieces, each worth slightly less than the last, so that equal spells get equal lengths.
        for piece in range(4):
            program.variable(
                spell.repeats * column.utility / unit * (1 - 0.004 * piece),
                spell.room / 4,
                rows=rows,
            )
    x = program.solve().x if chosen else np.zeros(0)
    assert x is not None
    lengths = np.floor(x.reshape(-1, 4).sum(axis=1) + 1e-7).astype(int).tolist()
    for (spell, column), length in zip(chosen, lengths, strict=True):
        left_j -= spell.repeats * length * column.cost_j
    for place in sorted(range(len(chosen)), key=lambda place: -chosen[place][1].utility):
        spell, column = chosen[place]
        if lengths[place] < spell.room and affordable(spell.repeats * column.cost_j, left_j):
            lengths[place] += 1
            left_j -= spell.repeats * column.cost_j
    return [(*pair, length) for pair, length in zip(chosen, lengths, strict=True) if length]


def affordable(cost_j: Vector, budget_j: Vector) -> bool:
    return bool(((cost_j <= budget_j) | (cost_j == 0)).all())
