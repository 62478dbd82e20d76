"""What a boot keeps of the release's record, and after a reset."""

import pytest

from firmware.board.clock import CONFIRMED, HEARD, UNKNOWN
from firmware.core import Core
from firmware.recovery import recover
from firmware.state import retained
from firmware.state.session import stored_session
from protocol import records
from tests.firmware import fakes
from tests.firmware.parts import CONFIG, START_S
from tests.release import fixtures


def released_board(chip, mote):
    chip.flash.load({p: d for p, d in fixtures.mote_files(mote).items() if p.startswith("/data")})
    chip.rtc, chip.reset_cause = fixtures.rtc_record(mote), fakes.DEEPSLEEP_RESET
    chip.ms = fixtures.decoded(mote)["saved_us"] // 1000
    return fixtures.decoded(mote)


@pytest.mark.parametrize("mote", fixtures.MOTES)
def test_the_releases_record_and_files_are_carried_over(chip, mote):
    old = released_board(chip, mote)
    core = Core(CONFIG)
    assert not recover(core)
    clock, counters, backlog = core.clock, core.counters, core.backlog
    assert (clock.trust, clock.drift_ppm) == (CONFIRMED, old["clock"]["drift_ppm"])
    assert clock.now_s() == (old["saved_us"] + old["clock"]["offset_us"]) // 10**6
    assert core.meter.state_ms == [us // 1000 for us in old["state_us"]]
    assert [core.meter.task_us[0], core.meter.task_bytes[0]] == old["task_totals"][:2]
    assert counters.boots == old["kept"]["boots"]
    assert counters.first_session == old["kept"]["meter_session"]
    assert counters.check_in_radio_ms == old["kept"]["muster_radio_ms"]
    assert counters.sent_bytes == old["radio"]["sent_bytes"]
    sends = [counters.broadcasts, counters.acknowledged, counters.unacknowledged]
    assert sends == old["radio"]["sends"]
    assert core.timetable.round_done_s == old["round_done_s"]
    assert core.timetable.check_in_done_s == old["kept"]["muster_done_s"]
    assert core.calendar.packed().hex() == old["calendar"]["hex"]
    assert core.schedules.version == old["schedule_version"]
    assert stored_session() == (old["session_file"]["number"], old["session_file"]["drift_ppm"])
    assert {name: getattr(backlog, name) for name in old["backlog"]} == old["backlog"]
    backlog.mark_sent(0)
    held = b"".join(backlog.unsent())
    unstored = [each for each in old["records"] if each["key"] > old["backlog"]["stored_key"]]
    assert held.hex() == "".join(each["hex"] for each in unstored) != ""


def test_the_releases_record_is_ignored_on_a_board_that_was_flashed_since(chip):
    chip.rtc, chip.reset_cause = fixtures.rtc_record("b"), fakes.HARD_RESET
    core = Core(CONFIG)
    recover(core)
    assert (core.clock.trust, core.backlog.count(), core.counters.boots) == (UNKNOWN, 0, 0)


def test_a_power_cut_leaves_the_files_and_the_drift(chip):
    old = released_board(chip, "b")
    chip.rtc, chip.reset_cause = b"", fakes.PWRON_RESET
    core = Core(CONFIG)
    recover(core)
    assert (core.clock.trust, core.clock.drift_ppm) == (UNKNOWN, old["session_file"]["drift_ppm"])
    assert core.backlog.count() == sum(each["where"].startswith("/data") for each in old["records"])


def after_reset(chip, core, cause, mark=retained.RUNNING):
    core.clock.note_moment()
    core.memory.save(mark)
    chip.wait(20_000)
    chip.reset_cause = cause
    rebooted = Core(CONFIG)
    return rebooted, recover(rebooted)


def test_a_brown_out_keeps_the_records_but_not_the_time(chip, core):
    core.backlog.add(START_S, records.SAMPLES, 0, b"")
    core, hung = after_reset(chip, core, fakes.PWRON_RESET)
    assert (hung, core.clock.trust, core.backlog.count()) == (False, UNKNOWN, 1)


def test_a_chip_whose_clock_went_back_has_lost_the_time(chip, core):
    core.clock.note_moment()
    core.memory.save(retained.RUNNING)
    chip.wait(-1)
    chip.reset_cause = fakes.HARD_RESET
    core = Core(CONFIG)
    recover(core)
    assert core.clock.trust == UNKNOWN


def test_a_board_flashed_as_another_mote_starts_afresh(core):
    core.memory.save(retained.ASLEEP)
    assert Core(CONFIG | {"id": "other"}).clock.trust == UNKNOWN
    assert Core(CONFIG).clock.trust == CONFIRMED


def test_a_hang_counts_as_a_crash_and_keeps_the_time(chip, core, link):
    link.session.ensure_open()
    core, hung = after_reset(chip, core, fakes.WDT_RESET)
    assert (hung, core.resets.crashes, core.clock.now_s()) == (True, 1, START_S + 20)
    assert b"watchdog" in next(core.backlog.unsent())


def test_a_reflashed_mote_does_not_trust_the_time_that_it_kept(chip, core):
    core, _ = after_reset(chip, core, fakes.WDT_RESET)
    assert core.clock.trust == HEARD


def test_a_driver_that_hangs_twice_is_suspended_for_an_hour(chip, core):
    for is_news in (True, False):
        core, hung = after_reset(chip, core, fakes.WDT_RESET, retained.FIRST_TASK + 1)
        assert (hung, core.resets.crashes) == (is_news, 0)
    now_s, suspended = core.clock.now_s(), core.faults.is_suspended
    assert suspended(1, now_s + 3599) and not suspended(1, now_s + 3600) and not suspended(0, now_s)


def test_the_pause_after_a_crash_doubles_up_to_a_limit(core):
    pauses_s = [core.resets.pause_ms() // 1000 for core.resets.crashes in (1, 2, 3, 7, 50)]
    assert pauses_s == [30, 60, 120, 1920, 1920]
