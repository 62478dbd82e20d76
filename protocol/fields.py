"""Reading and writing the fields that messages are made of."""

import struct

from protocol.errors import Refused

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def unpack(layout: str, data: bytes, offset: int = 0) -> "tuple[Any, ...]":
    """`struct.unpack_from`, with the same error for short data on both interpreters."""
    if len(data) < offset + struct.calcsize(layout):
        raise Refused("too short")
    return struct.unpack_from(layout, data, offset)


def split_counted(data: bytes, length_at: int, overhead: int) -> "list[bytes]":
    """Pieces that are each `overhead` longer than their byte at `length_at` says."""
    pieces = []
    start = 0
    while start + overhead <= len(data):
        end = start + overhead + data[start + length_at]
        pieces.append(data[start:end])
        start = end
    if start != len(data):
        raise Refused("cut short")
    return pieces


def pack_numbers(numbers: "list[int]") -> bytes:
    """Non-negative integers as LEB128: small ones take a byte, and none ever wraps."""
    packed = bytearray()
    for number in numbers:
        while number > 0x7F:
            packed.append(number & 0x7F | 0x80)
            number >>= 7
        packed.append(number)
    return bytes(packed)


def unpack_numbers(data: bytes) -> "list[int]":
    numbers = []
    number = shift = 0
    for byte in data:
        number |= (byte & 0x7F) << shift
        shift += 7
        if byte < 0x80:
            numbers.append(number)
            number = shift = 0
        elif shift > 56:
            raise Refused("number too long")
    if shift:
        raise Refused("number cut short")
    return numbers
