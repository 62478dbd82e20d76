"""Plain values over a byte stream, between the world and a MicroPython process."""

import struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


_COPIED_BYTES = 256


def send(value: "Any", write: "Callable[[bytes], object]") -> None:
    """Long values are not copied, which would use heap that a real board leaves to its firmware."""
    write(_append(b"", value, write))


def _append(waiting: bytes, value: "Any", write: "Callable[[bytes], object]") -> bytes:
    if value is None or isinstance(value, bool):
        return waiting + (b"n" if value is None else b"t" if value else b"f")
    if isinstance(value, int):
        return waiting + b"i" + struct.pack("<q", value)
    if isinstance(value, str):
        return _append(waiting + b"s", value.encode(), write)
    if not isinstance(value, bytes):
        waiting += b"l" + struct.pack("<I", len(value))
        for item in value:
            waiting = _append(waiting, item, write)
        return waiting
    waiting += b"b" + struct.pack("<I", len(value))
    if len(value) <= _COPIED_BYTES:
        return waiting + value
    write(waiting)
    write(value)
    return b""


def decode(read: "Callable[[int], bytes]") -> "Any":
    kind = read(1)
    if not kind:
        raise EOFError
    if kind in b"ntf":
        return None if kind == b"n" else kind == b"t"
    if kind == b"i":
        return struct.unpack("<q", read(8))[0]
    if kind == b"s":
        return decode(read).decode()
    if kind not in b"bl":
        raise EOFError(kind)
    size = struct.unpack("<I", read(4))[0]
    return (read(size) if size else b"") if kind == b"b" else [decode(read) for _ in range(size)]
