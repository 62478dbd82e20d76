"""What a new plan may spend, and how much of the plan in force the batteries can pay for.

Most surprises are bad ones, and each new plan costs energy to deliver. What is planned late in life
bears all of that in a short time. So earlier plans hold some of each battery back for later ones.
"""

from basestation.control.cut_off import MARGIN_SHARE
from basestation.control.forecast import Forecast
from basestation.planning.model import Plan, Request
from basestation.planning.slots import route
from basestation.site.model import Site

_CAUTION = 1.9  # standard deviations of a battery's estimate that are left unplanned
_LASTING_SIGMA = 0.04  # of the battery; doubt beyond this is gone before the next plan
_EARLY_CAUTION = 0.8  # for that part of a standard deviation
_LIKELY = 1.4  # of them, by which the cut-off comes sooner than its margin says
_RESERVE = 0.03  # of the rest, for errors in the costs
_HELD_BACK = 0.06  # of the battery, for a whole lifetime of plans to come
_LAST_PLAN_AT = 0.75  # of the lifetime
_STEPS = 10  # in which the rest of a plan is valued


def budget_j(forecast: Forecast, site: Site, mote: str, first: int) -> float:
    if not forecast.has_voltages(mote):
        return max(forecast.left_at(site, mote, first).safe_j, 0.0)
    held_j = (
        _HELD_BACK * max(_LAST_PLAN_AT - forecast.life_gone(site, first), 0) * _label_j(site, mote)
    )
    left_j = _before_cut_off_j(forecast, site, mote, first, _CAUTION)
    return max((1 - _RESERVE) * left_j - held_j, 0.0)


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


def overtaxed(forecast: Forecast, plan: Plan, request: Request) -> list[str]:
    """The relays of check-ins that would not last even if they rested from now on."""
    first, relays = request.first_round, set(plan.check_in_parents.values())
    return [
        mote
        for mote in sorted(relays.intersection(request.budget_j or ()))
        if _before_cut_off_j(forecast, request.site, mote, first, _LIKELY)
        < (plan.end_round - first) * plan.background_j[mote]
    ]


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
    label_j, left = _label_j(site, mote), forecast.left_at(site, mote, first)
    lasting_j = min(left.sigma_j, _LASTING_SIGMA * label_j)
    doubt_j = sigmas * lasting_j + min(sigmas, _EARLY_CAUTION) * (left.sigma_j - lasting_j)
    return left.likely_j - doubt_j - MARGIN_SHARE * label_j


def _label_j(site: Site, mote: str) -> float:
    battery = site.motes[mote].battery
    return battery.energy_j if battery else 0.0
