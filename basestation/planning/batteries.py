"""What a battery's label is good for."""

import math

import numpy as np

from basestation.site.model import Mote

WORST_CURRENT = 1.15  # a first plan survives a board and a battery this far from nominal
WORST_CAPACITY = 0.90


def volts(mote: Mote) -> float:
    return mote.battery.nominal_v if mote.battery else 3.3


def usable_share(mote: Mote) -> float:
    """Of a full battery, above the voltage at which the mote stops."""
    assert mote.battery
    shares, curve_v = np.transpose(mote.battery.curve)
    return 1 - float(np.interp(mote.battery.floor_v, curve_v, shares))


def first_budget_j(mote: Mote) -> float:
    if mote.battery is None:
        return math.inf
    return mote.battery.energy_j * usable_share(mote) * WORST_CAPACITY / WORST_CURRENT
