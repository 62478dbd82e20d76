"""Spends what a utility leaves over, or all of it if there is none, on the motes read least."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from basestation.planning import layout, rivals
from basestation.planning.costs import Costs, sample_sleep_j
from basestation.planning.layout import Cycle, Filling
from basestation.planning.network import Column, Tree
from basestation.planning.ordering import spread
from basestation.planning.patterns import Run, mask_of, separate_runs
from basestation.planning.rates import Rates
from basestation.planning.sharing import Sharing
from basestation.selection.program import Vector
from basestation.selection.utilities import Additive
from protocol.timing import CHECK_IN_AHEAD_S

_KEPT_FOR_UTILITY = 0.15  # of a budget, so that other readings do not bring the cut-off nearer
_LEAST_SPARE = 0.25  # of what the utility leaves, however little that is
_RESERVE_MARGIN = 1.5  # a relay holds some back for its branch before it reads itself
_MOST_RESERVED = 0.05  # of a budget
_SEARCHES = 170  # for rounds that read more motes; a third as many beside a utility
_SEARCHED_MOTES = 50  # a larger site gets fewer

Blocks = list[tuple[Column, int, int, int]]
"""Rounds, each with its offset in the cycle, its count and its stride."""


class Sampled(NamedTuple):
    blocks: Blocks
    extra_j: Vector  # rounds bear the mean cost of sleep, and this is the difference
    prices: Vector


class SpareEnergy:
    def __init__(self, costs: Costs, cycle: Cycle, total_j: Vector) -> None:
        """`total_j` is each mote's whole budget, for sleep and check-ins too."""
        self._costs, self._cycle, self._total_j = costs, cycle, total_j

    def widen(self, filling: Filling, budget_j: Vector) -> tuple[Filling, Vector]:
        """For readings that travel in rounds. Also gives the price of a joule, in readings."""
        costs, cycle, network = self._costs, self._cycle, self._costs.network
        sensors, free = np.flatnonzero(network.report_bytes).tolist(), np.zeros(len(budget_j))
        base_j = layout.cost_of(costs, filling)
        spare_j = self._spare_j(budget_j - base_j)
        read = sum(block.repeats * length * len(column.sense) for block, column, length in filling)
        if not spare_j.any() or read == cycle.rounds * len(sensors):
            return filling, free
        anyone = replace(network, utility=Additive(dict.fromkeys(network.names(sensors), 1.0)))
        found = rivals.everyone(anyone, spare_j)
        column = network.column(found.sense, found.parents)
        full: Filling = [(block, column, block.room) for block in cycle.blocks]
        fits = layout.affordable(layout.cost_of(costs, full), base_j + spare_j)
        if fits and len(column.sense) == len(sensors):
            return full, free
        sharing = Sharing(costs, cycle, filling, spare_j)
        searches = _SEARCHES / (3 if filling else 1) * min(1, _SEARCHED_MOTES / len(sensors)) ** 1.2
        sharing.share(max(int(searches), 4), column)
        widened = [(b, o.column, o.length) for b, o in sharing.openings.items() if o.column]
        prices = sharing.prices() * layout.value_of(widened)
        if not filling:
            return spread(widened, cycle, budget_j), prices
        for block, column, length in filling:
            if skipped := sharing.openings[block].length:  # the opening has paid for the start
                block = replace(block, offset=block.offset + skipped, since_check_in=0)
            if length > skipped:
                widened.append((block, column, length - skipped))
        return widened, prices

    def reserved_j(self, tree: Tree, first_round: int) -> Vector:
        """Kept from the utility, to read every mote at each check-in that carries readings.

        Motes are awake then in any case, so this ends every long silence for next to nothing.
        """
        costs, site, network = self._costs, self._costs.site, self._costs.network
        if not (costs.sending.by_check_in and site.utility_given and site.use_spare_energy):
            return np.zeros(len(self._total_j))
        sensors = {mote for mote in tree if network.report_bytes[mote]}
        each_j = network.column(sensors, tree, 0.0).cost_j
        for mote in sensors:
            asleep_j = sample_sleep_j(costs.motes[mote], CHECK_IN_AHEAD_S)
            each_j[mote] += asleep_j - costs.sample_sleep_j[mote]
        check_ins = math.ceil((site.rounds - first_round) / costs.sending.rounds)
        return np.asarray(
            np.minimum(_RESERVE_MARGIN * check_ins * each_j, _MOST_RESERVED * self._total_j)
        )

    def sample(self, blocks: Blocks, tree: Tree, first_round: int, budget_j: Vector) -> Sampled:
        """For readings that check-ins carry over `tree`."""
        costs, cycle, network = self._costs, self._cycle, self._costs.network
        samples = np.zeros((len(network.ids), cycle.length), bool)
        for column, *run in blocks:
            samples[list(column.sense)] |= mask_of(cycle.length, [Run(*run)])
        repeats = layout.repeats_of(cycle, first_round, costs.site.rounds)
        rates = Rates(costs, tree, cycle, repeats, samples)
        cost_j = rates.cost_j()
        left_j = np.maximum(budget_j - cost_j, 0)
        reserved_j = np.minimum(self.reserved_j(tree, first_round), left_j)
        if (spare_j := np.maximum(self._spare_j(left_j), reserved_j)).any():
            rates.raise_within(cost_j + spare_j)
        extra_j, blocks = rates.cost_j(), []
        kinds, kind_of = np.unique(rates.samples, axis=1, return_inverse=True)
        for number, senses in enumerate(kinds.T):
            if senses.any():
                column = network.column(set(np.flatnonzero(senses).tolist()), tree)
                mask = kind_of.ravel() == number
                blocks += [(column, *run) for run in separate_runs(mask)]
                extra_j -= repeats[mask].sum() * column.cost_j
        prices = np.zeros(len(budget_j))
        short = [mote for mote in network.sensors if not rates.samples[mote].all()]
        prices[short] = 1 / np.take(network.sense_j, short)
        return Sampled(blocks, extra_j, prices)

    def _spare_j(self, left_j: Vector) -> Vector:
        site, left_j = self._costs.site, np.maximum(left_j, 0)
        if not site.utility_given:
            return left_j
        if not site.use_spare_energy:
            return np.zeros(len(left_j))
        kept_j = _KEPT_FOR_UTILITY * np.nan_to_num(self._total_j, posinf=0)
        return np.asarray(np.maximum(left_j - kept_j, _LEAST_SPARE * left_j))
