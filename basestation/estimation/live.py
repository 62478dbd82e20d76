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
from basestation.estimation.filling import fill_group
from basestation.estimation.groups import Group, groups_of
from basestation.estimation.model import FieldModel
from basestation.estimation.series import Point, series_of
from basestation.estimation.stored import Rounds, tracks_to_fit
from basestation.store import Store

_GROWTH = 1.5  # of the number of readings, which calls for a new fit
_REFIT_ROUNDS = 1024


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
    ) -> list[Point]:
        """Time, value and sigma at up to `points` evenly spaced rounds."""
        fitted = self.models(store, (mote, sensor))
        if not fitted:
            raise InputError(f"mote {mote!r} has no sensor {sensor!r}; /api/estimates lists them")
        (group, model), numbers = fitted[0], store.rounds_between(since_s, until_s)
        if model is None or not numbers:
            return []
        return series_of(store, group, model, mote, numbers, points)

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
