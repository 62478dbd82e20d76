"""What is usual for each mote: its mean and, given a few days of readings, its daily cycle."""

from collections.abc import Sequence

import numpy as np

from basestation.estimation.model import DAY_S, HARMONICS, Floats, Track, daily_terms

_TERMS = 1 + 2 * HARMONICS
_DAYS_FOR_A_CYCLE = 2.9  # with fewer, one day's weather would pass for every day's
_RIDGE = 4.0  # readings' worth of belief that there is no cycle
_MOST_SPANS = 200
_PASSES = 20


def usual_values(tracks: Sequence[Track], cyclic: bool) -> Floats:
    """By term of `daily_terms`, and mote. A mote with no readings gets what all have in common."""
    (times_s, values), motes = _together(tracks)
    common = _regress(Track(times_s, values), cyclic)
    values = values - daily_terms(times_s) @ common
    # A mote may have seen only a warm week, and that is no part of how it differs from the others.
    rest = Track(times_s, values - _weather(Track(times_s, values), motes, len(tracks)))
    departures = [_regress(rest.where(motes == mote), cyclic) for mote in range(len(tracks))]
    return np.asarray(common[:, None] + np.transpose(departures))


def scatter(anomalies: Sequence[Track]) -> float:
    """The variance of readings about what all motes do at the time."""
    track, motes = _together(anomalies)
    return float(np.var(track.values - _weather(track, motes, len(anomalies))))


def _together(tracks: Sequence[Track]) -> tuple[Track, np.ndarray]:
    """All readings, and the mote of each."""
    motes = np.repeat(np.arange(len(tracks)), [len(track.values) for track in tracks])
    return Track(*(np.concatenate(each) for each in zip(*tracks, strict=True))), motes


def _weather(track: Track, motes: np.ndarray, size: int) -> Floats:
    """For each reading, how far all motes were from their own means at the time."""
    times_s, values = track
    count = min(len(values) // (4 * size), _MOST_SPANS)
    slots = (times_s - times_s.min()) * count // (np.ptp(times_s) + 1)
    _, spans, sizes = np.unique(slots, return_inverse=True, return_counts=True)
    middles_s = np.bincount(spans, times_s) / sizes
    levels = np.zeros(len(values))
    for _ in range(_PASSES):
        weather = np.interp(times_s, middles_s, np.bincount(spans, values - levels) / sizes)
        weather -= weather.mean()
        levels = _group_means(motes, values - weather)
    return np.asarray(weather)


def _group_means(groups: np.ndarray, values: Floats) -> Floats:
    """For each value, the mean of its group."""
    return np.asarray((np.bincount(groups, values) / np.bincount(groups).clip(1))[groups])


def _regress(track: Track, cyclic: bool) -> Floats:
    found = np.zeros(_TERMS)
    if not len(track.values):
        return found
    if cyclic and np.ptp(track.times_s) >= _DAYS_FOR_A_CYCLE * DAY_S:
        terms = daily_terms(track.times_s)
        ridge = np.diag([0.0] + [_RIDGE] * (_TERMS - 1))
        return np.asarray(np.linalg.solve(terms.T @ terms + ridge, terms.T @ track.values))
    found[0] = track.values.mean()
    return found
