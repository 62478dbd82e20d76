"""Schedules and updates travel compressed, since every relay pays for each byte."""

import io

import deflate


def inflate(data: bytes) -> bytes:
    return bytes(deflate.DeflateIO(io.BytesIO(data), deflate.ZLIB).read())
