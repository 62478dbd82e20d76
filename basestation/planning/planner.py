"""From a request to a plan."""

import math
from dataclasses import replace

import numpy as np

from basestation.checks import some
from basestation.errors import InputError
from basestation.planning import layout, rivals
from basestation.planning.batteries import first_budget_j
from basestation.planning.bound import upper_bound
from basestation.planning.check_in_trees import check_in_tree, sparing_trees
from basestation.planning.costs import Costs
from basestation.planning.filling import fill, fill_every_round
from basestation.planning.floors import silence_round
from basestation.planning.mixing import Mixer
from basestation.planning.model import POLICIES, Plan, PlannedBlock, Request, Round
from basestation.planning.network import Column, Tree
from basestation.planning.overheads import Overheads
from basestation.planning.slots import round_slots
from basestation.selection.program import Vector
from basestation.site.model import Floors, Site

_LARGE = 150  # motes; beyond it the planner tries fewer rounds, and bounds them more loosely
_PRICING_STEPS = 40
_WORTH_A_NEW_TREE = 0.01  # of the value


def plan_site(site: Site, policy: str = "plan") -> Plan:
    """What a site's motes should do from their first day. The same site gives the same plan."""
    return make_plan(Request(site, policy))


def make_plan(request: Request) -> Plan:
    if request.policy not in POLICIES:
        raise InputError(f"unknown policy {request.policy!r}; use one of {', '.join(POLICIES)}")
    draft = _Draft(request)
    if not draft.costs.network.sensors or draft.rounds <= 0:
        return draft.finish(0, 1)
    if request.policy == "plan":
        return draft.optimise()
    return draft.greedy() if request.policy == "greedy" else draft.everyone()


class _Draft:
    def __init__(self, request: Request) -> None:
        self.request = request
        self.site = site = request.site
        self.rounds = site.rounds - request.first_round
        self.costs = costs = Costs(
            site, site.links if request.links is None else request.links, request.absent
        )
        self.warnings: list[str] = []
        self.blocks: list[tuple[Column, int, int, int]] = []  # with offset, count and stride
        self.check_in_tree = check_in_tree(costs, request.check_in_parents)
        self.extra_j = self._overhead_j(self.check_in_tree)
        given = request.budget_j or {}
        self.total_j = np.array(
            [given.get(mote.id, first_budget_j(mote, site.lifetime_s)) for mote in costs.motes]
        )
        self.budget_j = self.total_j - self.extra_j
        self.prices = np.zeros(len(self.budget_j))
        self.bound: float | None = None
        short = self.budget_j < 0
        if short.any():
            advice = self._advice(
                float((self.total_j[short] / self.extra_j[short]).min()), "check_in"
            )
            names = some(
                mote.id for mote, is_short in zip(costs.motes, short, strict=True) if is_short
            )
            message = f"sleep and check-ins alone would empty {names}; {advice}"
            if request.budget_j is None and short[np.isfinite(self.total_j)].all():
                raise InputError(f"{site.name}: {message}")
            self.warnings.append(message)

    def optimise(self) -> Plan:
        network, floor = self.costs.network, self.site.floors.utility
        large = len(network.ids) > _LARGE
        if floor > (ceiling := network.ceiling):
            return self._unmet(
                f"all motes together are worth only {ceiling:.4g} a round; lower the floor"
            )
        if self.site.floors == Floors():  # a floor may need a mote that buys no utility
            self._reroute_check_ins()
        if self.request.bounded:
            self.bound = upper_bound(network, self.budget_j, self.rounds, 0 if large else 10)
        call = silence_round(self.site, network, self.budget_j)
        cycle = self._cycle(call[1] if call else math.inf, 1 if call else 0)
        budget_j = self.budget_j.copy()
        if call:
            needed_j = self._reserve(call[0], cycle)
            if not layout.affordable(needed_j, budget_j):
                share = (self.total_j / (self.extra_j + needed_j)).min()
                return self._unmet(
                    f"the longest silence cannot be kept; {self._advice(share, 'silence')}"
                )
            budget_j -= needed_j
        if cycle.blocks:
            mixer = Mixer(network, budget_j, cycle.rounds, floor)
            mixer.add(rivals.everyone(network, budget_j))
            mixer.seed(120 if large else 60)
            mixer.improve(20 if large else 70)
            mixer.shake(0 if large else 300)
            self.prices, share = mixer.prices, mixer.counts.sum() / cycle.rounds
            filling = (fill_every_round if floor else fill)(
                self.costs, mixer, cycle, budget_j, not large
            )
            if filling is None:
                fixed = float((self.extra_j / self.total_j).max())
                advice = self._advice(
                    0.85 / (fixed + (1 - fixed) / max(share, 1e-9)), "period", 0.85 * share
                )
                return self._unmet(
                    f"a utility of {floor:g} in every round cannot be kept; {advice}"
                )
            self._adopt(filling)
        return self.finish(cycle.origin, cycle.length)

    def greedy(self) -> Plan:
        cycle = self._cycle(math.inf, 0)
        self._adopt(rivals.greedy(self.costs, cycle, self.budget_j))
        return self.finish(cycle.origin, cycle.length)

    def everyone(self) -> Plan:
        network = self.costs.network
        if self.request.policy == "all":
            # Balance the tree on what sleep and check-ins leave, until the first battery is flat.
            need_j = self.rounds * rivals.everyone(network, self.total_j).cost_j + self.extra_j
            life = min(1.0, float((self.total_j / need_j).min()))
            column, interval = rivals.everyone(network, self.total_j - life * self.extra_j), 1
        else:
            column = rivals.everyone(network, self.budget_j)
            found = rivals.least_interval(self.costs, column, self.budget_j, self.rounds)
            if found is None:
                # One exhausted mote should not silence the rest.
                worst = network.ids[int(np.argmax(column.cost_j / np.maximum(self.budget_j, 1e-9)))]
                return make_plan(replace(self.request, absent=self.request.absent | {worst}))
            interval = found
        self.blocks.append((column, 0, 1, 1))
        self.extra_j += math.ceil(self.rounds / interval) * rivals.interval_j(
            self.costs, column, interval
        )
        return self.finish(self.request.first_round, interval)

    def finish(self, origin: int, length: int) -> Plan:
        site, network = self.site, self.costs.network
        ids, field = network.ids, range(network.gateways, len(network.ids))
        columns = list(dict.fromkeys(block[0] for block in self.blocks))
        rounds = tuple(
            Round(
                network.names(column.sense),
                network.named(column.parents),
                column.utility,
                {ids[mote]: float(column.cost_j[mote]) for mote in column.parents},
                self.costs.slots_ms(column),
            )
            for column in columns
        )
        busy_ms = max((s.send_ms for r in rounds for s in round_slots(site, r).values()), default=0)
        if busy_ms > min(800 * site.period_s, 60_000):
            cure = (
                f"use a period of {math.ceil(busy_ms / 800)} s or more"
                if busy_ms <= 60_000
                else "sense less"
            )
            raise InputError(f"{site.name}: a round takes {busy_ms / 1000:.1f} s; {cure}")
        plan = Plan(
            policy=self.request.policy,
            first_round=self.request.first_round,
            end_round=site.rounds,
            origin_round=origin,
            cycle_rounds=length,
            rounds=rounds,
            blocks=tuple(
                PlannedBlock(columns.index(column), *turns) for column, *turns in self.blocks
            ),
            check_in_parents=network.named(self.check_in_tree),
            value=0.0,
            bound=self.bound,
            planned_j={},
            background_j={
                ids[mote]: float(self.extra_j[mote]) / max(self.rounds, 1) for mote in field
            },
            prices={ids[mote]: float(self.prices[mote]) for mote in field if self.prices[mote]},
            warnings=tuple(self.warnings),
        )
        return replace(plan, value=plan.value_between(), planned_j=plan.spend_j())

    def _overhead_j(self, tree: Tree) -> Vector:
        overheads = Overheads(self.costs, tree)
        total_j = self.rounds * overheads.background_j() + overheads.delivery_j()
        total_j += overheads.update_j(self.request.update_bytes)
        return total_j + overheads.forming_j() if self.request.budget_j is None else total_j

    def _reroute_check_ins(self) -> None:
        """Route check-ins through motes with energy to spare."""
        prices = Mixer(self.costs.network, self.budget_j, self.rounds).seed(_PRICING_STEPS)
        least_gain = _WORTH_A_NEW_TREE * prices @ np.nan_to_num(self.budget_j, posinf=0).clip(0)
        for tree in sparing_trees(self.costs, self.request.check_in_parents, prices):
            extra_j = self._overhead_j(tree)
            fits = layout.affordable(extra_j, np.maximum(self.total_j, self.extra_j))
            if fits and prices @ (self.extra_j - extra_j) > least_gain:
                self.check_in_tree, self.extra_j = tree, extra_j
                self.budget_j = self.total_j - extra_j

    def _cycle(self, longest: float, reserved: int) -> layout.Cycle:
        site = self.site
        check_in_rounds = site.check_in_s // site.period_s
        longest = min(longest, check_in_rounds)
        return layout.make_cycle(
            self.request.first_round, site.rounds, check_in_rounds, int(longest), reserved
        )

    def _reserve(self, column: Column, cycle: layout.Cycle) -> Vector:
        size = cycle.block_rounds
        if size < 256:
            self.blocks.append((column, 0, cycle.length // size, size))
        else:
            self.blocks += [(column, offset, 1, 1) for offset in range(0, cycle.length, size)]
        turns = math.ceil(self.rounds / size)
        resume_j = turns * rivals.interval_j(self.costs, column, size)
        self.extra_j = self.extra_j + resume_j
        return np.asarray(turns * column.cost_j + resume_j)

    def _adopt(self, filling: layout.Filling) -> None:
        for block, column, length in filling:
            self.blocks.append((column, block.offset, length, 1))
            self.extra_j = self.extra_j + block.repeats * layout.start_j(self.costs, block, column)

    def _unmet(self, message: str) -> Plan:
        """Before a site starts, its owner can act. Once it runs, some data is better than none."""
        if self.request.budget_j is None:
            raise InputError(f"{self.site.name}: floors: {message}")
        plan = make_plan(replace(self.request, site=replace(self.site, floors=Floors())))
        return replace(plan, warnings=(*plan.warnings, f"floors dropped: {message}"))

    def _advice(self, share: float, other: str, rounds_share: float = 0.0) -> str:
        lifetime = (
            f"a lifetime of about {0.95 * share * self.site.lifetime_s / 3600:.3g} hours would work"
        )
        if rounds_share > 0:
            return f"{lifetime}, or try a period of {math.ceil(self.site.period_s / rounds_share)} s or more"
        return f"{lifetime}, or try a bigger battery or a longer {other}"
