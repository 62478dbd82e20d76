"""The bundle that carries new application files: a SHA-256, then each file, compressed."""

import struct
from hashlib import sha256

from protocol.errors import Refused

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

FORMAT = 1


def pack_bundle(files: "list[tuple[str, bytes]]") -> bytes:
    body = bytes((FORMAT,))
    for path, compressed in files:
        body += struct.pack(">BH", len(path.encode()), len(compressed)) + path.encode() + compressed
    return sha256(body).digest() + body


def bundle_version(bundle: bytes) -> int:
    return int.from_bytes(bundle[:4], "big") or 1


def check_bundle(read: "Callable[[int], bytes]") -> None:
    expected, digest = read(32), sha256()
    while True:
        block = read(512)
        if not block:
            break
        digest.update(block)
    if digest.digest() != expected:
        raise Refused("damaged bundle")


def bundle_files(read: "Callable[[int], bytes]") -> "Iterator[tuple[str, bytes]]":
    if read(33)[32:] != bytes((FORMAT,)):
        raise Refused("a bundle of another format")
    while True:
        head = read(3)
        if not head:
            return
        path_size, size = struct.unpack(">BH", head)
        yield read(path_size).decode(), read(size)
