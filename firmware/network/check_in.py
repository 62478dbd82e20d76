"""A mote's part in a check-in, once it has a parent.

Downlink packets go outwards with the wave, one level in each step. After a pause, reports come
back, deepest level first. The mote sleeps wherever it can in between.

    FETCHING       A leaf fetches the rest of its own packets, and then goes to GATHERING.
    AWAITING_STEP  A relay fetches for its branch, or sleeps, until its own step.
    BEACONING      It sends its beacons, and takes children from then on.
    HANDING_ON     It stays until its children have their packets, and a little for late ones.
    GATHERING      It takes its children's reports, and passes full frames of them along.
    REPORTING      It sends its own report and records, and whatever else is left.

It ends in DONE, or in FAILED if its parent stopped answering before it had sent everything. A leaf
with no news sends its report in its very first upload, and is then DONE at once.
"""

import os
from collections.abc import Callable

from firmware.board.clock import Clock
from firmware.network.inbox import Inbox
from firmware.network.outbox import Outbox
from firmware.network.parent import Parent
from firmware.network.uplink import Uplink
from firmware.network.waiter import Waiter
from protocol import frames, packets, timing
from protocol.limits import CHECK_IN_PACKETS
from protocol.timing import MAX_HOPS, STEP_MS

FETCHING, AWAITING_STEP, BEACONING, HANDING_ON, GATHERING, REPORTING, DONE, FAILED = range(8)

_TRIES = 10  # or half as many, where no child depends on them
_POLL_MS = 450  # while the parent is still fetching our packets, or we have no room for them
_FETCH_MS = 100
_KEEP_ALIVE_MS = 500
_RETRY_MS = 300  # by then a child that did not get its answer has called again
_SILENCE_MS = 1000  # a child unheard for this long has gone
_GATEWAY_PATIENCE_MS = 2500  # unlike a relay, it does not leave
_LEAST_JITTER_MS = 4


class CheckIn:
    """One check-in. `is_leaf` and `has_news` may change as downlink packets arrive."""

    def __init__(
        self,
        address: int,
        clock: Clock,
        waiter: Waiter,
        parent: Parent,
        uplink: Uplink,
        outbox: Outbox,
        inbox: Inbox,
        is_leaf: Callable[[], bool],
        has_news: Callable[[], bool],
        report: Callable[[int], bytes],
    ) -> None:
        self.served: set[int] = set()  # the descendants whose packets it carried
        self._address = address
        self._clock = clock
        self._waiter = waiter
        self._parent = parent
        self._downlink = parent.downlink
        self._uplink = uplink
        self._outbox = outbox
        self._inbox = inbox
        self._is_leaf = is_leaf
        self._has_news = has_news
        self._report = report
        self._usual: list[int] = []
        self._level = 0
        self._start_ms = 0
        self._report_ms = 0
        self._talked_ms = 0  # when the parent last replied
        self._got_packets = False  # in that reply

    def run(
        self, start_s: int, reply: frames.Reply, delay_ms: int, usual: list[int], reported: bool
    ) -> int:
        """Gives DONE or FAILED.

        `delay_ms` is this mote's turn in the returning wave, `usual` its descendants of the last
        check-in, and `reported` says that its first upload carried its report.
        """
        self._start_ms, self._usual = self._clock.ms_at(start_s), usual
        self._level = reply.level + 1
        self._report_ms = self._return_ms(self._level) + delay_ms
        self._take(reply)
        state = FETCHING
        if reported:
            finished = self._is_leaf() and not self._downlink.awaited and not self._has_news()
            # Otherwise, tell the parent to expect a report after all.
            if finished or not self._talk(0):
                state = DONE
        steps = (
            self._fetch, self._await_step, self._beacon, self._hand_on, self._gather, self._send_all,
        )  # fmt: skip
        while state < DONE:
            state = steps[state]()
        self._parent.close()
        self._outbox.close(0)
        self.served.discard(self._address)
        return state

    def _fetch(self) -> int:
        last_ms = self._return_ms(self._level)
        while self._is_leaf() and self._downlink.awaited and self._poll_ms() < last_ms:
            self._waiter.radio_on_at(self._poll_ms())
            self._talk(0)
        # Without an acknowledgement, the order to be a leaf may be out of date.
        return GATHERING if self._is_leaf() and self._inbox.acknowledged else AWAITING_STEP

    def _await_step(self) -> int:
        while True:
            now_ms = self._clock.now_ms()
            # A mote that is late takes a later step.
            self._level = max(self._level, (now_ms - self._start_ms + STEP_MS // 2) // STEP_MS)
            if self._level >= MAX_HOPS:
                return HANDING_ON
            # Fetching must not make it miss its step, where its children expect it.
            if not self._downlink.awaited or now_ms >= self._step_ms() - _FETCH_MS:
                return BEACONING
            if now_ms >= self._poll_ms():
                self._talk(0)
            else:
                self._waiter.listen(min(self._poll_ms(), self._step_ms() - _FETCH_MS))

    def _beacon(self) -> int:
        due_ms = self._step_ms() + _LEAST_JITTER_MS + os.urandom(1)[0] % timing.BEACON_GAP_MS
        self._waiter.radio_on_at(due_ms)
        self._parent.open(self._level)
        for _ in range(timing.BEACONS):
            self._waiter.listen_through(due_ms)
            if self._clock.now_ms() >= self._step_ms() + STEP_MS * 3 // 4:
                break  # a later one would misdate the check-in for a mote that has no time
            self._parent.beacon(self._level)
            due_ms += timing.BEACON_GAP_MS
        return HANDING_ON

    def _hand_on(self) -> int:
        while (now_ms := self._clock.now_ms()) < self._return_ms(self._level + 1):
            until_ms = self._children_need_ms()
            if self._downlink.is_crowded() and now_ms >= self._step_ms() + STEP_MS:
                # Every child has had its turn, and an absent one must not hold up the rest.
                self._downlink.drop_unwanted(
                    [child.wants for child in self._parent.children.values()]
                )
            if self._downlink.awaited and now_ms >= self._poll_ms():
                self._talk(0)
            elif self._downlink.awaited:
                self._waiter.listen(self._poll_ms())
            elif now_ms < until_ms:
                self._waiter.listen(until_ms)
            else:
                break
        return GATHERING

    def _children_need_ms(self) -> int:
        """Until when a child may still call."""
        children = self._parent.children.values()
        until_ms = self._step_ms() + STEP_MS
        for address in self._usual:
            if not any(address in child.wants for child in children):
                until_ms += timing.LATE_STEPS * STEP_MS
                break
        for child in children:
            wait_ms = _FETCH_MS if child.reached else _RETRY_MS
            if self._downlink.owed(child.wants, child.place):
                wait_ms = _SILENCE_MS
            until_ms = max(until_ms, child.heard_ms + wait_ms)
        return until_ms

    def _gather(self) -> int:
        self.served.update(self._parent.children)
        self._downlink.clear()
        self._outbox.allow_own(CHECK_IN_PACKETS)
        began_ms = self._return_ms(self._level + 1)
        if self._reports_due_ms(began_ms) is not None:
            self._waiter.radio_on_at(began_ms - timing.LEAD_MS)
        self._talked_ms = self._report_ms
        last_ms = self._start_ms + timing.CHECK_IN_LIMIT_MS - _SILENCE_MS
        while (until_ms := self._reports_due_ms(began_ms)) is not None:
            now_ms = self._clock.now_ms()
            if now_ms >= min(until_ms, last_ms):
                break
            full = self._outbox.has_full_frame()
            talk_ms = self._report_ms if full else self._talked_ms + _KEEP_ALIVE_MS
            if now_ms < talk_ms:
                self._waiter.listen(min(talk_ms, until_ms))
            elif not self._talk(0):
                break
        return REPORTING

    def _reports_due_ms(self, began_ms: int) -> int | None:
        """Until when to wait for the children that have not finished, if there are any."""
        heard = [child.heard_ms for child in self._parent.children.values() if not child.done]
        return max(max(heard), began_ms) + _SILENCE_MS if heard else None

    def _send_all(self) -> int:
        self._waiter.radio_on_at(self._report_ms)
        body = self._report(self._level)
        queued = self._outbox.add_report(body)
        while not self._outbox.is_empty():
            in_time = self._clock.now_ms() < self._start_ms + timing.CHECK_IN_LIMIT_MS
            if not in_time or not self._talk(frames.LAST):
                return FAILED
            queued = queued or self._outbox.add_report(body)
        return DONE

    def _talk(self, flags: int) -> bool:
        self.served.update(self._parent.forwarding.senders())
        tries = _TRIES if self._parent.children else _TRIES // 2
        until_ms, now_ms = 0, self._clock.now_ms()
        if now_ms >= self._report_ms and not self._outbox.is_empty():
            # Long frames collide while every branch reports, and much would be lost by giving up.
            patience_ms = _SILENCE_MS if self._parent.children else 0
            until_ms = now_ms + (_GATEWAY_PATIENCE_MS if self._level == 1 else patience_ms)
        reply = self._uplink.send(frames.CHECK_IN | flags, tries, until_ms)
        self._downlink.awaited = 0
        if reply:
            self._take(reply)
        return reply is not None

    def _take(self, reply: frames.Reply) -> None:
        self._downlink.awaited = reply.pending
        for packet in packets.split_packets(reply.packets):
            if packets.address_of(packet) == self._address:
                self._inbox.take(packet)
            else:
                self._downlink.put(packet)
        self._talked_ms = self._clock.now_ms()
        self._got_packets = bool(reply.packets)

    def _poll_ms(self) -> int:
        """When to ask the parent for more. It goes to sleep if it is not asked at all."""
        at_once = self._got_packets and not self._downlink.is_crowded()
        return self._talked_ms + (0 if at_once else _POLL_MS)

    def _step_ms(self) -> int:
        return self._start_ms + self._level * STEP_MS

    def _return_ms(self, level: int) -> int:
        """When that level reports."""
        outwards_ms = (MAX_HOPS + 1) * STEP_MS
        return self._start_ms + outwards_ms + (MAX_HOPS - level) * timing.RETURN_STEP_MS
