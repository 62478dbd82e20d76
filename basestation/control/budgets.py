"""What each battery can still give, in the joules that plans count, and when a mote must rest."""

import math
from typing import NamedTuple

from basestation.control.memory import Memory
from protocol import mail

_LEAST_SCALE = 0.9
_MARGIN_SHARE = 0.03  # of the battery
_WATCH_SHARE = 0.08


class Left(NamedTuple):
    likely_j: float
    sigma_j: float
    safe_j: float


def left_at(memory: Memory, mote: str, number: int) -> Left:
    """At the start of that round, if the mote keeps to its plan until then."""
    ledger, estimator = memory.ledgers[mote], memory.estimator(mote)
    if estimator is None:
        return Left(math.inf, 0.0, math.inf)
    # The forecast starts with the benefit of the doubt, which experience wears away.
    prior_j = 0.1 * estimator.battery.energy_j
    scale = max((ledger.metered_j + prior_j) / (ledger.expected_j + prior_j), _LEAST_SCALE)
    spent_j = memory.planned_j(mote, memory.round_at(ledger.health["second"]) + 1, number)
    outlook = estimator.outlook()
    return Left(
        outlook.likely_j / scale - spent_j,
        outlook.sigma_j / scale,
        outlook.safe_j / scale - spent_j,
    )


def orders(memory: Memory, mote: str, number: int) -> int:
    """The flags for the acknowledgement that reaches a mote just before that round.

    A plan rests on estimates. This is the brake that keeps the lifetime when they are wrong: a
    mote sits out its rounds once it has no more than sleep and musters will need.
    """
    site, plan = memory.site, memory.plan_at(number)
    battery = site.motes[mote].battery
    if battery is None or plan is None or plan.policy == "all" or number >= site.rounds:
        return 0
    if not memory.ledgers[mote].voltages:
        return 0  # the estimate is the worst case already, which plans keep to
    after = min(number + site.check_in_s // site.period_s, site.rounds)
    needed_j = plan.background_j.get(mote, 0.0) * (site.rounds - after)
    left = left_at(memory, mote, after)
    spare = (left.safe_j - needed_j) / battery.energy_j
    if spare > _WATCH_SHARE:
        return 0
    # The safe estimate is cautious enough while it is vague, and gets a margin as it sharpens.
    margin = max(_MARGIN_SHARE - left.sigma_j / battery.energy_j, -_MARGIN_SHARE)
    return mail.REPORT | (mail.REST if spare < margin else 0)
