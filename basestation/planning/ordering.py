"""Orders a cycle's blocks so that utility and each mote's wear come evenly over time.

After each block, each of those totals is ahead of an even pace or behind it. Two blocks that are
alike change places for as long as that lowers the sum of the squares of those leads.
"""

import math

import numpy as np

from basestation.planning.layout import Cycle, Filling
from basestation.selection.program import Vector

_UTILITY_WEIGHT = 3  # beside the wear of all motes together
_ROUNDING = 1e-9


def spread(filling: Filling, cycle: Cycle, budget_j: Vector) -> Filling:
    """The value and the costs stay as they were."""
    blocks = cycle.blocks
    by_block = {block: (column, length) for block, column, length in filling}
    contents = [by_block.get(block) for block in blocks]
    loads = np.zeros((len(blocks), len(budget_j) + 1))  # each mote's wear, and then the utility
    for place, content in enumerate(contents):
        if content:
            column, length = content
            wear = column.cost_j / np.maximum(budget_j, 1e-9)
            loads[place] = length * blocks[place].repeats * np.append(wear, column.utility)
    loads[:, -1] *= _UTILITY_WEIGHT * math.sqrt(len(budget_j)) / (loads[:, -1].sum() or 1)
    kinds = [(block.room, block.repeats, block.since_check_in) for block in blocks]
    alike = np.array([[one == other for other in kinds] for one in kinds])
    while filling:
        gains = np.triu(alike * _gains_of_swaps(loads))
        early, late = divmod(int(np.argmax(gains)), len(blocks))
        if gains[early, late] <= _ROUNDING * np.square(loads).sum():
            break
        loads[[early, late]] = loads[[late, early]]
        contents[early], contents[late] = contents[late], contents[early]
    return [(block, *content) for block, content in zip(blocks, contents, strict=True) if content]


def _gains_of_swaps(loads: Vector) -> Vector:
    """By early and late place. A swap adds the same change to every lead from one up to the other."""
    leads = np.cumsum(loads - loads.mean(axis=0), axis=0)
    leads_before = np.cumsum(leads, axis=0) - leads
    places = np.arange(len(loads))
    between = places[None, :] - places[:, None]
    along_leads = _product_of_differences(loads, leads_before)
    return np.asarray(-2 * along_leads - between * _product_of_differences(loads, loads))


def _product_of_differences(first: Vector, second: Vector) -> Vector:
    """For each i and j: (first[j] - first[i]) @ (second[j] - second[i])."""
    products = first @ second.T
    own = np.diag(products)
    return np.asarray(own[:, None] + own[None, :] - products - products.T)
