"""Finding a parent: `Search`'s windows, `ParentChoice`, and `Joining`'s states."""

from itertools import pairwise

import pytest

from firmware.attending import Attendant
from firmware.board.clock import CONFIRMED, HEARD, UNKNOWN
from firmware.network import joining, search
from firmware.network.budget import Budget
from firmware.update.updater import Updater
from protocol import downlink, frames, records, timing
from protocol.calendar import Calendar
from tests.firmware.parts import (
    CHECK_IN_S,
    GATEWAY,
    PARENT,
    START_S,
    Neighbour,
    beacon,
    mac_of,
    network_ms,
    schedule,
)


def join(attendant):
    return attendant._join(*attendant._plan())[0]


@pytest.mark.parametrize(
    ("spread_ppm", "way"), [(100, search.SURE), (500, search.LISTEN), (25_000, search.POLL)]
)
def test_the_window_covers_the_clocks_uncertainty(core, attendant, spread_ppm, way):
    core.clock.spread_ppm = spread_ppm
    window = attendant._search.window(CHECK_IN_S, True)
    step_ms, stray_ms = core.clock.ms_at(CHECK_IN_S) + 400, 585 * spread_ppm // 1000
    assert window.way == way and window.until_ms > step_ms + stray_ms
    assert way == search.SURE or step_ms - 2 * stray_ms - 500 < window.from_ms < step_ms - stray_ms


def test_a_leaf_that_waits_long_for_sync_beacons_calls_instead(attendant):
    attendant._search.note_wait(CHECK_IN_S, 900, 900)
    assert attendant._search.window(CHECK_IN_S, True).way == search.CALL
    assert attendant._search.window(CHECK_IN_S, False).way == search.LISTEN


@pytest.mark.parametrize(("credit_ms", "ppm"), [(200_000, 3000), (5000, 300)])
def test_a_week_of_searching_stays_within_the_budget_and_never_stops(
    chip, core, link, credit_ms, ppm
):
    core.config = core.config | {"search_credit_ms": credit_ms, "search_ppm": ppm}
    attendant = Attendant(core, link, Updater(None))
    lengths_ms = []
    for check_in_s in range(CHECK_IN_S, CHECK_IN_S + 7 * 86_400, 600):
        core.sleeper.nap(core.clock.ms_at(check_in_s) - core.clock.now_ms())
        core.clock.rebase()
        attendant._search.note_attempt(False)
        attendant._choice.failed(False)
        attendant._budget.refill()
        window = attendant._search.window(check_in_s, True)
        lengths_ms.append(window.until_ms - window.from_ms)
        attendant._budget.spend(lengths_ms[-1])
    assert sum(lengths_ms) <= credit_ms + chip.ms * ppm // 10**6 + max(lengths_ms)
    assert max(lengths_ms[-64:]) > 1000 * timing.rescue_gap_s(300)


def test_scans_without_the_time_shorten_and_stop_with_the_credit(attendant):
    scan = attendant._search.scan
    attendant._budget.limit_to(attendant._budget.most_ms // 2)
    assert scan() == (search.LISTEN, 0, 122_000)
    attendant._choice.failures = 2  # from now on, that half is kept for short scans
    assert scan() == (search.LISTEN, 0, 3600)
    attendant._budget.limit_to(0)
    assert scan().way == search.ASK_ONLY


@pytest.mark.parametrize("every_s", [1800, 7200, 21_600])
def test_a_mote_with_no_time_still_scans_once_the_base_station_has_missed_it(
    chip, core, link, every_s
):
    core.config = core.config | {"search_credit_ms": 120 * every_s, "search_ppm": 1}
    core.calendar.adopt(Calendar(every_s).to_bytes())
    attendant, scans_s, now_s = Attendant(core, link, Updater(None)), [], 0
    attendant._search._scan_ms = 17 * every_s
    while (window := attendant._search.scan()).way == search.LISTEN:
        scans_s.append(now_s)
        attendant._budget.spend(window.until_ms - window.from_ms)
        attendant._choice.failed(False)
        now_s += attendant._search.rest_s()
    assert scans_s[-1] > 5 * every_s
    assert max(later - earlier for earlier, later in pairwise(scans_s)) <= every_s


def test_a_budget_earns_with_time_between_its_debt_and_its_limit(chip):
    budget, credits_ms = Budget(0, 1000, 1000), []
    budget.spend(5000)
    for passed_s in (0, 1500, -1000, 10_000):  # a brown-out sets the chip's clock back
        chip.wait(1000 * passed_s)
        budget.refill()
        credits_ms.append(budget.credit_ms)
    assert credits_ms == [-1000, 500, 500, 1000]


def test_advice_is_dropped_for_a_parent_that_keeps_serving_but_not_for_silence(attendant):
    choice = attendant._choice
    for _ in range(9):
        choice.failed(False)
    assert choice.wanted().address == PARENT
    for _ in range(3):
        choice.served_by(7, 2, mac_of(7))
    assert choice.wanted() == (7, 2 * timing.STEP_MS + timing.BURST_MS, mac_of(7))


@pytest.mark.parametrize(("level", "stays"), [(0, 9), (2, 0)])
def test_a_mote_stays_with_a_parent_that_it_would_miss_by_trying_the_advised_one(
    attendant, level, stays
):
    choice, check_ins = attendant._choice, 0
    while choice.wanted().address == PARENT:
        choice.failed(True)
    choice.served_by(7, level, mac_of(7))
    while choice.wanted().address == 7:
        choice.served_by(7, level, mac_of(7))
        check_ins += 1
    assert (check_ins, choice.wanted().address) == (stays, PARENT)


def test_a_parent_that_answers_a_poll_only_after_the_check_in_has_not_served(chip, core, attendant):
    core.clock.spread_ppm = timing.UNLEARNT_PPM
    parent = Neighbour(chip, PARENT, frames.NO_LEVEL)
    hear = chip.air.neighbours.pop()
    chip.air.neighbours.append(
        lambda frame: network_ms(chip) > 1000 * (CHECK_IN_S + 15) and hear(frame)
    )
    attendant.attend(0)
    assert len(parent.uploads) == 1 and attendant._choice.failures == 1


def test_a_mote_that_has_found_the_time_at_last_listens_for_all_of_its_guard(chip, core, attendant):
    core.clock.trust, core.clock.spread_ppm = UNKNOWN, timing.UNLEARNT_PPM
    attendant._choice.failures = 20
    attendant._budget.limit_to(60_000)  # the scans have spent the rest
    rescue = beacon(network_ms(chip) + 2000, level=frames.NO_LEVEL)
    chip.air.arrive(rescue, mac_of(PARENT), 2000)
    attendant.attend(0)
    check_in_s, window = attendant._plan()
    assert (core.clock.trust, check_in_s) == (HEARD, CHECK_IN_S)
    assert window.until_ms - window.from_ms > 9000  # the clock may be 0.5 % out, 3 s either way


def test_a_gateways_neighbour_calls_at_once(chip, core, attendant):
    core.schedules.adopt(2, schedule(parent=GATEWAY, level=0), START_S)
    gateway = Neighbour(chip, GATEWAY, 0)
    assert join(attendant) == joining.ATTACHED
    assert [each.flags for each in gateway.uploads] == [frames.CHECK_IN | frames.FIRST]
    assert network_ms(chip) < 1000 * CHECK_IN_S


def test_a_mote_follows_the_wave_and_calls_in_its_turn(chip, attendant):
    Neighbour(chip).send_wave()
    assert join(attendant) == joining.ATTACHED
    assert 0 <= network_ms(chip) - 1000 * CHECK_IN_S - 480 < timing.TURN_MS


def test_a_mote_whose_parent_is_gone_takes_another(chip, link, attendant):
    Neighbour(chip, 7, 2).send_wave()
    assert (join(attendant), link.uplink.parent) == (joining.ATTACHED, 7)


def test_a_mote_with_a_long_guard_polls_and_mostly_sleeps(chip, core, attendant):
    core.clock.spread_ppm = timing.UNLEARNT_PPM
    assert join(attendant) == joining.NOTHING_HEARD
    assert len(chip.air.sent) > 100 and core.meter.radio_ms() < 10_000


def test_a_parent_that_is_heard_but_deaf_is_told_from_silence(chip, attendant):
    parent = Neighbour(chip)
    parent.answers_left = 0
    parent.send_wave()
    assert join(attendant) == joining.UNANSWERED


def test_silence_ends_with_the_window(core, attendant):
    window = attendant._plan()[1]
    assert join(attendant) == joining.NOTHING_HEARD
    assert core.clock.now_ms() == window.until_ms


@pytest.mark.parametrize(("trust", "packets"), [(CONFIRMED, 1), (HEARD, 0)])
def test_a_lost_mote_asks_a_gateway_and_seals_only_on_confirmed_time(
    chip, core, attendant, trust, packets
):
    core.backlog.add(START_S, records.SAMPLES, 0, b"reading")
    core.clock.trust, attendant._search.silences = trust, 2
    gateway = Neighbour(chip, GATEWAY, 0)
    assert attendant._join(0, attendant._search.scan())[0] == joining.TIME_LEARNT
    assert len(gateway.packets()) == packets


def test_a_leaf_seals_its_report_ahead_only_on_confirmed_time(core, attendant):
    core.timetable.orders, core.clock.trust = downlink.LEAF, HEARD
    assert not attendant._report_at_once(CHECK_IN_S + 20)
    core.clock.trust = CONFIRMED
    assert attendant._report_at_once(CHECK_IN_S + 20)


def test_a_mote_without_the_time_learns_it_from_any_beacon(chip, core, attendant):
    core.clock.set_time(0)
    core.clock.trust = UNKNOWN
    chip.air.arrive(beacon(1000 * START_S + 9000, level=frames.NO_LEVEL), after_ms=9000)
    attendant.attend(0)
    assert (core.clock.trust, core.clock.now_s()) == (HEARD, START_S + 9)
    assert CHECK_IN_S - 3 <= core.timetable.check_in_wake_s < CHECK_IN_S


@pytest.mark.parametrize("recorded", ["revoked", "stale"])
def test_an_attempt_applies_the_guards_on_beacons(chip, core, link, attendant, recorded):
    link.session.ensure_open()
    core.schedules.adopt(2, schedule(revoked=[7]), START_S)
    core.clock.trust = UNKNOWN
    frame = beacon(10**9, sender=7) if recorded == "revoked" else beacon(5000)
    chip.air.arrive(frame, after_ms=9000)
    attendant.attend(0)
    assert (core.clock.trust, core.counters.refused) == (UNKNOWN, 1)


@pytest.mark.parametrize("spread_ppm", [100, 500], ids=["in the wave", "while getting the time"])
def test_a_mote_that_is_not_lost_ignores_a_recorded_beacon(chip, core, attendant, spread_ppm):
    core.clock.spread_ppm = spread_ppm
    for into_ms in range(0, 2000, 50):
        after_ms = 1000 * (CHECK_IN_S - START_S) + into_ms
        chip.air.arrive(beacon(1000 * (CHECK_IN_S - 600)), after_ms=after_ms)
    assert join(attendant) == joining.NOTHING_HEARD and core.counters.refused


def test_sync_beacons_are_tried_before_polling_unless_they_have_lately_gone_unheard(attendant):
    history, window = attendant._search, search.Window(search.POLL, 0, 90_000)
    for heard in (True, True, False):
        assert history.sync_trial_ms(window) == 3000
        history.note_trial(300 if heard else 3000, heard)
    history.note_trial(3000, False)
    assert history.sync_trial_ms(window) == 0
    for _ in range(10):
        history.note_attempt(True)
    assert history.sync_trial_ms(window) == 3000
