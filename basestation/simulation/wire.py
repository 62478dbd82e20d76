"""An eavesdropper that holds the keys. It reads version 1 of the protocol, as docs/protocol.md
gives it, with code of its own, so that a fault in `protocol/` cannot hide from it.
"""

import struct
from binascii import a2b_base64, crc32
from collections.abc import Iterator
from contextlib import suppress
from io import BytesIO
from typing import NamedTuple

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESCCM

UPLINK, DOWNLINK = b"\x01up\x00\x00", b"\x01down"  # how a nonce begins

_BEACON, _UPLOAD, _REPLY, _POST, _STATUS, _DELIVERY = 0x11, 0x12, 0x13, 0x1B, 0x1C, 0x1D
_TAG_BYTES = 8
_HEADER = struct.Struct(">HIHB")  # of a packet: address, session, counter, the body's length
_RECORD = struct.Struct(">IBBHB")  # second, part, kind, uncertainty, the payload's length
_RECORDS, _PACKED_RECORDS, _ACKNOWLEDGEMENT, _SAMPLES = b"\x01", b"\x04", b"\x01", 0
_MORE_DOWNLINK = 2  # a flag, which an 8-byte mask follows

Key = tuple[int, int]
"""Of a record: its network second, and its part."""


class Packet(NamedTuple):
    """Sealed between one mote and the base station."""

    direction: bytes
    data: bytes

    @property
    def address(self) -> int:
        return int.from_bytes(self.data[:2])

    @property
    def session(self) -> int:
        return int.from_bytes(self.data[2:6])

    @property
    def nonce(self) -> bytes:
        return self.direction + self.data[:8]

    def open(self, key: bytes, mote_session: int | None = None) -> bytes | None:
        """The body, or None if it is not authentic. Downlink opens only in the mote's session."""
        header, sealed = self.data[: _HEADER.size], self.data[_HEADER.size :]
        if mote_session is not None:
            header += mote_session.to_bytes(4)
        try:
            return AESCCM(key, _TAG_BYTES).decrypt(self.nonce, sealed, header)
        except InvalidTag:
            return None


def packets_in_frame(frame: bytes) -> Iterator[Packet]:
    if len(frame) < 13 + _TAG_BYTES:
        return
    if frame[0] == _UPLOAD:
        yield from _split(UPLINK, frame[13 + 2 * frame[12] : -_TAG_BYTES])
    elif frame[0] in (_BEACON, _REPLY):
        start = 35 if frame[12] & _MORE_DOWNLINK else 27
        yield from _split(DOWNLINK, frame[start:-_TAG_BYTES])


def packets_in_message(message: bytes) -> Iterator[Packet]:
    if message[0] == _POST:
        yield from _split(DOWNLINK, message[2:])
    elif message[0] == _DELIVERY:
        yield from _split(UPLINK, message[7:])


def serial_message(line: bytes) -> bytes | None:
    """None for boot text, and for a line that is damaged."""
    with suppress(ValueError):
        data = a2b_base64(line.rpartition(b"#")[2])
        if len(data) > 4 and crc32(data[:-4]) == int.from_bytes(data[-4:]):
            return data[:-4]
    return None


def network_time_s(message: bytes) -> float | None:
    """The gateway's time, from a status that has it."""
    if message[0] != _STATUS or len(message) < 24:
        return None
    second, ms = struct.unpack_from(">IH", message, 18)
    return float(second + ms / 1000) or None


def acknowledged_key(downlink_body: bytes) -> Key | None:
    if downlink_body[:1] != _ACKNOWLEDGEMENT:
        return None
    return int.from_bytes(downlink_body[1:5]), downlink_body[5]


def sample_records(uplink_body: bytes) -> Iterator[tuple[Key, list[int | None]]]:
    """Each record of samples, with its values in thousandths. None is a sensor's fault."""
    if uplink_body[:1] not in (_RECORDS, _PACKED_RECORDS):
        return
    stream, key = BytesIO(uplink_body[6:]), (0, 0)
    last: dict[int, list[int | None]] = {}  # by part
    while stream.tell() < len(uplink_body) - 6:
        if uplink_body[:1] == _PACKED_RECORDS and (head := _number(stream)):
            key = (key[0] + head - 1, 0) if head > 1 else (key[0], key[1] + 1)
            _number(stream)  # the change of its uncertainty
            values = [None if v is None else v + _signed(_number(stream)) for v in last[key[1]]]
        else:
            second, part, kind, _, size = _RECORD.unpack(stream.read(_RECORD.size))
            key, payload = (second, part), stream.read(size)
            if kind != _SAMPLES:
                continue
            values = list(_values(payload))
        last[key[1]] = values
        yield key, values


def _split(direction: bytes, data: bytes) -> Iterator[Packet]:
    while len(data) >= _HEADER.size + _TAG_BYTES:
        size = _HEADER.size + data[_HEADER.size - 1] + _TAG_BYTES
        yield Packet(direction, data[:size])
        data = data[size:]


def _values(payload: bytes) -> Iterator[int | None]:
    stream = BytesIO(payload)
    while stream.tell() < len(payload):
        _channel, count, _first = (_number(stream) for _ in range(3))
        if not count:
            yield None
        yield from (_signed(_number(stream)) for _ in range(count))


def _signed(zigzag: int) -> int:
    return -(zigzag + 1) // 2 if zigzag % 2 else zigzag // 2


def _number(stream: BytesIO) -> int:
    """In LEB128."""
    number, scale = 0, 1
    while (byte := stream.read(1)[0]) >= 128:
        number, scale = number + (byte - 128) * scale, scale * 128
    return number + byte * scale
