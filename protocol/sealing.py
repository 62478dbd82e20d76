"""AES-CCM (RFC 3610) and HMAC-SHA256 (RFC 2104), from what MicroPython's ESP32 port has."""

import struct
from hashlib import sha256

from protocol.errors import Refused

TAG_BYTES = 8

try:
    from cryptolib import aes

    def _ecb(key: bytes, blocks: bytes) -> bytes:
        return bytes(aes(key, 1).encrypt(blocks))

    def _cbc(key: bytes, blocks: bytes) -> bytes:
        return bytes(aes(key, 2, bytes(16)).encrypt(blocks))

except ImportError:
    from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

    def _ecb(key: bytes, blocks: bytes) -> bytes:
        return Cipher(algorithms.AES(key), modes.ECB()).encryptor().update(blocks)

    def _cbc(key: bytes, blocks: bytes) -> bytes:
        return Cipher(algorithms.AES(key), modes.CBC(bytes(16))).encryptor().update(blocks)


def seal(key: bytes, nonce: bytes, header: bytes, body: bytes) -> bytes:
    """Encrypt `body` and append a tag that also covers `header`. The nonce has 13 bytes."""
    stream = _key_stream(key, nonce, len(body))
    return _xor(body, stream[16:]) + _xor(_cbc_mac(key, nonce, header, body), stream)


def unseal(key: bytes, nonce: bytes, header: bytes, sealed: bytes) -> bytes:
    size = len(sealed) - TAG_BYTES
    if size < 0:
        raise Refused("shorter than a tag")
    stream = _key_stream(key, nonce, size)
    body = _xor(sealed[:size], stream[16:])
    if not same(_xor(_cbc_mac(key, nonce, header, body), stream), sealed[size:]):
        raise Refused("wrong seal")
    return body


def same(first: bytes, second: bytes) -> bool:
    """Compare two tags without stopping at the first byte that differs."""
    return int.from_bytes(first, "big") ^ int.from_bytes(second, "big") == 0


def _key_stream(key: bytes, nonce: bytes, size: int) -> bytes:
    blocks = [b"\x01" + nonce + struct.pack(">H", count) for count in range((size + 31) // 16)]
    return _ecb(key, b"".join(blocks))


def _cbc_mac(key: bytes, nonce: bytes, header: bytes, body: bytes) -> bytes:
    # 0x59: there is a header, the tag has 8 bytes and the length field 2.
    first = b"\x59" + nonce + struct.pack(">HH", len(body), len(header)) + header
    return _cbc(key, first + bytes(-len(first) % 16) + body + bytes(-len(body) % 16))[-16:-8]


def _xor(data: bytes, stream: bytes) -> bytes:
    size = len(data)
    return (int.from_bytes(data, "big") ^ int.from_bytes(stream[:size], "big")).to_bytes(
        size, "big"
    )


class Signer:
    """Tags frames under the network key. HMAC needs no nonce, so a mote can sign at once."""

    def __init__(self, key: bytes) -> None:
        padded = key + bytes(64 - len(key))
        self._inner = _xor(padded, b"\x36" * 64)
        self._outer = _xor(padded, b"\x5c" * 64)
        self.fingerprint = self.tag(b"fingerprint")[:4]

    def tag(self, message: bytes) -> bytes:
        return sha256(self._outer + sha256(self._inner + message).digest()).digest()[:TAG_BYTES]

    def sign(self, message: bytes, context: bytes = b"") -> bytes:
        return message + self.tag(message + context)

    def verify(self, frame: bytes, context: bytes = b"") -> bytes:
        message = frame[:-TAG_BYTES]
        if not message or not same(self.tag(message + context), frame[-TAG_BYTES:]):
            raise Refused("wrong signature")
        return message
