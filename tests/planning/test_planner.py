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
from basestation.planning.slots import check_in_places, round_slots
from basestation.selection.utilities import Additive
from basestation.site.demo import SITE
from basestation.site.model import Floors
from protocol import timing
from protocol.schedule import call_ms
from tests.sites import make_site


@pytest.fixture(scope="module")
def site():
    return load_site(SITE)


@pytest.fixture(scope="module")
def best(site):
    return plan_site(site)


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


@pytest.mark.parametrize("policy", ["plan", "throttle", "slower", "rotate", "greedy"])
def test_plans_keep_within_batteries_and_the_bound(site, best, policy):
    plan = best if policy == "plan" else plan_site(site, policy)
    rounds = [plan.round_at(number) for number in range(site.rounds)]
    assert plan.value == pytest.approx(
        sum(site.utility(round_.sense) for round_ in rounds if round_)
    )
    assert 0 < plan.value <= best.value <= best.bound
    assert all(plan.planned_j[m.id] <= first_budget_j(m) + 1e-6 for m in site.field_motes)
    assert Plan.from_json(plan.to_json()) == plan


def test_floors_are_kept():
    site = load_site(SITE, battery="4 mAh")
    plan = plan_site(replace(site, floors=Floors(4, {"hollow": 900})))
    rounds = [plan.round_at(number) for number in range(site.rounds)]
    assert min(round_.utility for round_ in rounds) >= 4
    heard = [number for number, round_ in enumerate(rounds) if "hollow" in round_.sense]
    assert max(later - earlier for earlier, later in pairwise([0, *heard, site.rounds])) <= 15


@pytest.mark.parametrize("floors", [Floors(14), Floors(0, {"hollow": 60})])
def test_an_impossible_floor_is_explained(site, floors):
    with pytest.raises(InputError, match="a lifetime of about"):
        plan_site(replace(site, floors=floors))


def test_no_two_motes_share_the_air_in_a_round(tmp_path):
    site = make_site(tmp_path, "g-a a-b a-c b-d c-e c-f g-h")
    (round_,) = plan_site(site, "all").rounds
    slots = round_slots(site, round_)
    turns = sorted((slot.send_ms, slot.send_ms + round_.slot_ms[m]) for m, slot in slots.items())
    assert all(end <= start for (_, end), (start, _) in pairwise(turns))
    for mote, parent in round_.parents.items():
        if parent in slots:
            assert slots[parent].listen_ms <= slots[mote].send_ms < slots[parent].send_ms


def test_children_call_in_turn_within_their_parents_step(tmp_path):
    parents = (
        {"a": "g", "b": "g"} | dict.fromkeys("cde", "a") | dict.fromkeys("fh", "b") | {"i": "h"}
    )
    site = make_site(tmp_path, " ".join(f"{parent}-{mote}" for mote, parent in parents.items()))
    calls_ms = {mote: call_ms(place) for mote, place in check_in_places(site, parents).items()}
    assert [calls_ms[mote] // timing.STEP_MS for mote in "acfi"] == [0, 1, 1, 2]
    assert len(set(calls_ms.values())) == len(parents)
    assert min("cdefh", key=calls_ms.get) == "h"


@pytest.mark.parametrize(("costly", "idle"), ["ab", "ba"])
def test_check_ins_are_relayed_by_the_mote_with_energy_to_spare(tmp_path, costly, idle):
    utility = f'kind = "additive"\nweights = {{ {costly} = 1 }}'
    site = make_site(tmp_path, "g-a g-b a-c b-c", utility=utility, battery="1 mAh")
    assert plan_site(site).check_in_parents["c"] == idle
