"""A Gaussian model of one sensor's values at a group of motes, over time.

A mote's value is its usual value for the time of day, plus three parts that wander:

    fast     rough, and forgotten after about `fast_s`
    slow     rough, and forgotten after about `slow_s`
    smooth   has a slope that lasts about `fast_s`, and is forgotten after about `slow_s`

Each part has a covariance between motes that they share, and a variance that is each mote's own.
All three are sums of the same two decaying exponentials, or *modes*, so a Kalman filter needs
only two states for each mote, and can step over any length of time.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

DAY_S = 86_400
HARMONICS = 3  # of the daily cycle
PARTS = 3
SLOW = 1  # its place among them


class Track(NamedTuple):
    """One mote's readings of one sensor, in order of time."""

    times_s: Floats
    values: Floats

    def where(self, kept: NDArray[np.bool_] | slice) -> "Track":
        return Track(self.times_s[kept], self.values[kept])


NO_READINGS = Track(np.empty(0), np.empty(0))


class Estimates(NamedTuple):
    """Each has a row per time, and a column per mote."""

    values: Floats
    sigmas: Floats


@dataclass(frozen=True, eq=False)
class FieldModel:
    fast_s: float
    slow_s: float
    shared: Floats  # by part, mote and mote
    own: Floats  # by part and mote
    noise: float  # the variance of a reading about the true value
    usual: Floats  # by term of `daily_terms`, and mote
    steadiness: float = 1.0  # the less, the more that calm and restless times differ
    span_s: float = 0.0  # of the longest recording that it was fitted to

    @property
    def size(self) -> int:
        return int(self.own.shape[1])

    @property
    def rates(self) -> Floats:
        """How fast each mode decays, per second."""
        return 1 / np.array([self.fast_s, self.slow_s])

    @cached_property
    def modes(self) -> Floats:
        """By part, mode and mode: the modes' covariance, for a part of variance 1."""
        return mode_covariances(self.fast_s, self.slow_s)

    @cached_property
    def covariances(self) -> Floats:
        """By part, mote and mote: what is shared and what is each mote's own."""
        return np.asarray(self.shared + self.own[:, :, None] * np.eye(self.size))

    def usual_at(self, times_s: Floats) -> Floats:
        return daily_terms(times_s) @ self.usual

    def anomalies(self, tracks: Sequence[Track]) -> list[Track]:
        """The readings, less what is usual at their times."""
        return [
            Track(times_s, values - daily_terms(times_s) @ usual)
            for (times_s, values), usual in zip(tracks, self.usual.T, strict=True)
        ]

    def change_variance(self, mote: int, lags_s: Floats) -> Floats:
        """Of the difference between two of a mote's readings, this far apart."""
        by_mode = self.covariances[:, mote, mote] @ self.modes.sum(axis=2)
        faded = -np.expm1(-np.abs(lags_s)[..., None] * self.rates)
        return np.asarray(2 * (faded @ by_mode).clip(0) + 2 * self.noise)

    def covariance(self, motes: Sequence[int], times_s: Floats) -> Floats:
        """Between readings, each of one of these motes at the matching time."""
        by_mode = np.tensordot(self.modes.sum(axis=2).T, self.covariances[:, motes][:, :, motes], 1)
        decays = np.exp(-np.abs(times_s[:, None] - times_s) * self.rates[:, None, None])
        return np.asarray((by_mode * decays).sum(axis=0) + self.noise * np.eye(len(motes)))

    def of(self, motes: Sequence[int]) -> "FieldModel":
        """The same model, for some of its motes."""
        shared = self.shared[:, motes][:, :, motes]
        return replace(self, shared=shared, own=self.own[:, motes], usual=self.usual[:, motes])


def mode_covariances(fast: float, slow: float) -> Floats:
    # The smooth part is the difference of two modes that one noise drives: the jolts cancel.
    cross = -2 * fast * slow / (fast + slow)
    smooth = np.array([[fast, cross], [cross, slow]]) / (fast + slow + 2 * cross)
    return np.array([[[1, 0], [0, 0]], [[0, 0], [0, 1]], smooth])


def daily_terms(times_s: Floats) -> Floats:
    """A row per time: 1, then the cosines and sines of the daily cycle."""
    angles = np.outer(times_s % DAY_S, np.arange(1, HARMONICS + 1) * math.tau / DAY_S)
    return np.column_stack([np.ones(len(times_s)), np.cos(angles), np.sin(angles)])
