"""What outlives a sleep or a power cut: RTC memory, and files under /data."""

import os
import struct
from binascii import crc32

from machine import RTC

FORMAT = 1
RTC_BYTES = 2048
_FOLDER = "/data"


def _wrap(data: bytes) -> bytes:
    return struct.pack(">BI", FORMAT, crc32(data)) + data


def _unwrap(stored: bytes) -> "bytes | None":
    data = stored[5:]
    return data if stored == _wrap(data) else None


def remember(numbers: "list[int]", tail: bytes) -> None:
    RTC().memory(_wrap(struct.pack(">B" + "q" * len(numbers), len(numbers), *numbers) + tail))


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
        file.write(_wrap(data))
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
