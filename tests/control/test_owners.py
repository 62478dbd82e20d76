"""Each owner of state, alone."""

import json
from dataclasses import replace

import pytest

from basestation import InputError, plan_site
from basestation.control.state.alerts import Alerts
from basestation.control.state.calendar import CheckIns
from basestation.control.state.channels import Channels
from basestation.control.state.clock import NetworkClock
from basestation.control.state.ledger import Contact, Ledger
from basestation.control.state.links import LinkEstimates
from basestation.control.state.plans import Plans
from basestation.control.state.restore import Restore
from basestation.control.state.rounds import Rounds
from basestation.control.state.sensors import SeriesWatch
from basestation.control.state.sessions import Sessions
from basestation.control.state.stored import State
from basestation.records import Alert
from basestation.store import Store
from protocol import tasks
from protocol.errors import Refused
from tests.release import fixtures
from tests.sites import make_site


@pytest.fixture
def site(tmp_path):
    return make_site(tmp_path, "g-a a-b")


def test_only_what_has_changed_is_stored_and_minor_fields_wait():
    state = State({})
    state.ledgers["a"].contact.hear(5)
    rows = state.changes(False)
    assert state.changes(False) == rows  # until it is committed
    state.committed()
    state.ledgers["a"].receipts.admit(7, 0)
    state.sessions.propose(9, 0)
    assert state.changes(False).keys() == {"sessions", "progress"}
    again = State(rows | state.changes(True))
    assert (again.ledgers["a"], again.sessions.proposed) == (state.ledgers["a"], 9)


def test_an_unknown_field_is_dropped_and_an_absent_one_takes_its_default():
    text = json.dumps({"version": 1, "fields": {"contact": {"heard_s": 3, "colour": "red"}}})
    assert Ledger.from_json(text) == Ledger(Contact(heard_s=3))


@pytest.mark.parametrize(
    ("rows", "told"),
    [
        ({"progress": '{"format": 3}'}, "upgrade"),
        ({"sessions": '{"version": 2, "fields": {}}'}, "upgrade"),
        ({"sessions": '{"version": 1, "fields": {"proposed": "x"}}'}, "restore a backup"),
        ({"mote a": "{"}, "restore a backup"),
    ],
)
def test_a_newer_or_damaged_state_is_refused_with_the_cure(rows, told):
    with pytest.raises(InputError, match=told):
        State(rows)


def test_the_releases_state_is_carried_over_whole(tmp_path):
    with Store.open(fixtures.state_folder(tmp_path)[1]) as store:
        rows = store.load_state()
    state = State(rows | State(rows).changes(True))
    progress, time = json.loads(rows["progress"]), json.loads(rows["time"])
    assert state.sessions.proposed == progress["mail_session"]
    assert state.rounds.start_of(10) == time["start_s"] + 10 * progress["period_s"]
    assert state.utc.utc_s(0) == time["offsets"][0][1]
    assert list(map(list, state.channels.known)) == progress["channels"]
    assert state.plans.texts == json.loads(rows["plans"]) and state.plans.kept
    assert state.ledgers["g"].contact.mac == progress["gateway_macs"]["g"]
    assert sum(map(len, state.links.tallies.values())) == len(json.loads(rows["links"])[1]) > 0
    for mote in fixtures.MOTES:
        old, new = json.loads(rows["mote " + mote]), state.ledgers[mote]
        assert (new.health, new.meter.totals) == (old["health"], old["totals"])
        assert (new.receipts.stored_key, new.orders.schedule) == (
            old["stored_key"],
            old["schedule"],
        )
        assert list(map(list, new.cell.voltages)) == old["voltages"]
        session, highest, seen = old["windows"][-1]
        for behind in range(min(highest, 40)):
            assert new.receipts.admit(session, highest - behind) == (not seen >> behind & 1)


@pytest.mark.parametrize(("period_s", "check_in_s"), [(300, 1800), (20, 600), (60, 3600), (7, 63)])
def test_across_a_new_period_numbers_rise_and_keep_step_with_check_ins(site, period_s, check_in_s):
    rounds, new = Rounds(), replace(site, period_s=period_s, check_in_s=check_in_s)
    rounds.begin(site, 600)
    assert not rounds.fit(new) and rounds.change(new, 1000, 1200) in (10, 11) and rounds.fit(new)
    numbers = rounds.take_unbooked(9000, 10**6)
    starts_s = [rounds.start_of(number) for number in numbers]
    later = [s for s in range(1200, 9001) if s % period_s == 0]
    assert starts_s == [*range(600, later[0], 60), *later]
    assert [rounds.number_at(start_s + 1) for start_s in starts_s] == numbers
    for number, start_s in list(zip(numbers, starts_s, strict=True))[-len(later) :]:
        assert (start_s % check_in_s == 0) == (number % (check_in_s // period_s) == 0)
    assert 0 <= 7800 - rounds.start_of(rounds.numbered(new).rounds) < period_s
    assert rounds.take_unbooked(9000, 10**6) == []


def test_a_period_that_never_began_is_forgotten(site):
    rounds = Rounds()
    rounds.begin(site, 600)
    rounds.change(replace(site, period_s=300), 1000, 1200)
    assert rounds.change(replace(site, period_s=120), 1100, 1800) == 10
    assert [epoch.period_s for epoch in rounds.epochs] == [60, 120]


def test_plans_end_where_their_rounds_lose_their_meaning(site):
    plans, plan = Plans(), plan_site(site)
    plans.adopt(plan, "first", 0)
    plans.adopt(replace(plan, first_round=50, value=1), "second", 10)
    assert [plans.at(number).first_round for number in (49, 50)] == [0, 50]
    plans.end_at(30)
    plans = Plans.from_json(plans.to_json())
    assert plans.round_at(29) and not plans.round_at(30) and not plans.round_at(60)
    assert (plans.made_for, plans.first_value) == ("", plan.value)


def coming(check_ins, after_s, until_s):
    found = [check_ins.announced().next_check_in_s(after_s)]
    return [] if found[0] > until_s else [found[0] + 15, *coming(check_ins, found[0], until_s)]


def test_the_former_check_ins_go_on_for_a_while_beside_the_new():
    check_ins = CheckIns(600)
    check_ins.change(1500, 585)
    assert coming(check_ins, 560, 5000) == [600, 1200, 1500, 1800, 2400, 3000, 4500]
    check_ins.finish_change(1185)
    assert coming(check_ins, 1160, 5000) == [1200, 1500, 3000, 4500]


def test_daily_check_ins_can_be_changed_too():
    check_ins = CheckIns(86_400)
    check_ins.change(50_000, 86_385)
    assert check_ins.announced().to_bytes() and 172_800 in coming(check_ins, 86_360, 200_000)


def test_calling_fast_check_ins_never_calls_off_the_one_that_announces_them():
    check_ins = CheckIns(900, fast_s=90, fast_until_s=75)
    check_ins.call_fast_after(75, 60, 1)
    assert coming(check_ins, 50, 800) == [90, 180]


def test_a_session_found_in_the_store_seals_nothing_more():
    sessions = Sessions(500)
    sessions.stored(500)
    assert not sessions.has_room("a", 1)
    sessions.propose(10, 0)
    sessions.stored(sessions.proposed)
    assert (sessions.current, sessions.take_counter("a"), sessions.take_counter("a")) == (501, 0, 1)


def test_a_clock_is_sped_up_only_if_it_keeps_running_fast():
    clock = NetworkClock()
    for network_s, steady_s in ((100, 0), (130, 30), (4000, 60), (4030, 90)):
        clock.observe(network_s, steady_s, 0)
    assert (clock.sped_up, clock.now_s(100)) == (False, 4040)
    for step in range(1, 4):
        clock.observe(4030 + 100 * step, 90 + step, 0)
    assert (clock.sped_up, clock.rate, clock.reached_s(99)) == (True, 100, 4330)


def test_links_of_a_mote_that_has_left_the_site_are_not_given(site):
    links = LinkEstimates()
    links.note_survey("a", {"g": 9, "gone": 9})
    links.note_survey("gone", {"a": 9})
    links.count("a", "gone", 100, 1)
    assert links.links(replace(site, links_measured=False)).keys() == {("a", "g"), ("g", "a")}


@pytest.mark.parametrize(
    ("unanswered", "served_by", "is_broken"),
    [(20, "b", True), (19, "b", False), (20, "g", False), (20, "advised", False)],
)
def test_a_link_is_given_up_once_it_is_silent_and_the_mote_has_found_a_way_round(
    site, unanswered, served_by, is_broken
):
    links, hops, advised = LinkEstimates(), [("a", "g")], {"a": "advised"}
    links.count("a", "g", 300, 300)
    links.count("a", "g", unanswered, 0)
    links.note_check_in("a", served_by)
    assert links.give_up_broken(hops, advised) == hops * is_broken
    assert links.give_up_broken(hops, advised) == []
    assert links.links(site)["a", "g"] == (0 if is_broken else site.links["a", "g"])
    links.note_check_in("a", "g")
    assert links.links(site)["a", "g"] == site.links["a", "g"]


def test_a_link_that_was_given_up_is_believed_again_once_a_send_is_acknowledged(site):
    links = LinkEstimates()
    links.count("a", "g", 300, 300)
    links.count("a", "g", 20, 0)
    links.note_check_in("a", "b")
    assert links.give_up_broken([("a", "g")], {}) == [("a", "g")]
    links.count("g", "a", 1, 1)
    assert links.links(site)["a", "g"] == site.links["a", "g"]


def test_values_of_a_forgotten_channel_are_kept_under_a_name_of_their_own(site):
    channels, payload = Channels(), tasks.pack_values(2, 0, [1500])
    channels.encode_tasks(site.motes["a"])
    with pytest.raises(Refused):
        channels.decode(payload)
    channels.name_unknown(payload)
    assert [value[:2] for value in channels.decode(payload)] == [("unknown-2", 1.5)]
    assert channels.known[0].sensor == "temperature"


@pytest.mark.parametrize(
    ("answers", "two"), [("AAAA", False), ("AABB", False), ("ABAB", True), ("ABA" + "A" * 9, False)]
)
def test_two_boards_are_told_from_a_replacement(answers, two):
    contact = Contact()
    for time_s, mac in enumerate(answers):
        contact.note_board(mac, time_s, 8)
    assert contact.has_two_boards() == two


def watched(values, unit="Cel", step_s=600):
    watch = SeriesWatch()
    for number, value in enumerate(values, 1):
        watch.note(number * step_s, value, unit, "missing" if value is None else None)
    return watch


LIVELY = [20 + number / 100 for number in range(60)]


@pytest.mark.parametrize(
    ("watch", "failing", "stuck"),
    [
        (watched([1, None, None]), False, False),
        (watched([1, None, None, None]), True, False),
        (watched([None, None], step_s=3600), True, False),
        (watched([None] * 9 + [1]), False, False),
        (watched(LIVELY + [5] * 13), False, True),
        (watched([*LIVELY, *[5] * 13, 6]), False, False),
        (watched([4] * 10 + LIVELY + [5] * 13), False, False),
        (watched([5] * 100), False, False),
        (watched([5] * 150), False, True),
        (watched(LIVELY + [0] * 200, "lx"), False, False),
        (watched(LIVELY + [100] * 200, "%RH"), False, False),
    ],
)
def test_a_series_is_judged_by_its_own_past(watch, failing, stuck):
    watch.note(1, 99, "Cel", None)  # a late arrival
    assert (watch.is_failing(), watch.is_stuck()) == (failing, stuck)


def test_an_alert_is_raised_once_keeps_its_time_and_clears_with_its_kind():
    alerts, alert = Alerts(), Alert("battery", "a", None, "low", "change it")
    assert alerts.update(["battery"], [alert, alert], 5) == ([replace(alert, since_s=5)], [])
    assert alerts.update(["battery"], [replace(alert, text="lower")], 6) == ([], [])
    assert alerts.update(["backlog"], [], 7) == ([], [])
    assert alerts.update(["battery"], [], 8) == ([], [replace(alert, text="lower", since_s=5)])


def test_a_restore_is_looked_into_once_and_its_gap_spans_all_motes():
    restore = Restore()
    restore.begin(100, "abc")
    for mote, gap in zip("abc", ((5, 8), None, (3, 7)), strict=True):
        restore.checked(mote, gap, 9)
    restore.begin(100, "abc")
    assert (restore.gap, restore.unchecked) == ((3, 8), [])
