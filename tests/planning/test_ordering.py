"""The order of a cycle's blocks, against every order that there is."""

from collections import Counter
from itertools import permutations

import numpy as np
import pytest

from basestation.planning.layout import make_cycle
from basestation.planning.network import Column
from basestation.planning.ordering import spread

BUDGET_J = np.array([np.inf, 1e6])


def filled(cycle, utilities):
    columns = [Column(frozenset([1]), {1: 0}, each, np.array([0, 1.0])) for each in utilities]
    return [(block, c, block.room) for block, c in zip(cycle.blocks, columns, strict=False)]


def unevenness(utilities):
    return np.square(np.cumsum(utilities - np.mean(utilities))).sum()


@pytest.mark.parametrize("seed", range(5))
def test_the_order_is_among_the_most_even_of_all(seed):
    cycle = make_cycle(0, 105, 15, 15, 0)
    utilities = sorted(np.random.default_rng(seed).exponential(size=len(cycle.blocks)))
    found = [column.utility for _, column, _ in spread(filled(cycle, utilities), cycle, BUDGET_J)]
    others = [unevenness(np.array(order)) for order in permutations(utilities)]
    assert sorted(found) == utilities
    assert unevenness(np.array(found)) <= np.quantile(others, 0.01)


def test_blocks_that_were_all_at_the_start_come_in_every_quarter():
    cycle = make_cycle(0, 2880, 60, 60, 0)
    ordered = spread(filled(cycle, [1.0] * 8), cycle, BUDGET_J)
    assert Counter(block.offset // 720 for block, _, _ in ordered) == dict.fromkeys(range(4), 2)


def test_a_block_keeps_its_place_between_check_ins():
    cycle = make_cycle(0, 480, 60, 20, 0)
    before = filled(cycle, range(1, 10))
    after = spread(before, cycle, BUDGET_J)
    assert after != before
    assert {(b.since_check_in, c) for b, c, _ in after} == {
        (b.since_check_in, c) for b, c, _ in before
    }
