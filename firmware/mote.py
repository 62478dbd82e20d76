"""A mote's life: work out what comes next, sleep until then, do it."""

from typing import TYPE_CHECKING

import machine

from firmware.board.clock import CONFIRMED
from firmware.board.gauge import read_battery_mv
from firmware.board.heap import forget_constructors, unload
from firmware.config import Config
from firmware.core import Core
from firmware.state import retained
from firmware.state.schedules import Round
from protocol import records

if TYPE_CHECKING:
    from firmware.attending import Attendant
    from firmware.link import Link
    from firmware.update.updater import Updater

_FLAT_SLEEP_MS = 1_800_000
_LONGEST_SLEEP_MS = 7 * 86_400_000
_SAVE_FROM_MS = 3000
_WAKES_PER_BATTERY_CHECK = 8
_SURVEY_LEAD_S = 1


class Mote:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._core = Core(config)
        # Each of these is made on first need, since loading its code takes time.
        self._link: Link | None = None
        self._attendant: Attendant | None = None
        self._updater: Updater | None = None
        self._resumed = False  # until then, the state is not fit to be saved
        forget_constructors(self)

    def run(self) -> None:
        core = self._core
        self._resume()
        wakes = 0
        while True:
            core.watchdog.feed()
            core.clock.rebase()
            if wakes % _WAKES_PER_BATTERY_CHECK == 0:
                self._check_battery()
            wakes += 1
            self._next_activity()
            if self._link:
                self._link.radio.stop()
            if self._updater and self._updater.conclude(core.faults.failing()):
                self._restart_for_loader()

    def make_room(self) -> None:
        """Call before dealing with an error, which may be that the heap is full."""
        if self._link:
            self._link.parent.close()

    def recover(self, error: str) -> None:
        """Keep an uncaught error for the base station, and start afresh after a pause.

        It returns if it must leave the error to the loader, which rolls back an update on trial.
        """
        core = self._core
        if not self._resumed:
            return
        core.resets.crashes += 1
        if self._link:
            self._link.radio.stop()
        if core.clock.trust == CONFIRMED:
            core.note(records.ERROR, error.encode())
        if core.resets.may_be_on_trial:
            core.backlog.write_to_flash()  # a roll-back wipes RTC memory
            self._save(retained.RUNNING)
        else:
            self._pause()

    def _resume(self) -> None:
        core, hung = self._core, False
        resets = core.resets
        planned = core.memory.last_mark == retained.ASLEEP
        if planned and machine.reset_cause() == machine.DEEPSLEEP_RESET:
            resets.boot_ms = max(0, core.clock.resume() - resets.asleep_ms)
            core.meter.count_boot(resets.boot_ms, resets.asleep_ms)
            core.clock.slept(resets.asleep_ms)
        else:
            from firmware.recovery import recover

            hung = recover(core)
            unload("recovery")
        self._resumed = True
        core.counters.boots += 1
        if resets.may_be_on_trial and self._need_updater().trial:
            core.backlog.write_to_flash()  # any boot may be its last
            if hung:
                self._need_updater().fail_trial()
                self._restart_for_loader()
        else:
            resets.may_be_on_trial = 0
            if hung and resets.crashes > 1:
                self._pause()
        core.timetable.look_ahead()

    def _next_activity(self) -> None:
        core = self._core
        timetable = core.timetable
        round_s, rescue_s = timetable.round_s(), core.rescue.due_s()
        survey_s = timetable.survey_s() - _SURVEY_LEAD_S
        first_s = min(round_s, rescue_s, survey_s, timetable.check_in_wake_s)
        self._sleep_deeply_if_cheaper(core.clock.ms_at(first_s))
        coming = timetable.next_round if first_s == round_s else None
        if coming:
            core.sampler().prepare(coming)
        if not coming or core.history.wants_radio(coming):
            self._need_link()
        if not coming and first_s != rescue_s:
            core.unload_rounds()
            self._need_attendant()
        self._sleep_lightly(core.clock.ms_at(first_s))
        if coming:
            self._take_round(coming)
        elif first_s == rescue_s:
            self._need_link().send_rescue_beacon()
        elif first_s == survey_s:
            self._need_attendant().survey(timetable.take_survey())
        elif self._need_attendant().is_due():
            self._need_attendant().attend(self._check_battery())
            core.resets.may_be_on_trial = int(self._need_updater().trial is not None)

    def _take_round(self, begun: Round) -> None:
        core = self._core
        last_key = core.backlog.last_key
        core.timetable.take_round()
        core.sampler().sample(begun)
        wants_radio = core.history.wants_radio(begun)
        core.history.begin(begun)
        urgent = core.history.may_send_early(core.sampler().over_threshold)
        completed = True  # if its duty is only to sample
        if wants_radio:
            first_key = max(last_key + 1, begun.start_s * records.PARTS_PER_SECOND)
            new_records = max(0, core.backlog.last_key + 1 - first_key)
            completed = self._need_link().run_round(begun, new_records)
        elif urgent:
            self._need_link().direct_sender().send_all()
        if save_after_s := self._config.get("save_after_s"):
            core.backlog.save_if_older(begun.start_s + begun.schedule.period_s - save_after_s)
        if core.history.failures and not wants_radio:
            return
        core.resets.crashes = 0
        # A batch's earlier rounds do not show that new code can send it.
        if self._updater and self._updater.trial and (wants_radio or begun.duty.sense == 1):
            self._updater.trial.note_round(completed, core.faults.failing(), core.backlog.last_key)

    def _need_link(self) -> "Link":
        if self._link is None:
            from firmware.link import Link

            self._link = Link(self._core)
        return self._link

    def _need_updater(self) -> "Updater":
        if self._updater is None:
            from firmware.update.updater import Updater

            self._updater = Updater(self._core.watchdog.feed)
        return self._updater

    def _need_attendant(self) -> "Attendant":
        if self._attendant is None:
            link, updater = self._need_link(), self._need_updater()
            from firmware.attending import Attendant

            self._attendant = Attendant(self._core, link, updater)
        return self._attendant

    def _check_battery(self) -> int:
        """Sleeps instead of returning if the battery is too low for the radio or for flash."""
        resets = self._core.resets
        battery_mv = read_battery_mv(self._core.buses, self._config)
        resets.flat = int(0 < battery_mv < self._config["resume_mv" if resets.flat else "floor_mv"])
        if resets.flat:
            self._deep_sleep(_FLAT_SLEEP_MS)
        return battery_mv

    def _sleep_deeply_if_cheaper(self, wake_ms: int) -> None:
        """If so, it does not return, and the next boot carries on."""
        core = self._core
        left_ms = wake_ms - core.clock.now_ms()
        # Twice a boot leaves time to load what the wake needs. What is left is slept lightly.
        lead_ms = 2 * (core.resets.boot_ms or 2 * self._config["boot_ms"])
        if (
            left_ms > self._config["deep_sleep_from_ms"] + lead_ms
            and not core.resets.may_be_on_trial
        ):
            self._deep_sleep(left_ms - lead_ms)

    def _sleep_lightly(self, wake_ms: int) -> None:
        core = self._core
        left_ms = wake_ms - core.clock.now_ms()
        if left_ms > _SAVE_FROM_MS:
            self._save(retained.RUNNING)  # in case the watchdog or a panic ends the next wake
        while (left_ms := wake_ms - core.clock.now_ms()) > 0:
            core.sleeper.nap(left_ms)

    def _pause(self) -> None:
        """After a crash. It does not outlast the wait for a check-in, which may bring a cure."""
        core = self._core
        pause_ms = core.resets.pause_ms()
        check_in_ms = core.clock.ms_at(core.timetable.check_in_wake_s) - core.clock.now_ms()
        if check_in_ms > 0:
            pause_ms = min(pause_ms, check_in_ms - core.resets.boot_ms)
        self._deep_sleep(pause_ms)

    def _restart_for_loader(self) -> None:
        self._core.backlog.write_to_flash()  # a roll-back wipes RTC memory
        self._core.resets.may_be_on_trial = 1
        self._deep_sleep(1)

    def _deep_sleep(self, duration_ms: int) -> None:
        core = self._core
        core.resets.asleep_ms = max(1, core.clock.timer_ms(min(duration_ms, _LONGEST_SLEEP_MS)))
        self._save(retained.ASLEEP)
        machine.deepsleep(core.resets.asleep_ms)

    def _save(self, mark: int) -> None:
        self._core.clock.note_moment()
        self._core.memory.save(mark)
