"""The child's side of a hop.

An upload is repeated until its reply comes. The reply's tag covers the upload's, and no two
uploads are alike, so a reply proves that the time in it is fresh.
"""

import os
from collections.abc import Callable

from firmware.board.clock import CONFIRMED, HEARD, Clock
from firmware.board.meter import Counters
from firmware.board.radio import EVERYONE, Radio
from firmware.network.link_counts import LinkCounts
from firmware.network.outbox import Outbox
from firmware.network.waiter import Waiter
from firmware.state.calendar import KnownCalendar
from protocol import frames
from protocol.errors import Refused
from protocol.fields import Buffer
from protocol.sealing import TAG_BYTES, Signer
from protocol.timing import REPLY_WAIT_MS

TRIES = 8
_TRIES_ONCE_ARRIVED = 3
_TRIES_IF_DECLINED = 4
_DECLINED_WAIT_MS = 80
_BUSY_STEP_MS = 15
_MOST_BUSY_MS = 120
_QUICK_TRIP_MS = 20
_SURER_MS = 100
_CONFIRMING_MS = 3000  # a vaguer time is not fit to number a first session by


class Uplink:
    def __init__(
        self,
        address: int,
        radio: Radio,
        signer: Signer,
        clock: Clock,
        calendar: KnownCalendar,
        counters: Counters,
        links: LinkCounts,
        waiter: Waiter,
        outbox: Outbox,
        is_revoked: Callable[[int], bool],
    ) -> None:
        self.parent = frames.ANYONE
        self.parent_mac = EVERYONE
        self._address = address
        self._radio = radio
        self._signer = signer
        self._clock = clock
        self._calendar = calendar
        self._counters = counters
        self._links = links
        self._waiter = waiter
        self._outbox = outbox
        self._is_revoked = is_revoked
        self._answered_tag = b""  # of the last upload that got its reply

    def address_to(self, parent: int, mac: bytes) -> None:
        """With EVERYONE for its MAC, the first reply gives the real one."""
        self.parent, self.parent_mac = parent, mac

    def send(
        self, flags: int, tries: int, until_ms: int = 0, wants: tuple[int, ...] = ()
    ) -> frames.Reply | None:
        """Send one frame from the outbox. LAST stays set only if that empties it."""
        packets = self._outbox.next_packets(frames.UPLOAD_ROOM - 2 * len(wants))
        if not self._outbox.next_is_last():
            flags &= ~frames.LAST
        declines = 0
        while declines < _TRIES_IF_DECLINED or self._clock.now_ms() < until_ms:
            reply = self._exchange(self._signed(flags, wants, packets), flags, tries, until_ms)
            if reply is None:
                break
            if not reply.declined:
                self._outbox.delivered()
                return reply
            declines += 1
            self._waiter.listen_through(self._clock.now_ms() + _DECLINED_WAIT_MS)
        return None

    def ask_time(self, tries: int, packets: Buffer = b"") -> frames.Reply | None:
        return self._exchange(self._signed(frames.ASK, (), packets), frames.ASK, tries, 0)

    def poll_time(self) -> frames.Reply | None:
        """Ask once, and wait for the answer only if the parent's radio is on."""
        frame, sent_ms = self._signed(frames.ASK, (), b""), self._clock.now_ms()
        acknowledged = self._radio.send(self.parent_mac, frame)
        # If only the radio's acknowledgements were lost, the answer may be here already.
        return self._await_reply(frame, sent_ms, (REPLY_WAIT_MS + _BUSY_STEP_MS) * acknowledged)

    def _signed(self, flags: int, wants: tuple[int, ...], packets: Buffer) -> bytes:
        second = self._clock.now_s()
        if flags & frames.ASK and self._clock.trust != CONFIRMED:
            second = int.from_bytes(os.urandom(4), "big")  # the time cannot make this one unique
        salt = int.from_bytes(os.urandom(2), "big")
        upload = frames.Upload(self._address, self.parent, second, salt, flags, wants, packets)
        return self._signer.sign(frames.pack_upload(upload))

    def _exchange(self, frame: bytes, flags: int, tries: int, until_ms: int) -> frames.Reply | None:
        """Repeat an upload `tries` times, and on to `until_ms`, or until it is answered."""
        unicast = self.parent_mac != EVERYONE
        busy_ms, arrived = 0, False
        while (sent_ms := self._clock.now_ms()) < until_ms or tries > 0:
            tries -= 1
            acknowledged = self._radio.send(self.parent_mac, frame)
            if acknowledged and unicast and frames.is_parting(flags):
                # It has arrived, so silence may mean that the parent has answered and gone.
                tries, until_ms = min(tries, _TRIES_ONCE_ARRIVED), 0
            elif acknowledged and flags & frames.FIRST and not arrived:
                tries, arrived = max(tries, _TRIES_ONCE_ARRIVED), True  # the parent is there
            if acknowledged or flags & frames.CHECK_IN:
                # A parent that is awake but silent is busy, and more frames would not help it.
                busy_ms = min(2 * busy_ms + _BUSY_STEP_MS, _MOST_BUSY_MS)
            reply = self._await_reply(frame, sent_ms, REPLY_WAIT_MS + busy_ms)
            if reply:
                return reply
        if unicast:
            self._links.count(self.parent, False)
        return None

    def _await_reply(self, upload: bytes, sent_ms: int, wait_ms: int) -> frames.Reply | None:
        tag, deadline_ms = upload[-TAG_BYTES:], self._clock.now_ms() + wait_ms
        while True:
            frame = self._waiter.listen(deadline_ms)
            reply = self._verified(frame, tag) if frame and frame[0] == frames.REPLY else None
            if reply:
                self._answered_tag, self.parent_mac = tag, self._radio.sender_mac
                self._take_time(reply, sent_ms)
                return reply
            if frame is None or self._clock.now_ms() >= deadline_ms + REPLY_WAIT_MS:
                return None

    def _verified(self, frame: bytes, tag: bytes) -> frames.Reply | None:
        try:
            reply = frames.unpack_reply(self._signer.verify(frame, tag))
            if self._is_revoked(reply.sender):
                raise Refused("revoked")
            if reply.level != frames.NO_LEVEL:  # the calendar is fresh from a gateway
                self._calendar.adopt(reply.calendar)
            return reply
        except Refused:
            # A parent repeats its reply, so the one before may still be on its way.
            if self._signer.tag(frame[:-TAG_BYTES], self._answered_tag) != frame[-TAG_BYTES:]:
                self._counters.refused += 1
            return None

    def _take_time(self, reply: frames.Reply, sent_ms: int) -> None:
        clock = self._clock
        if clock.trust == CONFIRMED and reply.uncertainty_ms > 2 * clock.uncertainty_ms + _SURER_MS:
            return  # a parent far less sure of the time is about to be corrected by its own parent
        arrived_ms = clock.ms_at_ticks(self._radio.arrived_ticks)
        # The time in a reply ages while the radio retries it, by less than the round trip.
        aged_ms = max(0, arrived_ms - sent_ms - _QUICK_TRIP_MS) // 2
        error_ms = clock.ms_at(reply.second) + reply.ms - arrived_ms
        trust = CONFIRMED if reply.uncertainty_ms <= _CONFIRMING_MS else HEARD
        clock.synchronise(error_ms, reply.uncertainty_ms + aged_ms, trust)
