"""The low-battery cut-off, which keeps the lifetime when a plan's estimates are wrong.

A mote sits out its rounds once it has no more than sleep and check-ins will need.
"""

import math
from collections.abc import Collection
from typing import NamedTuple

from basestation.control.forecast import Forecast
from basestation.control.state.plans import Plans
from basestation.control.state.rounds import Rounds
from basestation.planning.model import Plan
from basestation.planning.slots import route
from basestation.site.model import Site
from protocol import downlink
from protocol.timing import CHECK_IN_AHEAD_S

MARGIN_SHARE = 0.025  # of the battery
_WATCH_SHARE = 0.08


class Order(NamedTuple):
    flags: int = 0
    rest_from: int | None = None  # a round


class CutOff:
    def __init__(self, rounds: Rounds, plans: Plans, forecast: Forecast) -> None:
        self._rounds, self._plans, self._forecast = rounds, plans, forecast

    def orders(self, site: Site, motes: Collection[str], check_in_s: int) -> dict[str, Order]:
        """For the acknowledgements of that check-in. They hold until the next regular one."""
        rounds, every_s, from_s = self._rounds, site.check_in_s, check_in_s + CHECK_IN_AHEAD_S
        first, start_s = rounds.first_from(from_s), from_s - from_s % every_s
        plan = self._plans.at(first)
        if plan is None or plan.policy == "all" or first >= site.rounds:
            return dict.fromkeys(motes, Order())
        numbers = range(first, min(rounds.first_from(start_s + every_s), site.rounds))
        work = plan.spend_j(first, numbers.stop)
        stops, low = {}, set()
        for mote in motes:
            battery, spare_j = site.motes[mote].battery, self._spare_j(site, plan, mote, first)
            work_j = work.get(mote, 0.0) - len(numbers) * plan.background_j.get(mote, 0.0)
            if battery and spare_j - work_j < _WATCH_SHARE * battery.energy_j:
                low.add(mote)
            if spare_j < work_j:
                stops[mote] = _first_unaffordable(plan, mote, numbers, spare_j)
        # Check-ins would carry a resting relay's orphans, at a cost that low motes cannot bear.
        for mote, stop in _orphaned_from(plan, numbers, stops).items():
            if low.intersection(route(plan.check_in_parents, mote)):
                stops[mote] = min(stop, stops.get(mote, stop))
        given = {mote: Order(downlink.REPORT * (mote in low)) for mote in motes}
        for mote in stops.keys() & given.keys():
            part = (rounds.start_of(stops[mote]) - start_s) * downlink.PARTS // every_s
            part = min(part, downlink.PARTS - 1)
            rest_s = start_s + math.ceil(part * every_s / downlink.PARTS)
            given[mote] = Order(
                given[mote].flags | downlink.rest_from(part), rounds.first_from(rest_s)
            )
        return given

    def _spare_j(self, site: Site, plan: Plan, mote: str, first: int) -> float:
        """What the mote can all but certainly spend on rounds, from `first` to the end."""
        battery = site.motes[mote].battery
        if battery is None or not self._forecast.has_voltages(mote):
            return math.inf  # without a voltage, plans keep to the worst case already
        left, most_j = self._forecast.left_at(site, mote, first), MARGIN_SHARE * battery.energy_j
        # Early on there is time to learn more, so doubt alone stops no mote.
        to_go = 1 - self._forecast.life_gone(site, first)
        trusted_j = left.safe_j + (left.likely_j - left.safe_j) * to_go**2
        # A vague estimate is cautious in itself, but an order still rests on an old report.
        margin_j = max(most_j - left.sigma_j, most_j / 2)
        return trusted_j - margin_j - plan.background_j.get(mote, 0.0) * (plan.end_round - first)


def _first_unaffordable(plan: Plan, mote: str, numbers: range, spare_j: float) -> int:
    number = numbers.start
    for number in numbers:
        round_ = plan.round_at(number)
        spare_j -= round_.cost_j.get(mote, 0.0) if round_ else 0.0
        if spare_j < 0:
            break
    return number


def _orphaned_from(plan: Plan, numbers: range, stops: dict[str, int]) -> dict[str, int]:
    """By mote: the round from which on its route always has a resting relay."""
    since: dict[str, int] = {}
    for number in numbers if stops else ():
        round_ = plan.round_at(number)
        parents = round_.parents if round_ else {}
        for mote in parents:
            if any(stops.get(relay, math.inf) <= number for relay in route(parents, mote)):
                since.setdefault(mote, number)
            else:
                since.pop(mote, None)
    return since
