"""Keeps faulty values out of fits and estimates. They stay in the store as they are."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from basestation.estimation.model import FieldModel, Floats, Track

_AROUND = 4  # readings on each side, in a running median
_LARGE_CHANGES = 12.0  # of the change between readings that one in five exceeds
_SPREADS = 6.0  # of the range that holds the middle 80 % of a typical mote's values
_SPIKE_SIGMAS = 6.0
_JUMP_SIGMAS = 3.0


def without_wild_values(tracks: Sequence[Track]) -> list[Track]:
    """For fitting, when there is no model yet to say what is plausible."""
    spreads = [np.ptp(np.quantile(t.values, [0.1, 0.9])) for t in tracks if len(t.values)]
    spread = float(np.median(spreads))
    kept = []
    for track in tracks:
        values = track.values
        if spread and len(values) > 2 * _AROUND:
            large = _LARGE_CHANGES * np.quantile(np.abs(np.diff(values)), 0.8)
            brief = np.abs(values - _running_median(values)) > max(large, spread / 2)
            lasting = np.abs(values - np.median(values)) > max(large, _SPREADS * spread)
            track = track.where(~brief & ~lasting)
        kept.append(track)
    return kept


def without_spikes(model: FieldModel, anomalies: Sequence[Track]) -> list[Track]:
    """A spike is far from most readings around it. A step is not, once a second reading agrees."""
    kept = []
    for mote, track in enumerate(anomalies):
        if len(track.values) > 2:
            # Beyond each end, the track is mirrored.
            values = sliding_window_view(np.pad(track.values, 2, "reflect"), 5)
            times_s = sliding_window_view(np.pad(track.times_s, 2, "reflect"), 5)
            sigmas = np.sqrt(model.change_variance(mote, times_s - track.times_s[:, None]))
            steps = (track.values[:, None] - values) / sigmas
            far = np.maximum((steps > _SPIKE_SIGMAS).sum(1), (steps < -_SPIKE_SIGMAS).sum(1))
            spikes = far >= 3
            spikes[-1] = spikes[-1] and not _others_agree(model, anomalies, mote)
            track = track.where(~spikes)
        kept.append(track)
    return kept


def _others_agree(model: FieldModel, anomalies: Sequence[Track], mote: int) -> bool:
    """A mote's newest reading has no later one to back it. Have other motes just jumped likewise?"""
    (before_s, time_s), (before, value) = (each[-2:] for each in anomalies[mote])
    jumps = [
        np.sign(value - before)
        * (v[-1] - v[-2])
        / np.sqrt(model.change_variance(other, t[-1:] - t[-2]))
        for other, (t, v) in enumerate(anomalies)
        if other != mote and len(v) > 1 and t[-1] > (before_s + time_s) / 2
    ]
    return bool(np.greater(jumps, _JUMP_SIGMAS).sum() >= max(2, len(jumps) / 3))


def _running_median(values: Floats) -> Floats:
    around = sliding_window_view(np.pad(values, _AROUND, "reflect"), 2 * _AROUND + 1)
    return np.asarray(np.median(around, axis=1))
