"""Solves a flow LP with many bottlenecks by an interior-point method, and cleans the answer.

*A sparse answer.* Where energy is plentiful every route is optimal, and an interior point would
use them all. So flows bear a toll, too small to move the value by the tolerance. The path then
ends at the optimum that spends least, and the columns that are still shrinking are set to 0.

*Costly sets.* Sets that would fill the factorisation enter it only while they look like being part
of the optimum. The others stay in the LP, decoupled as `NewtonSystem` describes.
"""

import math
from collections import deque

import numpy as np
from scipy.sparse import eye_array, hstack

from basestation.selection import barrier, shape
from basestation.selection.barrier import Point
from basestation.selection.deadline import Deadline
from basestation.selection.flows import FlowLp
from basestation.selection.graph import Mask
from basestation.selection.newton import NewtonSystem
from basestation.selection.program import Vector
from basestation.selection.progress import Progress
from basestation.selection.routing import main_flows

_START_X = 0.2  # of each column's capacity
_START_PRODUCT = 0.3  # x·z, as a share of what a typical set could earn
_MOST_CAPACITY = 10  # times that of the median link
_TOLL = 2e-7  # the most that the toll takes from the bound, as a share of the value
_TOLL_FIXED_AT = 1e-4  # this and the next two are gaps: x @ z over the value
_SETTLE_AT = 3e-9  # long steps end here, so that their errors are mended before cleaning
_CLEAN_AT = 1e-10
_CLEANINGS = 5
_MOST_STEPS = 200
_MOST_LONG_STEPS = 80  # they take 20 to 50 when they go well
_SHRINKING = 0.6  # of a column's value when the gap was at least twice as large
_DUST = 1e-3  # of a column's capacity
_MOST_MEMBERSHIPS = 4  # per node, before even local sets count as costly
_FEW_SETS = 30  # so many costly sets can always be coupled
_MOST_SCATTERED = 1500  # coupled at once; their dense block then takes about a second
_PROMISING = 3  # a set's amount over its capacity, divided by its reduced cost over its gain
_URGENT = 30  # the same; one such set is reason enough for a new pattern
_SPARE = 1.4  # sets are coupled for each that is promising


def solve_interior(progress: Progress, deadline: Deadline) -> None:
    """Leaves `progress` unsolved if time runs out, or if the problem does not suit the method."""
    graph, demand = progress.graph, progress.demand
    costly = scattered = shape.scattered_sets(graph, demand)
    sizes = np.bincount(demand.owner)
    crowded = sizes[~costly].sum() > _MOST_MEMBERSHIPS * graph.size
    if crowded or not shape.factors_cheaply(graph, demand, ~costly):
        costly = sizes > 1
        if not shape.factors_cheaply(graph, demand, ~costly):
            return
    with np.errstate(all="ignore"):  # a breakdown shows as a gap that is not finite
        for long_steps in (True, False):
            path = _Path(progress, costly, scattered)
            path.follow(deadline, long_steps)
            if progress.solved or path.too_many_scattered or deadline.passed():
                break


class _Path:
    """The columns are those of the `FlowLp`, then a slack for each of its inequalities."""

    def __init__(self, progress: Progress, costly: Mask, scattered: Mask) -> None:
        self._progress, self._costly, self._scattered = progress, costly, scattered
        self.too_many_scattered = False  # whether so many sets look useful that the method gives up
        graph = progress.graph
        self._lp = lp = FlowLp(graph, progress.demand, graph.unit)
        slacks = eye_array(len(lp.limits), format="csc")[:, graph.size :]
        self._matrix = hstack([lp.matrix, slacks], format="csc")
        self._gains = np.concatenate([lp.gains, np.zeros(slacks.shape[1])])
        self._capacity = self._capacities()
        self._toll, self._toll_price = np.zeros(len(self._gains)), 0.0
        # Uneven tolls break the ties of regular networks.
        self._unevenness = np.random.default_rng(0).uniform(0.5, 1, len(graph.sender))
        self._system = NewtonSystem(self._matrix, *map(self._columns_of, (costly, scattered)))
        self._decouple(costly & (costly.sum() > _FEW_SETS))

    def follow(self, deadline: Deadline, long_steps: bool) -> None:
        lp, x = self._lp, _START_X * self._capacity
        typical_gain = (self._gains * self._capacity)[lp.amounts].mean()
        point, cleanings = Point(x, np.zeros(len(lp.limits)), _START_PRODUCT * typical_gain / x), 0
        recent = deque([(math.inf, x)], maxlen=_CLEANINGS)  # gaps and points
        for _ in range(_MOST_LONG_STEPS if long_steps else _MOST_STEPS):
            if deadline.passed():
                break
            after = barrier.step(
                self._system, lp.limits, self._toll - self._gains, point, long_steps
            )
            gap = float((after.x * after.z).sum() / self._value(after))
            if not np.isfinite(gap):
                break
            point, long_steps = after, long_steps and gap > _SETTLE_AT
            if gap > _TOLL_FIXED_AT:
                self._set_toll(point)
            self._couple_promising_sets(point)
            if self.too_many_scattered:
                break
            if gap < _CLEAN_AT:
                earlier = next((x for was, x in recent if was > 2 * gap), recent[-1][1])
                # A failure means that a small column was needed, so each try drops less.
                self._clean(point, point.x < _SHRINKING * earlier, _DUST / 4**cleanings)
                cleanings += 1
                if self._progress.solved or cleanings == _CLEANINGS:
                    return
            recent.appendleft((gap, point.x))
        self._salvage(point)

    def _value(self, point: Point) -> np.float64:
        """Not by `@`, for which BLAS wakes threads that then slow down the whole step."""
        return np.float64((self._gains * point.x).sum())

    def _capacities(self) -> Vector:
        """About how large each column can be. Starting from these makes the path free of scale."""
        lp, graph, demand = self._lp, self._progress.graph, self._progress.demand
        links = 1 / (np.maximum(graph.send, graph.receive) * lp.unit)
        # A mains-powered node could carry far more than it will ever be given.
        most = (
            np.median(links[np.isfinite(links)]) * _MOST_CAPACITY
            if np.isfinite(links).any()
            else 1.0
        )
        sent = np.minimum(graph.most_sent / lp.unit, most)
        amounts = demand.per_set(np.minimum, sent[demand.member] / demand.rate)
        if not demand.shared:
            amounts /= np.bincount(demand.owner)
        memberships = sent[demand.member] if demand.shared else np.zeros(0)
        return np.concatenate(
            [np.minimum(links, most), sent[lp.senders], amounts, np.ones(graph.size), memberships]
        )

    def _decouple(self, sets: Mask) -> None:
        self._decoupled = sets
        self._system.couple(self._columns_of(~sets))

    def _columns_of(self, sets: Mask) -> Mask:
        columns = np.zeros(len(self._gains), bool)
        columns[self._lp.amounts] = sets
        return columns

    def _couple_promising_sets(self, point: Point) -> None:
        """Those with a large amount and a small reduced cost."""
        sets = self._lp.amounts
        promise = point.x[sets] / self._capacity[sets] * self._gains[sets] / point.z[sets]
        promising = self._costly & (promise > _PROMISING)
        # A new pattern costs several steps, so the next most promising come in as well.
        room = _FEW_SETS + int(promising.sum() * _SPARE)
        too_many = (self._scattered & ~self._decoupled).sum() > _SPARE * room
        missing = promising & self._decoupled
        too_few = missing.sum() > promising.sum() / 10 or (promise[missing] > _URGENT).any()
        if too_many or too_few:
            if (promising & self._scattered).sum() > _MOST_SCATTERED:
                self.too_many_scattered = True
                return
            decoupled = self._costly.copy()
            decoupled[np.argsort(-promise * self._costly)[:room]] = False
            self._decouple(decoupled)

    def _set_toll(self, point: Point) -> None:
        """A small price on all energy, and a smaller one on flow itself, for links that are free."""
        lp, graph = self._lp, self._progress.graph
        allowed = _TOLL * float(self._value(point))
        self._toll_price = allowed / graph.size
        on_energy = self._toll_price * (graph.send + graph.receive) * lp.unit
        on_flow = allowed / 10 / point.x[lp.flows].sum()
        self._toll[lp.flows] = (on_energy + on_flow) * self._unevenness

    def _try_prices(self, point: Point) -> None:
        duals = -point.y
        duals[self._lp.energies] += self._toll_price
        self._progress.try_prices(*self._lp.prices(duals), np.ones(len(self._costly), bool))

    def _clean(self, point: Point, shrinking: Mask, small: float) -> None:
        lp = self._lp
        dust = shrinking & (point.x < small * self._capacity)
        dust[lp.amounts.stop :] = False  # slacks have to take up the difference
        self._try_prices(point)
        for x in barrier.without(self._system, lp.limits, point, dust):
            if np.isfinite(x).all():
                self._progress.try_flows(x[lp.amounts] * lp.unit, x[lp.flows])
            if self._progress.solved:
                break

    def _salvage(self, point: Point) -> None:
        """What can be had from a point along the way: its larger amounts, on its main flows."""
        lp = self._lp
        self._try_prices(point)
        amounts = point.x[lp.amounts] * lp.unit
        worth = amounts * self._progress.demand.weight
        flows = main_flows(self._progress.graph, point.x[lp.flows], 0.02)
        self._progress.try_flows(np.where(worth > 0.01 * worth.mean(), amounts, 0), flows)
