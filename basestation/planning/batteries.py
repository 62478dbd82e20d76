"""What a battery's label is good for."""

import math

from scipy.optimize import brentq

from basestation.site.model import Battery, Mote

WORST_CURRENT = 1.15  # a first plan survives a board and a battery this far from nominal
WORST_CAPACITY = 0.90
# An assumption: a cell with no plateau reaches the floor with this much more of its charge left.
STRAIGHT_FLOOR_SHARE = 0.04


def volts(mote: Mote) -> float:
    return mote.battery.nominal_v if mote.battery else 3.3


def usable_share(mote: Mote) -> float:
    """Of a full battery, above the voltage at which the mote stops."""
    assert mote.battery
    return 1 - mote.battery.share_at(mote.battery.floor_v)


def spendable_share(battery: Battery, duration_s: float) -> float:
    """Of a charge that is spent evenly over this time; self-discharge takes the rest."""
    kept = battery.kept_after(duration_s)
    return kept * -math.log(kept) / (1 - kept) if 0 < kept < 1 else min(kept, 1.0)


def first_budget_j(mote: Mote, duration_s: float = 0.0) -> float:
    """What a battery that nothing is known of will surely give over this time."""
    if mote.battery is None:
        return math.inf
    share = usable_share(mote) * (1 - STRAIGHT_FLOOR_SHARE) * WORST_CAPACITY / WORST_CURRENT
    return mote.battery.energy_j * share * spendable_share(mote.battery, duration_s)


def life_s(mote: Mote, power_w: float, once_j: float = 0.0) -> float:
    """How long `first_budget_j` lasts at this power, after paying `once_j`."""
    if mote.battery is None:
        return math.inf
    longest_s = (first_budget_j(mote) - once_j) / power_w
    if longest_s <= 0:
        return 0.0

    def left_j(duration_s: float) -> float:
        return first_budget_j(mote, duration_s) - once_j - power_w * duration_s

    return longest_s if left_j(longest_s) >= 0 else float(brentq(left_j, 0, longest_s))
