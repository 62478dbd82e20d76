"""Fits the planner's remaining constants to the energy that emulated motes truly use.

Each kind of work is emulated alone, so that an error in one cannot hide in another's constants.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from basestation.flashing.bundle import make_update
from basestation.planning.constants import Constants
from basestation.planning.costs import Costs, joules
from basestation.planning.network import Tree
from basestation.planning.overheads import Overheads, asleep_ma
from basestation.selection.program import Vector
from basestation.simulation.rig import Rig
from basestation.site.model import Site
from tools.refit.runs import plan_without_rounds, planning_with, running, used_j

_RELAY_CAUTION = 2.0  # a relay's cost that is too low counts as an error this many times as large
# Small readings say little about full frames, but each surely takes an exchange, as a check-in does.
_LEAST = dict.fromkeys(("child_per_frame", "parent_per_frame", "check_in_exchanges"), 1.0)
_SETTLING_CHECK_INS = 3
_CHECK_INS = 12
_MOST_UPDATE_S = 12 * 3600


@dataclass(frozen=True)
class Sample:
    """What each mote of a site used, and how the planner would work that out."""

    name: str
    site: Site
    true_j: Mapping[str, float]
    parents: Mapping[str, str]
    planned_j: Callable[[Costs, Tree], Vector]

    def compared(self) -> tuple[Vector, Vector, Vector]:
        """By mote: the planned energy, the true energy, and whether it is a relay."""
        costs = Costs(self.site, self.site.links, ())
        number = costs.network.ids.index
        tree = {number(mote): number(parent) for mote, parent in self.parents.items()}
        planned_j = self.planned_j(costs, tree)[list(tree)]
        relays = np.array([mote in self.parents.values() for mote in self.parents])
        return planned_j, np.array([self.true_j[mote] for mote in self.parents]), relays


def sample_rounds(site: Site, seed: int) -> tuple[Sample, Sample]:
    """A mean round between the first two check-ins, and the forming that came before."""
    with running(site, seed) as rig:
        rig.run_to_round(-5 / site.period_s)
        formed_j = used_j(rig)
        rig.run_to_round(7.5)
        count = min(site.check_in_s // site.period_s - 9, 40)
        true_j = {mote: spent / count for mote, spent in _spent_j(rig, count).items()}
        plan = rig.controller.state.plans.kept[-1]

    def forming_j(costs: Costs, tree: Tree) -> Vector:
        overheads = Overheads(costs, tree)
        return overheads.forming_j() + overheads.delivery_j()

    return (
        Sample(f"rounds of {site.period_s} s", site, true_j, plan.rounds[0].parents, _round_j),
        Sample("forming", site, formed_j, plan.check_in_parents, forming_j),
    )


def sample_check_ins(site: Site, seed: int) -> Sample:
    rounds = site.check_in_s // site.period_s
    with running(site, seed, plan_without_rounds) as rig:
        rig.run_to_round((_SETTLING_CHECK_INS + 0.5) * rounds)
        true_j = _spent_j(rig, _CHECK_INS * rounds)
        parents = rig.controller.state.plans.kept[-1].check_in_parents

    def planned_j(costs: Costs, tree: Tree) -> Vector:
        return _CHECK_INS * rounds * Overheads(costs, tree).background_j()

    return Sample(f"check-ins every {site.check_in_s} s", site, true_j, parents, planned_j)


def sample_batches(site: Site, seed: int, batch: int) -> Sample:
    """The batches between the first two check-ins, but for the first."""
    site = replace(site, latency_s=batch * site.period_s)
    count = site.check_in_s // site.period_s - 2 * batch
    with running(site, seed) as rig:
        rig.run_to_round(batch - 0.5)
        true_j = {mote: spent / count for mote, spent in _spent_j(rig, count).items()}
        plan = rig.controller.state.plans.kept[-1]

    def round_j(costs: Costs, tree: Tree) -> Vector:
        return _round_j(costs.sending_by(plan.sending, tree), tree)

    name = f"{plan.sending.rounds} rounds of {site.period_s} s"
    return Sample(name, site, true_j, plan.rounds[0].parents, round_j)


def sample_carrying(site: Site, seed: int) -> Sample:
    """Every mote is read in every round, and check-ins carry the readings."""
    site, rounds = replace(site, latency_s=site.check_in_s), site.check_in_s // site.period_s
    with running(site, seed) as rig:
        rig.run_to_round((_SETTLING_CHECK_INS + 0.5) * rounds)
        true_j = _spent_j(rig, _CHECK_INS * rounds)
        plan = rig.controller.state.plans.kept[-1]

    def planned_j(costs: Costs, tree: Tree) -> Vector:
        costs = costs.sending_by(plan.sending, tree)
        round_j = costs.network.column(set(tree), tree).cost_j
        return _CHECK_INS * rounds * (round_j + Overheads(costs, tree).background_j())

    name = f"carrying every {site.check_in_s} s"
    return Sample(name, site, true_j, plan.check_in_parents, planned_j)


def sample_update(site: Site, seed: int) -> Sample:
    """From the offer until every mote runs the new code."""
    with running(site, seed, plan_without_rounds) as rig:
        rig.run_to_round(1.5 * site.check_in_s / site.period_s)
        before_j, began_s = used_j(rig), rig.world.now_s
        update = make_update(site, rig.keyring, False, 2**32 - 1)
        rig.controller.offer_update(update)
        while not all(map(rig.world.updated, before_j)):
            if rig.world.now_s > began_s + _MOST_UPDATE_S:
                raise SystemExit(f"{site.name}: the update does not arrive; mend that first")
            rig.run(300)
        true_j = {mote: after - before_j[mote] for mote, after in used_j(rig).items()}
        rounds = (rig.world.now_s - began_s) / site.period_s
        parents = rig.controller.state.plans.kept[-1].check_in_parents
    size = max(map(update.size, true_j))

    def planned_j(costs: Costs, tree: Tree) -> Vector:
        overheads = Overheads(costs, tree)
        return overheads.update_j(size) + rounds * overheads.background_j()

    return Sample(f"an update of {size / 1000:.0f} kB", site, true_j, parents, planned_j)


def fitted(start: Constants, names: Sequence[str], samples: Sequence[Sample]) -> Constants:
    """`start`, with these constants of its fit changed to give the least relative errors."""

    def trial(values: Vector) -> Constants:
        changes = dict(zip(names, map(float, values), strict=True))
        return replace(start, fit=replace(start.fit, **changes))

    def errors(values: Vector) -> Vector:
        with planning_with(trial(values)):
            compared = [sample.compared() for sample in samples]
        planned_j, true_j, relays = map(np.concatenate, zip(*compared, strict=True))
        # Against the mean of the two, so that too low a cost is no smaller an error than too high.
        error = 2 * (planned_j - true_j) / (planned_j + true_j)
        return np.where(relays & (error < 0), _RELAY_CAUTION * error, error)

    least = np.array([_LEAST.get(name, 0.0) for name in names])
    # From a fixed start, so that the result does not depend on the last one.
    found = least_squares(errors, least + 1, bounds=(least, np.inf), x_scale="jac", ftol=1e-6)
    return trial(found.x)


def _round_j(costs: Costs, tree: Tree) -> Vector:
    asleep_j = [joules(mote, asleep_ma(mote), 1000 * costs.site.period_s) for mote in costs.motes]
    return costs.network.column(set(tree), tree).cost_j + asleep_j


def _spent_j(rig: Rig, rounds: int) -> dict[str, float]:
    before_j = used_j(rig)
    rig.run(rounds * rig.site.period_s)
    return {mote: after - before_j[mote] for mote, after in used_j(rig).items()}
