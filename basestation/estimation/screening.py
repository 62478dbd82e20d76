"""Keeps faulty values out of fits and estimates. They stay in the store as they are."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from basestation.estimation.model import FieldModel, Floats, Track

_AROUND = 4  # readings on each side, in a running median
_LARGE_CHANGES = 12.0  # of the change between readings that one in five exceeds
_SPREADS = 6.0  # of the range that holds the middle 80 % of a typical mote's values
_SPIKE_SIGMAS = (6.0, 6.0, 15.0, 15.0, 15.0)  # for runs of 1 to 5 readings
_NEWEST_SIGMAS = 15.0  # a smaller jump in the newest reading is more often the start of a step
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
    """A spike leaves its track and comes back. A step stays, and a second reading shows that."""
    tracks = [_without_excursions(model, mote, track) for mote, track in enumerate(anomalies)]
    kept = []
    for mote, track in enumerate(tracks):
        keep = np.ones(len(track.values), bool)
        if len(keep) > 2:
            first = _sigmas(model, mote, track, np.array([0, 0]), np.array([1, 2]))
            last = _sigmas(model, mote, track, np.array([-1, -1]), np.array([-2, -3]))
            keep[0] = np.abs(first).min() <= _SPIKE_SIGMAS[0]
            keep[-1] = np.abs(last).min() <= _NEWEST_SIGMAS or _others_agree(model, tracks, mote)
        kept.append(track.where(keep))
    return kept


def _without_excursions(model: FieldModel, mote: int, track: Track) -> Track:
    """Runs of readings that are all far above, or all far below, the ones on both sides."""
    keep = np.ones(len(track.values), bool)
    places = np.arange(1, len(keep))
    jumps = places[np.abs(_sigmas(model, mote, track, places, places - 1)) > _SPIKE_SIGMAS[0]]
    for first in jumps.tolist():
        for length, limit in enumerate(_SPIKE_SIGMAS[: len(keep) - 1 - first], 1):
            run, sides = np.arange(first, first + length), np.array([[first - 1], [first + length]])
            sigmas = _sigmas(model, mote, track, run, sides)
            if keep[first - 1] and (sigmas.min() > limit or sigmas.max() < -limit):
                # Nothing vouches for the first reading; it may be the fault, and the run be usual.
                keep[run] = first == 1 and abs(track.values[1]) < abs(track.values[0])
    return track.where(keep)


def _sigmas(
    model: FieldModel, mote: int, track: Track, these: NDArray[np.intp], those: NDArray[np.intp]
) -> Floats:
    """How far some readings are above others."""
    variances = model.change_variance(mote, track.times_s[these] - track.times_s[those])
    return np.asarray((track.values[these] - track.values[those]) / np.sqrt(variances))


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
