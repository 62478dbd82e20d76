"""What outlives a sleep or a power cut: RTC memory, and files under /data."""

import os
import struct
from binascii import crc32

from machine import RTC

FORMAT = 1
RTC_BYTES = 2048
_FOLDER = "/data"


def _head(pieces: "list[bytes]") -> bytes:
    crc = 0
    for piece in pieces:
        crc = crc32(piece, crc)
    return struct.pack(">BI", FORMAT, crc)


def _unwrap(stored: bytes) -> "bytes | None":
    data = stored[5:]
    return data if stored[:5] == _head([data]) else None


def remember(numbers: "list[int]", tail: "list[bytes]") -> None:
    """The pieces are joined only once: a busy mote's heap has few gaps of that size."""
    pieces = [struct.pack(">B" + "q" * len(numbers), len(numbers), *numbers)] + tail
    RTC().memory(b"".join([_head(pieces)] + pieces))


def recall() -> "tuple[list[int], bytes] | None":
    """What was last remembered, unless the power has failed since."""
    data = _unwrap(bytes(RTC().memory()))
    if not data:
        return None
    return list(struct.unpack_from(">" + "q" * data[0], data, 1)), data[1 + 8 * data[0] :]


def write(name: str, data: bytes) -> None:
    """Replace a file so that a power cut leaves either the old one or the new."""
    try:
        os.stat(_FOLDER)
    except OSError:
        os.mkdir(_FOLDER)
    with open(_FOLDER + "/draft", "wb") as file:
        file.write(_head([data]))
        file.write(data)
    os.rename(_FOLDER + "/draft", _FOLDER + "/" + name)


def read(name: str) -> "bytes | None":
    try:
        with open(_FOLDER + "/" + name, "rb") as file:
            return _unwrap(file.read())
    except OSError:
        return None


def remove(name: str) -> None:
    os.remove(_FOLDER + "/" + name)


def names(prefix: str) -> "list[str]":
    return sorted(name for name in listing(_FOLDER) if name.startswith(prefix))


def listing(folder: str) -> "list[str]":
    try:
        return list(os.listdir(folder))
    except OSError:
        return []
