"""The parent's side of a hop, on relays and gateways alike."""

from firmware.meter import local_us
from firmware.radio import EVERYONE, Radio
from protocol import frames
from protocol.errors import Refused
from protocol.parcels import address_of, fitting
from protocol.sealing import TAG_BYTES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from firmware.clock import Clock

_MAX_CHILDREN = 48
_MAX_TAGS = 64
_MAX_CARGO = 80  # parcels; a child that finds no room keeps its own
_LINKS_REPORTED = 4
_FRESH_S = 3
_SEND_DELAY_MS = 2  # from reading the clock until the frame has arrived


class Child:
    def __init__(self) -> None:
        self.tag = b""  # of its latest upload, which it may send again
        self.mail: list[bytes] = []  # the answer to that upload
        self.given: dict[int, int] = {}  # how many parcels it has had for each address it wants
        self.done = False
        self.heard_ms = 0
        self.answered_us = 0
        self.reached = False  # did its radio acknowledge that answer?


class Parent:
    """Takes children's parcels as cargo, and answers with the time and their mail."""

    def __init__(self, address: int, radio: Radio, clock: "Clock") -> None:
        self.level = frames.NO_LEVEL
        self.calendar = b""
        self.revoked: list[int] = []
        self.cargo: list[bytes] = []
        self.children: dict[int, Child] = {}
        self.mailbox: dict[int, list[bytes]] = {}
        self.fetching = 0  # the mask of addresses whose mail this mote's own parent still owes
        self.links: dict[int, list[int]] = {}  # address: [sends, sends acknowledged]
        self._address = address
        self._radio = radio
        self._clock = clock
        self._tags: list[bytes] = []

    def post(self, parcels: "list[bytes]") -> None:
        for parcel in parcels:
            self.mailbox.setdefault(address_of(parcel), []).append(parcel)

    def beacon(self, level: int) -> None:
        notice = self._notice(frames.BEACON, level, 0, [], 0)
        self._radio.send(EVERYONE, self._radio.signer.sign(notice))

    def serve(self, frame: bytes) -> None:
        """Answer an upload, if it is genuine and meant for this parent."""
        radio = self._radio
        try:
            upload = frames.Upload.from_bytes(radio.signer.verify(frame))
        except Refused:
            radio.refused += 1
            return
        gateway = self.level == 0
        if upload.receiver != self._address and not (gateway and upload.receiver == frames.ANYONE):
            return
        if upload.sender in self.revoked:
            radio.refused += 1
            return
        tag = frame[-TAG_BYTES:]
        child = self.children.get(upload.sender)
        if child and child.tag == tag and radio.arrived_us < child.answered_us:
            return  # it crossed our answer; answering again would only lengthen the queue
        flags, mail, pending = 0, [], 0
        if upload.flags & frames.ASK:
            if upload.parcels and len(self.cargo) < _MAX_CARGO and self._first_sight(tag):
                self.cargo += upload.parcels
        else:
            taken = self._take(upload, tag)
            child = taken or child
            if taken is None:
                flags = frames.DECLINED
            elif upload.flags & frames.MUSTER:
                mail, pending = taken.mail, self.owed(taken)
        # After a last upload the parent may go to sleep, so that reply gets a second chance.
        parting = upload.flags & (frames.LAST | frames.FIRST) == frames.LAST
        for again in range(2 if parting else 1):
            reply = radio.signer.sign(
                self._notice(frames.REPLY, self.level, flags, mail, pending), tag
            )
            acknowledged = radio.send(radio.mac, reply)
            if not again:  # only now is the child surely awake, so that this measures the link
                self.count(upload.sender, acknowledged)
            if acknowledged:
                break
        if child:
            child.answered_us, child.reached = local_us(), acknowledged

    def count(self, neighbour: int, acknowledged: bool) -> None:
        if neighbour in self.links or len(self.links) < _MAX_CHILDREN:
            link = self.links.setdefault(neighbour, [0, 0])
            link[0] += 1
            link[1] += acknowledged

    def busiest_links(self) -> "list[list[int]]":
        """Each as its address, sends, and sends acknowledged."""
        ranked = sorted((-link[0], address, link[1]) for address, link in self.links.items())
        return [[address, -sends, acked] for sends, address, acked in ranked[:_LINKS_REPORTED]]

    def _take(self, upload: frames.Upload, tag: bytes) -> "Child | None":
        """None if the upload is declined."""
        now_ms = self._clock.network_ms(local_us())
        child = self.children.get(upload.sender)
        if child is None or child.tag != tag:
            slack_s = _FRESH_S + self._clock.uncertainty_ms() // 500
            if tag in self._tags or abs(upload.second - now_ms // 1000) > slack_s:
                # A replay, or a child with the wrong time. The answer gives it the right one.
                self._radio.refused += 1
                return None
            if upload.parcels and len(self.cargo) >= _MAX_CARGO:
                if child:
                    child.heard_ms = now_ms
                return None
            if child is None or upload.flags & frames.FIRST:
                if len(self.children) >= _MAX_CHILDREN:
                    del self.children[min((c.heard_ms, a) for a, c in self.children.items())[1]]
                child = self.children[upload.sender] = Child()
            self._first_sight(tag)
            self.cargo += upload.parcels
            child.tag = tag
            child.done = bool(upload.flags & frames.LAST)
            for address in upload.wants:
                child.given.setdefault(address, 0)
            child.mail = self._hand_out(child) if upload.flags & frames.MUSTER else []
        child.heard_ms = now_ms
        return child

    def _first_sight(self, tag: bytes) -> bool:
        if tag in self._tags:
            return False
        self._tags = self._tags[1 - _MAX_TAGS :] + [tag]
        return True

    def _hand_out(self, child: Child) -> "list[bytes]":
        waiting = []
        for address in sorted(child.given):
            waiting += self.mailbox.get(address, [])[child.given[address] :]
        mail = fitting(waiting, frames.REPLY_ROOM)
        for parcel in mail:
            child.given[address_of(parcel)] += 1
        return mail

    def owed(self, child: Child) -> int:
        """The mask of addresses whose mail the child should stay awake for."""
        mask = 0
        for address, count in child.given.items():
            bit = frames.mask_of(address)
            if bit & self.fetching or count < len(self.mailbox.get(address, ())):
                mask |= bit
        return mask

    def _notice(
        self, kind: int, level: int, flags: int, mail: "list[bytes]", pending: int
    ) -> bytes:
        time_ms = self._clock.network_ms(local_us()) + _SEND_DELAY_MS
        uncertainty_ms = self._clock.uncertainty_ms()
        return frames.Notice(
            kind, self._address, time_ms, uncertainty_ms, level, flags, self.calendar, mail, pending
        ).to_bytes()
