"""What plans may spend, and when a mote must rest. The batteries' forecast is scripted."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

from basestation.control import budgets
from basestation.control.cut_off import CutOff
from basestation.control.forecast import Forecast, Left
from basestation.control.state.meter import Meter
from basestation.control.state.plans import Plans
from basestation.control.state.rounds import Rounds
from basestation.planning.model import Request
from basestation.planning.planner import plan_site
from tests.sites import make_site


@pytest.fixture
def site(tmp_path):
    return make_site(tmp_path, "g-a", lifetime="1 day", battery="20 mAh", check_in="1 h")


def forecast(site, likely, sigma, beside_j=0.0):
    """In shares of the battery. The safe estimate is 2.5 standard deviations lower."""
    label_j = site.motes["a"].battery.energy_j
    likely_j, sigma_j = likely * label_j + beside_j, sigma * label_j
    left = Left(likely_j, sigma_j, likely_j - 2.5 * sigma_j)
    return SimpleNamespace(
        has_voltages=lambda _: True, left_at=lambda *_: left, life_gone=lambda _, n: n / site.rounds
    )


def budget(site, first, sigma):
    budget_j = budgets.budget_j(forecast(site, 0.5, sigma), site, "a", first)
    return budget_j / site.motes["a"].battery.energy_j


def rests(site, first, spare, sigma):
    """`spare` is the likely share of the battery beyond what sleep and check-ins will need."""
    plan, rounds, plans = plan_site(site), Rounds(), Plans()
    rounds.begin(site, 0)
    plans.adopt(plan, "", 0)
    needed_j = plan.background_j["a"] * (site.rounds - first)
    cut_off = CutOff(rounds, plans, forecast(site, spare, sigma, needed_j))
    return cut_off.orders(site, ["a"], 60 * first - 15)["a"].rest_from is not None


def test_plans_hold_energy_back_for_later_plans_but_the_last_does_not(site):
    early, middle, last, later = (budget(site, first, 0.03) for first in (360, 720, 1080, 1300))
    assert early < middle < last == later < 0.5 - 2 * 0.03


def test_the_doubt_of_the_first_hours_costs_less_than_doubt_that_lasts(site):
    lasting = budget(site, 360, 0.01) - budget(site, 360, 0.04)
    passing = budget(site, 360, 0.08) - budget(site, 360, 0.11)
    assert 0 < passing < lasting / 2


def test_doubt_alone_stops_a_mote_late_in_life_but_not_early(site):
    assert [rests(site, first, 0.15, 0.07) for first in (60, 1200)] == [False, True]
    assert rests(site, 60, 0.0, 0.07)


@pytest.mark.parametrize("sigma", [0.005, 0.02, 0.04])
def test_at_the_end_even_the_safe_estimate_is_not_spent_to_its_last(site, sigma):
    hour = plan_site(site).spend_j(1380)["a"] - 60 * plan_site(site).background_j["a"]
    just_enough = hour / site.motes["a"].battery.energy_j + 2.5 * sigma
    assert rests(site, 1380, just_enough + 0.01, sigma)
    assert not rests(site, 1380, just_enough + 0.03, sigma)


@pytest.mark.parametrize(("likely", "named"), [(0.02, ["a"]), (0.9, [])])
def test_only_a_relay_is_overtaxed_and_only_if_resting_would_not_save_it(tmp_path, likely, named):
    site = make_site(tmp_path, "g-a a-b", lifetime="1 day", battery="20 mAh", check_in="1 h")
    request = Request(site, first_round=720, budget_j=dict.fromkeys("ab", 0.0))
    assert budgets.overtaxed(forecast(site, likely, 0.01), plan_site(site), request) == named


def test_the_share_of_life_gone_is_one_of_time_though_the_period_has_changed(site):
    rounds, slower = Rounds(), replace(site, period_s=3600)
    rounds.begin(site, 0)
    rounds.change(slower, 3 * 3600 - 300, 3 * 3600)
    first, numbered = rounds.latest.first_round, rounds.numbered(slower)
    assert Forecast(rounds, Plans(), {}).life_gone(numbered, first) == pytest.approx(1 / 8)


def test_the_meter_is_compared_with_recent_plans_more_than_with_old_ones():
    meter = Meter()
    for metered_j in [1.0] * 100 + [1.5] * 30:
        meter.compare(1.0, metered_j, memory_j=20)
    assert 1.4 < meter.metered_j / meter.expected_j < 1.5
