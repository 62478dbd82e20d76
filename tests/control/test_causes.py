"""When a running site asks for a new plan. The batteries' forecast is scripted."""

from collections import defaultdict
from dataclasses import replace

import pytest

from basestation.control import budgets
from basestation.control.causes import Cause, Causes, Use
from basestation.control.state.ledger import Ledger
from basestation.control.state.rounds import Rounds
from basestation.planning.model import Request
from basestation.planning.planner import plan_site
from tests.sites import make_site

LOOK = 360  # rounds: a quarter of the day that the site lasts


@pytest.fixture
def ask(tmp_path, monkeypatch):
    site = make_site(tmp_path, "g-a a-b", lifetime="1 day", battery="500 mAh", check_in="1 h")
    plan, rounds = plan_site(site), Rounds()
    rounds.begin(site, 0)
    causes = Causes(rounds, defaultdict(Ledger), None)
    first_request = Request(site, budget_j={})

    def ask(first, absent="", share=1.0, overtaxed=()):
        """`share` is how much of its work mote a can pay for."""
        monkeypatch.setattr(budgets, "affordable", lambda *_, **__: {"a": share, "b": 1.0})
        monkeypatch.setattr(budgets, "overtaxed", lambda *_: overtaxed)
        request = replace(first_request, first_round=first, absent=frozenset(absent))
        return causes.find(plan, request, set("ab") - set(absent), site.rounds, 60 * first)

    return ask


def test_a_site_that_goes_as_planned_is_left_alone(ask):
    assert [ask(first) for first in range(60, 1440, 60)] == [None] * 23


@pytest.mark.parametrize(("mote", "use"), [("a", Use.ALWAYS), ("b", Use.IF_BETTER)])
def test_a_lost_relay_forces_a_plan_and_a_lost_leaf_only_suggests_one(ask, mote, use):
    assert ask(180, mote) == Cause(f"mote {mote} is lost", use)
    assert ask(240, mote) is None
    assert ask(420, mote) == Cause(f"mote {mote} is still lost", Use.UNLESS_WORSE)


def test_a_small_shortfall_waits_for_the_regular_look_and_a_large_one_does_not(ask):
    assert ask(LOOK // 2, share=0.95) is None
    assert ask(LOOK // 2, share=0.5) == Cause("mote a would not last", Use.UNLESS_FAR_WORSE)
    assert ask(LOOK // 2 + LOOK, share=0.95) == Cause("mote a would not last", Use.IF_BETTER)


def test_a_relay_that_cannot_pay_for_check_ins_is_raised_once(ask):
    assert ask(LOOK // 2, overtaxed=["a"]) == Cause("relay a would not last", Use.IF_BETTER)
    assert ask(LOOK, overtaxed=["a"]) is None


def test_such_a_relay_hides_no_shortfall_of_another_mote(ask):
    assert ask(LOOK // 2, share=0.5, overtaxed=["b"]).use is Use.UNLESS_FAR_WORSE


def test_no_plan_is_made_for_such_a_relay_in_the_last_hour(ask):
    assert ask(1380, overtaxed=["a"]) is None


def test_a_lost_leaf_neither_hides_a_shortfall_nor_puts_off_the_look(ask):
    assert ask(LOOK - 60, "b").text == "mote b is lost"
    assert ask(LOOK, "b", share=0.95).text == "mote a would not last"
    assert ask(LOOK + 180, "b", share=0.5).use is Use.UNLESS_FAR_WORSE
