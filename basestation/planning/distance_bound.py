"""The distance utility, 1 / penalty, in a form that the bound's LP can hold.

The mean of 1 / penalty is not a function of the mean round, so rounds are sorted into bands of
penalty. Each band has its share of the rounds, how often each mote senses in it, and its total
penalty. Within a band 1 / penalty lies under its chord, which is linear. A band's penalty is held
up by rows that are true of every set of motes, and more are added as the LP violates them.
"""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from basestation.selection.program import Program, Vector
from basestation.selection.utilities import Distance

_MOST_MEMBERSHIPS = 1500  # bands times motes; a large site gets fewer and wider bands
_FEWEST_BANDS, _MOST_BANDS = 6, 24
_RANKS = (0, 1, 2, 4, 8, 16, 32, 64)  # of a target's neighbours, whose distances give first rows
_SLACK = 1e-6


class _Band(NamedTuple):
    most_penalty: float
    share: int  # these three are variables
    penalty: int
    senses: list[int]


class DistanceBands:
    """`senses` has the variable of how often each mote is read. `worth` is the LP's objective."""

    def __init__(self, program: Program, utility: Distance, senses: Mapping[str, int]) -> None:
        places = [place for place, node in enumerate(utility.nodes) if node in senses]
        self._summed = utility.penalty == "sum"
        least = 1 / utility(set(senses))
        # In units of the least penalty there can be, which keeps the LP well scaled.
        self._costs = utility.costs[places] / least
        self._ranked = np.sort(self._costs, axis=0)
        self._bands: list[_Band] = []
        self.worth: dict[int, float] = {}
        for low, high in self._limits():
            band = self._add_band(program, low, high)
            self.worth[band.share] = (1 / low + 1 / high) / least
            self.worth[band.penalty] = -1 / (low * high * least)
        program.row({band.share: 1 for band in self._bands}, most=1)
        for mote, place in enumerate(places):
            in_bands = {band.senses[mote]: 1 for band in self._bands}
            program.row(in_bands | {senses[utility.nodes[place]]: -1}, most=0)

    def violated(self, x: Vector) -> Iterator[dict[int, float]]:
        """Rows, each to be at least 0, that `x` breaks."""
        order = np.argsort(self._costs, axis=0)
        for band in self._bands:
            if x[band.share] < _SLACK:
                continue
            read = x[band.senses] / x[band.share]
            near = self._costs <= band.most_penalty
            for target in np.flatnonzero(read @ near < 1 - _SLACK):
                motes = np.flatnonzero(near[:, target])
                yield {band.senses[mote]: 1.0 for mote in motes} | {band.share: -1}
            ranks = (np.cumsum(read[order], axis=0) < 1 - _SLACK).sum(axis=0)
            for row in self._penalty_rows(band, np.minimum(ranks, len(read) - 1)):
                if x[list(row)] @ list(row.values()) < -_SLACK:
                    yield row

    def _limits(self) -> Iterator[tuple[float, float]]:
        """From the least penalty to the most that a round of any worth can have."""
        furthest = np.where(np.isfinite(self._costs), self._costs, 0).max(axis=0)
        most = max(furthest.sum() if self._summed else furthest.max(), 1.0)
        count = min(max(_MOST_MEMBERSHIPS // len(self._costs), _FEWEST_BANDS), _MOST_BANDS)
        edges = np.geomspace(1, most, count + 1)
        for low, high in pairwise(edges):
            if self._summed or low == 1:
                yield low, high
            else:  # the penalty is one of the distances
                inside = self._costs[(self._costs > low) & (self._costs <= high)]
                if inside.size:
                    yield inside.min(), inside.max()

    def _add_band(self, program: Program, low: float, high: float) -> _Band:
        share, penalty = program.variable(most=1), program.variable()
        band = _Band(high * (1 + 1e-9), share, penalty, [program.variable() for _ in self._costs])
        self._bands.append(band)
        program.row({penalty: 1, share: -low}, least=0)
        program.row({penalty: 1, share: -band.most_penalty}, most=0)
        program.row(dict.fromkeys(band.senses, 1) | {share: -1}, least=0)
        for variable in band.senses:
            program.row({variable: 1, share: -1}, most=0)
        for rank in _RANKS if self._summed else ():
            if rank < len(self._costs):
                for row in self._penalty_rows(band, np.full(self._costs.shape[1], rank)):
                    program.row(row, least=0)
        return band

    def _penalty_rows(self, band: _Band, ranks: Vector) -> Iterator[dict[int, float]]:
        """A target is at least r from a sensing mote, less what each nearer one that senses saves.

        That holds for any r. Each target takes the distance to its neighbour of the given rank.
        """
        targets = np.arange(len(ranks))
        # No round of this band leaves a target further away than the band's whole penalty.
        radii = np.minimum(self._ranked[ranks, targets], band.most_penalty)
        savings = np.maximum(radii - self._costs, 0)
        for group in [targets] if self._summed else targets[:, None]:
            saved = savings[:, group].sum(axis=1)
            row = {band.senses[mote]: float(saved[mote]) for mote in np.flatnonzero(saved)}
            yield row | {band.penalty: 1, band.share: -math.fsum(radii[group])}
