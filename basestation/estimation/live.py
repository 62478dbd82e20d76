"""Estimates for a running site, from models that are refitted as its readings grow.

Any thread may ask, on a `Store` of its own. A fit takes a second or two of the asking thread, so
the daemon's loop never asks.
"""

import threading
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from basestation.errors import InputError
from basestation.estimation.background import Background
from basestation.estimation.estimator import estimate
from basestation.estimation.filling import fill_group
from basestation.estimation.groups import Group, groups_of
from basestation.estimation.model import DAY_S, FieldModel, Floats, Track
from basestation.estimation.stored import (
    FIT_ROUNDS,
    Readings,
    Rounds,
    readings_around,
    tracks_to_fit,
)
from basestation.store import Store

_GROWTH = 1.5  # of the number of readings, which calls for a new fit
_REFIT_ROUNDS = 1024
_NEIGHBOURS = 7  # that help with one mote's series
_ROUNDS_READ_WHOLE = 2048


class Current(NamedTuple):
    mote: str
    sensor: str
    unit: str
    round: int
    time_s: float
    value: float
    sigma: float  # 0 for a reading
    estimated: bool


@dataclass
class _Fits:
    series: list[tuple[str, str, str]]
    readings: int
    round: int
    groups: list[Group]
    models: dict[Group, FieldModel | None] = field(default_factory=dict)


class LiveField:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._fits: _Fits | None = None
        self._fitted_until_s = -np.inf
        self._withheld_s: dict[tuple[str, str], float] = {}
        self._now: tuple[tuple[int, int], list[Current]] | None = None

    def forget(self) -> None:
        """The site has changed."""
        with self._lock:
            self._fits = self._now = None

    def withhold(self, since_s: dict[tuple[str, str], float]) -> None:
        """By mote and sensor: fit no model to its readings from this time on."""
        with self._lock:
            if since_s.keys() - self._withheld_s.keys() and self._fits:
                began_s = min(since_s[key] for key in since_s.keys() - self._withheld_s.keys())
                self._fits = None if self._fitted_until_s >= began_s else self._fits
            self._withheld_s = since_s

    def now(self, store: Store) -> list[Current]:
        """For the newest round, from the readings that have arrived."""
        newest = Rounds.of(store.round_times(store.rounds_between()[-1:]))
        if not len(newest.numbers):
            return []
        number, time_s = int(newest.numbers[0]), float(newest.times_s[0])
        moment = number, store.last_arrival()
        if (known := self._now) and known[0] == moment:
            return known[1]
        found = []
        for group, model in self.models(store):
            _, values, sigmas, estimated = fill_group(store, group, model, newest)
            cells = zip(values[0].tolist(), sigmas[0].tolist(), estimated[0].tolist(), strict=True)
            found += [
                Current(mote, group.sensor, group.unit, number, time_s, *cell)
                for mote, cell in zip(group.motes, cells, strict=True)
                if not np.isnan(cell[0])
            ]
        self._now = moment, found
        return found

    def series(
        self, store: Store, mote: str, sensor: str, since_s: float, until_s: float, points: int
    ) -> list[tuple[float, float, float]]:
        """Time, value and sigma at up to `points` evenly spaced rounds.

        To be quick over any span, it uses only the mote's closest neighbours, and over a long one
        only the readings next to each point.
        """
        fitted = self.models(store, (mote, sensor))
        if not fitted:
            raise InputError(f"mote {mote!r} has no sensor {sensor!r}; /api/estimates lists them")
        (group, model), numbers = fitted[0], store.rounds_between(since_s, until_s)
        if model is None or not numbers:
            return []
        picks = np.linspace(numbers[-1], numbers[0], min(points, len(numbers))).round()
        rounds = Rounds.of(store.round_times(picks[::-1].astype(int).tolist()))
        if not len(rounds.numbers):  # a change of period skips some numbers
            return []
        places = _closest(model, group.motes.index(mote))
        motes, model = tuple(group.motes[place] for place in places), model.of(places)
        if len(numbers) <= _ROUNDS_READ_WHOLE:
            readings = readings_around(store, motes, sensor, numbers[0], numbers[-1])
        else:
            readings = _readings_next_to(store, motes, sensor, rounds.times_s)
        tracks, season = [each.track for each in readings], np.zeros(len(rounds.times_s))
        if numbers[0] < store.rounds_between()[-1] - FIT_ROUNDS:
            tracks, season = _without_season(model, tracks, rounds.times_s)
        found = estimate(model, tracks, rounds.times_s, slice(1))
        values, sigmas = group.presentable(found._replace(values=found.values + season[:, None]))
        measured = readings[0].measured_in(rounds.numbers)
        read = np.isfinite(measured)
        values[read, 0], sigmas[read, 0] = measured[read], 0
        columns = rounds.times_s.tolist(), values[:, 0].tolist(), sigmas[:, 0].tolist()
        return list(zip(*columns, strict=True))

    def models(
        self, store: Store, only: tuple[str, str] | None = None
    ) -> list[tuple[Group, FieldModel | None]]:
        """Of every group, or `only` of the one that has this mote and sensor."""
        with self._lock:
            fits = self._current_fits(store)
        groups = [
            g for g in fits.groups if not only or (only[0] in g.motes and only[1] == g.sensor)
        ]
        for group in groups:
            with self._lock:
                if group not in fits.models:
                    fits.models[group] = self._fit(store, group, fits.round)
        return [(group, fits.models[group]) for group in groups]

    def _fit(self, store: Store, group: Group, last: int) -> FieldModel | None:
        self._fitted_until_s = store.time_span(last, last)[1]
        return group.fit(
            [
                track.where(track.times_s < self._withheld_s.get((mote, group.sensor), np.inf))
                for mote, track in zip(group.motes, tracks_to_fit(store, group, last), strict=True)
            ]
        )

    def _current_fits(self, store: Store) -> _Fits:
        series, readings, fits = store.series(), store.count(), self._fits
        newest = store.rounds_between().stop - 1
        if (
            fits is None
            or series != fits.series
            or readings > _GROWTH * fits.readings
            or newest >= fits.round + _REFIT_ROUNDS
        ):
            groups = groups_of(Background.recall(store), series)
            fits = self._fits = _Fits(series, readings, newest, groups)
        return fits


def _closest(model: FieldModel, mote: int) -> list[int]:
    """The mote itself, and those that say most about it."""
    covariance = model.covariances.sum(axis=0)
    apart = covariance.diagonal() - 2 * covariance[mote]
    apart[mote] = -np.inf
    return list(np.argsort(apart)[: 1 + _NEIGHBOURS].tolist())


def _readings_next_to(
    store: Store, motes: tuple[str, ...], sensor: str, times_s: Floats
) -> list[Readings]:
    """The first mote's on each side of each time, and the others' where it has none near."""
    near_s = float(np.ptp(times_s)) / len(times_s) / 4
    rows: list[set[tuple[float, int, float]]] = [set() for _ in motes]
    for time_s in times_s.tolist():
        own = store.values_before(motes[0], sensor, time_s, 2)
        own += store.values_after(motes[0], sensor, time_s - 0.5, 2)
        rows[0].update(own)
        if all(abs(row[0] - time_s) > near_s for row in own):
            for place in range(1, len(motes)):
                rows[place].update(store.values_after(motes[place], sensor, time_s - 0.5, 1))
    return [Readings.of(sorted(each)) for each in rows]


def _without_season(
    model: FieldModel, tracks: list[Track], times_s: Floats
) -> tuple[list[Track], Floats]:
    """The model knows what is usual now. Takes out how far each earlier day was from that."""
    read_s, anomalies = (
        np.concatenate(each) for each in zip(*model.anomalies(tracks), strict=True)
    )
    if not len(read_s):
        return tracks, np.zeros(len(times_s))
    _, days, counts = np.unique(read_s // DAY_S, return_inverse=True, return_counts=True)
    season = np.bincount(days, read_s) / counts, np.bincount(days, anomalies) / counts
    return [Track(t, v - np.interp(t, *season)) for t, v in tracks], np.interp(times_s, *season)
