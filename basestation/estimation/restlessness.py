"""How large changes and misses have been near each time, against what the model expects.

A field is not equally restless at all times: a mote is calm all night, and then the sun falls on
it. A *ratio* here is a squared change or miss over its variance in the model, so it averages 1.
"""

from collections.abc import Sequence

import numpy as np

from basestation.estimation.model import FieldModel, Floats, Track

CHANGE_REACH = 2.0  # intervals between readings, over which a change says how restless it is
_STEADINESSES = (0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0)
_MOST_FROM_ONE_MOTE = 4.0  # in the site's mean: one wild mote does not make all restless,
_WITNESSES = 3  # but a mean ratio that this many motes reach counts in full
_LEAST_WEIGHT = 0.5  # of ratios nearby; with less, a mote begins to count as silent
_LEAST = 0.01


def change_ratios(model: FieldModel, anomalies: Sequence[Track]) -> list[Track]:
    return [
        Track((t[1:] + t[:-1]) / 2, np.diff(v) ** 2 / model.change_variance(mote, np.diff(t)))
        for mote, (t, v) in enumerate(anomalies)
    ]


def local_means(
    ratios: Sequence[Track], times_s: Floats, reach: float, steadiness: float
) -> tuple[Floats, Floats]:
    """Near each time: the site's mean ratio, and each mote's.

    A ratio's weight fades over `reach` typical intervals. A mote leans on the site's mean as on
    `steadiness` ratios of its own, and the site likewise leans on 1. That others are calm says
    little of a mote that has long been silent, so its mean is then at least 1.
    """
    sums, weights = np.zeros((2, len(times_s), len(ratios)))
    for mote, track in enumerate(ratios):
        sums[:, mote], weights[:, mote] = _faded_sums(track, times_s, reach)
    most = np.full((len(times_s), 1), _MOST_FROM_ONE_MOTE)
    if len(ratios) >= _WITNESSES:
        ranked = np.sort(sums / weights.clip(_LEAST_WEIGHT), axis=1)
        most = np.maximum(most, ranked[:, [-_WITNESSES]])
    tamed = np.minimum(sums, most * weights)
    site = (tamed.sum(axis=1) + steadiness) / (weights.sum(axis=1) + steadiness)
    each = (sums + steadiness * site[:, None]) / (weights + steadiness)
    silent = (1 - weights / _LEAST_WEIGHT).clip(0)
    each += silent * (1 - each).clip(0)
    return site.clip(_LEAST), each.clip(_LEAST)


def best_steadiness(ratios: Sequence[Track]) -> float:
    """That with which the changes around each change foretell its size best."""
    surprises = np.zeros(len(_STEADINESSES))
    steadiness = np.array(_STEADINESSES)[:, None]
    for track in ratios:
        if len(track.values) > 1:
            sums, weights = _faded_sums(track, track.times_s, CHANGE_REACH)
            others = (sums - track.values).clip(0)
            expected = (others + steadiness) / (weights - 1 + steadiness)
            surprises += (np.log(expected) + np.minimum(track.values / expected, 25)).sum(axis=1)
    return _STEADINESSES[int(np.argmin(surprises))]


def _faded_sums(track: Track, times_s: Floats, reach: float) -> Floats:
    """Two rows: the sums of ratios, weighted by their distance from each time, and of weights."""
    if len(track.values) < 2:
        return np.zeros((2, len(times_s)))
    fade_s = reach * max(float(np.median(np.diff(track.times_s))), 1.0)
    at, asked = (track.times_s - track.times_s[0]) / fade_s, (times_s - track.times_s[0]) / fade_s
    # Running sums of exponentials, kept as logarithms so that they cannot overflow.
    logs = np.log([track.values.clip(1e-12), np.ones(len(at))])
    none = np.full((2, 1), -np.inf)
    earlier = np.hstack([none, np.logaddexp.accumulate(logs + at, axis=1)])
    later = np.hstack([np.logaddexp.accumulate((logs - at)[:, ::-1], axis=1)[:, ::-1], none])
    split = np.searchsorted(at, asked)
    return np.asarray(np.exp(earlier[:, split] - asked) + np.exp(later[:, split] + asked))
