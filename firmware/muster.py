"""A mote's part in a muster, once it has a parent: mail goes outwards and reports come back."""

import os

from protocol import frames, mail
from protocol.errors import Refused
from protocol.parcels import address_of
from protocol.timing import BEACON_GAP_MS, BEACONS, MAX_HOPS, MUSTER_LIMIT_MS, STEP_MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from firmware.node import Node
    from firmware.uplink import Uplink

_OWN_FRAMES = 12
_POLL_MS = 80  # while the parent is still fetching our mail
_KEEP_ALIVE_MS = 700
_SILENCE_MS = 1300  # a child unheard for this long has gone
_MAX_WANTS = 60
_IN_FLIGHT_S = 10  # a younger record may have been on its way when the acknowledgement left


class Muster:
    def __init__(self, node: "Node", uplink: "Uplink", start_ms: int, wants: "list[int]") -> None:
        self.level = 0
        self._node = node
        self._uplink = uplink
        self._start_ms = start_ms
        self._asked = set(wants)
        self._more = False
        self._talked_ms = self._poll_ms = 0

    def run(self, reply: frames.Notice, health: "Callable[[], bytes]") -> bool:
        """True if everything that this mote had to send reached its parent."""
        node, parent = self._node, self._node.parent
        parent.children, parent.mailbox, parent.fetched = {}, {}, set()
        self._uplink.own_frames = _OWN_FRAMES
        self.level = reply.level + 1
        self._take(reply)
        try:
            if not self._serve():
                return False
            parent.cargo.append(node.seal(health()))
            while self._uplink.has_more():
                if node.now_ms() >= self._start_ms + MUSTER_LIMIT_MS or not self._talk(frames.LAST):
                    return False
            return True
        finally:
            node.serving = False
            parent.level = frames.NO_LEVEL
            parent.mailbox, parent.cargo = {}, []

    def descendants(self) -> "list[int]":
        children = self._node.parent.children.values()
        return sorted({address for child in children for address in child.given})

    def _serve(self) -> bool:
        node, parent = self._node, self._node.parent
        beacons = 0
        jitter_ms = 4 + os.urandom(1)[0] % BEACON_GAP_MS
        # Leave time to send what has been gathered.
        end_ms = self._start_ms + MUSTER_LIMIT_MS - _SILENCE_MS
        while True:
            now_ms = node.now_ms()
            if not beacons:  # a mote that is late takes a later step
                self.level = max(self.level, (now_ms - self._start_ms + STEP_MS * 3 // 4) // STEP_MS)
            step_ms = self._start_ms + self.level * STEP_MS
            if self.level >= MAX_HOPS or now_ms >= step_ms + STEP_MS * 3 // 4:
                beacons = BEACONS
            if beacons < BEACONS:
                next_ms = step_ms + jitter_ms + beacons * BEACON_GAP_MS
            else:
                waits = [c.heard_ms + _SILENCE_MS for c in parent.children.values() if not c.done]
                next_ms = max(waits + [step_ms + STEP_MS + 20])
            if now_ms >= end_ms:
                return True
            if beacons < BEACONS and now_ms >= next_ms:
                parent.level, node.serving = self.level, True
                parent.beacon()
                beacons += 1
            elif not 0 < beacons < BEACONS and self._must_talk(now_ms, beacons > 0):
                if not self._talk(0):
                    return False
            elif self._more:
                node.listen(min(next_ms, self._poll_ms) if next_ms > now_ms else self._poll_ms)
            elif not beacons:
                node.wake_radio_at(next_ms)
            elif now_ms < next_ms:
                keep_alive_ms = self._talked_ms + _KEEP_ALIVE_MS
                node.listen(min(next_ms, keep_alive_ms) if beacons == BEACONS else next_ms)
            else:
                return True

    def _must_talk(self, now_ms: int, serving: bool) -> bool:
        node = self._node
        if self._more:
            return now_ms >= self._poll_ms
        return (
            (self._uplink.own_frames > 0 and node.backlog.sent_key < node.backlog.last_key)
            or sum(map(len, node.parent.cargo)) > frames.UPLOAD_ROOM
            or (serving and now_ms >= self._talked_ms + _KEEP_ALIVE_MS)
            or bool(self._unasked())
        )

    def _unasked(self) -> "list[int]":
        return [address for address in self.descendants() if address not in self._asked]

    def _talk(self, flags: int) -> bool:
        wants = self._unasked()[:_MAX_WANTS]
        reply = self._uplink.send(frames.MUSTER | flags, wants)
        if reply:
            self._asked.update(wants)
            self._take(reply)
        return reply is not None

    def _take(self, reply: frames.Notice) -> None:
        node = self._node
        self._more = bool(reply.flags & frames.MORE)
        for parcel in reply.parcels:
            if address_of(parcel) != node.address:
                node.parent.post([parcel])
                continue
            try:
                self._obey(node.session.open(parcel))
            except Refused:
                node.radio.refused += 1
        if not self._more:
            node.parent.fetched = set(self._asked)
        self._talked_ms = node.now_ms()
        self._poll_ms = self._talked_ms + (0 if reply.parcels else _POLL_MS)

    def _obey(self, body: bytes) -> None:
        node = self._node
        if body[0] == mail.ACKNOWLEDGEMENT:
            stored_key, as_of_s = mail.unpack_acknowledgement(body)
            node.backlog.acknowledge(stored_key, as_of_s - _IN_FLIGHT_S)
        elif body[0] == mail.SCHEDULE:
            node.agenda.receive(*mail.unpack_chunk(body), now_s=node.now_ms() // 1000)
            node.look_ahead()
        elif body[0] == mail.UPDATE:
            node.updater().write(*mail.unpack_chunk(body))
