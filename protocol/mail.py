"""What the base station tells a mote, inside a parcel. All of it is safe to repeat."""

import struct

from protocol.fields import unpack

ACKNOWLEDGEMENT = 1
SCHEDULE = 2
UPDATE = 3

CHUNK_BYTES = 150  # a sealed chunk then fits the gateway's serial input buffer

_ACKNOWLEDGEMENT = ">BIBI"
_CHUNK = ">BIII"


def pack_acknowledgement(stored_key: int, as_of_s: int) -> bytes:
    """Every record up to `stored_key` is in the database, and at `as_of_s` the next was not."""
    return struct.pack(_ACKNOWLEDGEMENT, ACKNOWLEDGEMENT, *divmod(stored_key, 256), as_of_s)


def unpack_acknowledgement(body: bytes) -> "tuple[int, int]":
    _, second, part, as_of_s = unpack(_ACKNOWLEDGEMENT, body)
    return second << 8 | part, as_of_s


def pack_chunk(kind: int, version: int, document: bytes, offset: int) -> bytes:
    head = struct.pack(_CHUNK, kind, version, offset, len(document))
    return head + document[offset : offset + CHUNK_BYTES]


def unpack_chunk(body: bytes) -> "tuple[int, int, int, bytes]":
    """The document's version, this chunk's offset, the document's size, and the chunk."""
    _, version, offset, total = unpack(_CHUNK, body)
    return version, offset, total, body[struct.calcsize(_CHUNK) :]
