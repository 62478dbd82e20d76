"""What a new plan may spend, and how much of the plan in force the batteries can pay for."""

from basestation.control.cut_off import MARGIN_SHARE
from basestation.control.forecast import Forecast
from basestation.planning.model import Plan, Request
from basestation.planning.slots import route
from basestation.site.model import Site

_CAUTION = 1.9  # standard deviations of a battery's estimate that are left unplanned
_LIKELY = 1.4  # of them, by which the cut-off comes sooner than its margin says
_RESERVE = 0.03  # of the rest, for errors in the costs
_STEPS = 10  # in which the rest of a plan is valued


def budget_j(forecast: Forecast, site: Site, mote: str, first: int) -> float:
    if not forecast.has_voltages(mote):
        return max(forecast.left_at(site, mote, first).safe_j, 0.0)
    return max((1 - _RESERVE) * _before_cut_off_j(forecast, site, mote, first, _CAUTION), 0.0)


def affordable(
    forecast: Forecast, plan: Plan, request: Request, sigmas: float = _LIKELY
) -> dict[str, float]:
    """The share of its remaining work that each working mote can pay for, with that much caution."""
    first, shares = request.first_round, {}
    for mote, spend_j in plan.spend_j(first).items():
        work_j = spend_j - (plan.end_round - first) * plan.background_j[mote]
        if mote in (request.budget_j or ()) and work_j > 1e-6 * spend_j:
            left_j = _before_cut_off_j(forecast, request.site, mote, first, sigmas)
            shares[mote] = 1 + (left_j - spend_j) / work_j
    return shares


def remaining_value(forecast: Forecast, plan: Plan, request: Request) -> float:
    """What the plan would still deliver, with branches resting as relays run short.

    Check-ins carry the readings of a lost mote's orphans.
    """
    shares, value = affordable(forecast, plan, request), 0.0
    for index, count in plan.counts(request.first_round).items():
        round_ = plan.rounds[index]
        lasts = {
            mote: min(shares.get(m, 1.0) for m in route(round_.parents, mote))
            for mote in round_.sense - request.absent
        }
        for step in range(_STEPS):
            working = {mote for mote, share in lasts.items() if share * _STEPS > step + 0.5}
            value += count * request.site.utility(working) / _STEPS
    return value


def _before_cut_off_j(
    forecast: Forecast, site: Site, mote: str, first: int, sigmas: float
) -> float:
    battery, left = site.motes[mote].battery, forecast.left_at(site, mote, first)
    margin_j = MARGIN_SHARE * battery.energy_j if battery else 0.0
    return left.likely_j - sigmas * left.sigma_j - margin_j
