"""Chooses how often motes send and how often they check in.

Clocks stray faster the longer they run unset, so a rare check-in is not always a cheap one. Each
candidate is priced as if every mote were read in every round. Where batteries cannot pay for that,
what counts as well is how much of them sleep and check-ins leave.
"""

import math
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from basestation.planning.check_in_trees import check_in_tree
from basestation.planning.costs import Costs
from basestation.planning.full_rounds import left_for_readings, strain
from basestation.planning.network import Tree
from basestation.planning.sending import Sending
from basestation.site.model import Site
from basestation.site.times import nearest_check_in_s
from protocol.limits import CHECK_IN_PACKETS
from protocol.schedule import MAX_BATCH

_CHECK_IN_HOURS = (0.25, 0.5, 1, 2, 3, 4, 6, 8, 12, 24)
LONGEST_CHECK_IN_S = 3600 * _CHECK_IN_HOURS[-1]
_LEAST_CHECK_INS = 48  # in a lifetime, so that plans can be corrected in time
_LONGEST_WITH_ROUNDS_S = 2 * 3600  # beyond it, a mote's first round would miss its parent's
_LONGEST_BATCH_S = 3600  # for the same reason
_WORTH_A_CHANGE = 0.95  # of the strain on batteries
_WORTH_ROUNDS = 0.8  # the same under a utility, which leaves check-ins fewer readings to carry
_MUCH_MORE_LEFT = 1.25  # for readings
# Of readings, per gateway. On 52 emulated motes, 3.6 kB arrived surely and 8 kB crowded the air.
_CHECK_IN_BYTES = 5000
_SAFE_PACKETS = CHECK_IN_PACKETS // 2  # the rest make up for a missed check-in


class _Price(NamedTuple):
    strain: float
    left: float


def choose_sending(costs: Costs, tree: Tree, packed: bool = True) -> Sending:
    """`tree` is that of the check-ins. Without `packed`, rounds cannot carry batches."""
    site, in_rounds = costs.site, _sending_in_rounds(costs, tree, packed)
    by_check_in = Sending(site.check_in_s // site.period_s, True, packed)
    if site.check_in_s > site.latency_s or not _check_ins_hold(costs, tree, by_check_in):
        return in_rounds
    if _too_rare_for_rounds(site):
        return by_check_in
    # Check-ins keep to one tree, whereas rounds can take turns on several.
    rounds, check_ins = (strain(costs.sending_by(s, tree), tree) for s in (in_rounds, by_check_in))
    worth = _WORTH_ROUNDS if site.utility_given else _WORTH_A_CHANGE
    return in_rounds if rounds < worth * check_ins else by_check_in


def _sending_in_rounds(costs: Costs, tree: Tree, packed: bool) -> Sending:
    site = costs.site
    check_in_rounds = site.check_in_s // site.period_s
    most = int(min(site.latency_s, _LONGEST_BATCH_S, site.check_in_s) // site.period_s)
    # A batch that divides the time between check-ins leaves no short one over.
    sizes = [size for size in range(min(most, MAX_BATCH), 1, -1) if check_in_rounds % size == 0]
    if most > 1 and (not sizes or 2 * sizes[0] <= most):
        sizes.insert(0, min(most, MAX_BATCH))
    if not packed or not sizes:
        return Sending(packed=packed)
    sensors = {mote for mote in costs.network.sensors if mote in tree}

    def carried(size: int) -> float:
        """Relays' queues may not hold every mote's batch; half the motes then do as well."""
        fitting = costs.sending_by(Sending(size), tree).network.within_limits(sensors, tree)
        return len(fitting) * math.pow(size, 0.25)

    return Sending(max([*sizes, 1], key=carried))


def with_chosen_check_in(site: Site) -> Site:
    """The site itself, if its file gives `check_in` or no other is much cheaper than an hour."""
    longest_s = min(max(site.latency_s, _LONGEST_WITH_ROUNDS_S), site.lifetime_s / _LEAST_CHECK_INS)
    wanted_s = [3600 * hours for hours in _CHECK_IN_HOURS if site.latency_s or hours >= 1]
    wanted_s.append(site.latency_s - site.latency_s % site.period_s or site.check_in_s)
    candidates = {nearest_check_in_s(site.period_s, each_s) for each_s in wanted_s}
    candidates = {each_s for each_s in candidates if each_s <= longest_s} - {site.check_in_s}
    if site.check_in_given or not candidates or not any(m.battery for m in site.field_motes):
        return site
    costs = Costs(site, site.links, ())
    tree = check_in_tree(costs, {})
    if not tree:
        return site
    prices = {each_s: _price(costs, tree, each_s) for each_s in sorted(candidates)}
    best_s = min(prices, key=prices.__getitem__)
    best, usual = prices[best_s], _price(costs, tree, site.check_in_s)
    cheaper = best.strain < _WORTH_A_CHANGE * usual.strain
    leaves_more = usual.strain * site.rounds > 1 and best.left > _MUCH_MORE_LEFT * usual.left
    return replace(site, check_in_s=best_s) if cheaper or leaves_more else site


def _price(costs: Costs, tree: Tree, check_in_s: int) -> _Price:
    costs = costs.with_times(costs.site.period_s, check_in_s)
    sending = choose_sending(costs, tree)
    if _too_rare_for_rounds(costs.site) and not sending.by_check_in:
        return _Price(math.inf, 0.0)
    costs = costs.sending_by(sending, tree)
    return _Price(strain(costs, tree), left_for_readings(costs, tree))


def _too_rare_for_rounds(site: Site) -> bool:
    return site.check_in_s > max(_LONGEST_WITH_ROUNDS_S, site.period_s)


def _check_ins_hold(costs: Costs, tree: Tree, sending: Sending) -> bool:
    by_gateway: Counter[int] = Counter()
    for mote in tree:
        sensing, top = costs.sensing[mote], mote
        if sending.packets(sensing) > _SAFE_PACKETS:
            return False
        while top in tree:
            top = tree[top]
        by_gateway[top] += round(sending.sent_bytes(sensing))
    return max(by_gateway.values(), default=0) <= _CHECK_IN_BYTES
