"""Draws the model of a mote that was seldom or never read toward the site's, and widens its band.

A few readings, or many close together, cannot tell a mote's level from a passing gust, or from how
strongly it follows the site (its *gain*). A fit takes its own answers as exact, so it would carry
such a mistake through the whole day, with a narrow band.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from basestation.estimation.likelihood import GAIN_SIGMA, Parameters
from basestation.estimation.model import SLOW, FieldModel, Floats, Track

_SLOTS = 24  # that a recording is cut into, or more if they would be longer than an hour
_LONGEST_SLOT_S = 3600


def doubts(recording: Sequence[Track]) -> Floats:
    """By mote: 1 if never read, down to 0 if read in half as many slots of time as it could be."""
    times_s = np.concatenate([track.times_s for track in recording])
    slot_s = min((np.ptp(times_s) + 1) / _SLOTS, _LONGEST_SLOT_S)
    slots = np.array([len(np.unique((t.times_s - times_s.min()) // slot_s)) for t in recording])
    return np.asarray((1 - 2 * slots / min(slots.max(), _SLOTS)).clip(0))


def with_typical_sizes(found: Parameters, doubt: Floats) -> Parameters:
    """Few readings may show that a mote is more restless than others, but not that it is calmer."""
    return found._replace(
        mote_gain=found.mote_gain * (1 - doubt),
        mote_own=found.mote_own - doubt * found.mote_own.clip(max=0),
        mote_part=found.mote_part - doubt * found.mote_part.clip(max=0),
    )


def with_doubtful_gains(model: FieldModel, doubt: Floats) -> FieldModel:
    """What a wrong gain would miss counts as the mote's own variance."""
    missed = (GAIN_SIGMA / 2) ** 2 * np.einsum("kii->ki", model.shared)
    return replace(model, own=model.own + doubt * missed)


def with_doubtful_levels(
    model: FieldModel, recording: Sequence[Track], scatter: float
) -> FieldModel:
    """`scatter` is the variance of a reading about its mote's level and the site's weather."""
    read = np.array([len(track.values) > 0 for track in recording])
    levels = model.usual[0, read]
    errors = doubts(recording)[read] * scatter
    kept = levels.var() / (levels.var() + errors).clip(1e-12)
    usual, own = model.usual.copy(), model.own.copy()
    usual[0, read] = levels.mean() + kept * (levels - levels.mean())
    own[SLOW, read] += kept * errors
    return replace(model, usual=usual, own=own)


def with_unread_motes(
    model: FieldModel, recordings: Sequence[Sequence[Track]], usuals: Sequence[Floats]
) -> FieldModel:
    """Such a mote keeps the offset that it had in the history, or may have any that others have."""
    read = np.array([[len(track.values) > 0 for track in each] for each in recordings])
    usual, own = model.usual.copy(), model.own.copy()
    if (both := read.all(axis=0)).any():
        shift = (usuals[0][0] - usuals[-1][0])[both].mean()
        recalled = read[-1] & ~read[0]
        usual[0, recalled] = usuals[-1][0, recalled] + shift
    known = read[0] | (read[-1] & both.any())
    usual[0, ~known] = usual[0, known].mean()
    own[SLOW, ~known] += usual[0, known].var()
    return replace(model, usual=usual, own=own)
