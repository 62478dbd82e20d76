"""What a round is charged for each mote's energy, in utility."""

import math

import numpy as np

from basestation.planning.editing import EditedRound
from basestation.selection.program import Vector

_STEEPEST = 40.0  # exponent
_NEVER_J = 1e12


class Tariff:
    """A mote's price starts at `price`, and grows by a factor of e for every `scale_j` it spends.

    Each joule beyond its `limit_j` costs `fine` as well.
    """

    def __init__(self, price: Vector, scale_j: Vector, limit_j: Vector, fine: Vector) -> None:
        self._arrays = price * scale_j, scale_j, limit_j, fine
        self._terms = list(zip(*(array.tolist() for array in self._arrays), strict=True))

    @classmethod
    def flat(cls, price: Vector) -> "Tariff":
        none = np.zeros(len(price))
        return cls(price, none + _NEVER_J, none + _NEVER_J, none)

    def charges(self, cost_j: Vector) -> Vector:
        size, scale_j, limit_j, fine = self._arrays
        rising = size * np.expm1(np.minimum(cost_j / scale_j, _STEEPEST))
        return np.asarray(rising + fine * np.maximum(cost_j - limit_j, 0))

    def prices(self, cost_j: Vector, step_j: Vector) -> Vector:
        """The mean price of a step up or down from `cost_j`."""
        return (self.charges(cost_j + step_j) - self.charges(cost_j)) / step_j

    def of_trial(self, edit: EditedRound) -> float:
        """The change in `charges`, without arrays, as few motes are concerned."""
        total = 0.0
        for mote, before_j in edit.before_j.items():
            after_j = edit.cost_j[mote]
            size, scale_j, limit_j, fine = self._terms[mote]
            total += size * (
                math.expm1(min(after_j / scale_j, _STEEPEST))
                - math.expm1(min(before_j / scale_j, _STEEPEST))
            )
            if after_j > limit_j or before_j > limit_j:
                total += fine * (max(after_j, limit_j) - max(before_j, limit_j))
        return total
