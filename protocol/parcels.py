"""Parcels: messages sealed between one mote and the base station, which relays cannot open.

The header is the mote's address, the sender's session, a counter and the body's length. Session
and counter make the nonce, so a sender stores a new session number before its counter restarts.
"""

import struct

from protocol.fields import split_counted, unpack
from protocol.sealing import TAG_BYTES, seal, unseal

_HEADER = ">HIHB"
_HEADER_BYTES = 9
OVERHEAD_BYTES = _HEADER_BYTES + TAG_BYTES
MAX_COUNTER = 0xFFFF

_REPORT = b"\x01up\x00\x00"  # the version and the direction, to fill the nonce
_MAIL = b"\x01down"


def seal_report(key: bytes, address: int, session: int, counter: int, body: bytes) -> bytes:
    header = struct.pack(_HEADER, address, session, counter, len(body))
    return header + seal(key, _REPORT + header[:8], header, body)


def open_report(key: bytes, parcel: bytes) -> bytes:
    return unseal(key, _REPORT + parcel[:8], parcel[:_HEADER_BYTES], parcel[_HEADER_BYTES:])


def seal_mail(
    key: bytes, address: int, session: int, counter: int, mote_session: int, body: bytes
) -> bytes:
    """Mail opens only in the mote's session, so none can be replayed after a power cut."""
    header = struct.pack(_HEADER, address, session, counter, len(body))
    return header + seal(key, _MAIL + header[:8], header + struct.pack(">I", mote_session), body)


def open_mail(key: bytes, mote_session: int, parcel: bytes) -> bytes:
    header = parcel[:_HEADER_BYTES] + struct.pack(">I", mote_session)
    return unseal(key, _MAIL + parcel[:8], header, parcel[_HEADER_BYTES:])


def read_header(parcel: bytes) -> "tuple[int, int, int]":
    """The address, session and counter, none of them yet authenticated."""
    address, session, counter, _ = unpack(_HEADER, parcel)
    return address, session, counter


def address_of(parcel: bytes) -> int:
    return parcel[0] << 8 | parcel[1]


def split_parcels(data: bytes) -> "list[bytes]":
    return split_counted(data, _HEADER_BYTES - 1, OVERHEAD_BYTES)


def fitting(parcels: "list[bytes]", room: int) -> "list[bytes]":
    """The leading parcels that fit in `room` bytes."""
    count = 0
    for parcel in parcels:
        room -= len(parcel)
        if room < 0:
            break
        count += 1
    return parcels[:count]
