"""Finds the model under which small blocks of readings are most likely.

The exact likelihood takes a pass of the Kalman filter over all readings. Blocks of a few
neighbours at a few times hold most of what it knows, and can be worked out many at once, with the
gradient. Each part's shared covariance is a positive mix of given *patterns*, scaled by a gain for
each mote. Weak priors hold motes near one another, and settle what the readings cannot.

Here time is counted in typical intervals between readings, and values in typical changes over
one. A part's size is the variance of its change over one interval.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from basestation.estimation.model import PARTS, FieldModel, Floats, mode_covariances

_ITERATIONS = 40
_LEAST_RATIO = 2.0  # of the slow time to the fast; the modes cannot be told apart as it nears 1
_MOST_RATIO = 200.0  # more fits a smooth field no better, and swells the bands of unread motes
_LEAST_NOISE = 1e-4
_REACH = 12.0  # how far a logarithm may move from its first guess
_STEP = 1e-5
_BATCH_BLOCKS = 16  # worked out at once; more would take longer, and megabytes for each array


class Blocks(NamedTuple):
    """A row per block, and a column per reading."""

    times: Floats
    motes: NDArray[np.intp]
    values: Floats
    present: NDArray[np.bool_]  # False where a short block is padded
    folds: NDArray[np.intp]  # by block: which set of patterns it is judged with
    weight: float  # below 1 if the blocks hold readings more than once


class Parameters(NamedTuple):
    """All are logarithms."""

    times: Floats  # the fast time, and the excess of the ratio of slow to fast
    noise: Floats
    mix: Floats  # by part and pattern
    own: Floats  # by part
    mote_gain: Floats  # by mote: on the variance of all that it shares
    mote_own: Floats  # by mote: on all of its own variance
    mote_part: Floats  # by part and mote: on its own variance

    def flat(self) -> Floats:
        return np.concatenate([each.ravel() for each in self])

    def like(self, flat: Floats) -> "Parameters":
        pieces = np.split(flat, np.cumsum([each.size for each in self])[:-1])
        return Parameters(*(p.reshape(each.shape) for p, each in zip(pieces, self, strict=True)))

    def centred(self, readings: Floats) -> "Parameters":
        """With the motes' own figures averaging 0 over `readings`, which is a count by mote.

        Raising one of them at every mote that was read is the same, to the likelihood, as raising
        the site's figure. Left free to do so, the search strands the motes that were seldom read.
        """
        unit = readings / np.linalg.norm(readings)
        by_mote = self.mote_gain, self.mote_own, self.mote_part
        gain, own, part = (each - (each @ unit)[..., None] * unit for each in by_mote)
        return self._replace(mote_gain=gain, mote_own=own, mote_part=part)

    def gains(self) -> Floats:
        return np.exp((self.mote_gain[:, None] + self.mote_gain) / 2)

    def own_sizes(self) -> Floats:
        return np.exp(self.own[:, None] + self.mote_own + self.mote_part)


GAIN_SIGMA = 0.4  # of the logarithm of a mote's gain, before any reading
_PRIOR_SIGMAS = (1.5, 2.0, 2.0, 2.0, GAIN_SIGMA, 1.0, 0.7)  # in the order of `Parameters`


def most_likely(blocks: Blocks, patterns: Floats) -> Parameters:
    """`patterns` is by fold, pattern, mote and mote."""
    from scipy.optimize import minimize

    _, count, motes, _ = patterns.shape
    guess = Parameters(
        times=np.log([3.0, 20.0]),
        noise=np.log([0.01]),
        mix=np.full((PARTS, count), np.log(0.15 / count)),
        own=np.full(PARTS, np.log(0.15)),
        mote_gain=np.zeros(motes),
        mote_own=np.zeros(motes),
        mote_part=np.zeros((PARTS, motes)),
    )
    sizes = [each.size for each in guess]
    centre, sigmas = guess.flat(), np.repeat(_PRIOR_SIGMAS, sizes)
    # What all motes share is pinned far more sharply; the search needs steps of like effect.
    # Gains take short ones: a mote that is thrown far from the others does not find its way back.
    steps = np.repeat([0.3, 0.5, 0.6, 0.3, 0.25, 1, 1.5], sizes)
    most = np.full(len(centre), _REACH)
    most[1] = np.log(_MOST_RATIO) - guess.times[1]
    surprise = Surprise(blocks, patterns)
    readings = np.bincount(blocks.motes[blocks.present], minlength=motes).astype(float)

    def objective(moves: Floats) -> tuple[float, Floats]:
        value, gradient = surprise(guess.like(centre + steps * moves).centred(readings))
        strain = steps * moves / sigmas
        slopes = gradient.centred(readings).flat() + strain / sigmas
        return value + strain @ strain / 2, steps * slopes

    found = minimize(
        objective,
        np.zeros(len(centre)),
        jac=True,
        method="L-BFGS-B",
        bounds=list(zip(-_REACH / steps, most / steps, strict=True)),
        options={"maxiter": _ITERATIONS, "ftol": 1e-5, "maxcor": 30},
    )
    return guess.like(centre + steps * found.x).centred(readings)


def model_of(
    found: Parameters, patterns: Floats, interval_s: float, change: float, usual: Floats
) -> FieldModel:
    """Back in seconds and the sensor's unit. `patterns` is by pattern, mote and mote."""
    fast, slow = _times(found.times)
    variances = change**2 * _mode_weights(found.times).sum(axis=1)
    return FieldModel(
        fast_s=fast * interval_s,
        slow_s=slow * interval_s,
        shared=np.einsum("k,kp,pij->kij", variances, np.exp(found.mix), patterns) * found.gains(),
        own=variances[:, None] * found.own_sizes(),
        noise=change**2 * (float(np.exp(found.noise[0])) + _LEAST_NOISE),
        usual=usual,
    )


class Surprise:
    """The blocks' negative log likelihood, and its gradient."""

    def __init__(self, blocks: Blocks, patterns: Floats) -> None:
        self._patterns = patterns
        self._batches = [
            _Batch(blocks, slice(first, first + _BATCH_BLOCKS), patterns.shape[-1])
            for first in range(0, len(blocks.times), _BATCH_BLOCKS)
        ]
        self._weight = blocks.weight

    def __call__(self, at: Parameters) -> tuple[float, Parameters]:
        patterns = self._patterns
        mix, own, gains = np.exp(at.mix), at.own_sizes(), at.gains()
        shared = np.einsum("kp,fpij->kfij", mix, patterns) * gains
        parts = shared + (own[:, :, None] * np.eye(len(gains)))[:, None]
        weights, times, noise = _mode_weights(at.times), _times(at.times), np.exp(at.noise)
        by_mode = np.tensordot(weights.T, parts, 1)
        found = [batch.surprise(by_mode, times, noise + _LEAST_NOISE) for batch in self._batches]
        value, of_modes, of_times, of_noise = (
            self._weight * np.sum(each, axis=0) for each in zip(*found, strict=True)
        )

        # Each `of_` is the slope of the value in that quantity; the chain rule leads back to `at`.
        of_parts = np.tensordot(weights, of_modes, 1)
        of_own = np.einsum("kfii->ki", of_parts) * own
        of_weights = np.einsum("kfij,mfij->km", parts, of_modes)
        nudged = at.times + _STEP * np.eye(2)
        gradient = Parameters(
            times=np.array(
                [
                    np.vdot(of_weights, _mode_weights(each) - weights)
                    + of_times @ (_times(each) - times)
                    for each in nudged
                ]
            )
            / _STEP,
            noise=noise * of_noise,
            mix=mix * np.einsum("kfij,fpij->kp", of_parts * gains, patterns),
            own=of_own.sum(axis=1),
            mote_gain=np.einsum("kfij,kfij->i", of_parts, shared),
            mote_own=of_own.sum(axis=0),
            mote_part=of_own,
        )
        return float(value), gradient


class _Batch:
    """Some of the blocks. Its tables are by block, reading and reading."""

    def __init__(self, blocks: Blocks, some: slice, size: int) -> None:
        times, motes, present = blocks.times[some], blocks.motes[some], blocks.present[some]
        rows = blocks.folds[some, None] * size + motes
        self._pairs = rows[:, :, None] * size + motes[:, None, :]  # places by fold, mote and mote
        self._lags = np.abs(times[:, :, None] - times[:, None, :])
        self._both = present[:, :, None] & present[:, None, :]
        self._values, self._present = blocks.values[some], present

    def surprise(
        self, by_mode: Floats, times: Floats, noise: Floats
    ) -> tuple[float, Floats, Floats, float]:
        """The negative log density, and its slope in each of the three arguments."""
        pairs = self._pairs
        decays = [np.exp(np.maximum(self._lags / -time, -50)) * self._both for time in times]
        terms = [each.ravel()[pairs] * decay for each, decay in zip(by_mode, decays, strict=True)]
        noises = np.where(self._present, noise, 1)
        value, slope = _gaussian(terms[0] + terms[1], noises, self._values)
        of_modes = [
            np.bincount(pairs.ravel(), (slope * decay).ravel(), by_mode[0].size) for decay in decays
        ]
        lagged = slope * self._lags
        of_times = np.array([np.vdot(lagged, term) for term in terms]) / times**2
        of_noise = np.einsum("bii,bi->", slope, self._present)
        return value, np.reshape(of_modes, by_mode.shape), of_times, of_noise


def _gaussian(covariances: Floats, noises: Floats, values: Floats) -> tuple[float, Floats]:
    """The negative log density, and its slope in each entry of each block's covariance."""
    from scipy.linalg.lapack import dtrtri

    diagonal = np.arange(covariances.shape[1])
    covariances[:, diagonal, diagonal] *= 1 + 1e-10
    covariances[:, diagonal, diagonal] += noises
    roots = np.linalg.cholesky(covariances)
    whitening = np.array([dtrtri(root, lower=True)[0] for root in roots])
    white = whitening @ values[:, :, None]
    back = whitening.transpose(0, 2, 1)
    pull = back @ white
    value = np.log(roots[:, diagonal, diagonal]).sum() + np.vdot(white, white) / 2
    return float(value), (back @ whitening - pull * pull.transpose(0, 2, 1)) / 2


def _times(logs: Floats) -> Floats:
    fast, excess = np.exp(logs)
    return np.array([fast, fast * (_LEAST_RATIO + excess)])


def _mode_weights(logs: Floats) -> Floats:
    """By part and mode: the covariance at no lag, of a part whose size is 1."""
    times = _times(logs)
    weights = mode_covariances(*times).sum(axis=2)
    return np.asarray(weights / (2 * weights @ -np.expm1(-1 / times))[:, None])
