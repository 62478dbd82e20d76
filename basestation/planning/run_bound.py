"""A bound on what a whole run can deliver, whatever its later plans do.

A first plan keeps safety margins that later plans spend, so its own bound does not hold for the
run. This one gives every mote the best cell and the most frugal board that there can be, lets it
spend the last joule, and charges nothing for check-ins, forming or schedules.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from basestation.planning.batteries import WORST_CAPACITY, WORST_CURRENT, volts
from basestation.planning.bound import upper_bound
from basestation.planning.costs import Costs
from basestation.planning.network import Hop, Network
from basestation.site.model import Mote, Site


class BestCase(NamedTuple):
    """Factors on the profiles' figures. By default, as far above nominal as a plan's are below."""

    capacity: float = 2 - WORST_CAPACITY
    current: float = 2 - WORST_CURRENT
    sleep_current: float = 1.0
    code_time: float = 1.0


FIELD_BEST = BestCase()


def ceiling(site: Site, rounds: int) -> float:
    """The worth of every mote in every round, which needs no assumption at all."""
    return rounds * site.utility({mote.id for mote in site.field_motes})


def run_bound(site: Site, best: BestCase = FIELD_BEST, rounds: int | None = None) -> float:
    """For the first `rounds` of the site's life, or all of them."""
    rounds = site.rounds if rounds is None else rounds
    motes = {name: _with_code_time(mote, best.code_time) for name, mote in site.motes.items()}
    costs = Costs(replace(site, motes=motes), site.links, ())
    routed = set(costs.network.ids)
    tables = [site.links, *(links for _, links in site.link_trace)]
    heard = {a for links in tables for (a, b), up in links.items() if up and links.get((b, a))}
    if heard - routed - site.revoked:  # a link too poor to plan with may turn out to serve
        return ceiling(site, rounds)
    budget_j = np.array([_budget_j(mote, best, rounds * site.period_s) for mote in costs.motes])
    # Waiting readings can travel in many ways, and changing links allow any tree.
    trees_known = site.latency_s < site.period_s and not site.link_trace
    network = costs.network if trees_known and not costs.network.large else _sampling_only(costs)
    return upper_bound(network, budget_j, rounds)


def _with_code_time(mote: Mote, factor: float) -> Mote:
    return replace(mote, board=replace(mote.board, code_time=factor * mote.board.code_time))


def _budget_j(mote: Mote, best: BestCase, duration_s: float) -> float:
    """In nominal joules, above deep sleep."""
    if mote.battery is None:
        return np.inf
    asleep_ma = min(best.sleep_current, 1) * mote.board.deep_sleep_ma
    asleep_j = asleep_ma * volts(mote) * duration_s / 1000
    return mote.battery.energy_j * best.capacity / best.current - asleep_j


def _sampling_only(costs: Costs) -> Network:
    """As if the radio were free: a reading still takes a wake."""
    network = costs.network
    size, free = len(network.ids), Hop(0, 0, 0, 0)
    return replace(
        network,
        hops=[{0: free} if mote >= network.gateways else {} for mote in range(size)],
        wake_j=[0.0] * size,
        sense_j=costs.sample_sleep_j.tolist(),
    )
