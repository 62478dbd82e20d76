"""Makes the parts of a check-in, takes a mote through one, and learns from how it went."""

import gc
import time

from firmware.board.clock import CONFIRMED, UNKNOWN
from firmware.board.heap import forget_constructors, unload
from firmware.core import Core
from firmware.link import Link
from firmware.network import check_in, joining
from firmware.network.budget import Budget
from firmware.network.descendants import Descendants
from firmware.network.inbox import Inbox
from firmware.network.parent_choice import ParentChoice
from firmware.network.search import Search, Window
from firmware.reporting import Reporter
from firmware.state import retained
from firmware.state.session import stored_session
from firmware.update.updater import Updater
from protocol import downlink, frames, records
from protocol.timing import MAX_HOPS, STEP_MS

_WAVE_S = MAX_HOPS * STEP_MS // 1000 + 2  # a deep mote wakes this long after a check-in's start
_READY_MS = 350  # to load this code and to get ready, before the radio starts
_FAR_OUT_MS = 5000
_CUT_OFF_AFTER = 3  # check-ins
_IDLE_FROM_S = 6 * 3600  # or two periods: an update's trial waits no longer for a round


class Attendant:
    def __init__(self, core: Core, link: Link, updater: Updater) -> None:
        config, clock, calendar = core.config, core.clock, core.calendar
        self._core = core
        self._link = link
        self._updater = updater
        self._choice = ParentChoice(core.schedules, config["first_parent"])
        self._budget = Budget(
            retained.SEARCH_BUDGET, config["search_credit_ms"], config["search_ppm"]
        )
        self._search = Search(clock, calendar, self._choice, self._budget, config["scan_ms"])
        self._descendants = Descendants()
        self._inbox = Inbox(
            link.session, clock, calendar, core.counters, core.backlog, core.schedules,
            core.timetable, core.rescue, updater.take,
        )  # fmt: skip
        self._reporter = Reporter(core, link, updater)
        for owner in (self._choice, self._budget, self._search, self._descendants):
            core.memory.attach(owner)
        forget_constructors(self._descendants)
        forget_constructors(self, updater, self._choice, self._search, self._inbox, self._reporter)

    def is_due(self) -> bool:
        """If not, the timetable now says when to ask again."""
        if self._core.clock.trust != UNKNOWN:
            self._plan()
        return self._core.timetable.check_in_wake_s <= self._core.clock.now_s()

    def attend(self, battery_mv: int) -> None:
        core, link, timetable = self._core, self._link, self._core.timetable
        gc.collect()
        self._budget.refill()
        scanning = core.clock.trust == UNKNOWN
        check_in_s, window = (0, self._search.scan()) if scanning else self._plan()
        # If this attempt crashes, it is not made again.
        timetable.check_in_done_s = max(timetable.check_in_done_s, check_in_s)
        self._reporter.begin_check_in(battery_mv)
        self._inbox.begin_check_in()
        link.outbox.close(0)  # the acknowledgements about to arrive recover what was left
        reported = self._report_at_once(check_in_s)
        began_ms = core.meter.radio_ms()
        if core.clock.uncertainty_ms > _FAR_OUT_MS:
            timetable.hold_round(core.clock.base_s + window.until_ms // 1000)
        outcome, check_in_s, reply = self._join(check_in_s, window)
        timetable.release_round()
        unload("joining")  # the branch's packets need the room
        link.outbox.close(0)
        if reply and outcome == joining.ATTACHED:
            self._take_part(check_in_s, reply, reported)
        link.radio.stop()
        self._learn(outcome, core.meter.radio_ms() - began_ms, battery_mv)
        if core.clock.trust == UNKNOWN:
            timetable.check_in_wake_s = core.clock.now_s() + self._search.rest_s()
        else:
            if scanning:
                self._choice.forget_scans()
            over_s = 0 if outcome == joining.TIME_LEARNT else check_in_s
            timetable.check_in_done_s = max(over_s, core.clock.now_s())
            self._plan()
        timetable.look_ahead()

    def survey(self, start_s: int) -> None:
        from firmware.network.survey import ProbeCounts, Prober, run_survey

        core, link = self._core, self._link
        prober = Prober(core.config["address"], link.radio, link.signer, core.clock, start_s)
        counts = ProbeCounts(link.signer, core.counters, start_s)
        link.waiter.radio_on_at(core.clock.ms_at(start_s))
        core.note(records.SURVEY, run_survey(prober, counts, link.waiter))

    def _plan(self) -> tuple[int, Window]:
        core, timetable = self._core, self._core.timetable
        after_s = max(timetable.check_in_done_s, core.clock.now_s() - _WAVE_S)
        check_in_s = core.calendar.current.next_check_in_s(after_s)
        window = self._search.window(check_in_s, not self._descendants.addresses())
        timetable.check_in_wake_s = core.clock.base_s + (window.from_ms - _READY_MS) // 1000
        return check_in_s, window

    def _join(self, check_in_s: int, window: Window) -> tuple[int, int, frames.Reply | None]:
        """How it ended, which check-in the mote joined, and its parent's reply."""
        from firmware.network.beacons import Beacons
        from firmware.network.joining import Joining

        core, link = self._core, self._link
        beacons = Beacons(
            link.radio, link.signer, core.clock, core.calendar, core.counters,
            core.schedules.is_revoked, self._floor_s,
        )  # fmt: skip
        attempt = Joining(
            core.clock, core.calendar, link.radio, link.waiter, link.uplink, link.outbox, beacons,
            self._choice, self._search,
        )  # fmt: skip
        wants = tuple([core.config["address"]] + self._descendants.addresses())
        link.waiter.radio_on_at(window.from_ms)
        return attempt.run(check_in_s, window, wants), attempt.check_in_s, attempt.reply

    def _is_leaf(self) -> bool:
        return self._core.timetable.is_leaf() and not self._descendants.usual()

    def _report_at_once(self, check_in_s: int) -> bool:
        """For a leaf with no news, one upload and its reply may then be the whole check-in."""
        alone = self._core.timetable.is_leaf() and not self._descendants.addresses()
        if self._core.clock.trust != CONFIRMED or not alone or not self._choice.is_settled():
            return False
        if self._reporter.health_is_due(check_in_s, self._choice.last_parent):
            return False
        return self._link.outbox.add_report(self._reporter.presence())

    def _take_part(self, start_s: int, reply: frames.Reply, reported: bool) -> None:
        core, link, inbox, reporter = self._core, self._link, self._inbox, self._reporter
        parent = link.uplink.parent
        if self._search.is_lost():
            core.backlog.send_again()  # it has been sending to whoever might hear
        link.session.ensure_open()
        core.counters.first_session = core.counters.first_session or link.session.number

        def health_is_wanted() -> bool:
            routine = inbox.acknowledged and not inbox.got_document
            return not routine or reporter.has_news(start_s, parent)

        def has_news() -> bool:
            return not core.backlog.is_empty() or health_is_wanted()

        def report(level: int) -> bytes:
            return reporter.health(parent, level) if health_is_wanted() else reporter.presence()

        part = check_in.CheckIn(
            core.config["address"], core.clock, link.waiter, link.parent, link.uplink, link.outbox,
            inbox, self._is_leaf, has_news, report,
        )  # fmt: skip
        delay_ms, usual = self._choice.report_delay_ms(), self._descendants.usual()
        if part.run(start_s, reply, delay_ms, usual, reported) == check_in.DONE:
            self._choice.served_by(parent, reply.level, link.uplink.parent_mac)
        else:
            self._choice.failed(True)
        self._descendants.note_served(part.served)

    def _learn(self, outcome: int, radio_ms: int, battery_mv: int) -> None:
        core, session, inbox = self._core, self._link.session, self._inbox
        self._search.note_attempt(outcome != joining.NOTHING_HEARD)
        if outcome == joining.ATTACHED:
            core.counters.check_in_radio_ms += radio_ms
            core.history.route_works()
            core.resets.crashes = max(0, core.resets.crashes - 1)
            core.schedules.save()
            session.keep_drift()
            session.note_check_in(inbox.got_unopened and not inbox.acknowledged)
        else:
            core.counters.search_radio_ms += radio_ms
            if outcome != joining.TIME_LEARNT:
                self._budget.spend(radio_ms)
                self._choice.failed(outcome == joining.UNANSWERED)
            # Cut off from the base station, which would do this, a mote must spare its own battery.
            if (
                self._choice.failures >= _CUT_OFF_AFTER
                and 0 < battery_mv < core.config["frugal_mv"]
            ):
                core.timetable.obey(downlink.REST)
                self._budget.limit_to(core.config["frugal_credit_ms"])
        trial = self._updater.trial
        if trial and inbox.acknowledged:
            trial.note_acknowledgement(core.backlog.stored_key, self._is_idle(), time.time())
        elif trial:
            trial.note_silence(time.time())

    def _is_idle(self) -> bool:
        coming = self._core.timetable.next_round
        if coming is None:
            return True
        wait_s = coming.start_s - self._core.clock.now_s()
        return bool(wait_s > max(_IDLE_FROM_S, 2 * coming.schedule.period_s))

    def _floor_s(self) -> int:
        return max(stored_session()[0], self._core.backlog.last_key // records.PARTS_PER_SECOND)
