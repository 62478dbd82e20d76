"""Turns a set of rounds in a cycle into the few evenly spaced runs that a schedule can hold."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Mask = NDArray[np.bool_]
"""For each round of a cycle: is it in the set?"""

MAX_STRIDE = 255


class Run(NamedTuple):
    offset: int
    turns: int
    stride: int


def mask_of(length: int, runs: list[Run]) -> Mask:
    mask = np.zeros(length, bool)
    for offset, turns, stride in runs:
        mask[offset : offset + turns * stride : stride] = True
    return mask


def separate_runs(mask: Mask) -> list[Run]:
    """No two share a round."""
    return _runs(mask, min(_strides(mask), key=lambda stride: _starts(mask, stride).sum()))


def fewest_runs(mask: Mask) -> list[Run]:
    """These may overlap: some that span the cycle, and unbroken ones for what they leave."""
    best = separate_runs(mask)
    starts = _starts(mask, 1)
    unbroken, numbers = _runs(mask, 1), np.cumsum(starts) - 1
    for stride in _strides(mask):
        if len(mask) % stride == 0:
            whole = mask.reshape(-1, stride).all(axis=0)
            needed = np.unique(numbers[mask & ~np.resize(whole, len(mask))])
            if whole.sum() + len(needed) < len(best):
                best = [Run(int(at), len(mask) // stride, stride) for at in np.flatnonzero(whole)]
                best += [unbroken[number] for number in needed]
    return best


def _strides(mask: Mask) -> list[int]:
    """Those worth trying: the cycle's divisors, and the gaps that the set has."""
    divisors = [d for d in range(1, min(len(mask), MAX_STRIDE) + 1) if len(mask) % d == 0]
    gaps = np.unique(np.diff(np.flatnonzero(mask)))
    return sorted({*divisors, *gaps[gaps <= MAX_STRIDE].tolist()})


def _starts(mask: Mask, stride: int) -> Mask:
    starts = mask.copy()
    starts[stride:] &= ~mask[:-stride]
    return starts


def _runs(mask: Mask, stride: int) -> list[Run]:
    runs = []
    for offset in np.flatnonzero(_starts(mask, stride)).tolist():
        rest = mask[offset::stride]
        runs.append(Run(offset, len(rest) if rest.all() else int(rest.argmin()), stride))
    return runs
