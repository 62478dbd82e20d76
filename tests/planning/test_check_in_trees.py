"""Who relays at check-ins when a battery cannot pay for it."""

from itertools import pairwise

import pytest

from basestation.planning.draft import Draft
from basestation.planning.model import Request
from basestation.planning.planner import make_plan
from tests.sites import make_site

ONLY_C = 'kind = "additive"\nweights = { c = 1 }'
DIAMOND = "g-a g-b a-c b-c"


def request(site, usual, policy="plan", **budget_j):
    ample_j = {mote.id: 1000.0 for mote in site.field_motes}
    return Request(site, policy, 60, budget_j=ample_j | budget_j, check_in_parents=usual)


@pytest.mark.parametrize(
    ("utility", "policy"), [(ONLY_C, "plan"), (ONLY_C, "greedy"), ('kind = "accuracy"', "plan")]
)
@pytest.mark.parametrize(("weak", "other"), ["ab", "ba"])
def test_they_go_round_a_relay_that_could_not_pay(tmp_path, utility, policy, weak, other):
    site = make_site(tmp_path, DIAMOND, utility=utility, lifetime="1 day")
    plan = make_plan(request(site, {"c": weak}, policy, **{weak: 1.0}))
    assert plan.check_in_parents["c"] == other


def test_no_detour_puts_a_mote_beyond_the_most_hops(tmp_path):
    tail = " ".join(f"{a}-{b}" for a, b in pairwise(["c", *(f"t{n}" for n in range(10))]))
    site = make_site(tmp_path, f"g-a a-c g-p p-q q-r r-c {tail}", utility=ONLY_C)
    assert len(Draft(request(site, {}, a=0.0), make_plan).check_in_tree) == len(site.field_motes)


def test_no_detour_overtaxes_a_mote_that_would_have_lasted(tmp_path):
    site = make_site(tmp_path, DIAMOND, utility=ONLY_C, lifetime="1 day")
    usual = Draft(request(site, {"c": "a"}), make_plan)
    needs_j = dict(zip(usual.costs.network.ids, usual.extra_j, strict=True))
    draft = Draft(
        request(site, {"c": "a"}, a=0.0, b=1.3 * needs_j["b"] - 0.3 * needs_j["c"] + 1), make_plan
    )
    assert draft.check_in_tree == usual.check_in_tree
