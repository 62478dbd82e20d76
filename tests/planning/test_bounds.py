from dataclasses import replace

import pytest

from basestation import plan_site
from basestation.emulator.conditions import FIELD
from basestation.planning.bound import upper_bound
from basestation.planning.mixing import Mixer
from basestation.planning.network import Network
from basestation.planning.run_bound import BestCase, ceiling, run_bound
from basestation.simulation.run import simulate
from tests.planning.networks import KINDS, optimum, random_network
from tests.sites import CHAIN, make_site

ROUNDS = 100


@pytest.mark.parametrize("kind", KINDS)
def test_the_bound_is_above_the_best_mix_of_all_rounds(kind, monkeypatch):
    for seed in range(100, 104):
        network, each_j = random_network(kind, 4, seed)
        best = optimum(network, ROUNDS * each_j, ROUNDS)
        bound = upper_bound(network, ROUNDS * each_j, ROUNDS)
        assert best <= bound
        assert kind in ("variance", "floor") or bound < 1.35 * best
        with monkeypatch.context() as patch:
            patch.setattr(Network, "large", True)
            assert best <= upper_bound(network, ROUNDS * each_j, ROUNDS)


@pytest.mark.parametrize("kind", KINDS)
def test_the_search_comes_near_the_best_mix(kind):
    network, each_j = random_network(kind, 4, 100)
    mixer = Mixer(network, ROUNDS * each_j, ROUNDS)
    mixer.find()
    assert 0.97 < mixer.value / optimum(network, ROUNDS * each_j, ROUNDS) < 1 + 1e-6


@pytest.mark.parametrize("latency", [None, "5 min", "10 min"])
def test_the_run_bound_allows_for_better_cells(tmp_path, latency):
    site = make_site(tmp_path, battery="0.7 mAh", latency=latency)
    plan = plan_site(site)
    assert plan.value <= plan.bound < run_bound(site) <= ceiling(site, site.rounds)
    assert run_bound(site, BestCase(capacity=0.3)) < run_bound(site)


def test_a_run_delivers_no_more_than_its_bound(tmp_path):
    site = make_site(tmp_path, CHAIN, battery="0.7 mAh", lifetime="3 h", check_in="30 min")
    conditions = replace(FIELD, capacity=1.1, code_time=0.5)
    utility = simulate(site, seed=100, conditions=conditions).summary["utility"]
    assert 0 < utility["delivered"] <= utility["bound"] < ceiling(site, site.rounds)
    assert utility["planned"] <= utility["first_plan_bound"] < utility["bound"]
