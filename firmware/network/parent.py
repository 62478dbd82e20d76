"""The parent's side of a hop, on relays and gateways alike.

A child repeats an upload until it has a reply, so the same upload may come several times. It is
taken once, and answered each time. An upload that is not its child's latest, but was seen before
or bears an old time, is a replay.
"""

import time
from collections.abc import Callable

from firmware.board.clock import Clock
from firmware.board.meter import Counters
from firmware.board.radio import EVERYONE, Radio
from firmware.network.link_counts import LinkCounts
from firmware.network.queues import RELAY_ROOMY_BYTES, DownlinkQueue, ForwardingQueue
from firmware.state.calendar import KnownCalendar
from protocol import frames
from protocol.errors import Refused
from protocol.limits import MAX_CHILDREN
from protocol.sealing import TAG_BYTES, Signer

_TAGS_KEPT = 64
_FRESH_S = 3
_SEND_DELAY_MS = 3  # from reading the clock until the frame has arrived


class Child:
    def __init__(self) -> None:
        self.tag = b""  # of its latest upload
        self.packets = b""  # the answer to that upload
        self.wants: tuple[int, ...] = ()  # the addresses whose downlink packets it carries
        self.place = 0  # in the downlink queue
        self.done = False  # has it sent its last upload?
        self.heard_ms = 0
        self.answered_ticks = 0
        self.reached = False  # did its radio acknowledge that answer?


class RecentTags:
    """The tags of the latest uploads, in a ring that is made once."""

    def __init__(self) -> None:
        self._ring = bytearray(_TAGS_KEPT * TAG_BYTES)
        self._next = 0

    def seen(self, tag: bytes) -> bool:
        return tag in self._ring

    def add(self, tag: bytes) -> None:
        self._ring[self._next : self._next + TAG_BYTES] = tag
        self._next = (self._next + TAG_BYTES) % len(self._ring)


class Parent:
    """Queues children's packets, and answers with the time and with their downlink packets."""

    def __init__(
        self,
        address: int,
        radio: Radio,
        signer: Signer,
        clock: Clock,
        calendar: KnownCalendar,
        counters: Counters,
        links: LinkCounts,
        is_revoked: Callable[[int], bool],
        roomy_bytes: int = RELAY_ROOMY_BYTES,
    ) -> None:
        self.serving = False
        self.level = frames.NO_LEVEL
        self.children: dict[int, Child] = {}
        self.forwarding = ForwardingQueue()
        self.downlink = DownlinkQueue(roomy_bytes)
        self._address = address
        self._radio = radio
        self._signer = signer
        self._clock = clock
        self._calendar = calendar
        self._counters = counters
        self._links = links
        self._is_revoked = is_revoked
        self._tags = RecentTags()

    def open(self, level: int) -> None:
        """Take children from now on. In a round, the level is NO_LEVEL."""
        self.serving, self.level = True, level

    def close(self) -> None:
        self.serving, self.level = False, frames.NO_LEVEL
        self.forget_children()

    def forget_children(self) -> None:
        self.children.clear()
        self.downlink.clear()

    def beacon(self, level: int) -> None:
        clock = self._clock
        seconds, ms = divmod(clock.now_ms() + _SEND_DELAY_MS, 1000)
        beacon = frames.Beacon(
            self._address, clock.base_s + seconds, ms, clock.uncertainty_ms, level,
            self._calendar.packed(),
        )  # fmt: skip
        self._radio.send(EVERYONE, self._signer.sign(frames.pack_beacon(beacon)))

    def serve(self, frame: bytes) -> None:
        """Answer an upload, if it is genuine and meant for this parent."""
        upload = self._verified(frame)
        if upload is None:
            return
        tag = frame[-TAG_BYTES:]
        if upload.flags & frames.ASK:
            # Only a gateway takes packets that it may never be able to acknowledge.
            if self.level == 0 and upload.packets and not self._tags.seen(tag):
                self._tags.add(tag)
                self.forwarding.put(upload.packets)
            self._answer(upload, tag, False, None)
            return
        child = self.children.get(upload.sender)
        if child and child.tag == tag:
            if time.ticks_diff(self._radio.arrived_ticks, child.answered_ticks) < 0:
                return  # it crossed our answer; answering again would only lengthen the queue
            taken: Child | None = child
        else:
            taken = self._take(upload, tag, child)
        reached = self._answer(upload, tag, taken is None, taken)
        child = taken or child
        if child:
            child.heard_ms = self._clock.ms_at_ticks(self._radio.arrived_ticks)
            child.answered_ticks, child.reached = time.ticks_ms(), reached  # type: ignore[assignment]

    def _verified(self, frame: bytes) -> frames.Upload | None:
        try:
            upload = frames.unpack_upload(self._signer.verify(frame))
            if self._is_revoked(upload.sender):
                raise Refused("revoked")
        except Refused:
            self._counters.refused += 1
            return None
        for_anyone = upload.receiver == frames.ANYONE and self.level == 0
        return upload if upload.receiver == self._address or for_anyone else None

    def _take(self, upload: frames.Upload, tag: bytes, child: Child | None) -> Child | None:
        """None if the upload is declined."""
        slack_s = _FRESH_S + self._clock.uncertainty_ms // 500
        if self._tags.seen(tag) or abs(upload.second - self._clock.now_s()) > slack_s:
            # A replay, or a child with the wrong time. The answer gives it the right one.
            self._counters.refused += 1
            return None
        if not self.forwarding.put(upload.packets):
            return None
        self._tags.add(tag)
        if child is None or upload.flags & frames.FIRST:
            child = self._admit(upload.sender)
        child.tag = tag
        child.done = bool(upload.flags & frames.LAST)
        child.wants = upload.wants or child.wants
        child.packets = b""
        if upload.flags & frames.CHECK_IN:
            child.packets, child.place = self.downlink.hand_out(child.wants, child.place)
        return child

    def _admit(self, address: int) -> Child:
        children = self.children
        if len(children) >= MAX_CHILDREN:
            del children[min([(child.heard_ms, other) for other, child in children.items()])[1]]
        child = children[address] = Child()
        return child

    def _answer(
        self, upload: frames.Upload, tag: bytes, declined: bool, child: Child | None
    ) -> bool:
        """True if the child's radio acknowledged the reply."""
        clock, radio = self._clock, self._radio
        pending, packets = 0, b""
        if child and upload.flags & frames.CHECK_IN:
            pending, packets = self.downlink.owed(child.wants, child.place), child.packets
        # After a last upload the parent may go to sleep, so that reply gets a second chance.
        for attempt in range(2 if frames.is_parting(upload.flags) else 1):
            seconds, ms = divmod(clock.now_ms() + _SEND_DELAY_MS, 1000)
            reply = frames.Reply(
                self._address, clock.base_s + seconds, ms, clock.uncertainty_ms, self.level,
                self._calendar.packed(), declined, pending, packets,
            )  # fmt: skip
            reached = radio.send(radio.sender_mac, self._signer.sign(frames.pack_reply(reply), tag))
            if not attempt:  # only now is the child surely awake, so that this measures the link
                self._links.count(upload.sender, reached)
            if reached:
                break
        return reached
