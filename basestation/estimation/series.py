"""One mote's estimates at a few evenly spaced rounds, for a chart.

Over a short span they are the filled table's. A long one has too many readings to go through
while someone waits, so all but its last rounds are estimated from the readings next to each point,
at the mote and its closest neighbours.
"""

import numpy as np

from basestation.estimation.estimator import estimate
from basestation.estimation.groups import Group
from basestation.estimation.model import DAY_S, Estimates, FieldModel, Floats, Track
from basestation.estimation.stored import FIT_ROUNDS, Readings, Rounds, readings_around
from basestation.store import Store

_SHORT_ROUNDS = 2048
_LAST_ROUNDS = 128  # of a long span
_NEIGHBOURS = 7

Point = tuple[float, float, float]  # time, value and sigma


def series_of(
    store: Store, group: Group, model: FieldModel, mote: str, numbers: range, points: int
) -> list[Point]:
    """At up to `points` of these rounds, of which the last is always one."""
    spaced = np.linspace(numbers[-1], numbers[0], min(points, len(numbers)))
    picks, place = spaced.round().astype(int)[::-1], group.motes.index(mote)
    late = picks > numbers[-1] - (_SHORT_ROUNDS if len(numbers) <= _SHORT_ROUNDS else _LAST_ROUNDS)
    found: list[Point] = []
    for method, some in (_from_nearest, picks[~late]), (_from_all, picks[late]):
        rounds = Rounds.of(store.round_times(some.tolist()))
        if len(rounds.numbers):  # a change of period skips some numbers
            estimates, own = method(store, group, model, place, rounds)
            values, sigmas = (each[:, 0] for each in group.presentable(estimates))
            measured = own.measured_in(rounds.numbers)
            read = np.isfinite(measured)
            values[read], sigmas[read] = measured[read], 0
            found += zip(rounds.times_s.tolist(), values.tolist(), sigmas.tolist(), strict=True)
    return found


def _from_all(
    store: Store, group: Group, model: FieldModel, mote: int, rounds: Rounds
) -> tuple[Estimates, Readings]:
    """The mote's estimates, and its own readings."""
    first, last = rounds.numbers[[0, -1]].tolist()
    readings = readings_around(store, group.motes, group.sensor, first, last)
    return _estimates(store, model, readings, rounds, mote), readings[mote]


def _from_nearest(
    store: Store, group: Group, model: FieldModel, mote: int, rounds: Rounds
) -> tuple[Estimates, Readings]:
    stored = {(name, sensor) for name, sensor, _ in store.series()}
    places = _closest(model, mote, [(name, group.sensor) in stored for name in group.motes])
    motes = tuple(group.motes[place] for place in places)
    readings = _readings_next_to(store, motes, group.sensor, rounds.times_s)
    return _estimates(store, model.of(places), readings, rounds, 0), readings[0]


def _estimates(
    store: Store, model: FieldModel, readings: list[Readings], rounds: Rounds, mote: int
) -> Estimates:
    tracks, season = [each.track for each in readings], np.zeros(len(rounds.times_s))
    if rounds.numbers[0] < store.rounds_between()[-1] - FIT_ROUNDS:
        tracks, season = _without_season(model, tracks, rounds.times_s)
    found = estimate(model, tracks, rounds.times_s, slice(mote, mote + 1))
    return found._replace(values=found.values + season[:, None])


def _closest(model: FieldModel, mote: int, reported: list[bool]) -> list[int]:
    """The mote itself, and those that say most about it, of the motes that have reported."""
    covariance = model.covariances.sum(axis=0)
    apart = np.where(reported, covariance.diagonal() - 2 * covariance[mote], np.inf)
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
