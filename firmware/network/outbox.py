"""What a mote has to send upwards: its children's packets first, and then its own records."""

import time

from firmware.network.queues import ForwardingQueue
from firmware.state.backlog import Backlog
from firmware.state.session import Session
from protocol import frames, reports
from protocol.fields import Buffer
from protocol.limits import RECORDS_ROOM
from protocol.packing import Packer

_PACKING_US = 100_000  # for one packet; after much longer, a parent would stop waiting for it


class Outbox:
    """No child's packet leaves it until `delivered` says that a parent has taken it."""

    def __init__(self, forwarding: ForwardingQueue, backlog: Backlog, session: Session) -> None:
        self._forwarding = forwarding
        self._backlog = backlog
        self._session = session
        self._own = b""  # the next packet of the mote's own records
        self._own_key = 0  # the last record in it
        self._own_left = 0  # how many more such packets may follow
        self._forwarded_bytes = 0  # this and the next: what is in the frame being sent
        self._with_own = False

    def allow_own(self, count: int) -> None:
        """Send up to this many packets of records. The first is sealed now, before any hurry."""
        self._own_left = count
        self._seal_next()

    def add_report(self, body: bytes) -> bool:
        return self._forwarding.put(self._session.seal(body))

    def is_empty(self) -> bool:
        return not (self._forwarding.size or self._own)

    def has_full_frame(self) -> bool:
        return self._forwarding.size > frames.UPLOAD_ROOM

    def next_packets(self, room: int) -> Buffer:
        forwarded = self._forwarding.peek(room)
        self._forwarded_bytes = len(forwarded)
        self._with_own = 0 < len(self._own) <= room - len(forwarded)
        if not self._with_own:
            return forwarded
        return bytes(forwarded) + self._own if forwarded else self._own

    def next_is_last(self) -> bool:
        """Will nothing be left once those packets are delivered?"""
        if self._forwarded_bytes < self._forwarding.size:
            return False
        if not self._with_own:
            return not self._own
        return not self._own_left or self._own_key >= self._backlog.last_key

    def delivered(self) -> None:
        self._forwarding.drop(self._forwarded_bytes)
        if self._with_own:
            self._backlog.mark_sent(self._own_key)
            self._seal_next()
        self._forwarded_bytes, self._with_own = 0, False

    def take_own(self) -> bytes:
        """The next packet of the mote's own records, if any. They count as sent."""
        packet = self._own
        if packet:
            self._backlog.mark_sent(self._own_key)
            self._seal_next()
        return packet

    def close(self, kept_bytes: int) -> None:
        """Keep that much for the next parent. The motes that sent the rest still have it."""
        self._forwarding.keep_newest(kept_bytes)
        self._own, self._own_left = b"", 0

    def _seal_next(self) -> None:
        self._own, packer = b"", Packer(RECORDS_ROOM)
        began_us = time.ticks_us()
        for record in self._backlog.unsent() if self._own_left else ():
            if not packer.add(record) or time.ticks_diff(time.ticks_us(), began_us) > _PACKING_US:
                break
        if packer.packed:
            after_key = self._backlog.follows_key()
            body = reports.pack_records(after_key, packer.packed, reports.PACKED_RECORDS)
            self._own, self._own_key = self._session.seal(body), packer.last_key
            self._own_left -= 1
