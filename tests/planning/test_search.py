import numpy as np
import pytest

from basestation import load_site, plan_site
from basestation.planning import filling
from basestation.planning.batteries import first_budget_j
from basestation.planning.editing import ASLEEP, EditedRound
from basestation.planning.local_search import LocalSearch
from basestation.planning.marginals import marginals
from basestation.planning.network import Network
from basestation.planning.search import best_round, spanning_round
from basestation.planning.tariff import Tariff
from tests.benchmarks.generated import write_generated
from tests.planning.networks import KINDS, random_network


@pytest.mark.parametrize("kind", KINDS)
def test_marginals_follow_the_utility_as_motes_come_and_go(kind):
    network, _ = random_network(kind, 8, 1)
    worth = marginals(network.utility, network.ids)
    for mote in (3, 1, 7, 4, 2):
        worth.add(mote)
    worth.remove([3, 4])
    chosen = network.names([1, 2, 7])
    assert worth.value == pytest.approx(network.utility(chosen))
    assert worth.gains() == pytest.approx(network.utility.gains(chosen, network.ids), abs=1e-9)


def test_an_edited_round_costs_what_it_would_if_made_afresh():
    network, _ = random_network("additive", 16, 2, most_bytes=9, most_children=3)
    rng, routes = np.random.default_rng(2), [max(mote - 2, 0) for mote in range(17)]
    edit, kept = EditedRound(network, network.column({5, 9, 16}, dict(enumerate(routes)))), 0
    for mote in rng.integers(1, 17, 600).tolist():
        done = True
        if edit.parent[mote] != ASLEEP and rng.random() < 0.6:
            done = edit.move(mote, int(rng.choice(list(network.hops[mote]))), routes)
        elif not edit.senses[mote]:
            done = edit.add(mote, routes)
        elif rng.random() < 0.8:
            edit.drop(mote)
        else:
            edit.drop_branch(mote)
        if done and rng.random() < 0.8:
            edit.keep()
            kept += 1
        edit.undo()
        assert edit.cost_j == pytest.approx(edit.column().cost_j, abs=1e-9)
    assert kept > 200


@pytest.mark.parametrize("kind", KINDS)
def test_local_search_gains_at_its_prices(kind):
    network, _ = random_network(kind, 16, 3)
    prices = np.random.default_rng(3).uniform(0, 0.1 * network.ceiling, 17)
    before = spanning_round(network, prices[::-1], network.sensors)
    after = LocalSearch(network).improve(before, Tariff.flat(prices))
    assert after.utility - prices @ after.cost_j > before.utility - prices @ before.cost_j


def test_a_tree_grows_round_a_relay_whose_queue_is_full():
    network, _ = random_network("additive", 8, 4, most_bytes=4)
    prices = np.array([0, 1, 1, 0.001, 1, 1, 1, 1, 1]) / 100  # all would go through the third
    cheapest = network.column(set(network.sensors), network.priced_paths(prices))
    assert len(best_round(network, prices).sense) > len(cheapest.sense)


def test_balancing_recovers_what_whole_blocks_lose(tmp_path, monkeypatch):
    site = load_site(write_generated(tmp_path, 30, "coverage", 102))
    monkeypatch.setattr(Network, "large", True)
    plan = plan_site(site)
    assert all(plan.planned_j[m.id] <= first_budget_j(m) for m in site.field_motes)
    monkeypatch.setattr(filling, "_balanced", lambda *_: [])
    assert plan.value > 1.005 * plan_site(site).value
