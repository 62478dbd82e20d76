"""When a mote listens for the time before a check-in, how, and for how long.

The window is a guard time on either side of its parent's step, and the guard is the clock's own
uncertainty. The first attempt is part of the plan. Once one has failed, every other is paid from
the search budget, and shrinks to fit it, down to one gap between rescue beacons. With even less,
the mote listens only at every second, fourth or eighth check-in, as the rescuers send.

A mote that has no time at all scans instead, ever less often. The base station takes a few check-ins
to miss it, so the last of the budget is kept for one short scan between each two check-ins.
"""

import os
from typing import NamedTuple

from firmware.board.clock import UNKNOWN, Clock
from firmware.board.radio import EVERYONE
from firmware.network.budget import Budget
from firmware.network.parent_choice import ParentChoice
from firmware.state import retained
from firmware.state.calendar import KnownCalendar
from protocol import timing
from protocol.schedule import NO_PARENT
from protocol.timing import STEP_MS

# Ways to get the time.
SURE = 0  # the clock is good enough to keep a turn as it is
LISTEN = 1  # for any beacon
CALL = 2  # a leaf far from the sync beacons calls at its best guess; who comes first waits
POLL = 3  # the guard is long, so ask the parent again and again, and sleep in between
ASK_ONLY = 4  # there is no credit for listening, but a gateway may be in reach

_LOST_AFTER = 2  # check-ins in a row with nothing heard
_EAGER_FAILURES = 6  # up to here, the trouble may well be brief
_LEAST_GUARD_MS = 20
_FAINT_SYNC_MS = 900  # if sync beacons take this long to hear, the wave is the better source
_WINDOW_GUARDS = 3  # one before the step, and two after
_MISSED_TRIAL = 2  # times its length: two such misses in a row end the trials for a while
_GAP_SLACK_MS = 600
_WAVE_MS = timing.MAX_HOPS * STEP_MS
_LONG_SCANS = 2
_KEPT_SCANS = 8
_FIRST_REST_S = 7
_LONGEST_REST_S = 3600


class Window(NamedTuple):
    way: int
    from_ms: int
    until_ms: int


class Search(retained.Retained):
    """`scan_ms` is how long it takes to hear a round, for a mote that has no time at all."""

    TAG = retained.SEARCH
    FIELDS = ("silences", "_sync_wait_ms")

    def __init__(
        self,
        clock: Clock,
        calendar: KnownCalendar,
        choice: ParentChoice,
        budget: Budget,
        scan_ms: int,
    ) -> None:
        self.silences = 0  # check-ins in a row with nothing heard
        self._sync_wait_ms = 0  # how long it has lately taken to hear a sync beacon
        self._clock = clock
        self._calendar = calendar
        self._choice = choice
        self._budget = budget
        self._scan_ms = scan_ms

    def is_lost(self) -> bool:
        return self._clock.trust == UNKNOWN or self.silences >= _LOST_AFTER

    def window(self, check_in_s: int, childless: bool) -> Window:
        clock, wanted = self._clock, self._choice.wanted()
        start_ms = clock.ms_at(check_in_s)
        step_ms = start_ms + wanted.call_ms // STEP_MS * STEP_MS
        guard_ms = _LEAST_GUARD_MS + clock.uncertainty_after(max(0, step_ms - clock.now_ms()))
        # After a silence, the clock may be worse than it thinks.
        early_ms = 2 * guard_ms if self.silences else guard_ms
        knows_step = wanted.address != NO_PARENT and not self.is_lost()
        until_ms = (
            step_ms + 2 * guard_ms + (timing.LATE_STEPS * STEP_MS if knows_step else _WAVE_MS)
        )
        if self._choice.is_settled():
            if guard_ms <= timing.SURE_GUARD_MS and step_ms > start_ms:
                return Window(SURE, start_ms + wanted.call_ms, until_ms)
            faint = self._sync_wait_ms > timing.SYNC_FAINT_MS
            if childless and faint and guard_ms <= timing.MOST_CALLING_GUARD_MS:
                return Window(CALL, step_ms + STEP_MS * 3 // 4, until_ms)
        can_poll = knows_step and wanted.mac != EVERYONE and not self._choice.failures
        if can_poll and guard_ms > timing.POLL_FROM_MS:
            return Window(POLL, step_ms - early_ms, until_ms)
        from_ms = (start_ms if self._sync_wait_ms < _FAINT_SYNC_MS else step_ms) - early_ms
        if not self._choice.failures:
            return Window(LISTEN, from_ms, until_ms)
        length_ms = self._affordable_ms(check_in_s, until_ms - from_ms, guard_ms)
        if length_ms != until_ms - from_ms:
            from_ms = step_ms + STEP_MS // 2 - length_ms // 2
        return Window(LISTEN if length_ms else ASK_ONLY, from_ms, from_ms + length_ms)

    def scan(self) -> Window:
        """From now on, for a mote that has no time at all."""
        length_ms, credit_ms = self._scan_ms, self._budget.credit_ms
        # After the first few, half of the budget is kept for short scans, which can go on for long.
        kept_ms = 0 if self._choice.failures < _LONG_SCANS else self._budget.most_ms // 2
        if credit_ms < kept_ms + length_ms // 2:
            length_ms = min(length_ms, self._widest_gap_ms())
        now_ms = self._clock.now_ms()
        return Window(LISTEN if credit_ms > 0 else ASK_ONLY, now_ms, now_ms + length_ms)

    def rest_s(self) -> int:
        """Between scans: in the end a little less than a run of rescue beacons can last."""
        failures, every_s = self._choice.failures, self._calendar.current.every_s
        gap_ms = self._widest_gap_ms()
        sparing = failures > _EAGER_FAILURES and 0 < self._budget.credit_ms < _KEPT_SCANS * gap_ms
        longest_s = every_s if sparing else min(every_s, _LONGEST_REST_S)
        longest_s -= longest_s * os.urandom(1)[0] // 1024  # so that scans meet rounds at any phase
        return longest_s if sparing else min(_FIRST_REST_S << min(failures, 10), longest_s)

    def note_attempt(self, anyone_heard: bool) -> None:
        self.silences = 0 if anyone_heard else self.silences + 1
        self._sync_wait_ms -= self._sync_wait_ms // 32  # so that sync beacons get another chance

    def note_wait(self, check_in_s: int, early_ms: int, waited_ms: int) -> None:
        """Learn from a wait for a beacon that began `early_ms` before the check-in."""
        if 2 * timing.SYNC_FAINT_MS < early_ms < self._calendar.current.sync_ms(check_in_s):
            self._sync_wait_ms += (waited_ms - self._sync_wait_ms) // 3

    def sync_trial_ms(self, window: Window) -> int:
        """How long to listen for a sync beacon before polling; 0 if that has lately been in vain."""
        trial_ms = (window.until_ms - window.from_ms) // _WINDOW_GUARDS // timing.SYNC_TRIAL_PARTS
        trial_ms = min(trial_ms, timing.MOST_SYNC_TRIAL_MS)
        return trial_ms if self._sync_wait_ms < trial_ms else 0

    def note_trial(self, waited_ms: int, heard: bool) -> None:
        counted_ms = waited_ms if heard else _MISSED_TRIAL * waited_ms
        self._sync_wait_ms += (counted_ms - self._sync_wait_ms) // 3

    def _affordable_ms(self, check_in_s: int, full_ms: int, guard_ms: int) -> int:
        calendar, credit_ms = self._calendar.current, self._budget.credit_ms
        either_side_s = min(guard_ms // 1000, calendar.every_s // 2)
        least_ms = min(1000 * timing.rescue_gap_s(either_side_s) + _GAP_SLACK_MS, full_ms)
        number, spare_ms = calendar.number_of(check_in_s), max(credit_ms, 0) // 2
        every = 1
        while every < 64 and least_ms > spare_ms + self._budget.earnings_ms(
            every * calendar.every_s
        ):
            every *= 2
        if number % every:
            return 0
        if self._choice.failures <= _EAGER_FAILURES:
            share_ms = credit_ms // (3 if self._choice.failures == 1 else 8)
        else:
            share_ms = 0 if number % 4 else credit_ms // 32
        wanted_ms = max(full_ms, self._widest_gap_ms()) if self.is_lost() else full_ms
        most_ms = max(10 * calendar.every_s, 2 * _WAVE_MS)  # a hundredth of the time
        return max(least_ms, min(wanted_ms, share_ms, most_ms))

    def _widest_gap_ms(self) -> int:
        """Of rescue beacons that fill the whole time between two check-ins."""
        return 1000 * timing.rescue_gap_s(self._calendar.current.every_s // 2) + _GAP_SLACK_MS
