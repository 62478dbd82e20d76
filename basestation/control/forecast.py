"""What each battery can still give, in the joules that plans count."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from basestation.control.energy import Estimator
from basestation.control.fleet import Fleet
from basestation.control.state.ledger import Ledger
from basestation.control.state.plans import Plans
from basestation.control.state.rounds import Rounds
from basestation.planning.batteries import spendable_share
from basestation.site.model import Battery, Mote, Site

_LEAST_SCALE = 0.9
# Shares of a battery. Links and roles change, so the meter is compared with recent plans alone.
_MEMORY_SHARE = 0.2
_PRIOR_SHARE = 0.05


class Left(NamedTuple):
    likely_j: float
    sigma_j: float
    safe_j: float


class Forecast:
    def __init__(self, rounds: Rounds, plans: Plans, ledgers: Mapping[str, Ledger]) -> None:
        self._rounds, self._plans, self._ledgers = rounds, plans, ledgers
        self._estimators: dict[str, Estimator] = {}
        self._fleets: dict[Battery, Fleet] = defaultdict(Fleet)

    def estimator(self, mote: Mote) -> Estimator | None:
        if mote.battery is None:
            return None
        if mote.id not in self._estimators or self._estimators[mote.id].mote is not mote:
            ledger, fleet = self._ledgers[mote.id], self._fleets[mote.battery]
            self._estimators[mote.id] = Estimator(mote, ledger.meter, ledger.cell, fleet)
        return self._estimators[mote.id]

    def has_voltages(self, mote: str) -> bool:
        return bool(self._ledgers[mote].cell.voltages)

    def life_gone(self, site: Site, number: int) -> float:
        """The share of the lifetime before that round, whatever periods there have been."""
        began_s, now_s, end_s = map(self._rounds.start_of, (0, number, site.rounds))
        return (now_s - began_s) / (end_s - began_s)

    def planned_j(self, mote: str, first: int, end: int) -> float:
        """What the plans have a mote spend on these rounds; if it rests, on sleep and check-ins."""
        rest_from, plans, total_j = self._ledgers[mote].orders.rest_from, self._plans.kept, 0.0
        for plan in reversed(plans):
            start = first if plan is plans[0] else max(first, plan.first_round)
            stop = end if rest_from is None else min(max(rest_from, start), end)
            total_j += plan.spend_j(start, stop).get(mote, 0.0)
            total_j += plan.background_j.get(mote, 0.0) * max(min(end, plan.end_round) - stop, 0)
            end = min(end, start)
        return total_j

    def planned_between_j(self, mote: str, span_s: tuple[float, float]) -> float:
        return self.planned_j(mote, *self._rounds_in(span_s))

    def left_at(self, site: Site, mote: str, number: int) -> Left:
        """At the start of that round, if the mote keeps to its plan until then.

        Self-discharge to the end of the lifetime is taken off.
        """
        ledger, estimator = self._ledgers[mote], self.estimator(site.motes[mote])
        if estimator is None:
            return Left(math.inf, 0.0, math.inf)
        # The forecast starts with the benefit of the doubt, which experience wears away.
        meter, prior_j = ledger.meter, _PRIOR_SHARE * estimator.battery.energy_j
        scale = max((meter.metered_j + prior_j) / (meter.expected_j + prior_j), _LEAST_SCALE)
        reported_s = ledger.health["second"]
        to_go_s = max(self._rounds.start_of(site.rounds) - reported_s, 0)
        scale /= spendable_share(estimator.battery, to_go_s)
        spent_j = self.planned_j(mote, self._rounds.number_at(reported_s) + 1, number)
        outlook = estimator.outlook()
        return Left(
            outlook.likely_j / scale - spent_j,
            outlook.sigma_j / scale,
            outlook.safe_j / scale - spent_j,
        )

    def compare(self, site: Site, mote: str, span_s: tuple[int, int], metered_j: float) -> None:
        """Note how the meter compares with the forecast, so that later plans can allow for it."""
        first, end = self._rounds_in(span_s)
        plan, ledger = self._plans.at(first), self._ledgers[mote]
        battery = site.motes[mote].battery
        # A plan's first hours hold the one-off costs of delivering it.
        if (
            plan
            and battery
            and span_s[0] > self._rounds.start_of(plan.first_round) + site.check_in_s
            and plan is self._plans.at(end - 1)
            and mote in plan.background_j
            and not ledger.orders.resting
            and end <= plan.end_round
        ):
            expected_j = plan.spend_j(first, end)[mote]
            ledger.meter.compare(expected_j, metered_j, _MEMORY_SHARE * battery.energy_j)

    def _rounds_in(self, span_s: tuple[float, float]) -> tuple[int, int]:
        """The first round to start within the span, and the first after it."""
        from_s, until_s = span_s
        return self._rounds.number_at(from_s) + 1, self._rounds.number_at(until_s) + 1
