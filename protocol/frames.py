"""What crosses one radio hop. `sealing.Signer` appends the tag; these are the bytes before it."""

import struct

from protocol.calendar import CALENDAR_BYTES
from protocol.errors import Refused
from protocol.fields import unpack
from protocol.parcels import split_parcels
from protocol.sealing import TAG_BYTES

VERSION = 1
MAX_FRAME_BYTES = 250  # not espnow.MAX_DATA_LEN, which newer runtimes raise
ANYONE = 0xFFFF

# The first byte: the version, then the kind.
BEACON = VERSION << 4 | 1
UPLOAD = VERSION << 4 | 2
REPLY = VERSION << 4 | 3
PROBE = VERSION << 4 | 4

# Flags of an upload.
ASK = 1  # only asks the time
MUSTER = 2  # part of a muster, so mail is welcome
FIRST = 4  # the sender's first of this muster
LAST = 8  # the parent need not wait for another

# Flags of a reply.
DECLINED = 1  # the parcels were not taken
MORE = 2  # more mail is on its way, and a mask of whose it is comes before the parcels

NO_LEVEL = 255  # a beacon outside a muster: it gives the time but takes no children

_NOTICE = ">BHIHHBB"
_NOTICE_BYTES = 13 + CALENDAR_BYTES
_MASK_BYTES = 8
_UPLOAD = ">BHHIHBB"
_UPLOAD_BYTES = 13
_PROBE = ">BHIB"

UPLOAD_ROOM = MAX_FRAME_BYTES - TAG_BYTES - _UPLOAD_BYTES
REPLY_ROOM = MAX_FRAME_BYTES - TAG_BYTES - _NOTICE_BYTES - _MASK_BYTES


def mask_of(address: int) -> int:
    """An address's bit in a mask. Where two share one, a mote merely waits longer than it need."""
    return 1 << address % (8 * _MASK_BYTES)


class Notice:
    """A beacon or a reply: the sender's time, its place in the muster and the calendar.

    A reply's tag also covers the tag of the upload that it answers, so it cannot be replayed.
    """

    def __init__(
        self,
        kind: int,
        sender: int,
        time_ms: int,
        uncertainty_ms: int,
        level: int,
        flags: int,
        calendar: bytes,
        parcels: "list[bytes]",
        pending: int = 0,
    ) -> None:
        self.kind = kind
        self.sender = sender
        self.time_ms = time_ms
        self.uncertainty_ms = uncertainty_ms
        self.level = level
        self.flags = flags
        self.calendar = calendar
        self.parcels = parcels
        self.pending = pending  # the mask of addresses with more mail to come

    def to_bytes(self) -> bytes:
        second, ms = divmod(self.time_ms, 1000)
        uncertainty_ms = min(self.uncertainty_ms, 0xFFFF)
        flags, mask = self.flags & ~MORE, b""
        if self.pending:
            flags, mask = flags | MORE, self.pending.to_bytes(_MASK_BYTES, "big")
        head = struct.pack(
            _NOTICE, self.kind, self.sender, second, ms, uncertainty_ms, self.level, flags
        )
        return head + self.calendar + mask + b"".join(self.parcels)

    @classmethod
    def from_bytes(cls, data: bytes) -> "Notice":
        if len(data) < _NOTICE_BYTES:
            raise Refused("too short")
        kind, sender, second, ms, uncertainty_ms, level, flags = struct.unpack_from(_NOTICE, data)
        calendar = data[_NOTICE_BYTES - CALENDAR_BYTES : _NOTICE_BYTES]
        end = _NOTICE_BYTES + (_MASK_BYTES if flags & MORE else 0)
        pending, parcels = int.from_bytes(data[_NOTICE_BYTES:end], "big"), split_parcels(data[end:])
        time_ms = second * 1000 + ms
        return cls(kind, sender, time_ms, uncertainty_ms, level, flags, calendar, parcels, pending)


class Upload:
    """From child to parent: sealed reports, and the addresses whose mail the child will carry."""

    def __init__(
        self,
        sender: int,
        receiver: int,
        second: int,
        salt: int,
        flags: int,
        wants: "list[int]",
        parcels: "list[bytes]",
    ) -> None:
        self.sender = sender
        self.receiver = receiver
        self.second = second
        self.salt = salt
        self.flags = flags
        self.wants = wants
        self.parcels = parcels

    def to_bytes(self) -> bytes:
        count = len(self.wants)
        head = (UPLOAD, self.sender, self.receiver, self.second, self.salt, self.flags, count)
        return struct.pack(_UPLOAD + "H" * count, *head, *self.wants) + b"".join(self.parcels)

    @classmethod
    def from_bytes(cls, data: bytes) -> "Upload":
        _, sender, receiver, second, salt, flags, count = unpack(_UPLOAD, data)
        wants = list(unpack(">" + "H" * count, data, _UPLOAD_BYTES)) if count else []
        parcels = split_parcels(data[_UPLOAD_BYTES + 2 * count :])
        return cls(sender, receiver, second, salt, flags, wants, parcels)


def pack_probe(sender: int, survey_s: int, number: int) -> bytes:
    return struct.pack(_PROBE, PROBE, sender, survey_s, number)


def unpack_probe(data: bytes) -> "tuple[int, int, int]":
    """The sender, the survey's start and the probe's number."""
    _, sender, survey_s, number = unpack(_PROBE, data)
    return sender, survey_s, number
