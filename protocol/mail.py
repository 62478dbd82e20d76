"""What the base station tells a mote, inside a parcel. All of it is safe to repeat."""

import struct

from protocol.fields import unpack

ACKNOWLEDGEMENT = 1
SCHEDULE = 2
UPDATE = 3

# The orders that come with an acknowledgement, each of which holds until the next.
REST = 1  # sit out the rounds, except in the first `orders >> 3` of a check-in's PARTS
REPORT = 2  # send a health report, news or no news
LEAF = 4  # no mote needs this one as its parent at this muster
PARTS = 32

WINDOW_BITS = 10  # of the zlib streams in documents: what a mote needs in RAM to inflate them
CHUNK_BYTES = 150  # a sealed chunk then fits the gateway's serial input buffer

_ACKNOWLEDGEMENT = ">BIBIB"
_CHUNK = ">BIII"


def rest_from(part: int) -> int:
    return part << 3 | REST


def rests(orders: int, second: int, check_in_s: int) -> bool:
    """Do these orders excuse a mote from the round that starts at that network second?"""
    return bool(orders & REST) and second % check_in_s * PARTS >= (orders >> 3) * check_in_s


def pack_acknowledgement(stored_key: int, as_of_s: int, orders: int) -> bytes:
    """Every record up to `stored_key` is in the database, and at `as_of_s` the next was not."""
    return struct.pack(_ACKNOWLEDGEMENT, ACKNOWLEDGEMENT, *divmod(stored_key, 256), as_of_s, orders)


def unpack_acknowledgement(body: bytes) -> "tuple[int, int, int]":
    _, second, part, as_of_s, orders = unpack(_ACKNOWLEDGEMENT, body)
    return second << 8 | part, as_of_s, orders


def pack_chunk(kind: int, version: int, document: bytes, offset: int) -> bytes:
    head = struct.pack(_CHUNK, kind, version, offset, len(document))
    return head + document[offset : offset + CHUNK_BYTES]


def unpack_chunk(body: bytes) -> "tuple[int, int, int, bytes]":
    """The document's version, this chunk's offset, the document's size, and the chunk."""
    _, version, offset, total = unpack(_CHUNK, body)
    return version, offset, total, body[struct.calcsize(_CHUNK) :]
