"""The strongest ways to read everyone: they share the relaying by changing trees, as a plan does.

`rotate` reads everyone in bursts of consecutive rounds, which saves sleeping between them.
`slower` reads everyone in every k-th round, as a longer period would.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from basestation.planning import rivals
from basestation.planning.costs import Costs
from basestation.planning.layout import LONGEST_CYCLE, MOST_BLOCKS
from basestation.planning.network import Column, Network
from basestation.planning.patterns import MAX_STRIDE, Run
from basestation.selection.program import Vector

_WEAK = 0.25  # of the readings that the median mote can afford
_EXCHANGES = 3  # passes in which each block may swap its tree for another
_SHARPNESS = 24  # a norm of this order stands for the greatest strain, and tells ties apart
_BLOCK_S = 3600


class Strided(NamedTuple):
    """A cycle of blocks whose rounds are the site's multiples of `stride`."""

    blocks: list[tuple[Column, Run]]
    stride: int
    cycle_rounds: int
    extra_j: Vector  # over the whole life, beyond the rounds' own cost


def without_weak_motes(network: Network, budget_j: Vector) -> Network:
    """A few nearly empty batteries should not set everyone's pace, if more is gained without them.

    Those motes then sense nothing, and nor do any that have no other relay.
    """
    affords = np.maximum(budget_j, 0) / (np.add(network.wake_j, network.sense_j) + 1e-12)
    usual = _WEAK * float(np.median(np.minimum(affords[network.sensors], 1e12)))

    def kept(least: float) -> set[int]:
        strong = affords >= max(least, 1)
        return set(network.shortest_paths(lambda child, _: 1 if strong[child] else math.inf))

    paces = sorted({usual, *affords[affords < usual].tolist()}, reverse=True)
    motes = kept(max(paces, key=lambda pace: pace * network.utility(network.names(kept(pace)))))
    sizes = [size * (mote in motes) for mote, size in enumerate(network.report_bytes)]
    return replace(network, report_bytes=sizes)


def rough_most_rounds(network: Network, budget_j: Vector) -> float:
    """How often everyone could be read if all batteries could be drained evenly."""
    limited = np.isfinite(budget_j) & (budget_j > 0)
    cost_j = rivals.everyone(network, budget_j).cost_j
    strain = (cost_j[limited] / budget_j[limited]).sum()
    return float(limited.sum() / strain) if strain else math.inf


def slower(costs: Costs, trees: list[Column], budget_j: Vector, rounds: int) -> Strided | None:
    """With the least stride at which some rotation of `trees` lasts."""
    stride = 1
    while stride <= min(rounds, LONGEST_CYCLE):
        found, strain = strided(costs, trees, budget_j, rounds, stride)
        if strain <= 1:
            return found
        # A turn costs about as much at a longer stride, so those just above this cannot last.
        turns = math.ceil(rounds / stride)
        turns = min(turns - 1, math.ceil(turns / math.sqrt(min(strain, 4))))
        stride = math.ceil(rounds / turns) if turns else rounds + 1
    return None


def strided(
    costs: Costs, trees: list[Column], budget_j: Vector, rounds: int, stride: int
) -> tuple[Strided, float]:
    """Also gives the greatest share of a budget that it takes."""
    turns = math.ceil(rounds / stride)
    # A block holds whole batches, so that readings wait for as long as the latency allows.
    size = batch = max(costs.batch_rounds // stride, 1)
    if len(trees) > 1 and stride <= MAX_STRIDE:
        wanted = min(math.ceil(turns / MOST_BLOCKS), _BLOCK_S / costs.site.period_s / stride)
        size = batch * max(int(wanted / batch), 1)
    count = min(math.ceil(turns / size), MOST_BLOCKS, LONGEST_CYCLE // (size * stride))
    count = count if len(trees) > 1 else 1
    block_turns = np.bincount(np.arange(turns) // size % count).astype(float)
    extra_j = np.array([_turn_extra_j(costs, tree, stride) for tree in trees])
    shares = (extra_j + [tree.cost_j for tree in trees]) / np.maximum(budget_j, 1e-9)
    picks = _share_out(shares, block_turns)
    blocks = [
        (trees[pick], Run(place * size * stride, size, stride if size > 1 else 1))
        for place, pick in enumerate(picks)
    ]
    found = Strided(blocks, stride, count * size * stride, block_turns @ extra_j[picks])
    return found, float((block_turns @ shares[picks]).max())


def _turn_extra_j(costs: Costs, tree: Column, stride: int) -> Vector:
    """A turn that follows a check-in finds its motes awake and in step."""
    check_in_rounds = costs.site.check_in_s // costs.site.period_s
    # A round's own cost already allows for one in every `check_in_rounds`.
    fresh = (math.gcd(stride, check_in_rounds) - 1) / check_in_rounds
    return costs.stride_j(tree, stride) - fresh * costs.resume_j(stride, tree)


def _share_out(shares: Vector, block_turns: Vector) -> list[int]:
    """A tree for each block, so that the greatest strain is small. `shares` has a row per tree."""
    single = int(shares.max(axis=1).argmin())
    picks, strain = [single] * len(block_turns), block_turns.sum() * shares[single]
    best = strain.max(), picks.copy()
    for _ in range(_EXCHANGES):
        for place, turns in enumerate(block_turns):
            options = strain + turns * (shares - shares[picks[place]])
            scaled = np.minimum(options / (strain.max() or 1), 1e6)
            picks[place] = int((scaled**_SHARPNESS).sum(axis=1).argmin())
            strain = options[picks[place]]
        best = min(best, (strain.max(), picks.copy()))
    return best[1]
