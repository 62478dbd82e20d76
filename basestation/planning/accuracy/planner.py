"""Chooses the trees and the staggering, holds the error to `within`, and writes the `Plan`."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from basestation import wording
from basestation.planning.accuracy.allocation import Allocation, Allocator, Phases, branches
from basestation.planning.accuracy.knowledge import Knowledge
from basestation.planning.accuracy.timetable import PHASES, Timetable
from basestation.planning.accuracy.writing import write_plan
from basestation.planning.check_in_trees import crowded, sparing_trees
from basestation.planning.costs import Costs
from basestation.planning.model import ExpectedError, Plan, Request
from basestation.planning.network import Tree
from basestation.planning.overheads import Overheads
from basestation.planning.search import spanning_round
from basestation.planning.sending import Sending
from basestation.planning.slots import longest_round_ms, send_slots
from basestation.selection.program import Vector

_TREES = 16  # that are tried for sending; a quarter as many on a large site
_LARGE = 150  # motes
_WORTH_A_NEW_TREE = 0.98  # of the squared error
_HALVINGS = 9
_SMALL_STEP = 0.03  # of the energy, between two allocations; not worth a search
_HEADROOM = 0.8  # of `within`; tomorrow's error may well be a quarter above what is expected
_SHORTEST_SHARE = 1 / 256  # of the lifetime, that is tried


class Routes(NamedTuple):
    tree: Tree  # of the sends
    check_in_tree: Tree
    overhead_j: Vector  # sleep and check-ins


def plan_accuracy(
    request: Request, costs: Costs, total_j: Vector, check_in_tree: Tree
) -> Plan | None:
    """None if a floor cannot be kept this way, or the sends do not fit in a round."""
    search = _Search(request, costs, total_j)
    routes = search.routes(check_in_tree)
    phases, allocation, error = search.staggered(routes)
    if math.isinf(allocation.score):
        return None
    accuracy, warnings = request.site.accuracy, []
    assert accuracy
    if accuracy.within and search.knowledge.assumed:
        warnings.append(
            "with no `history`, `within` applies once there is a day of readings; "
            "until then motes are read as often as their batteries allow"
        )
    elif accuracy.within and error > accuracy.within:
        warnings.append(search.advice(routes, phases, error))
    elif accuracy.within:
        allocation = search.thriftiest(routes, phases, allocation, _HEADROOM * accuracy.within)
    plan = write_plan(
        request, costs, search.timetable, allocation, *routes, search.prices(routes, allocation)
    )
    busy_ms = max((slot.send_ms for slot in send_slots(request.site, plan).values()), default=0)
    if busy_ms > longest_round_ms(request.site):
        return None
    return _with_error(replace(plan, warnings=tuple(warnings)), request, search.knowledge, costs)


def with_expected_error(plan: Plan, request: Request, costs: Costs) -> Plan:
    """For a plan that was made some other way."""
    return _with_error(plan, request, Knowledge(request, costs.network.ids), costs)


def _with_error(plan: Plan, request: Request, knowledge: Knowledge, costs: Costs) -> Plan:
    def error(plan: Plan) -> float:
        samples, ids = plan.samples(), enumerate(costs.network.ids)
        return knowledge.error({n: samples[m] for n, m in ids if m in samples}, plan.cycle_rounds)

    assert request.site.accuracy
    if knowledge.assumed and request.site.accuracy.unit != "Cel":
        return plan  # nothing is assumed of other sensors
    before = error(request.in_force) if request.in_force else None
    return replace(plan, expected_error=ExpectedError(error(plan), knowledge.assumed, before))


class _Search:
    def __init__(self, request: Request, costs: Costs, total_j: Vector) -> None:
        self._request, self._costs, self._total_j = request, costs, total_j
        self.knowledge = Knowledge(request, costs.network.ids)
        self.timetable = Timetable(costs, self.knowledge, request.first_round)
        self._allocator = Allocator(costs, self.timetable)

    def routes(self, check_in_tree: Tree) -> Routes:
        """Relaying goes to the motes whose energy would buy the least accuracy."""
        costs, usual = self._costs, self._request.check_in_parents
        plain = costs.sending_by(Sending(), {})
        best = self._routes({}, check_in_tree)
        weights = self.knowledge.gap_error(min(10, self.timetable.length))
        prices = weights / (self._total_j - best.overhead_j).clip(1e-6, 1e6)
        best = best._replace(tree=self._sending_tree(prices))
        score = self._allocate(best).score
        for tree in sparing_trees(plain, usual, prices):
            routes = self._routes(best.tree, tree)
            fits = (routes.overhead_j <= np.maximum(self._total_j, best.overhead_j)).all()
            its = self._allocate(routes).score if fits and not crowded(tree) else math.inf
            if its < _WORTH_A_NEW_TREE * score:
                best, score = routes, its
        budget_j, routes = (self._total_j - best.overhead_j).clip(1e-6, 1e6), best
        prices, tries = weights / budget_j, _TREES // (4 if len(weights) > _LARGE else 1)
        for step in range(tries if best.tree else 0):
            routes = routes._replace(tree=self._sending_tree(prices))
            if (its := self._allocate(routes).score) < score:
                best, score = routes, its
            strain = self._allocator.wake_j(routes.tree, self.timetable.send_counts[-1]) / budget_j
            prices = prices * np.exp(strain / (strain.max() or 1) / math.sqrt(1 + step / 4))
        return best

    def staggered(self, routes: Routes) -> tuple[Phases, Allocation, float]:
        """Branches take turns only if that is worth the sends that check-ins would have saved."""
        likeness, members = self.knowledge.likeness(), branches(routes.tree)
        samples = dict(enumerate(_take_turns(likeness, [[m] for m in range(len(likeness))])))
        sends = dict(zip(members, _take_turns(likeness, list(members.values())), strict=True))
        found = []
        for phases in [Phases({}, samples), Phases(sends, samples)][: 1 + bool(sends)]:
            allocation = self._allocate(routes, phases)
            found.append((phases, allocation, self._error(allocation)))
        return min(found, key=lambda each: (math.isinf(each[1].score), each[2]))

    def thriftiest(
        self, routes: Routes, phases: Phases, best: Allocation, error: float
    ) -> Allocation:
        """The highest price of energy at which the error is still met."""
        usual = error**2 * len(self.knowledge.motes) / (best.work_j.sum() or 1)
        low, high = math.log(usual) - 7, math.log(usual) + 9
        short = None  # the nearest allocation that misses the error
        for _ in range(_HALVINGS):
            allocation = self._allocate(routes, phases, math.exp((low + high) / 2))
            if self._error(allocation) <= error:
                best, low = allocation, (low + high) / 2
            else:
                short, high = allocation, (low + high) / 2
        return self._between(routes, phases, short, best, error) if short else best

    def _between(
        self, routes: Routes, phases: Phases, short: Allocation, ample: Allocation, error: float
    ) -> Allocation:
        """Close samples cost less each, so no price picks the rates just below; a budget does."""
        best, low, high = ample, 0.0, 1.0
        step_j, most_j = (ample.work_j - short.work_j).clip(0), self._total_j - routes.overhead_j
        for _ in range(_HALVINGS // 2 if step_j.sum() > _SMALL_STEP * ample.work_j.sum() else 0):
            middle = (low + high) / 2
            budget_j = np.minimum(1.01 * (short.work_j + middle * step_j), most_j)
            allocation = self._allocator.allocate(*routes[:2], budget_j, 0.0, phases)
            if math.isfinite(allocation.score) and self._error(allocation) <= error:
                best, high = min(best, allocation, key=lambda each: each.work_j.sum()), middle
            else:
                low = middle
        return best

    def advice(self, routes: Routes, phases: Phases, error: float) -> str:
        request, accuracy = self._request, self._request.site.accuracy
        assert accuracy and accuracy.within
        site, within = request.site, accuracy.within

        def met(share: float) -> bool:
            return self._error(self._allocate(routes, phases, 0, share)) <= within

        shortfall = (
            f"an error within {wording.quantity(within, accuracy.unit)} is out of reach, and the "
            f"plan expects {wording.quantity(error, accuracy.unit, 2)}"
        )
        low, high = _SHORTEST_SHARE, 1.0
        if not met(low):
            return f"{shortfall}; no lifetime would meet it, so check that every mote can be read"
        for _ in range(_HALVINGS):
            middle = math.sqrt(low * high)
            low, high = (middle, high) if met(middle) else (low, middle)
        # One-off costs, such as forming the network, weigh more in a shorter life.
        rounds = request.first_round + 0.9 * low * (site.rounds - request.first_round)
        lifetime = wording.duration(rounds * site.period_s)
        return f"{shortfall}; a lifetime of about {lifetime} would meet it"

    def prices(self, routes: Routes, allocation: Allocation) -> Vector:
        """Readings for a further joule, at the motes whose batteries limit them."""
        budget_j = (self._total_j - routes.overhead_j).clip(1e-9)
        prices = np.zeros(len(budget_j))
        for mote, samples in allocation.samples.items():
            if not samples.all() and allocation.work_j[mote] > 0.85 * budget_j[mote]:
                prices[mote] = self.timetable.repeats[samples].sum() / allocation.work_j[mote]
        return prices

    def _routes(self, tree: Tree, check_in_tree: Tree) -> Routes:
        request, sending = self._request, self._costs.sending
        if sending.rounds > 1:  # check-ins carry some of the readings
            sending = Sending(self.timetable.check_in_rounds, True, sending.packed)
        overheads = Overheads(self._costs.sending_by(sending, check_in_tree), check_in_tree)
        overhead_j = (request.site.rounds - request.first_round) * overheads.background_j()
        overhead_j += overheads.delivery_j() + overheads.update_j(request.update_bytes)
        overhead_j += overheads.forming_j() * (request.budget_j is None)
        return Routes(tree, check_in_tree, overhead_j)

    def _sending_tree(self, prices: Vector) -> Tree:
        if self._costs.sending.by_check_in:
            return {}
        network = self._costs.network
        return spanning_round(network, prices + 1e-6 * prices.max(), network.sensors).parents

    def _allocate(
        self, routes: Routes, phases: Phases | None = None, thrift: float = 0.0, share: float = 1.0
    ) -> Allocation:
        """As if the batteries had to last for only this `share` of the time."""
        budget_j = self._total_j / share - routes.overhead_j
        return self._allocator.allocate(*routes[:2], budget_j, thrift, phases or Phases())

    def _error(self, allocation: Allocation) -> float:
        return self.knowledge.error(allocation.samples, self.timetable.length)


def _take_turns(likeness: Vector, parties: Sequence[list[int]]) -> list[int]:
    """A phase for each party of motes, as far as can be from the phases of those most like it."""
    steps = np.abs(np.arange(PHASES)[:, None] - np.arange(PHASES))
    closeness = 1 / (1 + np.minimum(steps, PHASES - steps)) ** 2
    held, phases = np.zeros((len(likeness), PHASES)), []
    for motes in parties:
        # A little likeness to everyone spreads even unrelated motes over the phases.
        phases.append(int(np.argmin((likeness[motes] + 0.01).sum(axis=0) @ held @ closeness)))
        held[motes, phases[-1]] = 1
    return phases
