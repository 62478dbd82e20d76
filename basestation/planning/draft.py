"""One plan in the making: its costs and budgets, and the steps that each policy takes."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from basestation import wording
from basestation.checks import some
from basestation.errors import InputError
from basestation.planning import advice, layout, rivals, rotation
from basestation.planning.batteries import first_budget_j
from basestation.planning.bound import upper_bound
from basestation.planning.check_in_trees import check_in_tree, relieved, sparing_trees
from basestation.planning.costs import Costs
from basestation.planning.filling import fill, fill_every_round
from basestation.planning.floors import silence_round
from basestation.planning.intervals import LONGEST_CHECK_IN_S, choose_sending
from basestation.planning.mixing import Mixer
from basestation.planning.model import Plan, PlannedBlock, Request, Round
from basestation.planning.network import Column, Tree
from basestation.planning.ordering import spread
from basestation.planning.overheads import Overheads
from basestation.planning.savings import unneeded_starts_j, with_cheaper_check_ins
from basestation.planning.spare_energy import Blocks, SpareEnergy
from basestation.selection.program import Vector
from basestation.site.model import Floors

_PRICING_STEPS = 40
_TRIAL_STEPS = 12  # searches, to value a tree of check-ins
_WORTH_A_NEW_TREE = 0.01  # of the value
_AMPLE = 1.5  # times what a mote needs for its own readings in every round


class Draft:
    """`replan` makes a whole plan for another request, where this one has to be eased."""

    def __init__(self, request: Request, replan: Callable[[Request], Plan]) -> None:
        self._replan = replan
        self.request = request
        self.site = site = request.site
        self.rounds = site.rounds - request.first_round
        self._plain_costs = costs = Costs(
            site, site.links if request.links is None else request.links, request.absent
        )
        self.warnings: list[str] = []
        self.blocks: Blocks = []
        given = request.budget_j or {}
        self.total_j = np.array(
            [given.get(mote.id, first_budget_j(mote, site.lifetime_s)) for mote in costs.motes]
        )
        tree = check_in_tree(costs, request.check_in_parents)
        self.sending = choose_sending(costs, tree, request.batches)
        self.costs = costs.sending_by(self.sending, tree)
        self.check_in_tree = relieved(costs, request.check_in_parents, tree, self._shortfall_j)
        self.costs = costs.sending_by(self.sending, self.check_in_tree)
        self.extra_j = self._overhead_j(self.check_in_tree)
        self.budget_j = self.total_j - self.extra_j
        self.prices = np.zeros(len(self.budget_j))
        self.bound: float | None = None
        short = self.budget_j < 0
        if short.any():
            share = float((self.total_j[short] / self.extra_j[short]).min())
            rarer = "latency" if site.check_in_s < LONGEST_CHECK_IN_S else None
            cure = advice.cure(self.costs, share, rarer)
            names = some(
                mote.id for mote, is_short in zip(costs.motes, short, strict=True) if is_short
            )
            message = f"sleep and check-ins alone would empty {names}; {cure}"
            reached = costs.network.shortest_paths(lambda mote, _: math.inf if short[mote] else 1)
            cut_off = not reached and request.policy != "all"  # which heeds no battery
            if request.budget_j is None and (cut_off or short[np.isfinite(self.total_j)].all()):
                raise InputError(f"{site.name}: {message}")
            self.warnings.append(message)

    def optimise(self) -> Plan:
        network, floor = self.costs.network, self.site.floors.utility
        if floor > (ceiling := network.ceiling):
            return self._unmet(
                f"all motes together are worth only {wording.number(ceiling, 4)} a round; lower the floor"
            )
        if self.site.floors == Floors():  # a floor may need a mote that buys no utility
            self._reroute_check_ins()
            network = self.costs.network
        self.find_bound()
        call = silence_round(self.site, network, self.budget_j)
        cycle = self.cycle(call[1] if call else math.inf, 1 if call else 0)
        budget_j = self.budget_j.copy()
        if call:
            needed_j = self._reserve(call[0], cycle)
            if not layout.affordable(needed_j, budget_j):
                share = (self.total_j / (self.extra_j + needed_j)).min()
                cure = advice.cure(self.costs, share, "silence")
                return self._unmet(f"the longest silence cannot be kept; {cure}")
            budget_j -= needed_j
        if not floor:
            spare = SpareEnergy(self.costs, cycle, self.total_j)
            budget_j -= spare.reserved_j(self.check_in_tree, self.request.first_round)
        filling: layout.Filling | None = []
        if cycle.blocks and (self.site.utility_given or floor):
            mixer = Mixer(network, budget_j, cycle.rounds, floor)
            mixer.add(rivals.everyone(network, budget_j))
            mixer.find()
            self.prices, share = mixer.prices, mixer.counts.sum() / cycle.rounds
            filling = (fill_every_round if floor else fill)(self.costs, mixer, cycle, budget_j)
            if filling is None:
                fixed = float((self.extra_j / self.total_j).max())
                cure = advice.cure(
                    self.costs,
                    0.85 / (fixed + (1 - fixed) / max(share, 1e-9)),
                    "period",
                    0.85 * share,
                )
                return self._unmet(
                    f"a utility of {wording.number(floor, 6)} in every round cannot be kept; {cure}"
                )
        self._read_evenly(cycle, filling or [], budget_j)
        return self.finish(cycle.origin, cycle.length)

    def find_bound(self) -> None:
        if self.request.bounded:
            budget_j = self.budget_j + self._unslept_j()
            self.bound = upper_bound(self.costs.network, budget_j, self.rounds)

    def mix_everyone(self) -> Mixer:
        """The best mix of rounds that read every mote, for `rotate` or `slower`."""
        self._reroute_check_ins(everyone=True)
        mixer = self._mixer(self.costs, self.budget_j, everyone=True)
        if mixer.network.ceiling:
            mixer.add(rivals.everyone(mixer.network, self.budget_j))
            mixer.find()
        self.prices = mixer.prices
        return mixer

    def rotate(self, mixer: Mixer) -> Plan:
        cycle = self.cycle()
        return self.finish_filling(cycle, fill(self.costs, mixer, cycle, self.budget_j))

    def slower(self, mixer: Mixer) -> Plan:
        most = max((column.utility for column in mixer.columns), default=0)
        trees = [column for column in mixer.columns if column.utility == most > 0]
        found = rotation.slower(self.costs, trees, self.budget_j, self.rounds) if trees else None
        return self._finish_strided(found) if found else self.finish(0, 1)

    def greedy(self) -> Plan:
        cycle = self.cycle()
        return self.finish_filling(cycle, rivals.greedy(self.costs, cycle, self.budget_j))

    def everyone(self) -> Plan:
        network = self.costs.network
        if self.request.policy == "all":
            # Balance the tree on what sleep and check-ins leave, until the first battery is flat.
            need_j = self.rounds * rivals.everyone(network, self.total_j).cost_j + self.extra_j
            life = min(1.0, float((self.total_j / need_j).min()))
            column = rivals.everyone(network, self.total_j - life * self.extra_j)
            return self._finish_strided(
                rotation.strided(self.costs, [column], self.budget_j, self.rounds, 1)[0]
            )
        column = rivals.everyone(network, self.budget_j)
        found = rotation.slower(self.costs, [column], self.budget_j, self.rounds)
        if found is None:
            # One exhausted mote should not silence the rest.
            worst = network.ids[int(np.argmax(column.cost_j / np.maximum(self.budget_j, 1e-9)))]
            return self._replan(replace(self.request, absent=self.request.absent | {worst}))
        return self._finish_strided(found)

    def finish_filling(self, cycle: layout.Cycle, filling: layout.Filling) -> Plan:
        if self.request.policy == "plan":
            self._read_evenly(cycle, spread(filling, cycle, self.budget_j), self.budget_j)
        else:
            self._adopt(filling)
        return self.finish(cycle.origin, cycle.length)

    def _finish_strided(self, strided: rotation.Strided) -> Plan:
        self.blocks = [(column, *run) for column, run in strided.blocks]
        self.extra_j = self.extra_j + strided.extra_j
        first = self.request.first_round
        return self.finish(first + -first % strided.stride, strided.cycle_rounds)

    def finish(self, origin: int, length: int) -> Plan:
        site, network = self.site, self.costs.network
        ids, field = network.ids, range(network.gateways, len(network.ids))
        columns = list(dict.fromkeys(block[0] for block in self.blocks))
        numbers = {column: number for number, column in enumerate(columns)}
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
        advice.check_length(site, rounds, self.sending)
        plan = Plan(
            policy=self.request.policy,
            first_round=self.request.first_round,
            end_round=site.rounds,
            origin_round=origin,
            cycle_rounds=length,
            rounds=rounds,
            blocks=tuple(PlannedBlock(numbers[column], *turns) for column, *turns in self.blocks),
            check_in_parents=network.named(self.check_in_tree),
            value=0.0,
            bound=self.bound,
            planned_j={},
            background_j={
                ids[mote]: float(self.extra_j[mote]) / max(self.rounds, 1) for mote in field
            },
            prices={ids[mote]: float(self.prices[mote]) for mote in field if self.prices[mote]},
            warnings=(*self.warnings, *advice.crowded_relays(ids, self.check_in_tree)),
            sending=self.sending,
        )
        plan = with_cheaper_check_ins(plan, self.costs, Overheads(self.costs, self.check_in_tree))
        return replace(plan, value=plan.value_between(), planned_j=plan.spend_j())

    def _overhead_j(self, tree: Tree) -> Vector:
        overheads = Overheads(self.costs, tree)
        total_j = self.rounds * overheads.background_j() + overheads.delivery_j()
        total_j += overheads.update_j(self.request.update_bytes)
        return total_j + overheads.forming_j() if self.request.budget_j is None else total_j

    def _shortfall_j(self, tree: Tree) -> Vector:
        return np.asarray(np.maximum(self._overhead_j(tree) - self.total_j, 0))

    def _reroute_check_ins(self, everyone: bool = False) -> None:
        """Route check-ins through motes with energy to spare."""
        network, mixer = self.costs.network, None
        if self.site.utility_given or everyone:
            mixer = self._mixer(self.costs, self.budget_j, everyone)
            prices = mixer.seed(_PRICING_STEPS)
            mixer.improve(0 if network.large else _TRIAL_STEPS)
        else:
            need_j = self.rounds * np.add(network.wake_j, network.sense_j)
            prices = (self.budget_j < _AMPLE * need_j) / np.maximum(
                self.budget_j, 0.1 * need_j + 1e-9
            )
        least_gain = _WORTH_A_NEW_TREE * prices @ np.nan_to_num(self.budget_j, posinf=0).clip(0)
        for tree in sparing_trees(self._plain_costs, self.request.check_in_parents, prices):
            extra_j = self._overhead_j(tree)
            fits = layout.affordable(extra_j, np.maximum(self.total_j, self.extra_j))
            if not fits or prices @ (self.extra_j - extra_j) <= least_gain:
                continue
            costs = self._plain_costs.sending_by(self.sending, tree)
            if mixer and not network.large:
                # Prices hold for small changes only: the new relays may become the limit.
                trial = self._mixer(costs, self.total_j - extra_j, everyone)
                trial.take_over(mixer, tree if self.sending.by_check_in else None)
                trial.improve(_TRIAL_STEPS)
                if trial.value < mixer.value:
                    continue
                mixer = trial
            self.check_in_tree, self.extra_j, self.costs = tree, extra_j, costs
            self.budget_j = self.total_j - extra_j

    def _mixer(self, costs: Costs, budget_j: Vector, everyone: bool) -> Mixer:
        network = costs.network
        network = rotation.without_weak_motes(network, budget_j) if everyone else network
        return Mixer(network, budget_j, self.cycle().rounds, everyone=everyone)

    def _read_evenly(self, cycle: layout.Cycle, filling: layout.Filling, budget_j: Vector) -> None:
        """Adopt the utility's blocks, and spend what they leave on the motes that are read least."""
        spare = SpareEnergy(self.costs, cycle, self.total_j)
        if self.sending.by_check_in:
            self._adopt(filling)
            overhead_j = self._overhead_j(self.check_in_tree)
            self.blocks, extra_j, prices = spare.sample(
                self.blocks, self.check_in_tree, self.request.first_round, self.total_j - overhead_j
            )
            self.extra_j = overhead_j + extra_j
        else:
            filling, prices = spare.widen(filling, budget_j)
            self._adopt(filling)
        if not self.site.utility_given:
            self.prices = prices

    def _unslept_j(self) -> Vector:
        """The most that a mote can save by sampling just after check-ins, when it is awake anyway."""
        check_ins = math.ceil(self.rounds * self.site.period_s / self.site.check_in_s)
        return self.sending.by_check_in * check_ins * self.costs.sample_sleep_j

    def cycle(self, longest: float = math.inf, reserved: int = 0) -> layout.Cycle:
        site = self.site
        check_in_rounds = site.check_in_s // site.period_s
        longest = min(longest, check_in_rounds)
        batch = self.costs.batch_rounds
        return layout.make_cycle(
            self.request.first_round, site.rounds, check_in_rounds, int(longest), reserved, batch
        )

    def _reserve(self, column: Column, cycle: layout.Cycle) -> Vector:
        size = cycle.block_rounds
        if size < 256:
            self.blocks.append((column, 0, cycle.length // size, size))
        else:
            self.blocks += [(column, offset, 1, 1) for offset in range(0, cycle.length, size)]
        turns = math.ceil(self.rounds / size)
        resume_j = turns * self.costs.stride_j(column, size)
        self.extra_j = self.extra_j + resume_j
        return np.asarray(turns * column.cost_j + resume_j)

    def _adopt(self, filling: layout.Filling) -> None:
        self.extra_j = self.extra_j - unneeded_starts_j(self.costs, filling)
        for block, column, length in filling:
            self.blocks.append((column, block.offset, length, 1))
            rounds_j = block.repeats * length * column.cost_j
            block_j = layout.cost_of(self.costs, [(block, column, length)])
            self.extra_j = self.extra_j + block_j - rounds_j

    def _unmet(self, message: str) -> Plan:
        """Before a site starts, its owner can act. Once it runs, some data is better than none."""
        if self.request.budget_j is None:
            raise InputError(f"{self.site.name}: floors: {message}")
        plan = self._replan(replace(self.request, site=replace(self.site, floors=Floors())))
        return replace(plan, warnings=(*plan.warnings, f"floors dropped: {message}"))
