"""Checks a whole column of a large problem at once.

These only say whether all is plainly well. If not, the caller goes through the values one by one
with `basestation.checks`, which finds the place and words the error.
"""

import itertools
from collections.abc import Mapping, Sequence
from contextlib import suppress
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray


def columns(records: Sequence[Any], defaults: Mapping[str, Any]) -> list[list[Any]] | None:
    """Each key's values, if the records are dictionaries that have no other keys."""
    if set(map(type, records)) != {dict}:
        return None
    if set(map(len, records)) == {len(defaults)}:
        with suppress(KeyError):  # the usual case, in which each has every key
            return [list(map(itemgetter(key), records)) for key in defaults]
    if not set(itertools.chain.from_iterable(records)) <= defaults.keys():
        return None
    return [[record.get(key, default) for record in records] for key, default in defaults.items()]


def as_numbers(values: Sequence[Any], least: float = 0.0) -> NDArray[np.float64] | None:
    if not set(map(type, values)) <= {int, float, np.float64}:
        return None
    try:
        array = np.array(values, float)
    except OverflowError:
        return None
    return array if ((array >= least) & (np.abs(array) < 1e300)).all() else None


def are_distinct_pairs(ids: Sequence[str], firsts: Sequence[Any], seconds: Sequence[Any]) -> bool:
    """Of those ids, with no pair listed twice."""
    number = {name: place for place, name in enumerate(ids)}
    try:
        first, second = (
            np.fromiter(map(number.__getitem__, e), np.intp) for e in (firsts, seconds)
        )
    except (KeyError, TypeError):
        return False
    return bool(np.diff(np.sort(first * len(ids) + second)).all())


def as_ids(values: list[Any]) -> list[str]:
    """Empty unless each is a text or a whole number."""
    types = set(map(type, values))
    if not types <= {str, int} or "" in values:
        return []
    return list(map(str, values)) if int in types else values
