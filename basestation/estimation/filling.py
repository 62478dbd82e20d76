"""A value for every mote, sensor and round: the reading if there is one, or else an estimate.

Rounds are taken a window at a time, each with the readings on both sides of it, so memory does not
grow with their number. Windows and fits start at fixed round numbers: asking for part of the
table gives the same figures as asking for all of it.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from basestation.estimation.background import Background
from basestation.estimation.estimator import estimate
from basestation.estimation.groups import Group, groups_of
from basestation.estimation.model import FieldModel, Floats
from basestation.estimation.stored import FIT_ROUNDS, Rounds, readings_around, tracks_to_fit
from basestation.store import Store
from basestation.wording import natural_order

_WINDOW_ROUNDS = 1024


class Filled(NamedTuple):
    """The tables have a row per round, and a column per series."""

    rounds: Rounds
    values: Floats  # NaN only if nothing at all is known of the sensor
    sigmas: Floats  # 0 for a reading
    estimated: NDArray[np.bool_]


def fill_group(store: Store, group: Group, model: FieldModel | None, rounds: Rounds) -> Filled:
    first, last = rounds.numbers[[0, -1]].tolist()
    readings = readings_around(store, group.motes, group.sensor, first, last)
    values = np.column_stack([each.measured_in(rounds.numbers) for each in readings])
    estimated = np.isnan(values)
    sigmas = np.where(estimated, np.nan, 0)
    if model and (gaps := estimated.any(axis=1)).any():
        tracks = [each.track for each in readings]
        found = group.presentable(estimate(model, tracks, rounds.times_s[gaps]))
        values[estimated] = found.values[estimated[gaps]]
        sigmas[estimated] = found.sigmas[estimated[gaps]]
    return Filled(rounds, values, sigmas, estimated)


class FilledTable:
    """Iterating gives its windows, in order. Choosing motes does not change their estimates."""

    def __init__(
        self,
        store: Store,
        since_s: float = -math.inf,
        until_s: float = math.inf,
        motes: Sequence[str] = (),
        sensors: Sequence[str] = (),
    ) -> None:
        self._store = store
        self.numbers = store.rounds_between(since_s, until_s)
        self._groups = [
            group
            for group in groups_of(Background.recall(store), store.series(), sensors)
            if not motes or {*motes} & {*group.motes}
        ]
        every = [(m, group.sensor, group.unit) for group in self._groups for m in group.motes]
        self._columns = sorted(
            (place for place, (mote, *_) in enumerate(every) if not motes or mote in motes),
            key=lambda place: (natural_order(every[place][0]), every[place]),
        )
        self.series = [every[place] for place in self._columns]  # mote, sensor and unit

    def __iter__(self) -> Iterator[Filled]:
        store, numbers = self._store, self.numbers
        if not numbers or not self._groups:
            return
        newest, fitted_to = store.rounds_between()[-1], None
        for first in range(numbers[0] - numbers[0] % _WINDOW_ROUNDS, numbers.stop, _WINDOW_ROUNDS):
            rounds = Rounds.of(store.round_times(range(first, first + _WINDOW_ROUNDS)))
            kept = (rounds.numbers >= numbers.start) & (rounds.numbers < numbers.stop)
            if not kept.any():
                continue
            last = min(first - first % FIT_ROUNDS + FIT_ROUNDS - 1, newest)
            if last != fitted_to:
                fitted_to = last
                models = [group.fit(tracks_to_fit(store, group, last)) for group in self._groups]
            parts = [
                fill_group(store, group, model, rounds)
                for group, model in zip(self._groups, models, strict=True)
            ]
            cells = np.flatnonzero(kept)[:, None], self._columns
            yield Filled(
                Rounds(rounds.numbers[kept], rounds.times_s[kept]),
                np.hstack([part.values for part in parts])[cells],
                np.hstack([part.sigmas for part in parts])[cells],
                np.hstack([part.estimated for part in parts])[cells],
            )
