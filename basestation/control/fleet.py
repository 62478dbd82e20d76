"""What a site's cells of one kind say about each other.

One cell's voltages cannot tell a small cell from a sloping curve until late. But cells that were
bought together share both: each one's drain and bend (see `discharge`) lie near those of the fleet.
So every cell gives a likelihood on a grid of the fleet's drain and bend, and the others' likelihoods
then reweigh its own drains.

Where a real curve is unlike any bend, it is so for all the cells alike. More of them do not average
that error out, so together they never count for more than a few independent ones.
"""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Grid = NDArray[np.float64]

DRAINS = np.geomspace(0.6, 2.4, 100)
BEND, BEND_SIGMA = 0.35, 0.3  # of one cell, before anything is known
_OWN_BEND_SIGMA = 0.25  # about the fleet's; wide, since the bend that fits varies with the depth
_OWN_DRAIN_SIGMA, _FLEET_DRAIN_SIGMA = 0.085, 0.05  # of their logarithms
_WRONG_LABEL_CHANCE, _WRONG_LABEL_SIGMA = 0.01, 0.4  # for one cell, and for the fleet
_MOST_INDEPENDENT = 4


def _normal(values: Grid, sigma: float | Grid) -> Grid:
    return np.asarray(np.exp(-0.5 * (values / sigma) ** 2) / sigma)


def _usually_normal(values: Grid, sigma: float) -> Grid:
    unusual = _WRONG_LABEL_CHANCE * _normal(values, _WRONG_LABEL_SIGMA)
    return (1 - _WRONG_LABEL_CHANCE) * _normal(values, sigma) + unusual


_FLEET_LOG_DRAINS = np.log(DRAINS[::4])
_FLEET_BENDS = np.linspace(-0.5, 1.5, 21)
_SHARED = 1 - (_OWN_BEND_SIGMA / BEND_SIGMA) ** 2  # of the variance of a cell's bend
_FLEET_BEND_PRIOR = _normal(_FLEET_BENDS - BEND, BEND_SIGMA * _SHARED**0.5)
_FLEET_DRAIN_PRIOR = _usually_normal(_FLEET_LOG_DRAINS, _FLEET_DRAIN_SIGMA)
# A row for each of the fleet's drains, and a column for each of a cell's.
_OWN_DRAINS = _usually_normal(np.log(DRAINS) - _FLEET_LOG_DRAINS[:, None], _OWN_DRAIN_SIGMA)
DRAIN_PRIOR: Grid = _FLEET_DRAIN_PRIOR @ _OWN_DRAINS


class Belief(NamedTuple):
    """What one cell's own voltages say, for each of `DRAINS`."""

    weight: Grid
    bend: Grid
    bend_variance: Grid


class Fleet:
    def __init__(self) -> None:
        self._log_likelihoods: dict[Hashable, Grid] = {}  # by cell
        self._sum = np.zeros((len(_FLEET_LOG_DRAINS), len(_FLEET_BENDS)))

    def __len__(self) -> int:
        return len(self._log_likelihoods)

    def tell(self, cell: Hashable, belief: Belief) -> None:
        """It replaces what that cell has said before."""
        by_drain = (belief.weight / DRAIN_PRIOR)[:, None] * _fleet_bends(belief)
        logs = np.log(_OWN_DRAINS @ by_drain / _FLEET_BEND_PRIOR + 1e-100)
        self._sum += logs - self._log_likelihoods.get(cell, 0)
        self._log_likelihoods[cell] = logs

    def drain_factors(self, cell: Hashable, belief: Belief) -> Grid:
        """By how much the other cells make each of `DRAINS` likelier, for one that has told."""
        others = len(self) - 1
        if not others:
            return np.ones(len(DRAINS))
        logs = self._sum - self._log_likelihoods[cell]
        logs *= _MOST_INDEPENDENT / (_MOST_INDEPENDENT + others - 1)
        fleet = _FLEET_DRAIN_PRIOR[:, None] * np.exp(logs - logs.max())
        joint = (_OWN_DRAINS.T @ fleet) * _fleet_bends(belief)
        return np.asarray(joint.sum(axis=1) / DRAIN_PRIOR + 1e-100)


def _fleet_bends(belief: Belief) -> Grid:
    """A row for each drain of a cell: how likely each bend of the fleet is, by that cell alone."""
    mean = BEND + _SHARED * (belief.bend - BEND)
    variance = _SHARED**2 * belief.bend_variance + _SHARED * _OWN_BEND_SIGMA**2
    return _normal(_FLEET_BENDS - mean[:, None], np.sqrt(variance)[:, None])
