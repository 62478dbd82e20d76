"""What is usual for each mote: its mean and, given a few days of readings, its daily cycle."""

from collections.abc import Sequence

import numpy as np

from basestation.estimation.model import DAY_S, HARMONICS, Floats, Track, daily_terms

_TERMS = 1 + 2 * HARMONICS
_DAYS_FOR_A_CYCLE = 2.9  # with fewer, one day's weather would pass for every day's
_RIDGE = 4.0  # readings' worth of belief that there is no cycle
_MOST_SPANS = 200
_PASSES = 3


def usual_values(tracks: Sequence[Track], cyclic: bool) -> Floats:
    """By term of `daily_terms`, and mote. A mote with no readings gets what all have in common."""
    times_s = np.concatenate([track.times_s for track in tracks])
    values = np.concatenate([track.values for track in tracks])
    motes = np.repeat(np.arange(len(tracks)), [len(track.values) for track in tracks])
    common = _regress(Track(times_s, values), cyclic)
    values = values - daily_terms(times_s) @ common
    # A mote may have seen only a warm week, and that is no part of how it differs from the others.
    count = min(len(values) // (4 * len(tracks)), _MOST_SPANS)
    spans = ((times_s - times_s.min()) * count // (np.ptp(times_s) + 1)).astype(np.intp)
    weather = np.zeros(len(values))
    for _ in range(_PASSES):
        weather = _group_means(spans, values - _group_means(motes, values - weather))
    rest = Track(times_s, values - weather)
    departures = [_regress(rest.where(motes == mote), cyclic) for mote in range(len(tracks))]
    return np.asarray(common[:, None] + np.transpose(departures))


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
