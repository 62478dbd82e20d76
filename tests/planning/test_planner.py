import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from basestation import InputError, Link, Node, Problem, load_site, plan_site, solve
from basestation.planning.batteries import first_budget_j
from basestation.planning.mixing import Mixer
from basestation.planning.model import Plan
from basestation.planning.network import Hop, Network
from basestation.planning.search import best_round
from basestation.selection.utilities import Additive
from basestation.site.demo import SITE
from basestation.site.model import Floors


@pytest.fixture(scope="module")
def site():
    return load_site(SITE)


def test_with_linear_costs_and_unlimited_rounds_it_is_the_papers_lp():
    rng, ids = np.random.default_rng(1), list("rabcde")
    links = {
        (c, p): rng.uniform(0.5, 2, 2) for c in range(1, 6) for p in range(6) if 0 < abs(c - p) <= 2
    }
    energy, sense = rng.uniform(5, 20, 6), rng.random(6)
    utility = Additive(dict(zip(ids[1:], rng.uniform(1, 4, 5), strict=True)))
    hops = [
        {p: Hop(0, 0, *costs) for (c, p), costs in links.items() if c == child}
        for child in range(6)
    ]
    network = Network(ids, 1, utility, hops, [0.0] * 6, list(sense), [0, 1, 1, 1, 1, 1], 12)
    mixer = Mixer(network, np.array([math.inf, *energy[1:]]), math.inf)
    mixer.add(best_round(network, np.ones(6)))
    mixer.improve(200)
    nodes = [Node(ids[n], energy[n], sense[n]) for n in range(1, 6)]
    paper = Problem(
        "r", nodes, [Link(ids[c], ids[p], *costs) for (c, p), costs in links.items()], utility
    )
    assert mixer.value == pytest.approx(solve(paper).value)


@pytest.mark.parametrize("policy", ["plan", "throttle", "greedy"])
def test_plans_keep_within_batteries_and_the_bound(site, policy):
    plan = plan_site(site, policy)
    rounds = [plan.round_at(number) for number in range(site.rounds)]
    assert plan.value == pytest.approx(
        sum(site.utility(round_.sense) for round_ in rounds if round_)
    )
    assert 0 < plan.value <= plan_site(site).value <= plan_site(site).bound
    assert all(plan.planned_j[m.id] <= first_budget_j(m) + 1e-6 for m in site.field_motes)
    assert Plan.from_json(plan.to_json()) == plan


def test_floors_are_kept(site):
    plan = plan_site(replace(site, floors=Floors(4, {"hollow": 900})))
    rounds = [plan.round_at(number) for number in range(site.rounds)]
    assert min(round_.utility for round_ in rounds) >= 4
    heard = [number for number, round_ in enumerate(rounds) if "hollow" in round_.sense]
    assert max(later - earlier for earlier, later in pairwise([0, *heard, site.rounds])) <= 15


@pytest.mark.parametrize("floors", [Floors(14), Floors(0, {"hollow": 60})])
def test_an_impossible_floor_is_explained(site, floors):
    with pytest.raises(InputError, match="a lifetime of about"):
        plan_site(replace(site, floors=floors))
