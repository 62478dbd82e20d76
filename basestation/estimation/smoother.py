"""The Kalman filter and smoother, for a `FieldModel`.

The state is every mote's fast mode, and then every mote's slow one; a value is the sum of its two.
The backward pass is de Jong's (Durbin and Koopman, "Time Series Analysis by State Space Methods",
chapter 4). It inverts no state covariance, and also tells how far each reading lies from what all
the others imply.
"""

from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dpotrf, dtrtri

from basestation.estimation.model import FieldModel, Floats

_GAPS_KEPT = 16
_NOTHING = np.empty(0)


class Smoothed(NamedTuple):
    """Each has a row per step, and a column per mote."""

    means: Floats  # at the steps that were wanted
    variances: Floats  # of a reading, had one been taken
    misses: Floats  # each reading less its estimate from all others, in sigmas; NaN if none


class _Transition(NamedTuple):
    """Over the time between two steps."""

    decay: Floats  # of each state
    kept: Floats  # of each entry of their covariance
    fresh_shared: Floats  # the covariance that enters meanwhile
    fresh_own: Floats  # by mode, mode and mote


class _Step(NamedTuple):
    gap_s: float
    states: NDArray[np.intp]  # by mode: those of the motes that were read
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
    passes = _Passes(model, anomalies.shape)
    gaps_s = np.diff(times_s, prepend=-np.inf).tolist()
    steps = [
        passes.forward(at, gap_s, anomalies[at], wanted[at], shared_scale[at], own_scale[at])
        for at, gap_s in enumerate(gaps_s)
    ]
    for at in reversed(range(len(steps))):
        passes.backward(at, steps.pop())
    return Smoothed(passes.means, passes.variances.clip(0) + model.noise, passes.misses)


class _Passes:
    """`forward` leaves the filter's estimates in `means` and `variances`; `backward` mends them."""

    def __init__(self, model: FieldModel, shape: tuple[int, ...]) -> None:
        self.means, self.variances = np.zeros((2, *shape))
        self.misses = np.full(shape, np.nan)
        self._model, size = model, model.size
        self._shared = np.einsum("kab,kij->aibj", model.modes, model.shared).reshape(2 * size, -1)
        self._own = np.einsum("kab,ki->abi", model.modes, model.own)
        self._first_states = np.array([[0], [size]])
        self._transition = lru_cache(_GAPS_KEPT)(
            partial(_transition, model, self._shared, self._own)
        )
        self._state, self._spread = np.zeros(2 * size), np.zeros((2 * size, 2 * size))
        self._own_entries = np.einsum("aibi->abi", self._spread.reshape(2, size, 2, size))  # a view
        # What later readings say of the state: the slope and curvature of their log likelihood.
        self._slope, self._curvature = np.zeros(2 * size), np.zeros((2 * size, 2 * size))

    def forward(
        self,
        at: int,
        gap_s: float,
        row: Floats,
        wanted: NDArray[np.bool_],
        shared_scale: float,
        own_scale: Floats,
    ) -> _Step:
        state, spread, size = self._state, self._spread, self._model.size
        decay, kept, fresh_shared, fresh_own = self._transition(gap_s)
        state *= decay
        spread *= kept
        spread += shared_scale * fresh_shared
        self._own_entries += own_scale * fresh_own
        states = np.isfinite(row).nonzero()[0] + self._first_states
        gain = precision = pull = covariance = _NOTHING
        if states.size:
            fast, slow = states
            cross = spread[fast] + spread[slow]
            among = (cross[:, :size] + cross[:, size:])[:, fast]
            among.flat[:: len(fast) + 1] = among.diagonal() * (1 + 1e-10) + self._model.noise
            whitening = dtrtri(dpotrf(among, lower=True)[0], lower=True)[0]
            white = whitening @ cross
            precision, gain = whitening.T @ whitening, whitening.T @ white
            pull = precision @ (row[fast] - state[fast] - state[slow])
            state += pull @ cross
            spread -= white.T.copy() @ white  # the copy takes numpy's quicker, general product
        if len(asked := wanted.nonzero()[0]):
            covariance = spread[:size] + spread[size:]
            self.means[at] = state[:size] + state[size:]
            self.variances[at] = covariance.diagonal() + covariance.diagonal(size)
            covariance = covariance[asked]
        return _Step(gap_s, states, gain, precision, pull, asked, covariance)

    def backward(self, at: int, step: _Step) -> None:
        slope, curvature = self._slope, self._curvature
        gap_s, states, gain, precision, pull, asked, covariance = step
        if len(asked):
            self.means[at, asked] += covariance @ slope
            self.variances[at, asked] -= np.vecdot(covariance @ curvature, covariance)
        if states.size:
            carried = gain @ curvature
            miss, sharpness = pull - gain @ slope, precision + carried @ gain.T
            self.misses[at, states[0]] = miss / np.sqrt(sharpness.diagonal())
            slope[states] += miss
            carried[:, states] -= sharpness[:, None, :] / 2
            curvature[states] -= carried
            curvature.T[states] -= carried
        decay, kept, *_ = self._transition(gap_s)
        slope *= decay
        curvature *= kept


def _transition(model: FieldModel, shared: Floats, own: Floats, gap_s: float) -> _Transition:
    exponents = np.maximum(-gap_s * model.rates, -50)
    fresh = -np.expm1(exponents[:, None] + exponents)
    decay = np.exp(exponents).repeat(model.size)
    fresh_shared = shared * fresh.repeat(model.size, 0).repeat(model.size, 1)
    return _Transition(decay, np.outer(decay, decay), fresh_shared, own * fresh[:, :, None])
