"""Records: what a mote keeps until the base station has stored it.

A record's key is its network second times 256, plus a part number. Keys only ever rise, so one
key acknowledges everything before it. As big-endian bytes they sort as they do as numbers.
"""

import struct

from protocol.fields import split_counted, unpack

# Kinds.
SAMPLES = 0  # one part of a sampling task's result
SURVEY = 1  # numbers: the address of each neighbour, and how many of its probes arrived
ERROR = 2  # UTF-8 text

KEY_BYTES = 5
MAX_PAYLOAD_BYTES = 180
HEADER_BYTES = 9
_HEADER = ">IBBHB"


def pack_record(key: int, kind: int, uncertainty_ms: int, payload: bytes) -> bytes:
    head = (key >> 8, key & 0xFF, kind, min(uncertainty_ms, 0xFFFF), len(payload))
    return struct.pack(_HEADER, *head) + payload


def unpack_record(record: bytes) -> "tuple[int, int, int, bytes]":
    """The key, kind, uncertainty of its time in milliseconds, and payload."""
    second, part, kind, uncertainty_ms, _ = unpack(_HEADER, record)
    return second << 8 | part, kind, uncertainty_ms, record[HEADER_BYTES:]


def key_of(record: bytes) -> int:
    return int.from_bytes(record[:KEY_BYTES], "big")


def split_records(data: bytes) -> "list[bytes]":
    return split_counted(data, HEADER_BYTES - 1, HEADER_BYTES)
