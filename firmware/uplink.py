"""The child's side of a hop."""

import os

from firmware.meter import local_us
from firmware.radio import EVERYONE
from protocol import frames, reports
from protocol.errors import Refused
from protocol.parcels import OVERHEAD_BYTES, fitting
from protocol.sealing import TAG_BYTES
from protocol.timing import REPLY_WAIT_MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from firmware.node import Node

TRIES = 8
_TRIES_ONCE_ARRIVED = 3
_BOTTLES = 16  # frames
_MOST_BUSY_MS = 120
_QUICK_TRIP_MS = 20
_DECLINED_WAIT_MS = 80


class Uplink:
    """Carries the mote's own records and its children's parcels to one parent."""

    def __init__(self, node: "Node", address: int, mac: bytes) -> None:
        self.address = address
        self.mac = mac
        self.own_frames = 0  # how many more frames may carry the mote's own records
        self._node = node

    def has_more(self) -> bool:
        backlog = self._node.backlog
        own = self.own_frames > 0 and backlog.sent_key < backlog.last_key
        return own or bool(self._node.parent.cargo)

    def send(
        self, flags: int, wants: "list[int]", tries: int = TRIES, until_ms: int = 0
    ) -> "frames.Notice | None":
        """Send one frame of what is waiting. LAST is set only if that is all of it."""
        node, backlog = self._node, self._node.backlog
        room = frames.UPLOAD_ROOM - 2 * len(wants)
        cargo = fitting(node.parent.cargo, room)
        room -= sum(map(len, cargo))
        own, sent_key = self._own(room) if self.own_frames > 0 else ([], backlog.sent_key)
        self.own_frames -= len(own)
        if len(cargo) < len(node.parent.cargo) or (self.own_frames and sent_key < backlog.last_key):
            flags &= ~frames.LAST
        for _ in range(4):
            reply = self.exchange(flags, wants, cargo + own, tries, until_ms)
            if reply is None:
                break
            if not reply.flags & frames.DECLINED:
                del node.parent.cargo[: len(cargo)]
                backlog.sent_key = sent_key
                return reply
            resume_ms = node.now_ms() + _DECLINED_WAIT_MS
            while node.listen(resume_ms):
                pass
        return None

    def ask(self) -> bool:
        """Ask any gateway the time, with the unsent records as a message in a bottle.

        A mote that can be heard but has gone deaf thus still delivers. The records count as sent,
        and the next acknowledgement shows whether they must go again.
        """
        node, backlog = self._node, self._node.backlog
        for _ in range(_BOTTLES):
            parcels, sent_key = self._own(frames.UPLOAD_ROOM) if node.trusted else ([], 0)
            reply = self.exchange(frames.ASK, [], parcels, 3)
            if parcels:
                backlog.sent_key = sent_key
            if reply or not parcels or backlog.sent_key >= backlog.last_key:
                break
        return reply is not None

    def _own(self, room: int) -> "tuple[list[bytes], int]":
        """A parcel of unsent records, if any fit, and the key of the last."""
        room -= OVERHEAD_BYTES + reports.RECORDS_HEADER_BYTES
        after_key, records, sent_key = self._node.backlog.unsent(room)
        parcels = [self._node.seal(reports.pack_records(after_key, records))] if records else []
        return parcels, sent_key

    def exchange(
        self, flags: int, wants: "list[int]", parcels: "list[bytes]", tries: int, until_ms: int = 0
    ) -> "frames.Notice | None":
        """Repeat an upload `tries` times, and on to `until_ms`, or until it is answered."""
        node, radio = self._node, self._node.radio
        salt = int.from_bytes(os.urandom(6), "big")
        # The reply is tied to this frame, which must differ from any before it, time or no time.
        second = node.now_ms() // 1000 if node.trusted or not flags & frames.ASK else salt >> 16
        upload = frames.Upload(
            node.address, self.address, second, salt & 0xFFFF, flags, wants, parcels
        )
        frame = radio.signer.sign(upload.to_bytes())
        busy_ms, arrived = 0, False
        parting = flags & (frames.LAST | frames.FIRST) == frames.LAST
        while tries > 0 or node.now_ms() < until_ms:
            tries -= 1
            # A parent that is awake but silent is busy, and more frames would not help it.
            sent_us = local_us()
            acknowledged = radio.send(self.mac, frame)
            if acknowledged and parting and self.mac != EVERYONE:
                # It has arrived, so silence may mean that the parent has answered and gone.
                tries, until_ms = min(tries, _TRIES_ONCE_ARRIVED), 0
            elif acknowledged and flags & frames.FIRST and not arrived:
                tries, arrived = max(tries, _TRIES_ONCE_ARRIVED), True  # the parent is there
            if acknowledged or flags & frames.MUSTER:
                busy_ms = min(2 * busy_ms + 15, _MOST_BUSY_MS)
            deadline_ms = node.now_ms() + REPLY_WAIT_MS + busy_ms
            while node.now_ms() < deadline_ms:
                answer = node.listen(deadline_ms)
                if answer and answer[0] == frames.REPLY:
                    reply = self._accept(answer, frame[-TAG_BYTES:], sent_us)
                    if reply:
                        return reply
        if self.mac != EVERYONE:
            node.parent.count(self.address, False)
        return None

    def _accept(self, frame: bytes, tag: bytes, sent_us: int) -> "frames.Notice | None":
        node, radio = self._node, self._node.radio
        try:
            reply = frames.Notice.from_bytes(radio.signer.verify(frame, tag))
            if reply.level != frames.NO_LEVEL:  # the calendar is fresh from a gateway
                node.set_calendar(reply.calendar)
        except Refused:
            # A parent repeats its reply, so the one before may still be on its way.
            if radio.signer.tag(frame[:-TAG_BYTES] + radio.answered_tag) != frame[-TAG_BYTES:]:
                radio.refused += 1
            return None
        radio.answered_tag = tag
        self.mac = radio.mac
        # A parent far less sure of the time is about to be corrected by its own parent.
        if not node.trusted or reply.uncertainty_ms <= 2 * node.clock.uncertainty_ms() + 100:
            # The time in a reply ages while the radio retries it, by less than the round trip.
            aged_ms = max(0, (radio.arrived_us - sent_us) // 1000 - _QUICK_TRIP_MS) // 2
            node.clock.synchronise(radio.arrived_us, reply.time_ms, reply.uncertainty_ms + aged_ms)
        node.trusted = True
        return reply
