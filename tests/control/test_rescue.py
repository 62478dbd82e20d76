"""Who is asked to look for a missing mote, when, and for how long."""

from dataclasses import replace

import pytest

from basestation.control.rescue import Rescue, Rescuer
from basestation.control.state.ledger import Contact
from protocol import reports
from tests.sites import CHAIN, make_site

PARENTS = {"a": {"g"}, "b": {"a"}, "c": {"b"}}


@pytest.fixture
def site(tmp_path):
    return make_site(tmp_path, CHAIN, check_in="1 h", battery="50 mAh")


@pytest.fixture
def large_site(tmp_path):
    return make_site(tmp_path, CHAIN, check_in="1 h", battery="3000 mAh")


def plans(site, last_heard, hours, features=reports.RESCUES):
    """By hour. `last_heard` gives the hour of each missing mote's last check-in."""
    rescuer, made = Rescuer(), {}
    for hour in range(2, hours):
        heard = {mote: min(hour - 1, last_heard.get(mote, hour)) for mote in "abc"}
        contacts = {
            m: Contact(heard_s=3600 * heard[m], health={"features": features}) for m in heard
        }
        made[hour] = rescuer.plan(site, contacts, PARENTS, 3600 * hour - 15)
    return made


def test_nobody_looks_for_motes_that_are_there_or_revoked_nor_on_small_batteries_for_newcomers(
    site,
):
    revoked = replace(site, revoked=frozenset("c"))
    for made in (plans(site, {}, 9), plans(site, {"c": 0}, 9), plans(revoked, {"c": 1}, 9)):
        assert all(plan == Rescue() for plan in made.values())


def test_the_parent_looks_ever_longer_and_less_often(site):
    made = plans(site, {"c": 1}, 200)
    widths = {hour: plan.either_side_s["b"] for hour, plan in made.items() if plan.either_side_s}
    assert list(widths)[:6] == [3, 4, 5, 6, 7, 8]
    assert [hour for hour in widths if hour > 100] == list(range(112, 200, 16))
    assert list(widths.values()) == sorted(widths.values()) and widths[3] < 30 < widths[192]
    assert not any("a" in plan.either_side_s for plan in made.values())
    assert [made[hour].no_leaves for hour in (3, 4, 8, 10)] == [False, True, True, False]


def test_a_tiny_battery_pays_for_the_first_short_runs_alone(tmp_path):
    made = plans(make_site(tmp_path, CHAIN, check_in="1 h", battery="11 mAh"), {"c": 1}, 48)
    assert [hour for hour, plan in made.items() if plan.either_side_s] == [3, 4, 5, 6, 7, 8]


def test_even_a_tiny_battery_pays_for_the_first_runs_after_a_long_outage(tmp_path):
    site = make_site(tmp_path, CHAIN, check_in="1 h", battery="11 mAh")
    heard = {"a": 49, "b": 49, "c": 1}
    contacts = {m: Contact(heard_s=3600 * heard[m], health={"features": 1}) for m in heard}
    assert Rescuer().plan(site, contacts, PARENTS, 3600 * 50 - 15).either_side_s["b"] > 200


def test_large_batteries_pay_for_whole_runs_and_for_bystanders(large_site):
    made = plans(large_site, {"c": 1}, 12)
    assert [hour for hour in range(3, 9) if made[hour].either_side_s["b"] == 1800] == [4, 5, 7, 8]
    assert [hour for hour, plan in made.items() if "a" in plan.either_side_s] == [7, 11]


def test_on_middling_batteries_bystanders_send_only_a_few_runs(tmp_path):
    made = plans(make_site(tmp_path, CHAIN, check_in="1 h", battery="150 mAh"), {"c": 1}, 200)
    runs = {
        hour: plan.either_side_s["a"] for hour, plan in made.items() if "a" in plan.either_side_s
    }
    assert runs == {7: 31} | dict.fromkeys((11, 19, 35, 67), 1800)


def test_a_mote_that_was_never_heard_gets_only_whole_runs_and_ever_fewer(large_site):
    made = plans(large_site, {"c": 0}, 200)
    runs = {hour: plan.either_side_s for hour, plan in made.items() if plan != Rescue()}
    assert all(run == {"b": 1800} for run in runs.values()) and min(runs) == 3 and len(runs) < 15


def test_the_releases_firmware_is_not_asked(site):
    assert not any(plan.either_side_s for plan in plans(site, {"c": 1}, 9, 0).values())


def test_bystanders_are_not_called_at_every_check_in_once_the_parent_has_gone_too(tmp_path):
    site = make_site(tmp_path, CHAIN + " g-d", check_in="1 h", battery="3000 mAh")
    rescuer, called = Rescuer(), 0
    for hour in range(2, 100):
        heard = {"a": hour - 1, "b": min(hour - 1, 5), "c": 1, "d": hour - 1}
        contacts = {m: Contact(heard_s=3600 * heard[m], health={"features": 1}) for m in heard}
        called += "d" in rescuer.plan(site, contacts, PARENTS, 3600 * hour - 15).either_side_s
    assert called < 20
