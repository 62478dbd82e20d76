"""A mote's part in a muster, once it has a parent: mail goes outwards and reports come back."""

import os

from protocol import frames, mail
from protocol.errors import Refused
from protocol.parcels import address_of
from protocol.timing import (
    BEACON_GAP_MS,
    BEACONS,
    HEALTH_EVERY,
    LATE_STEPS,
    LEAD_MS,
    MAX_HOPS,
    MUSTER_LIMIT_MS,
    RETURN_STEP_MS,
    STEP_MS,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from firmware.node import Node
    from firmware.uplink import Uplink

_OWN_FRAMES = 8
_TRIES = 10  # or half as many, where no child depends on them
_POLL_MS = 450  # while the parent is still fetching our mail
_FETCH_MS = 100
_KEEP_ALIVE_MS = 500
_RETRY_MS = 300  # by then a child that did not get its answer has called again
_SILENCE_MS = 1000  # a child unheard for this long has gone
_IN_FLIGHT_S = 10  # a younger record may have been on its way when the acknowledgement left


def health_due(node: "Node", muster_s: int, parent: int) -> bool:
    """A parent's children report together, so that it need not listen for them in between."""
    calendar = node.calendar
    turn = (muster_s // calendar.every_s + parent) % HEALTH_EVERY == 0
    asked = calendar.every_s < 3600 or bool(node.orders & mail.REPORT)
    return calendar.is_regular(muster_s) and (turn or asked)


class Muster:
    """The wave goes out one level per step, and returns likewise. The mote sleeps in between."""

    def __init__(
        self, node: "Node", uplink: "Uplink", start_ms: int, delay_ms: int, usual: "list[int]"
    ) -> None:
        self.level = 0
        self.descendants: set[int] = set()  # whose mail to fetch next time
        self._node = node
        self._uplink = uplink
        self._usual = usual  # the descendants of the last muster
        self._start_ms = start_ms
        self._delay_ms = delay_ms  # of this mote's report, within its step
        self._mail_kinds: set[int] = set()
        self._talked_ms = self._poll_ms = 0

    def run(
        self, reply: frames.Notice, signed_off: bool, report: "Callable[[bool], bytes]"
    ) -> bool:
        """True if everything that this mote had to send reached its parent.

        `signed_off`: its first upload said that it was present and had nothing more to say.
        `report` gives a brief or a full account of the mote.
        """
        node, parent = self._node, self._node.parent
        parent.children, parent.mailbox = {}, {}
        self.level = reply.level + 1
        self._take(reply)
        try:
            if signed_off:
                if self._leaf() and not parent.fetching and self._quiet():
                    return True
                if not self._talk(0):  # so that the parent expects a report after all
                    return True
            while self._leaf() and parent.fetching and self._poll_ms < self._return_ms(self.level):
                node.wake_radio_at(self._poll_ms)
                self._talk(0)
            if not (self._leaf() and mail.ACKNOWLEDGEMENT in self._mail_kinds):
                self._pass_outwards()
            self.descendants.update(parent.children)
            self._uplink.own_frames = _OWN_FRAMES
            self._gather(self._return_ms(reply.level + 1) + self._delay_ms)
            parent.cargo.append(node.seal(report(self._quiet())))
            while self._uplink.has_more():
                if node.now_ms() >= self._start_ms + MUSTER_LIMIT_MS or not self._talk(frames.LAST):
                    return False
            return True
        finally:
            node.serving, parent.fetching = False, 0
            parent.level = frames.NO_LEVEL
            parent.mailbox, parent.cargo = {}, []

    def _leaf(self) -> bool:
        return bool(self._node.orders & mail.LEAF) and not self._usual

    def _quiet(self) -> bool:
        """Health reports are most of what relays carry, so a mote with no news mostly skips its own."""
        node = self._node
        if self._mail_kinds != {mail.ACKNOWLEDGEMENT} or node.backlog or node.updater().busy():
            return False
        return not health_due(node, self._start_ms // 1000, self._uplink.address)

    def _return_ms(self, level: int) -> int:
        return self._start_ms + (MAX_HOPS + 1) * STEP_MS + (MAX_HOPS - level) * RETURN_STEP_MS

    def _pass_outwards(self) -> None:
        """Beacon, take children, and stay until the mail has been fetched and handed on."""
        node, parent = self._node, self._node.parent
        beacons = 0
        jitter_ms = 4 + os.urandom(1)[0] % BEACON_GAP_MS
        while node.now_ms() < self._return_ms(self.level + 1):
            now_ms = node.now_ms()
            if not beacons:  # a mote that is late takes a later step
                self.level = max(self.level, (now_ms - self._start_ms + STEP_MS // 2) // STEP_MS)
            step_ms = self._start_ms + self.level * STEP_MS
            if self.level >= MAX_HOPS or now_ms >= step_ms + STEP_MS * 3 // 4:
                beacons = BEACONS
            if beacons < BEACONS:
                next_ms = step_ms + jitter_ms + beacons * BEACON_GAP_MS
            else:
                waits = [
                    c.heard_ms
                    + (_SILENCE_MS if parent.owed(c) else _FETCH_MS if c.reached else _RETRY_MS)
                    for c in parent.children.values()
                ]
                next_ms = max(waits + [step_ms + (1 + LATE_STEPS * self._missing()) * STEP_MS])
            if beacons < BEACONS and now_ms >= next_ms:
                parent.level, node.serving = self.level, True
                parent.beacon(self.level)
                beacons += 1
            # Fetching must not make this mote miss its step, where its children expect it.
            elif parent.fetching and (
                beacons == BEACONS or (not beacons and now_ms < step_ms - _FETCH_MS)
            ):
                if now_ms >= self._poll_ms:
                    self._talk(0)
                else:
                    node.listen(min(next_ms, self._poll_ms) if next_ms > now_ms else self._poll_ms)
            elif not beacons:
                node.wake_radio_at(next_ms)
            elif now_ms < next_ms:
                node.listen(next_ms)
            else:
                return

    def _missing(self) -> bool:
        children = self._node.parent.children.values()
        return any(all(address not in child.given for child in children) for address in self._usual)

    def _gather(self, turn_ms: int) -> None:
        """Take the children's reports, and from `turn_ms` on pass full frames of them along."""
        node, parent = self._node, self._node.parent
        began_ms = self._return_ms(self.level + 1)
        if not all(child.done for child in parent.children.values()):
            node.wake_radio_at(began_ms - LEAD_MS)
        self._talked_ms = turn_ms
        while node.now_ms() < self._start_ms + MUSTER_LIMIT_MS - _SILENCE_MS:
            now_ms = node.now_ms()
            waits = [
                max(c.heard_ms, began_ms) + _SILENCE_MS
                for c in parent.children.values()
                if not c.done
            ]
            if now_ms >= max(waits + [0]):
                break
            full = sum(map(len, parent.cargo)) > frames.UPLOAD_ROOM
            due_ms = turn_ms if full else self._talked_ms + _KEEP_ALIVE_MS
            if now_ms < due_ms:
                node.listen(min(due_ms, max(waits)))
            elif not self._talk(0):
                break
        node.wake_radio_at(turn_ms)

    def _talk(self, flags: int) -> bool:
        parent = self._node.parent
        self.descendants.update(map(address_of, parent.cargo))
        reply = self._uplink.send(
            frames.MUSTER | flags, [], _TRIES if parent.children else _TRIES // 2
        )
        parent.fetching = 0
        if reply:
            self._take(reply)
        return reply is not None

    def _take(self, reply: frames.Notice) -> None:
        node = self._node
        node.parent.fetching = reply.pending
        for parcel in reply.parcels:
            if address_of(parcel) != node.address:
                node.parent.post([parcel])
                continue
            try:
                self._obey(node.session.open(parcel))
            except Refused:
                node.radio.refused += 1
        self._talked_ms = node.now_ms()
        self._poll_ms = self._talked_ms + (0 if reply.parcels else _POLL_MS)

    def _obey(self, body: bytes) -> None:
        node = self._node
        self._mail_kinds.add(body[0])
        if body[0] == mail.ACKNOWLEDGEMENT:
            stored_key, as_of_s, node.orders = mail.unpack_acknowledgement(body)
            node.backlog.acknowledge(stored_key, as_of_s - _IN_FLIGHT_S)
            node.look_ahead()
        elif body[0] == mail.SCHEDULE:
            node.agenda.receive(*mail.unpack_chunk(body), now_s=node.now_ms() // 1000)
            node.look_ahead()
        elif body[0] == mail.UPDATE:
            node.updater().write(*mail.unpack_chunk(body))
