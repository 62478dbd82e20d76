import pytest

from basestation.planning.costs import Costs
from basestation.planning.layout import affordable, cost_of, make_cycle, value_of
from basestation.planning.splitting import split_rich_blocks
from tests.sites import make_site


def lumpy(folder, poor_utility, block_rounds=60):
    """Two days, in which four blocks read both motes and the others one. No energy is left."""
    site = make_site(folder, "g-a a-b", lifetime="2 days", check_in="1 h")
    costs = Costs(site, site.links, frozenset())
    cycle = make_cycle(0, site.rounds, 60, block_rounds, 0)
    a, b = (costs.network.ids.index(mote) for mote in "ab")
    rich = costs.network.column({a, b}, {a: 0, b: a}, 1.0)
    poor = costs.network.column({a}, {a: 0}, poor_utility)
    filling = [(each, rich if n < 4 else poor, each.room) for n, each in enumerate(cycle.blocks)]
    return costs, filling, cycle, cost_of(costs, filling) + 1e-9


def richest_share(filling):
    return max(length * column.utility for _, column, length in filling) / value_of(filling)


@pytest.mark.parametrize("block_rounds", [60, 30])
def test_rich_blocks_are_shared_out_within_the_batteries(tmp_path, block_rounds):
    costs, before, cycle, budget_j = lumpy(tmp_path, 0.001, block_rounds)
    after = split_rich_blocks(costs, before, cycle, budget_j)
    assert richest_share(after) <= 0.03 < 0.12 < richest_share(before)
    assert value_of(after) >= 0.95 * value_of(before)
    assert affordable(cost_of(costs, after), budget_j)
    assert len({block for block, _, _ in after}) == len(after)
    assert all(0 < length <= block.room for block, _, length in after)


def test_evenness_is_not_bought_dearly(tmp_path):
    costs, before, cycle, budget_j = lumpy(tmp_path, 0.1)
    after = split_rich_blocks(costs, before, cycle, budget_j)
    assert 0.95 * value_of(before) <= value_of(after) < value_of(before)
    assert richest_share(after) > 0.06


def test_an_even_plan_is_left_alone(tmp_path):
    costs, before, cycle, budget_j = lumpy(tmp_path, 0.6)
    assert split_rich_blocks(costs, before, cycle, budget_j) == before
