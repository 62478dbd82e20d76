"""Packs a run of records tightly, and without loss.

One round's samples are much like the last one's. So a record that has the same channels as the
last with its part number is sent as differences from it, in about five bytes instead of twenty.
Each entry starts with a number:

    0   A whole record follows.
    n   The record is n - 1 seconds after the one before. It is part 0 of that second, or the next
        part if the second is the same. Differences follow: of its uncertainty, then of each value.
"""

from typing import NamedTuple

from protocol import fields, records, tasks
from protocol.errors import Refused
from protocol.records import PARTS_PER_SECOND

_WHOLE = b"\x00"


class Samples(NamedTuple):
    """A record, split into what seldom changes and what does."""

    shape: list[tuple[int, int, int]]  # of each result: its channel, first index and count
    numbers: list[int]  # the uncertainty of its time, and then every value


class Packer:
    def __init__(self, room: int) -> None:
        self.packed = b""
        self.last_key = 0
        self._room = room
        self._last: dict[int, Samples | None] = {}  # by part number
        self._first = b""  # it is split only if a second record comes, since that takes time

    def add(self, record: bytes) -> bool:
        """False if there is no room for it, and then no more may be added."""
        key, entry = records.key_at(record, 0), _WHOLE + record
        if self.packed:
            if self._first:
                self._last[self.last_key % PARTS_PER_SECOND] = _split(self._first)
                self._first = b""
            part = key % PARTS_PER_SECOND
            old, new = self._last.get(part), _split(record)
            self._last[part] = new
            step_s = key // PARTS_PER_SECOND - self.last_key // PARTS_PER_SECOND
            if old and new and old.shape == new.shape and key == _key_after(self.last_key, step_s):
                changes = [tasks.fold(now - was) for now, was in zip(new.numbers, old.numbers)]
                entry = min(entry, fields.pack_numbers([step_s + 1] + changes), key=len)
        else:
            self._first = record
        if len(self.packed) + len(entry) > self._room:
            return False
        self.packed += entry
        self.last_key = key
        return True


def unpack(packed: bytes) -> list[bytes]:
    """The records that a `Packer` was given."""
    found: list[bytes] = []
    last: dict[int, Samples | None] = {}
    key = start = 0
    while start < len(packed):
        (head,), start = _take_numbers(packed, start, 1)
        if head:
            key = _key_after(key, head - 1)
            old = last.get(key % PARTS_PER_SECOND)
            if not old:
                raise Refused("differences from no record")
            changes, start = _take_numbers(packed, start, len(old.numbers))
            numbers = [was + tasks.unfold(change) for was, change in zip(old.numbers, changes)]
            record = _join(key, Samples(old.shape, numbers))
        else:
            if start + fields.HEADER_BYTES > len(packed):
                raise Refused("record cut short")
            end = start + records.size_at(packed, start)
            if end > len(packed):
                raise Refused("record cut short")
            record, key, start = packed[start:end], records.key_at(packed, start), end
        last[key % PARTS_PER_SECOND] = _split(record)
        found.append(record)
    return found


def _key_after(key: int, step_s: int) -> int:
    return (key // PARTS_PER_SECOND + step_s) * PARTS_PER_SECOND if step_s else key + 1


def _split(record: bytes) -> Samples | None:
    _, kind, uncertainty_ms, payload = records.unpack_record(record)
    if kind != records.SAMPLES:
        return None
    samples = Samples([], [uncertainty_ms])
    try:
        for channel, first, values in tasks.unpack_results(payload):
            samples.shape.append((channel, first, len(values)))
            samples.numbers.extend(values)
    except Refused:
        return None
    return samples


def _join(key: int, samples: Samples) -> bytes:
    payload, start = b"", 1
    for channel, first, count in samples.shape:
        payload += tasks.pack_values(channel, first, samples.numbers[start : start + count])
        start += count
    too_long = len(payload) > records.MAX_PAYLOAD_BYTES
    if too_long or samples.numbers[0] < 0 or key >= 256**records.KEY_BYTES:
        raise Refused("differences out of range")
    return records.pack_record(key, records.SAMPLES, samples.numbers[0], payload)


def _take_numbers(data: bytes, start: int, count: int) -> tuple[list[int], int]:
    """That many numbers from `start` on, and where they end."""
    end = start
    while count:
        if end == len(data):
            raise Refused("differences cut short")
        count -= data[end] < 0x80  # the last byte of a number
        end += 1
    return fields.unpack_numbers(data[start:end]), end
