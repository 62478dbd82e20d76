"""Synthetic fields to estimate, made without the estimator's own model."""

import numpy as np
from scipy.signal import lfilter

from basestation.estimation.model import Track
from basestation.records import Batch, Reading, RoundResult

START_S = 1_800_000_000.0


def scattered(motes, seed):
    return np.random.default_rng(seed).uniform(0, 40, (motes, 2))


def field(positions, rounds, seed, *, reach_m=15.0, memory=20.0, daily=3.0, period_s=60):
    """A row per round: gusts alike over `reach_m` that last `memory` rounds, on a daily cycle."""
    random = np.random.default_rng(seed)
    count = len(positions)
    distances = np.linalg.norm(positions[:, None] - positions, axis=2)
    alike = np.exp(-distances / reach_m) if reach_m else np.eye(count)
    kept = np.exp(-1 / memory)
    jolts = random.normal(size=(rounds + 500, count)) @ np.linalg.cholesky(alike).T
    gusts = lfilter([np.sqrt(1 - kept**2)], [1, -kept], jolts, axis=0)[500:]
    cycle = np.sin(np.arange(rounds) * period_s * 2 * np.pi / 86_400)[:, None]
    cycle = cycle * daily * random.uniform(0.7, 1.3, count)
    gusts *= random.uniform(0.6, 1.4, count)
    return 18 + random.normal(0, 1, count) + cycle + gusts + random.normal(0, 0.02, gusts.shape)


def in_turn(shape, interval):
    """Which values are read, if each mote is read every `interval` rounds, one after another."""
    return (np.arange(shape[0])[:, None] + np.arange(shape[1])) % interval == 0


def tracks_of(values, read, period_s=60):
    times_s = np.arange(len(values)) * float(period_s)
    return [
        Track(times_s[kept], column[kept]) for column, kept in zip(values.T, read.T, strict=True)
    ]


def interpolated(values, read):
    rounds = np.arange(len(values))
    pairs = zip(values.T, read.T, strict=True)
    return np.transpose([np.interp(rounds, rounds[kept], column[kept]) for column, kept in pairs])


def rms(errors):
    return float(np.sqrt(np.nanmean(np.square(errors))))


def store_field(store, values, read, first=0, period_s=60, sensor="temperature", unit="Cel"):
    """Stores the rounds from `first` on. Motes are named m0, m1 and so on."""
    rounds = [RoundResult(n, START_S + n * period_s, 0) for n in range(first, first + len(values))]
    readings = [
        Reading(rounds[n].time_s, first + n, f"m{m}", sensor, round(float(values[n, m]), 3), unit)
        for n, m in np.argwhere(read).tolist()
    ]
    store.commit(Batch(readings, rounds=rounds), len)
