"""After any boot but one from a planned sleep: how much of the saved state still holds.

    power cut      RTC memory is empty. Only files are left, and the time is unknown.
    brown-out      The records are sound, since their CRC is, but the time is not.
    first update   The record is the first release's, and is carried over.
    anything else  A crash, a hang or a reset. The state is as of the last save, and the mote may
                   have gone further than that.

In none of these is the session's saved counter surely the last one used, so it is dropped.
"""

import time

import machine

from firmware.board.clock import CONFIRMED, HEARD, UNKNOWN
from firmware.board.heap import unload
from firmware.core import Core
from firmware.state import retained
from firmware.state.session import stored_session
from protocol import records
from protocol.timing import LEARNT_PPM

_OLD_DRIFT_SPREAD_PPM = 5 * LEARNT_PPM  # it may date from another season
_LONGEST_BOOT_MS = 10_000


def recover(core: Core) -> bool:
    """True if the mote hung, other than in the driver of a task that was failing already."""
    clock, resets, cause = core.clock, core.resets, machine.reset_cause()
    core.memory.forget(retained.SESSION)
    found = core.memory.found or _carry_over(core)
    core.backlog.reconcile()
    core.timetable.doubt(core.backlog.last_key // records.PARTS_PER_SECOND)
    flashed_s = core.config.get("flashed_s", 0)
    flashed_since = resets.flashed_s != flashed_s  # which may end in a reset by the watchdog
    resets.flashed_s, resets.may_be_on_trial = flashed_s, 1
    if not found:
        _start_from_files(core)
        return False
    away_ms = clock.resume()
    if cause == machine.PWRON_RESET or away_ms < 0:
        clock.trust = UNKNOWN
        core.timetable.start_afresh()
        core.rescue.cancel()
        return False
    clock.slept_at_most(away_ms)
    if not stored_session()[0]:  # flashing has wiped it, and a first session needs a fresh time
        clock.trust = min(clock.trust, HEARD)
    return cause == machine.WDT_RESET and not flashed_since and _note_hang(core)


def _carry_over(core: Core) -> bool:
    if not machine.RTC().memory():
        return False
    from firmware.state.released import restore_released

    found = restore_released(
        core.clock, core.meter, core.counters, core.backlog, core.calendar, core.timetable, core.resets
    )  # fmt: skip
    unload("released")
    return found


def _start_from_files(core: Core) -> None:
    drift_ppm = stored_session()[1]
    if drift_ppm is not None:
        core.clock.drift_ppm, core.clock.spread_ppm = drift_ppm, _OLD_DRIFT_SPREAD_PPM
    # The chip's wall clock starts with the power. If it is far on, the record was another's.
    core.meter.count_boot(min(time.time_ns() // 1_000_000, _LONGEST_BOOT_MS), 0)


def _note_hang(core: Core) -> bool:
    task = core.memory.last_mark - retained.FIRST_TASK
    failing = core.faults.failing()
    if task >= 0:
        core.faults.hung(task, core.clock.now_s())
        text = f"reset by the watchdog: the driver of task {task + 1} hung"
    else:
        core.resets.crashes += 1
        text = "reset by the watchdog"
    if core.clock.trust == CONFIRMED:
        core.note(records.ERROR, text.encode())
    return task < 0 or core.faults.failing() > failing
