"""Which activity a mote takes next, and how it sleeps until then."""

from types import SimpleNamespace

import pytest

from firmware import mote as mote_module
from firmware.mote import Mote
from protocol.calendar import Calendar
from protocol.schedule import NO_PARENT
from tests.firmware.fakes import DeepSleep
from tests.firmware.parts import CONFIG, DUTY, START_S, network_ms, schedule

LEAD_MS = 4 * CONFIG["boot_ms"]  # before a boot has been timed
LONGEST_LIGHT_S = (CONFIG["deep_sleep_from_ms"] + LEAD_MS) // 1000


class Done(BaseException):
    """Ends the mote's loop as an activity begins, with its name and its time into the test."""


@pytest.fixture
def live(chip, core, monkeypatch):
    """Runs a mote that has these activities ahead, in seconds from now, up to the first."""

    def begins(name):
        def begin(*_):
            raise Done(name, network_ms(chip) / 1000 - START_S)

        return begin

    link = SimpleNamespace(run_round=begins("round"), send_rescue_beacon=begins("rescue"))
    attendant = SimpleNamespace(
        is_due=lambda: True, attend=begins("check-in"), survey=begins("survey")
    )
    monkeypatch.setattr(mote_module, "Core", lambda _: core)
    monkeypatch.setattr(Mote, "_resume", lambda _: core.timetable.look_ahead())
    monkeypatch.setattr(Mote, "_need_link", lambda _: link)
    monkeypatch.setattr(Mote, "_need_attendant", lambda _: attendant)
    core.resets.may_be_on_trial = 0

    def live(check_in, round_=None, rescue=None, survey=None, duty=DUTY):
        core.timetable.check_in_wake_s = START_S + check_in
        if round_:
            core.schedules.adopt(1, schedule(START_S + round_, duty=duty), START_S)
        if rescue:
            core.rescue.order(START_S + rescue + 10, 10)
        if survey:
            core.calendar.adopt(Calendar(600, survey_s=START_S + survey).to_bytes())
        with pytest.raises((Done, DeepSleep)) as end:
            Mote(CONFIG).run()
        return end.value.args or ("deep sleep", core.resets.asleep_ms)

    return live


@pytest.mark.parametrize(
    ("check_in", "round_", "rescue", "survey", "first"),
    [
        (90, 60, 70, 80, ("round", 60)),
        (90, 60, 50, 80, ("rescue", 50)),
        (90, 60, 70, 40, ("survey", 39)),
        (30, 60, 70, 80, ("check-in", 30)),
        (60, 60, 60, 61, ("round", 60)),
        (60, None, 60, 61, ("rescue", 60)),
        (60, None, None, 61, ("survey", 60)),
    ],
)
def test_the_earliest_activity_is_taken_on_time(live, check_in, round_, rescue, survey, first):
    assert live(check_in, round_, rescue, survey) == first


def test_a_round_that_only_samples_needs_no_radio(live, core):
    assert live(90, round_=60, duty=DUTY._replace(parent=NO_PARENT)) == ("check-in", 90)
    assert core.timetable.round_done_s == START_S + 60


def test_a_wait_too_short_to_repay_a_boot_is_slept_lightly(live):
    assert live(LONGEST_LIGHT_S) == ("check-in", LONGEST_LIGHT_S)


def test_a_longer_wait_is_slept_deeply_and_leaves_time_to_boot(live):
    assert live(LONGEST_LIGHT_S + 1) == ("deep sleep", 1000 * (LONGEST_LIGHT_S + 1) - LEAD_MS)


def test_a_timed_boot_sets_how_early_to_wake(live, core):
    core.resets.boot_ms = 1500
    assert live(600) == ("deep sleep", 597_000)


def test_an_update_on_trial_spends_no_boot_on_deep_sleep(live, core):
    core.resets.may_be_on_trial = 1
    assert live(600) == ("check-in", 600)


@pytest.mark.parametrize(
    ("was_flat", "battery_mv", "rests"),
    [(0, 3299, True), (0, 3300, False), (1, 3549, True), (1, 3550, False), (1, 0, False)],
)
def test_a_flat_battery_rests_until_it_is_well_charged(
    live, core, monkeypatch, was_flat, battery_mv, rests
):
    monkeypatch.setattr(mote_module, "read_battery_mv", lambda *_: battery_mv)
    core.resets.flat = was_flat
    assert live(30) == (("deep sleep", 1_800_000) if rests else ("check-in", 30))
