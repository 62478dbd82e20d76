"""Plain values over a byte stream, between the world and a MicroPython process."""

import struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


def encode(value: "Any") -> bytes:
    if value is None or isinstance(value, bool):
        return b"n" if value is None else b"t" if value else b"f"
    if isinstance(value, int):
        return b"i" + struct.pack("<q", value)
    if isinstance(value, str):
        return b"s" + encode(value.encode())
    if isinstance(value, bytes):
        return b"b" + struct.pack("<I", len(value)) + value
    return b"l" + struct.pack("<I", len(value)) + b"".join([encode(item) for item in value])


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
