"""The records that the base station has not yet acknowledged."""

from firmware import storage
from protocol.parcels import fitting
from protocol.records import KEY_BYTES, key_of, pack_record, split_records

RTC_SHARE_BYTES = 1260  # flash is written only once this much is waiting, which bounds its wear
_SEGMENT_BYTES = 3800  # within one erase block
_MAX_SEGMENTS = 250  # half of the smallest filesystem
_PREFIX = "r"


class Backlog:
    """Recent records are in RAM and RTC memory, older ones in files that are never rewritten.

    A file is named after its last key and its number of records. When flash is full, the newest
    records are dropped and counted.
    """

    def __init__(self) -> None:
        self.recent: list[bytes] = []
        self.overflowed = 0
        self.sent_key = 0  # a parent has taken every record up to here
        self.stored_key = 0
        self._segments = storage.names(_PREFIX)
        self.last_key = _last_key(self._segments[-1]) if self._segments else 0

    def __len__(self) -> int:
        return len(self.recent) + sum(int(name[11:], 16) for name in self._segments)

    def add(self, second: int, kind: int, uncertainty_ms: int, payload: bytes) -> None:
        key = max(second << 8, self.last_key + 1)
        if key >> 8 != second:  # the clock has stepped back, and keys may not
            self.overflowed += 1
            return
        self.last_key = key
        self.recent.append(pack_record(key, kind, uncertainty_ms, payload))

    def count_from(self, second: int) -> int:
        return len(_after(self.recent, (second << 8) - 1))

    def unsent(self, room: int) -> "tuple[int, list[bytes], int]":
        """The next records that fit, between two keys.

        The first is the key that they follow, or 0 if none is older. The second is what
        `sent_key` becomes once a parent has taken them.
        """
        start_key = max(self.sent_key, self.stored_key)
        records = self._first_after(start_key)
        if not records:
            return 0, [], self.last_key
        records = fitting(records, room)
        end_key = key_of(records[-1]) if records else start_key
        return (start_key if start_key > self.stored_key else 0), records, end_key

    def acknowledge(self, stored_key: int, overdue_s: int) -> None:
        """Drop what is stored. If a record from before `overdue_s` is left, it went missing."""
        self.stored_key = max(self.stored_key, min(stored_key, self.last_key))
        while self._segments and _last_key(self._segments[0]) <= self.stored_key:
            storage.remove(self._segments.pop(0))
        self.recent = _after(self.recent, self.stored_key)
        left = self._first_after(self.stored_key)
        if left and key_of(left[0]) >> 8 < overdue_s:
            self.sent_key = self.stored_key

    def spill(self, keep_bytes: int = RTC_SHARE_BYTES) -> None:
        while sum(map(len, self.recent)) > keep_bytes:
            size = count = 0
            while count < len(self.recent) and size < _SEGMENT_BYTES:
                size += len(self.recent[count])
                count += 1
            if not self._write(self.recent[:count]):
                self.overflowed += 1
                self.recent.pop()
                continue
            self.recent = self.recent[count:]

    def restore(self, data: bytes, saved: "list[int]") -> None:
        # A reset during a spill leaves records in both places.
        self.recent = _after(split_records(data), self.last_key)
        self.last_key = max(self.last_key, saved[0])
        self.sent_key, self.stored_key, self.overflowed = saved[1:]

    def save(self) -> "list[int]":
        return [self.last_key, self.sent_key, self.stored_key, self.overflowed]

    def _write(self, records: "list[bytes]") -> bool:
        if len(self._segments) >= _MAX_SEGMENTS:
            return False
        name = f"{_PREFIX}{records[-1][:KEY_BYTES].hex()}{len(records):x}"
        try:
            storage.write(name, b"".join(records))
        except OSError:  # the filesystem is full
            return False
        self._segments.append(name)
        return True

    def _first_after(self, key: int) -> "list[bytes]":
        for name in list(self._segments):
            if _last_key(name) > key:
                data = storage.read(name)
                if data:
                    return _after(split_records(data), key)
                self.overflowed += int(name[11:], 16)  # damaged
                self._segments.remove(name)
                storage.remove(name)
        return _after(self.recent, key)


def _last_key(name: str) -> int:
    return int(name[1:11], 16)


def _after(records: "list[bytes]", key: int) -> "list[bytes]":
    start = len(records)
    while start and key_of(records[start - 1]) > key:
        start -= 1
    return records[start:]
