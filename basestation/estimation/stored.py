"""The stored readings that a fit or an estimate needs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from basestation.estimation.groups import Group
from basestation.estimation.model import Floats, Track
from basestation.store import Store

FIT_ROUNDS = 8192  # a model is fitted to the readings of this many rounds
MARGIN_ROUNDS = 128  # on each side of the rounds to be estimated
_LEAST_BEYOND = 6  # readings of each mote on each side, however far off


class Rounds(NamedTuple):
    numbers: NDArray[np.int64]
    times_s: Floats

    @classmethod
    def of(cls, rows: list[tuple[int, float]]) -> "Rounds":
        table = np.reshape(rows, (-1, 2))
        return cls(table[:, 0].astype(np.int64), table[:, 1])


class Readings(NamedTuple):
    """Of one series."""

    track: Track
    rounds: NDArray[np.int64]

    @classmethod
    def of(cls, rows: list[tuple[float, int, float]]) -> "Readings":
        times_s, rounds, values = np.array(rows, float).reshape(-1, 3).T
        return cls(Track(times_s, values), rounds.astype(np.int64))

    def measured_in(self, numbers: NDArray[np.int64]) -> Floats:
        """The value in each of these rounds, or NaN."""
        values = np.full(len(numbers), np.nan)
        _, asked, found = np.intersect1d(numbers, self.rounds, return_indices=True)
        values[asked] = self.track.values[found]
        return values


def tracks_to_fit(store: Store, group: Group, last: int) -> list[Track]:
    """Of the rounds up to `last`."""
    span_s = store.time_span(last - FIT_ROUNDS + 1, last)
    return [Readings.of(store.values(m, group.sensor, *span_s)).track for m in group.motes]


def readings_around(
    store: Store, motes: tuple[str, ...], sensor: str, first: int, last: int
) -> list[Readings]:
    """Those of these rounds, and enough on both sides that more would change little."""
    since_s, until_s = store.time_span(first - MARGIN_ROUNDS, last + MARGIN_ROUNDS)
    found = []
    for mote in motes:
        rows = store.values(mote, sensor, since_s, until_s)
        earlier = _LEAST_BEYOND - sum(row[1] < first for row in rows[:_LEAST_BEYOND])
        later = _LEAST_BEYOND - sum(row[1] > last for row in rows[-_LEAST_BEYOND:])
        before = store.values_before(mote, sensor, since_s, earlier)
        found.append(Readings.of(before + rows + store.values_after(mote, sensor, until_s, later)))
    return found
