"""The Kalman filter and smoother, for a `FieldModel`.

The state is every mote's fast mode, and then every mote's slow one; a value is the sum of its two.
The backward pass is de Jong's (Durbin and Koopman, "Time Series Analysis by State Space Methods",
chapter 4). It inverts no state covariance, and also tells how far each reading lies from what all
the others imply.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from basestation.estimation.model import FieldModel, Floats


class Smoothed(NamedTuple):
    """Each has a row per step, and a column per mote."""

    means: Floats  # at the steps that were wanted
    variances: Floats  # of a reading, had one been taken
    misses: Floats  # each reading less its estimate from all others, in sigmas; NaN if none


class _Step(NamedTuple):
    decay: Floats  # of each state, since the step before
    read: NDArray[np.intp]
    gain: Floats  # by reading and state
    precision: Floats  # of the readings, given the earlier ones
    pull: Floats  # the precision times their surprise
    asked: NDArray[np.intp]
    covariance: Floats  # between asked motes' values and the state, after these readings


def smooth(
    model: FieldModel,
    times_s: Floats,
    anomalies: Floats,
    wanted: NDArray[np.bool_],
    shared_scale: Floats,
    own_scale: Floats,
) -> Smoothed:
    """`times_s` rise. `anomalies` is NaN where nothing was read; `wanted` has the same shape.

    The scales multiply the variance that enters before each step: one number for what motes
    share, and one for each mote's own.
    """
    means, variances = np.zeros((2, *anomalies.shape))
    steps = _forward(model, times_s, anomalies, wanted, shared_scale, own_scale, means, variances)
    size = model.size
    misses = np.full(anomalies.shape, np.nan)
    # What later readings say of the state: the slope and curvature of their log likelihood.
    slope, curvature = np.zeros(2 * size), np.zeros((2 * size, 2 * size))
    by_mode = curvature.reshape(2, size, 2, size)
    for at in reversed(range(len(steps))):
        decay, read, gain, precision, pull, asked, covariance = steps.pop()
        if len(asked):
            means[at, asked] += covariance @ slope
            variances[at, asked] -= np.einsum("ij,ij->i", covariance @ curvature, covariance)
        if len(read):
            carried = gain @ curvature
            miss, sharpness = pull - gain @ slope, precision + carried @ gain.T
            misses[at, read] = miss / np.sqrt(sharpness.diagonal())
            slope.reshape(2, size)[:, read] += miss
            carried.reshape(-1, 2, size)[:, :, read] -= sharpness[:, None, :] / 2
            change = np.zeros((size, 2 * size))
            change[read] = carried
            curvature.reshape(2, size, -1)[...] -= change
            curvature.reshape(-1, 2, size)[...] -= change.T[:, None, :]
        slope.reshape(2, size)[...] *= decay[:, None]
        by_mode *= np.outer(decay, decay)[:, None, :, None]
    return Smoothed(means, variances.clip(0) + model.noise, misses)


def _forward(
    model: FieldModel,
    times_s: Floats,
    anomalies: Floats,
    wanted: NDArray[np.bool_],
    shared_scale: Floats,
    own_scale: Floats,
    means: Floats,
    variances: Floats,
) -> list[_Step]:
    """Leaves the filter's estimates in `means` and `variances`."""
    from scipy.linalg.lapack import dpotrf, dtrtri

    size = model.size
    shared = np.einsum("kab,kij->aibj", model.modes, model.shared)
    own = np.einsum("kab,ki->abi", model.modes, model.own)
    state, spread = np.zeros(2 * size), np.zeros((2 * size, 2 * size))
    by_mode = spread.reshape(2, size, 2, size)
    own_entries = np.einsum("aibi->abi", by_mode)  # a view
    gaps_s = np.diff(times_s, prepend=-np.inf)
    steps, last_gap_s, nothing = [], None, np.empty(0)
    for at, (gap_s, row) in enumerate(zip(gaps_s.tolist(), anomalies, strict=True)):
        if gap_s != last_gap_s:
            last_gap_s = gap_s
            exponents = np.maximum(-gap_s * model.rates, -50)
            decay = np.exp(exponents)
            fresh = -np.expm1(exponents[:, None] + exponents)
            kept = np.outer(decay, decay)[:, None, :, None]
            fresh_shared, fresh_own = shared * fresh[:, None, :, None], own * fresh[:, :, None]
        state.reshape(2, size)[...] *= decay[:, None]
        by_mode *= kept
        by_mode += shared_scale[at] * fresh_shared
        own_entries += own_scale[at] * fresh_own
        read, asked = np.isfinite(row).nonzero()[0], wanted[at].nonzero()[0]
        gain = precision = pull = covariance = nothing
        if len(read):
            cross = spread[read] + spread[read + size]
            among = cross[:, read] + cross[:, read + size]
            among.flat[:: len(read) + 1] = among.diagonal() * (1 + 1e-10) + model.noise
            whitening = dtrtri(dpotrf(among, lower=True)[0], lower=True)[0]
            white = whitening @ cross
            precision, gain = whitening.T @ whitening, whitening.T @ white
            pull = precision @ (row[read] - state[read] - state[read + size])
            state += pull @ cross
            spread -= white.T @ white
        if len(asked):
            covariance = spread[asked] + spread[asked + size]
            rows = np.arange(len(asked))
            means[at, asked] = state[asked] + state[asked + size]
            variances[at, asked] = covariance[rows, asked] + covariance[rows, asked + size]
        steps.append(_Step(decay, read, gain, precision, pull, asked, covariance))
    return steps
