"""From the LP's fractions to whole blocks."""

import math

import numpy as np

from basestation.planning.balancing import Balance
from basestation.planning.costs import Costs
from basestation.planning.layout import (
    Block,
    Cycle,
    Filling,
    affordable,
    cost_of,
    start_j,
    value_of,
)
from basestation.planning.mixing import Mixer
from basestation.planning.network import Column
from basestation.planning.ordering import spread
from basestation.planning.splitting import split_rich_blocks
from basestation.selection.program import Program, Vector

_DISCOUNTS = (0.8, 0.3)  # of the LP's prices: what is left over has ever fewer other uses
_TRIES = 3
_CLOSE = 0.9995  # to the LP's value
_NEAR = 0.99
_ROOMS = (1.0, 0.93, 0.85, 0.7, 0.55, 0.4)
_SATURATED = 0.997  # allows for the discount on pieces
_SWEPT_MOTES = 9000  # sweeps times motes
_FEWEST_SWEEPS, _MOST_SWEEPS = 4, 14
_PIECES = 4
_PIECE_DISCOUNT = 0.002


def fill(costs: Costs, mixer: Mixer, cycle: Cycle, budget_j: Vector) -> Filling:
    """Whole blocks never fit as well as fractions do, so there are further tries.

    Where the last of the energy buys next to nothing, blocks are first left some room. If the
    result falls short of the LP, the blocks' rounds are fitted to each other.
    """
    saturated, aim, fillings = mixer.saturated(), mixer.value, []
    prices = 0.2 * mixer.prices + 0.8 * mixer.centre
    for share in (0.85, 1.0) if saturated else (1.0,):
        fillings.append(_fill(costs, mixer, cycle, budget_j, share))
        if saturated and _complete(fillings[-1], cycle):
            break
    # A large site's LP has had too few searches to be a mark.
    mark = mixer.network.ceiling * cycle.rounds if mixer.network.large else aim
    if aim > 0 and max(map(value_of, fillings)) < _NEAR * mark:
        fillings += _balanced(costs, mixer, cycle, budget_j, aim, prices)
    best = max(fillings, key=value_of)
    if not mixer.everyone:  # a rival gives up nothing for evenness
        best = split_rich_blocks(costs, best, cycle, budget_j)
    return spread(best, cycle, budget_j)


def _balanced(
    costs: Costs, mixer: Mixer, cycle: Cycle, budget_j: Vector, aim: float, prices: Vector
) -> list[Filling]:
    """With lengths from the LP, and with those of the balance if they are affordable."""
    chosen = _dive(costs, mixer, cycle, budget_j, 0)
    if not chosen:
        return []
    share = min(aim / value_of([(block, column, block.room) for block, column in chosen]), 1)
    start = [(block, column, math.ceil(share * block.room)) for block, column in chosen]
    sweeps = min(max(_SWEPT_MOTES // len(budget_j), _FEWEST_SWEEPS), _MOST_SWEEPS)
    balanced = Balance(costs, mixer.local, start, budget_j, prices).run(sweeps)
    lengths = _Lengths(costs, budget_j, mixer.network.ceiling)
    for block, column, _ in balanced:
        lengths.put(block, column)
    fits = affordable(cost_of(costs, balanced), budget_j)
    return [lengths.whole(cycle.blocks), balanced if fits else []]


def fill_every_round(costs: Costs, mixer: Mixer, cycle: Cycle, budget_j: Vector) -> Filling | None:
    """For a floor. Each try leaves the blocks more room."""
    fillings = (_fill(costs, mixer, cycle, budget_j, s) for s in _ROOMS)
    found = next((filling for filling in fillings if _complete(filling, cycle)), None)
    return None if found is None else spread(found, cycle, budget_j)


def _complete(filling: Filling, cycle: Cycle) -> bool:
    return sum(block.repeats * length for block, _, length in filling) == cycle.rounds


def _fill(costs: Costs, mixer: Mixer, cycle: Cycle, budget_j: Vector, share: float) -> Filling:
    """Rounds are first chosen as if the budget were `share` of what it is."""
    thorough = not mixer.network.large
    mixer.limit(share * budget_j, cycle.rounds)
    mixer.improve(0)
    prices, busy = mixer.prices, mixer.counts.sum() > 0.9 * cycle.rounds
    most = min(mixer.value / share, _SATURATED * mixer.network.ceiling * cycle.rounds)
    lengths = _Lengths(costs, budget_j, mixer.network.ceiling)
    for block, column in _dive(costs, mixer, cycle, share * budget_j, int(thorough)):
        lengths.put(block, column)
    lengths.solve()
    # Where blocks are cut short anyway, their lengths already use up the batteries.
    for discount in _DISCOUNTS if thorough and busy else ():
        for block in sorted(cycle.blocks, key=lengths.worth):
            if lengths.value < _CLOSE * most:
                _reconsider(lengths, mixer, block, discount * prices)
    return lengths.whole(cycle.blocks)


def _dive(
    costs: Costs, mixer: Mixer, cycle: Cycle, budget_j: Vector, steps: int
) -> list[tuple[Block, Column]]:
    """Give each block a round from the LP's mix, solving again for the blocks that are left."""
    left_j, rounds = budget_j.copy(), cycle.rounds
    chosen = []
    for block in cycle.blocks:
        mixer.limit(left_j, rounds)
        mixer.improve(steps)
        if mixer.counts.sum() <= 1e-9:
            break
        # Each block gets the same share of the rounds that the batteries can pay for.
        turns = block.repeats * block.room * min(1.0, mixer.counts.sum() / rounds)
        # The richest rounds go first, while every battery still has room for them.
        places = np.flatnonzero(mixer.counts >= min(turns, 0.7 * mixer.counts.max()))
        column = max((mixer.columns[place] for place in places), key=lambda c: c.utility)
        chosen.append((block, column))
        left_j -= turns * column.cost_j + block.repeats * start_j(costs, block, column)
        rounds -= block.repeats * block.room
    return chosen


def _reconsider(lengths: "_Lengths", mixer: Mixer, block: Block, prices: Vector) -> None:
    """Look for a better round within this block's energy and what the others have left over."""
    before, value = lengths.columns.get(block), lengths.value
    turns = block.repeats * (lengths.length(block) if mixer.random.random() < 0.5 else block.room)
    each_j = lengths.free_j(block) / max(turns, block.repeats * block.room / 4)
    network = mixer.network
    least_j = np.array(network.wake_j if any(network.wake_j) else network.sense_j)
    costly = network.ceiling / least_j.max()
    prices = np.where(each_j < 1.2 * least_j, costly, prices)
    for _ in range(_TRIES):
        column = mixer.search(prices)
        if column is None or affordable(column.cost_j, each_j):
            break
        prices = np.where(column.cost_j > each_j, 3 * prices + costly / len(prices), prices)
    lengths.put(block, column)
    lengths.solve()
    if lengths.value < value:
        lengths.put(block, before)
        lengths.solve()


class _Lengths:
    """The LP of how long each block's round can run."""

    def __init__(self, costs: Costs, budget_j: Vector, unit: float) -> None:
        self.columns: dict[Block, Column] = {}
        self.value = 0.0
        self._costs, self._unit = costs, unit
        self._left_j = np.maximum(budget_j, 0)  # after the blocks' starts
        self._program = Program()
        self._pieces: dict[tuple[Block, Column], list[int]] = {}
        self._x = np.zeros(0)
        for left_j in self._left_j:
            self._program.row({}, most=left_j)

    def put(self, block: Block, column: Column | None) -> None:
        if old := self.columns.pop(block, None):
            self._charge(-block.repeats * start_j(self._costs, block, old))
            for piece in self._pieces[block, old]:
                self._program.limit_variable(piece, 0, 0)
        if column is None:
            return
        starts_j = block.repeats * start_j(self._costs, block, column)
        if not affordable(starts_j, self._left_j + 1e-9):
            return
        self._charge(starts_j)
        self.columns[block] = column
        if (block, column) not in self._pieces:
            rows = {int(m): block.repeats * column.cost_j[m] for m in np.flatnonzero(column.cost_j)}
            gain = block.repeats * column.utility / self._unit
            # Each piece is worth a little less than the last, so equal blocks get equal lengths.
            self._pieces[block, column] = [
                self._program.variable(gain * (1 - _PIECE_DISCOUNT * piece), rows=rows)
                for piece in range(_PIECES)
            ]
        for piece in self._pieces[block, column]:
            self._program.limit_variable(piece, 0, block.room / _PIECES)

    def solve(self) -> None:
        outcome = self._program.solve(presolve="off")
        assert outcome.x is not None, "running no round is always feasible"
        self._x, self.value = outcome.x, outcome.value * self._unit

    def length(self, block: Block) -> float:
        column = self.columns.get(block)
        return float(self._x[self._pieces[block, column]].sum()) if column else 0.0

    def worth(self, block: Block) -> float:
        """Per round that the block has room for."""
        column = self.columns.get(block)
        return column.utility * self.length(block) / block.room if column else 0.0

    def free_j(self, block: Block) -> Vector:
        others = ((other, column) for other, column in self.columns.items() if other != block)
        return self._left_j - sum(
            s.repeats * self.length(s) * column.cost_j for s, column in others
        )

    def whole(self, blocks: list[Block]) -> Filling:
        self.solve()
        step = self._costs.batch_rounds
        left_j, length = self._left_j.copy(), {}

        def cost_j(block: Block, rounds: int) -> Vector:
            return np.asarray(
                block.repeats * self._costs.run_j(self.columns[block], np.array([rounds]))[0]
            )

        for block in self.columns:
            length[block] = math.floor(self.length(block) + 1e-7) // step * step
            left_j -= cost_j(block, length[block])
        # The rest of a batch if that fits, or else as much of it as does.
        for more in dict.fromkeys((step, -(-step // 2), -(-step // 4))):
            for block in sorted(self.columns, key=lambda block: -self.columns[block].utility):
                longer = min(length[block] + more, block.room)
                more_j = cost_j(block, longer) - cost_j(block, length[block])
                if affordable(more_j, left_j):
                    length[block], left_j = longer, left_j - more_j
        return [
            (block, self.columns[block], length[block]) for block in blocks if length.get(block)
        ]

    def _charge(self, cost_j: Vector) -> None:
        self._left_j -= cost_j
        for mote in np.flatnonzero(cost_j).tolist():
            self._program.limit_row(mote, -math.inf, max(self._left_j[mote], 0))
