import math
from itertools import pairwise

import pytest

from basestation import plan_site
from basestation.planning import planner
from basestation.planning.batteries import first_budget_j
from basestation.planning.model import Request
from basestation.planning.sending import EACH_ROUND
from basestation.simulation.run import simulate
from tests.sites import make_site

RIVALS = ["throttle", "slower", "rotate", "greedy"]
# Either of the gateway's neighbours can relay for all the rest.
FAN = "g-a g-b " + " ".join(f"a-{leaf} b-{leaf}" for leaf in "cdefhi")
ALL_AT_ONCE = 'kind = "set-weighted"\nsets = [{ nodes = ["c", "d", "e", "f", "h", "i"] }]'


def fan(folder, **keys):
    return make_site(folder, FAN, **{"lifetime": "12 h", "check_in": "1 h"} | keys)


def reading_rounds(plan):
    return [number for number in range(plan.end_round) if plan.round_at(number)]


def test_rotating_rivals_read_everyone_and_share_the_relaying(tmp_path):
    site = fan(tmp_path, battery="4 mAh", utility=ALL_AT_ONCE)
    throttle, slower, rotate = (plan_site(site, policy) for policy in RIVALS[:3])
    assert throttle.value <= slower.value < rotate.value
    for plan in (slower, rotate):
        assert {round_.sense for round_ in plan.rounds} == {frozenset("cdefhi")}
        assert len({frozenset(round_.parents.items()) for round_ in plan.rounds}) > 1
    assert len({later - earlier for earlier, later in pairwise(reading_rounds(slower))}) == 1


@pytest.mark.parametrize("latency", [None, "15 min", "1 h"])
def test_rivals_get_the_latency_last_and_do_not_beat_the_plan(tmp_path, latency):
    site = fan(tmp_path, battery="3 mAh", latency=latency)
    best = plan_site(site)
    for policy in RIVALS:
        plan = plan_site(site, policy)
        assert plan.sending == best.sending or (policy, plan.sending) == ("slower", EACH_ROUND)
        assert 0 < 0.99 * plan.value <= best.value <= best.bound
        assert all(plan.planned_j[m.id] <= first_budget_j(m) for m in site.field_motes)


@pytest.mark.parametrize("utility", [{}, {"utility": ALL_AT_ONCE}])
def test_a_search_that_fails_gives_way_to_the_strongest_rival(tmp_path, monkeypatch, utility):
    site = fan(tmp_path, battery="3 mAh", **utility)
    monkeypatch.setattr(planner.Draft, "optimise", lambda draft: draft.finish(0, 1))
    plan = plan_site(site)
    assert plan.policy == "plan"
    assert 0.99 * max(plan_site(site, p).value for p in RIVALS) <= plan.value <= plan.bound


@pytest.mark.parametrize("policy", ["slower", "rotate"])
def test_an_exhausted_mote_does_not_set_the_pace(tmp_path, policy):
    site = fan(tmp_path, battery="4 mAh")
    budget_j = {mote.id: first_budget_j(mote) for mote in site.field_motes}
    whole = planner.make_plan(Request(site, policy, budget_j=budget_j))
    plan = planner.make_plan(Request(site, policy, budget_j=budget_j | {"c": 0.0}))
    assert all("c" not in round_.sense for round_ in plan.rounds)
    assert len(reading_rounds(plan)) >= len(reading_rounds(whole))


@pytest.mark.parametrize("policy", ["plan", *RIVALS])
@pytest.mark.parametrize("latency", [None, "5 min", "10 min"])
def test_a_later_plan_copes_with_empty_and_endless_batteries(tmp_path, policy, latency):
    site = make_site(tmp_path, latency=latency)
    for each_j, value in ((0.0, 0), (math.inf, 5 * (site.rounds - 37))):
        budget_j = dict.fromkeys("abcde", each_j)
        assert planner.make_plan(Request(site, policy, 37, budget_j=budget_j)).value == value


@pytest.mark.parametrize(("policy", "battery"), [("all", "9 mAh"), ("slower", "1.5 mAh")])
def test_motes_send_a_rivals_rounds_in_batches(tmp_path, policy, battery):
    site = make_site(tmp_path, battery=battery, latency="15 min", check_in="1 h")
    readings = simulate(site, policy=policy, seed=100).summary["readings"]
    assert readings["stored"] == readings["scheduled"] > 0
    assert 120 < readings["delay_s"]["median"] < 900
