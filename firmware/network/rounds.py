"""A mote's slots in one round: listen for its children, then send everything to its parent."""

from firmware.board.clock import Clock
from firmware.board.radio import EVERYONE
from firmware.network.outbox import Outbox
from firmware.network.parent import Parent
from firmware.network.round_history import MOST_ALLOWANCE_MS, PATIENCE_PER_HOP_MS, RoundHistory
from firmware.network.uplink import TRIES, Uplink
from firmware.network.waiter import Waiter
from firmware.state.calendar import KnownCalendar
from firmware.state.schedules import Round
from protocol import frames
from protocol.timing import CHECK_IN_AHEAD_S, LEAD_MS, LEARNT_PPM

_THRIFTY_TRIES = 3
_BATCH_TRIES = 2 * TRIES  # the next chance is many rounds away
_STRAY_PARTS = 5  # two clocks mostly differ by less than this part of what they may
_KEPT_BYTES = 1200  # of packets that the parent did not take


class RoundSlots:
    def __init__(
        self,
        clock: Clock,
        calendar: KnownCalendar,
        history: RoundHistory,
        waiter: Waiter,
        parent: Parent,
        uplink: Uplink,
        outbox: Outbox,
    ) -> None:
        self._clock = clock
        self._calendar = calendar
        self._history = history
        self._waiter = waiter
        self._parent = parent
        self._uplink = uplink
        self._outbox = outbox

    def run(self, begun: Round, new_records: int, is_leaf: bool) -> bool:
        """True if the parent took everything."""
        start_s, duty, schedule = begun
        start_ms = self._clock.ms_at(start_s)
        send_ms = start_ms + duty.send_ms
        latest_ms = send_ms + self._patience_ms(begun)
        self._outbox.allow_own(1 + new_records * duty.sense)  # one more, so that a backlog drains
        came, batched = 0, duty.sense > 1 or duty.stride > 1
        if duty.children:
            self._waiter.radio_on_at(start_ms + duty.listen_ms - LEAD_MS)
            waits_ms = send_ms + self._batch_patience_ms(begun) if batched else latest_ms
            came = self._collect(begun, send_ms, waits_ms)
            latest_ms = max(latest_ms, waits_ms)
        self._waiter.radio_on_at(send_ms)
        self._uplink.address_to(duty.parent, schedule.macs.get(duty.parent, EVERYONE))
        tries = _BATCH_TRIES if batched else TRIES
        first_tries = _THRIFTY_TRIES if self._history.is_thrifty() else tries
        reply = self._uplink.send(frames.LAST, first_tries, latest_ms)
        while reply and not self._outbox.is_empty():
            reply = self._uplink.send(frames.LAST, tries)
        answered = reply is not None
        in_vain = not answered or came < duty.children
        self._history.end(answered, came, max(0, self._clock.now_ms() - send_ms) if in_vain else 0)
        self._parent.close()
        self._outbox.close(_KEPT_BYTES)
        if answered and not is_leaf:
            self._parent.beacon(frames.NO_LEVEL)  # for any mote nearby that has lost the time
        return answered

    def _collect(self, begun: Round, until_ms: int, latest_ms: int) -> int:
        """Listen for all children up to `until_ms`, and for those expected up to `latest_ms`."""
        expected = self._history.expected_children(begun)
        self._parent.open(frames.NO_LEVEL)
        self._history.note_time_given(self._clock.uncertainty_ms)
        while True:
            came, deadline_ms = 0, until_ms
            for child in self._parent.children.values():
                if child.done:
                    came += 1
                else:
                    deadline_ms = max(deadline_ms, child.heard_ms + PATIENCE_PER_HOP_MS)
            if came < expected:
                deadline_ms = max(deadline_ms, latest_ms)
            deadline_ms = min(deadline_ms, latest_ms + MOST_ALLOWANCE_MS)
            if came >= begun.duty.children or self._clock.now_ms() >= deadline_ms:
                return came
            self._waiter.listen(deadline_ms)

    def _patience_ms(self, begun: Round) -> int:
        """How long to wait for a late partner. It is spent only when one is late."""
        patience_ms = PATIENCE_PER_HOP_MS * (begun.duty.height + 1)
        patience_ms += self._clock.uncertainty_ms + self._history.given_ms
        if self._history.new_partners:
            patience_ms += self._since_check_in_s(begun) * LEARNT_PPM // 1000
        return self._affordable_ms(begun, patience_ms)

    def _batch_patience_ms(self, begun: Round) -> int:
        """How long to wait for a child after many rounds apart.

        Motes are then unsure of the time by very different amounts. So this rests on the schedule
        alone: a relay that waits in vain must still find its own parent waiting.
        """
        duty = begun.duty
        apart_s = max(duty.sense, 1) * duty.stride * begun.schedule.period_s
        stray_ms = min(self._since_check_in_s(begun), 2 * apart_s) * LEARNT_PPM // 1000
        hop_ms = PATIENCE_PER_HOP_MS + stray_ms // _STRAY_PARTS
        return self._affordable_ms(begun, stray_ms // 2 + hop_ms * (duty.height + 1))

    def _since_check_in_s(self, begun: Round) -> int:
        return (begun.start_s + CHECK_IN_AHEAD_S) % self._calendar.current.every_s

    def _affordable_ms(self, begun: Round, patience_ms: int) -> int:
        affordable_ms = PATIENCE_PER_HOP_MS + self._history.allowance_ms
        return min(patience_ms, affordable_ms, 250 * begun.schedule.period_s)
